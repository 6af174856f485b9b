//! The series whose work has been put off, and the order in which they get their turns.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use rayon::prelude::*;

use super::batch::{BatchOutcome, LOOK_AHEAD, OpenBatch, TickEvent, WaitingTick};
use super::dirty_set::DirtySet;
use super::output::{FinishedBatch, RejectedTick};
use super::series_entry::SeriesEntry;
use super::series_queue::{
    BatchHeader, DoneTask, DoneTasks, Effort, EffortEstimate, SeriesQueue, TaskEvent, TaskId, Work,
};
use super::series_set::SeriesSet;
use crate::numeric::prefetch::prefetch;
use crate::portfolio::BatchId;
use crate::series::SeriesEvent;

/// The urgency from which a series goes before the others. The refit can lower its VaR, so it is below 1.
const LEAST_URGENCY: f64 = 0.8;
/// A batch of no more ticks waits for no other series' refits.
const SMALL_BATCH: usize = 16;

#[derive(Default)]
pub(super) struct Backlog {
    /// By the index of their series. They stay when they are empty, so that a close need not make them.
    queues: Vec<SeriesQueue>,
    /// The number of those that have a task.
    waiting_series: usize,
    /// The tasks that are likely to alert, then those that portfolios wait for, and then the rest. Each may
    /// also list one that has been done.
    urgent: BinaryHeap<UrgentTask>,
    held: VecDeque<ListedTask>,
    others: VecDeque<ListedTask>,
    batches: BTreeMap<BatchId, UnfinishedBatch>,
    next_batch: BatchId,
    /// The number of ticks in the unfinished batches.
    size: usize,
}

/// A task, with the index of its series.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ListedTask {
    id: TaskId,
    series: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct UrgentTask {
    /// The bits of its urgency, which rise with it.
    urgency: u64,
    task: Reverse<ListedTask>,
}

struct UnfinishedBatch {
    header: BatchHeader,
    size: usize,
    /// The number of its tasks that wait, and of those that are held series'.
    waiting: usize,
    held_waiting: usize,
    rejections: Vec<RejectedTick>,
    /// What portfolios are to hear of it. They hear of whole batches, in order, as if none had waited.
    updates: Vec<TickEvent>,
}

/// What portfolios are now to hear of one batch.
pub(super) struct Release {
    pub header: BatchHeader,
    pub updates: Vec<TickEvent>,
}

/// A series whose turn has come, with the number of the tasks in it.
struct Turn {
    index: usize,
    queue: SeriesQueue,
    tasks: usize,
}

fn is_for_portfolios(event: &SeriesEvent) -> bool {
    matches!(event, SeriesEvent::Update(_) | SeriesEvent::Renewed(_))
}

impl Backlog {
    pub(super) fn has_tasks(&self) -> bool {
        self.waiting_series > 0
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn next_batch(&self) -> BatchId {
        self.next_batch
    }

    pub(super) fn oldest_batch(&self) -> Option<BatchId> {
        self.batches.keys().next().copied()
    }

    /// The clock when the oldest unfinished batch came.
    pub(super) fn oldest_time(&self) -> Option<i64> {
        self.batches.values().next()?.header.step.now
    }

    pub(super) fn queue(&self, series: usize) -> Option<&SeriesQueue> {
        self.queues.get(series).filter(|queue| !queue.is_empty())
    }

    /// A series' queue, which must then be given a task.
    fn queue_to_fill(&mut self, series: usize) -> &mut SeriesQueue {
        if series >= self.queues.len() {
            self.queues.resize_with(series + 1, SeriesQueue::default);
        }
        self.waiting_series += usize::from(self.queues[series].is_empty());
        &mut self.queues[series]
    }

    /// Takes out a series' queue for a turn of so many tasks, if it has any.
    fn begin_turn(&mut self, index: usize, tasks: usize) -> Option<Turn> {
        let queue = self.queues.get_mut(index).filter(|queue| tasks > 0 && !queue.is_empty())?;
        Some(Turn { index, queue: std::mem::take(queue), tasks })
    }

    /// Whether the waiting ticks of a batch take no more than an effort, and wait for nothing else.
    pub(super) fn is_light(&self, open: &OpenBatch<'_>, series: &SeriesSet, most: Effort) -> bool {
        let mut total = Effort::default();
        open.by_series().all(|own| {
            let mut estimate = EffortEstimate::of(&series.entries[own[0].series], None);
            self.queue(own[0].series).is_none()
                && open.ticks_of(own).all(|tick| {
                    total = total.plus(estimate.next(tick));
                    total <= most
                })
        })
    }

    /// Begins the record of the next batch, which has `size` ticks and has come to this `outcome` so far.
    /// Gives the events that need not wait.
    pub(super) fn begin(
        &mut self,
        header: BatchHeader,
        size: usize,
        outcome: BatchOutcome,
    ) -> Vec<TickEvent> {
        let BatchOutcome { rejections, events: mut updates, .. } = outcome;
        let others = updates.extract_if(.., |it| !is_for_portfolios(&it.event)).collect();
        let batch =
            UnfinishedBatch { header, size, waiting: 0, held_waiting: 0, rejections, updates };
        self.batches.insert(header.id, batch);
        self.next_batch = header.id.next();
        self.size += size;
        others
    }

    /// Puts off the waiting ticks of a batch that has been begun.
    pub(super) fn add_ticks(&mut self, batch: BatchId, open: &OpenBatch<'_>, series: &SeriesSet) {
        let least_urgency = if open.waiting.len() <= SMALL_BATCH { LEAST_URGENCY } else { 0.0 };
        let id_of = |waiting: &WaitingTick| TaskId { batch, index: waiting.tick };
        let mut held = Vec::new();
        let mut others = Vec::new();
        let mut listed = Vec::new();
        let mut ahead = open.by_series().skip(LOOK_AHEAD);
        for own in open.by_series() {
            if let Some(later) = ahead.next().map(|own| own[0].series) {
                prefetch(&series.entries[later], SeriesEntry::QUEUEING_BYTES);
                self.queues.get(later).inspect(|queue| queue.prefetch());
            }
            let index = own[0].series;
            let entry = &series.entries[index];
            self.count_tasks(batch, entry, own.len());
            let queue = self.queue_to_fill(index);
            let of_close = if queue.is_empty() { entry.series.urgency_of_close() } else { 0.0 };
            let ticks = own.iter().map(|waiting| (id_of(waiting), &open.batch.ticks[waiting.tick]));
            let is_past =
                queue.add_ticks(ticks, entry, |id| listed.push(ListedTask { id, series: index }));
            if entry.is_held && !is_past { &mut held } else { &mut others }.append(&mut listed);
            if let Some(last) = own.last().filter(|_| !is_past) {
                let urgencies =
                    open.ticks_of(own).map(|tick| entry.series.urgency_of(tick, &entry.settings));
                let task = ListedTask { id: id_of(last), series: index };
                self.list_if_urgent(task, urgencies.fold(least_urgency.max(of_close), f64::max));
            }
        }
        held.sort_unstable();
        others.sort_unstable();
        self.held.extend(held);
        self.others.extend(others);
    }

    /// Puts off work other than a tick, for the series at `index`.
    pub(super) fn add_work(
        &mut self,
        batch: BatchId,
        index: usize,
        entry: &mut SeriesEntry,
        work: Work,
    ) {
        let is_close = matches!(work, Work::PassTime);
        entry.has_backlog = true;
        let task = ListedTask { id: TaskId { batch, index }, series: index };
        self.count_tasks(batch, entry, 1);
        self.queue_to_fill(index).add_work(task.id, work);
        if entry.is_held { &mut self.held } else { &mut self.others }.push_back(task);
        if is_close {
            self.list_if_urgent(task, entry.series.urgency_of_close());
        }
    }

    fn count_tasks(&mut self, batch: BatchId, entry: &SeriesEntry, tasks: usize) {
        if let Some(batch) = self.batches.get_mut(&batch) {
            batch.waiting += tasks;
            batch.held_waiting += if entry.is_held { tasks } else { 0 };
        }
    }

    fn list_if_urgent(&mut self, task: ListedTask, urgency: f64) {
        if urgency >= LEAST_URGENCY {
            self.urgent.push(UrgentTask { urgency: urgency.to_bits(), task: Reverse(task) });
        }
    }

    /// Does the first tasks for about this effort, and only urgent ones if asked. Gives the events that need
    /// not wait.
    pub(super) fn work(
        &mut self,
        effort: Effort,
        only_urgent: bool,
        series: &mut SeriesSet,
        changed: &mut DirtySet,
    ) -> Vec<SeriesEvent> {
        let mut counts = BTreeMap::new();
        let mut total = Effort::default();
        // Whether there has been room for all of a series' tasks up to this one.
        let mut take = |ListedTask { id, series }| {
            let has_room = total < effort;
            let Some(queue) = self.queues.get(series).filter(|_| has_room) else {
                return has_room;
            };
            queue.lengthen_turn(counts.entry(series).or_default(), id, &mut total, effort)
        };
        while self.urgent.peek().is_some_and(|urgent| take(urgent.task.0)) {
            self.urgent.pop();
        }
        for list in [&mut self.held, &mut self.others].into_iter().filter(|_| !only_urgent) {
            while list.pop_front_if(|task| take(*task)).is_some() {}
        }
        let turn = |(index, tasks)| self.begin_turn(index, tasks);
        let turns = counts.into_iter().filter_map(turn).collect();
        self.take_turns(turns, series, changed)
    }

    /// Does all the tasks of some series.
    pub(super) fn work_off(
        &mut self,
        indices: impl Iterator<Item = usize>,
        series: &mut SeriesSet,
        changed: &mut DirtySet,
    ) -> Vec<SeriesEvent> {
        let turns = indices.filter_map(|index| self.begin_turn(index, usize::MAX)).collect();
        self.take_turns(turns, series, changed)
    }

    /// The turns must be in the order of their series.
    fn take_turns(
        &mut self,
        mut turns: Vec<Turn>,
        series: &mut SeriesSet,
        changed: &mut DirtySet,
    ) -> Vec<SeriesEvent> {
        let indices: Vec<usize> = turns.iter().map(|turn| turn.index).collect();
        changed.extend(indices.iter().copied());
        let entries: Vec<_> = series.some_mut(indices.into_iter()).collect();
        let header_of = |id| Some(self.batches.get(&id)?.header);
        let take_turn = |(turn, entry): (&mut Turn, &mut SeriesEntry)| {
            let mut outcome = DoneTasks::default();
            turn.queue.take_turn(entry, turn.tasks, header_of, &mut outcome);
            outcome
        };
        let outcomes: Vec<_> =
            turns.par_iter_mut().zip(entries).with_max_len(2).map(take_turn).collect();

        let mut events = Vec::new();
        for (Turn { index, queue, .. }, outcome) in turns.into_iter().zip(outcomes) {
            let is_held = series.entries[index].is_held;
            self.note(outcome, is_held, &mut events);
            self.waiting_series -= usize::from(queue.is_empty());
            self.queues[index] = queue;
        }
        if !self.has_tasks() {
            self.urgent = BinaryHeap::new();
            self.held = VecDeque::new();
            self.others = VecDeque::new();
        }
        events.sort_by_key(|event| event.id);
        events.into_iter().map(|event| event.event).collect()
    }

    /// Notes a series' turn in its batches, and adds the events that need not wait to `events`.
    fn note(&mut self, outcome: DoneTasks, is_held: bool, events: &mut Vec<TaskEvent>) {
        for DoneTask { id: TaskId { batch, index }, outcome } in outcome.done {
            if let Some(batch) = self.batches.get_mut(&batch) {
                batch.waiting -= 1;
                batch.held_waiting -= usize::from(is_held);
                batch.rejections.extend(outcome.err().map(|reason| RejectedTick { index, reason }));
            }
        }
        for event in outcome.events {
            if !is_for_portfolios(&event.event) {
                events.push(event);
            } else if let Some(batch) = self.batches.get_mut(&event.id.batch) {
                batch.updates.push(TickEvent { tick: event.id.index, event: event.event });
            }
        }
    }

    /// Whether portfolios have yet to hear of a held series' ticks.
    pub(super) fn withholds_updates(&self) -> bool {
        self.batches.values().any(|batch| batch.held_waiting > 0)
    }

    /// The updates of the batches before the first in which a held series still waits.
    pub(super) fn release(&mut self) -> Vec<Release> {
        let complete = self.batches.values_mut().take_while(|batch| batch.held_waiting == 0);
        let release = |batch: &mut UnfinishedBatch| Release {
            header: batch.header,
            updates: std::mem::take(&mut batch.updates),
        };
        complete.filter(|batch| !batch.updates.is_empty()).map(release).collect()
    }

    /// Takes out the batches of which all is done, unless a portfolio has yet to take them in.
    pub(super) fn finish(&mut self, is_awaited: impl Fn(BatchId) -> bool) -> Vec<FinishedBatch> {
        let is_done = |&id: &BatchId, batch: &mut UnfinishedBatch| {
            batch.waiting == 0 && batch.updates.is_empty() && !is_awaited(id)
        };
        let finish = |(id, UnfinishedBatch { size, mut rejections, .. })| {
            self.size -= size;
            rejections.sort_unstable_by_key(|rejection: &RejectedTick| rejection.index);
            FinishedBatch { id, rejections }
        };
        self.batches.extract_if(.., is_done).map(finish).collect()
    }
}
