//! The work that waits for one series.

use std::collections::VecDeque;

use super::batch::Order;
use super::model_changes::NewSettings;
use super::series_entry::{SeriesEntry, Step};
use crate::market::{NANOSECONDS_PER_DAY, Rejection, Tick};
use crate::numeric::prefetch::prefetch;
use crate::portfolio::BatchId;
use crate::series::SeriesEvent;

/// A series with more closes than this in one input is sending its past.
const MOST_PRESENT_CLOSES: usize = 2;
/// The tasks for which an empty queue keeps room.
const KEPT_ROOM: usize = 1;

/// An amount of work, in ticks inside a bar. It is a count and not a time, so a replay does as much.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Effort(pub u32);

impl Effort {
    pub(crate) const UNLIMITED: Self = Self(u32::MAX);
    const TICK: Self = Self(1);
    const CLOSE_WITHOUT_REFIT: Self = Self(4);
    const REFIT: Self = Self(64);

    pub(crate) const fn of_refits(count: u32) -> Self {
        Self(count * Self::REFIT.0)
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// What all the work of one input has in common.
#[derive(Clone, Copy)]
pub(super) struct BatchHeader {
    pub id: BatchId,
    /// The number of its batch of ticks, if it has ticks.
    pub number: u32,
    pub order: Order,
    pub step: Step,
    /// Whether the whole batch has come before.
    pub is_resent: bool,
}

pub(super) enum Work {
    Tick(Tick),
    /// A tick that has been found to have come before.
    Repeat,
    PassTime,
    Reconfigure(NewSettings),
}

/// A task's input, and its place there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TaskId {
    pub batch: BatchId,
    pub index: usize,
}

struct Task {
    id: TaskId,
    effort: Effort,
    /// Whether it is so quick that it is done with the task before it.
    follows_at_once: bool,
    /// Whether it is its series' first tick in that input.
    is_first: bool,
    work: Work,
}

/// A task that has been done.
pub(super) struct DoneTask {
    pub id: TaskId,
    pub outcome: Result<(), Rejection>,
}

pub(super) struct TaskEvent {
    pub id: TaskId,
    pub event: SeriesEvent,
}

/// What came of some series' tasks.
#[derive(Default)]
pub(super) struct DoneTasks {
    pub done: Vec<DoneTask>,
    pub events: Vec<TaskEvent>,
}

/// One series' tasks, oldest first.
#[derive(Default)]
pub(super) struct SeriesQueue {
    tasks: VecDeque<Task>,
}

/// Tells what each of a series' next ticks will take.
pub(super) struct EffortEstimate {
    /// The length of its periods, unless each tick is one.
    length: Option<i64>,
    period: Option<i64>,
    returns_until_fit: u64,
}

impl EffortEstimate {
    /// For the ticks that follow those in a series' `queue`.
    pub(super) fn of(entry: &SeriesEntry, queue: Option<&SeriesQueue>) -> Self {
        let bar = entry.settings.sampling.bar;
        let length = bar.map(|bar| bar.intraday().unwrap_or(NANOSECONDS_PER_DAY));
        let latest = queue.and_then(|queue| queue.ticks().next_back()).map(|tick| tick.time);
        let queued = queue.map_or(0, |queue| queue.tasks.len()) as u64;
        let returns = entry.series.model.counts.observations + queued;
        Self {
            length,
            period: latest.zip(length).map(|(time, length)| time.nanoseconds().div_euclid(length)),
            returns_until_fit: (entry.settings.min_history as u64).saturating_sub(returns),
        }
    }

    pub(super) fn next(&mut self, tick: &Tick) -> Effort {
        let period = self.length.map(|length| tick.time.nanoseconds().div_euclid(length));
        if period.is_some() && std::mem::replace(&mut self.period, period) == period {
            return Effort::TICK;
        }
        self.returns_until_fit = self.returns_until_fit.saturating_sub(1);
        if self.returns_until_fit == 0 { Effort::REFIT } else { Effort::CLOSE_WITHOUT_REFIT }
    }
}

impl SeriesQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Starts to load the place of its first task.
    pub(super) fn prefetch(&self) {
        prefetch(self.tasks.as_slices().0, size_of::<Task>());
    }

    fn ticks(&self) -> impl DoubleEndedIterator<Item = &Tick> {
        self.tasks.iter().filter_map(Task::tick)
    }

    /// Whether a tick is later than all that wait, or has a value that none of its time has, if any wait.
    pub(super) fn is_new(&self, tick: &Tick) -> Option<bool> {
        self.ticks().next()?;
        let time = tick.time.nanoseconds();
        let mut as_late = self.ticks().rev().take_while(|other| other.time.nanoseconds() >= time);
        Some(as_late.all(|other| other.time.nanoseconds() == time && other.value != tick.value))
    }

    /// Adds a series' ticks in one input, and gives `list` those that need a turn of their own. Says whether
    /// they are of the past. Those are all listed, so that their alerts keep their order among other series'.
    pub(super) fn add_ticks<'a>(
        &mut self,
        ticks: impl ExactSizeIterator<Item = (TaskId, &'a Tick)>,
        entry: &SeriesEntry,
        mut list: impl FnMut(TaskId),
    ) -> bool {
        let mut estimate = EffortEstimate::of(entry, Some(self));
        let earlier = self.tasks.len();
        if earlier == 0 {
            self.tasks.reserve_exact(ticks.len());
        }
        self.tasks.extend(ticks.enumerate().map(|(position, (id, tick))| Task {
            id,
            effort: estimate.next(tick),
            follows_at_once: false,
            is_first: position == 0,
            work: Work::Tick(tick.clone()),
        }));
        let closes = self.tasks.range(earlier..).filter(|task| task.effort > Effort::TICK).count();
        let is_past = closes > MOST_PRESENT_CLOSES;
        for (task, position) in self.tasks.range_mut(earlier..).zip(earlier..) {
            task.follows_at_once = !is_past && position > 0 && task.effort == Effort::TICK;
            if !task.follows_at_once {
                list(task.id);
            }
        }
        is_past
    }

    /// Adds work other than a tick.
    pub(super) fn add_work(&mut self, id: TaskId, work: Work) {
        let effort = Effort::REFIT;
        self.tasks.reserve_exact(1);
        self.tasks.push_back(Task { id, effort, follows_at_once: false, is_first: false, work });
    }

    /// Lengthens a turn of the first `count` tasks as far as the task `last`, or until the `total` effort
    /// has reached the `most`. Says whether it has got that far.
    pub(super) fn lengthen_turn(
        &self,
        count: &mut usize,
        last: TaskId,
        total: &mut Effort,
        most: Effort,
    ) -> bool {
        while let Some(task) = self.tasks.get(*count)
            && (task.id <= last && *total < most || task.follows_at_once && *count > 0)
        {
            *count += 1;
            *total = total.plus(task.effort);
        }
        self.tasks.get(*count).is_none_or(|next| next.id > last)
    }

    /// Does the first `count` tasks, each as it would have been done when it came.
    pub(super) fn take_turn(
        &mut self,
        entry: &mut SeriesEntry,
        count: usize,
        header_of: impl Fn(BatchId) -> Option<BatchHeader>,
        outcome: &mut DoneTasks,
    ) {
        let mut events = Vec::new();
        for _ in 0..count {
            let Some(header) = self.tasks.front().and_then(|task| header_of(task.id.batch)) else {
                break;
            };
            self.mark_repeats(entry, header);
            let Some(Task { id, work, .. }) = self.tasks.pop_front() else { break };
            let result = match work {
                Work::Tick(tick) => entry.push(&tick, header.number, header.step, &mut events),
                Work::Repeat => Err(Rejection::Duplicate),
                Work::PassTime => Ok(_ = entry.pass_time(header.step, &mut events)),
                Work::Reconfigure(new) => Ok(_ = new.apply(entry, header.step, &mut events)),
            };
            outcome.done.push(DoneTask { id, outcome: result });
            let of_task = |event: SeriesEvent| TaskEvent { id, event };
            outcome.events.extend(events.drain(..).map(of_task));
        }
        entry.has_backlog = !self.tasks.is_empty();
        if self.tasks.is_empty() {
            self.tasks.shrink_to(KEPT_ROOM);
        }
    }

    /// Finds the ticks of an input that have come before, if the first of them is next.
    fn mark_repeats(&mut self, entry: &SeriesEntry, header: BatchHeader) {
        if self.tasks.front().is_some_and(|task| task.is_first) {
            let own = self.tasks.iter().take_while(|task| task.id.batch == header.id);
            let resends = entry.resends(own.filter_map(Task::tick), header.number);
            for position in resends.repeats(header.is_resent) {
                self.tasks[position].work = Work::Repeat;
            }
        }
    }
}

impl Task {
    fn tick(&self) -> Option<&Tick> {
        if let Work::Tick(tick) = &self.work { Some(tick) } else { None }
    }
}
