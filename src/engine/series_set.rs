//! Every series of an engine, and work on many of them at once with the results of a plain loop.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::dirty_set::DirtySet;
use super::output::RejectedTick;
use super::prefetch::prefetch;
use crate::market::{Rejection, Resends, Symbol, Tick};
use crate::monitor::LiveStatus;
use crate::series::{Mode, Series, SeriesContext, SeriesEvent, SeriesState, Snapshot};
use crate::settings::{Settings, SettingsBySymbol};

/// How many ticks ahead a series is asked for. That is about as long as memory takes to answer.
const LOOK_AHEAD: usize = 6;

/// A series with the settings that apply to it.
#[repr(C)]
pub(crate) struct SeriesEntry {
    pub settings: Arc<Settings>,
    pub(super) is_held: bool,
    pub(super) is_held_as_option: bool,
    /// Whether ticks of the present batch are waiting for it.
    has_backlog: bool,
    /// The number of the last batch of which it has taken a tick.
    last_batch: u32,
    pub series: Series,
}

/// The time and the mode of one input.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub now: Option<i64>,
    pub set_back: i64,
    pub mode: Mode,
}

impl SeriesEntry {
    /// The bytes at its start that hold all that a tick inside a bar reads.
    const BUSY_BYTES: usize = std::mem::offset_of!(Self, series.model.time_of_day_factor);

    pub(super) fn new(series: Series, settings: &Arc<Settings>, is_held: bool) -> Self {
        Self {
            settings: Arc::clone(settings),
            is_held,
            is_held_as_option: false,
            has_backlog: false,
            last_batch: 0,
            series,
        }
    }

    pub(crate) fn symbol(&self) -> &Symbol {
        &self.series.symbol
    }

    pub(crate) fn status(&self) -> LiveStatus {
        self.series.status(&self.settings)
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        self.series.snapshot(&self.settings)
    }

    /// A snapshot that can also give an interval.
    pub(crate) fn snapshot_for_interval(&self) -> Snapshot {
        self.series.snapshot_for_interval(&self.settings)
    }

    pub(crate) fn state(&self) -> SeriesState {
        self.series.state(&self.settings)
    }

    /// The moment up to which ticks can be stamped that belong to its open bar.
    pub(super) fn end_of_ticks(&self) -> Option<i64> {
        self.series.sampler.open_bar.map(|bar| self.settings.sampling.end_of_ticks(bar))
    }

    /// Gives the series a tick of the batch with this number.
    #[inline]
    fn push(
        &mut self,
        tick: &Tick,
        batch: u32,
        step: Step,
        events: &mut Vec<SeriesEvent>,
    ) -> Result<(), Rejection> {
        self.run(step, events, |series, context| series.push(tick, context))?;
        if std::mem::replace(&mut self.last_batch, batch) != batch {
            self.series.sampler.latest_values.note_batch();
        }
        Ok(())
    }

    /// Whether a tick of this batch may begin a run of ticks that an earlier batch has had.
    #[inline]
    fn may_be_resent(&self, tick: &Tick, batch: u32) -> bool {
        self.last_batch != batch && self.series.sampler.may_be_resent(tick)
    }

    /// Has the series do some work, whose events are added to `events`.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        Step { now, set_back, mode }: Step,
        events: &mut Vec<SeriesEvent>,
        work: impl FnOnce(&mut Series, &mut SeriesContext<'_>) -> T,
    ) -> T {
        let Self { settings, is_held, is_held_as_option, series, .. } = self;
        work(
            series,
            &mut SeriesContext {
                settings,
                now,
                set_back,
                mode,
                is_held: *is_held,
                is_held_as_option: *is_held_as_option,
                events,
            },
        )
    }
}

/// The series, in order of first appearance.
#[derive(Default)]
pub(super) struct SeriesSet {
    entries: Vec<SeriesEntry>,
    indices: HashMap<Symbol, usize>,
    /// The number of the present batch of ticks.
    batch: u32,
}

/// The ticks of one input.
#[derive(Clone, Copy)]
struct Batch<'a> {
    ticks: &'a [Tick],
    number: u32,
    step: Step,
}

/// What became of the ticks of a batch, in their order.
pub(super) struct BatchOutcome {
    pub rejections: Vec<RejectedTick>,
    pub events: Vec<SeriesEvent>,
}

/// What became of some of the ticks of a batch.
#[derive(Default)]
struct PartOutcome {
    rejections: Vec<RejectedTick>,
    events: Vec<TickEvent>,
    /// The events of the tick that is being taken.
    latest: Vec<SeriesEvent>,
}

/// An event, with the index of the tick that led to it.
struct TickEvent {
    tick: usize,
    event: SeriesEvent,
}

/// A tick that waits for its series' turn, by the indices of both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct WaitingTick {
    series: usize,
    tick: usize,
}

impl PartOutcome {
    /// Gives the tick at `index` to a series, and says whether it was taken.
    #[inline]
    fn push(&mut self, entry: &mut SeriesEntry, batch: Batch<'_>, index: usize) -> bool {
        let outcome = entry.push(&batch.ticks[index], batch.number, batch.step, &mut self.latest);
        if let Err(reason) = outcome {
            self.rejections.push(RejectedTick { index, reason });
        }
        if !self.latest.is_empty() {
            self.events.extend(self.latest.drain(..).map(|event| TickEvent { tick: index, event }));
        }
        outcome.is_ok()
    }
}

impl SeriesSet {
    pub(super) fn restored(series: Vec<Series>, settings: &SettingsBySymbol) -> Self {
        let mut set = Self::default();
        for series in series {
            let settings = settings.settings(series.symbol.as_str());
            set.add(SeriesEntry::new(series, settings, false));
        }
        set
    }

    fn add(&mut self, entry: SeriesEntry) {
        self.indices.insert(entry.symbol().clone(), self.entries.len());
        self.entries.push(entry);
    }

    pub(super) fn all(&self) -> &[SeriesEntry] {
        &self.entries
    }

    pub(super) fn get(&self, symbol: &str) -> Option<&SeriesEntry> {
        self.indices.get(symbol).map(|&index| &self.entries[index])
    }

    pub(super) fn set_held(&mut self, is_held: impl Fn(&Symbol) -> bool) {
        self.entries.iter_mut().for_each(|entry| entry.is_held = is_held(entry.symbol()));
    }

    pub(super) fn set_held_as_option(&mut self, is_option: impl Fn(&Symbol) -> bool) {
        for entry in &mut self.entries {
            entry.is_held_as_option = entry.is_held && is_option(entry.symbol());
        }
    }

    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.entries.iter_mut().for_each(|entry| entry.series.skip_time(downtime));
    }

    /// Takes out the series that match.
    pub(super) fn remove(&mut self, matches: impl Fn(&Symbol) -> bool) -> Vec<SeriesEntry> {
        let removed = self.entries.extract_if(.., |entry| matches(entry.symbol())).collect();
        self.indices = self.entries.iter().map(|entry| entry.symbol().clone()).zip(0..).collect();
        removed
    }

    /// Works on every series in parallel, and gives the events in the order of the series. `work` says
    /// whether it has changed one.
    pub(super) fn for_each(
        &mut self,
        changed: &mut DirtySet,
        work: impl Fn(&mut SeriesEntry, &mut Vec<SeriesEvent>) -> bool + Sync,
    ) -> Vec<SeriesEvent> {
        let results = self.entries.par_iter_mut().enumerate().filter_map(|(index, entry)| {
            let mut events = Vec::new();
            work(entry, &mut events).then_some((index, events))
        });
        let mut all_events = Vec::new();
        for (index, events) in results.collect::<Vec<_>>() {
            changed.insert(index);
            all_events.extend(events);
        }
        all_events
    }

    /// Takes a batch of ticks. For a new symbol, `new_entry` is given the number of series so far, and
    /// makes the entry or refuses it.
    ///
    /// A tick inside an open bar is taken at once. One that may close a period, and so refit, waits
    /// with its series' later ticks, and the waiting series then run in parallel. So does one that
    /// may have come before, since only its series' later ticks can tell.
    pub(super) fn take_ticks(
        &mut self,
        ticks: &[Tick],
        step: Step,
        changed: &mut DirtySet,
        new_entry: impl Fn(&Symbol, usize) -> Result<SeriesEntry, Rejection>,
    ) -> BatchOutcome {
        self.batch = self.batch.checked_add(1).unwrap_or(1);
        let batch = Batch { ticks, number: self.batch, step };
        // A backtest gives one tick at a time, which needs none of the sorting below.
        if let [tick] = ticks
            && let Some(&series) = self.indices.get(&tick.symbol)
        {
            let mut events = Vec::new();
            let outcome = self.entries[series].push(tick, batch.number, step, &mut events);
            changed.insert(series);
            let rejections =
                Vec::from_iter(outcome.err().map(|reason| RejectedTick { index: 0, reason }));
            return BatchOutcome { rejections, events };
        }
        let mut outcome = PartOutcome::default();
        let mut waiting = Vec::new();
        let known: Vec<Option<usize>> =
            ticks.iter().map(|tick| self.indices.get(&tick.symbol).copied()).collect();
        for (index, tick) in ticks.iter().enumerate() {
            if let Some(&Some(ahead)) = known.get(index + LOOK_AHEAD) {
                prefetch(&self.entries[ahead], SeriesEntry::BUSY_BYTES);
            }
            let Some(series) = known[index].or_else(|| self.indices.get(&tick.symbol).copied())
            else {
                match new_entry(&tick.symbol, self.entries.len()) {
                    Err(reason) => outcome.rejections.push(RejectedTick { index, reason }),
                    Ok(mut entry) => {
                        if outcome.push(&mut entry, batch, index) {
                            changed.insert(self.entries.len());
                            self.add(entry);
                        }
                    }
                }
                continue;
            };
            changed.insert(series);
            let entry = &mut self.entries[series];
            entry.has_backlog |=
                entry.series.open_until().is_none_or(|end| tick.time.nanoseconds() >= end)
                    || entry.may_be_resent(tick, batch.number);
            if entry.has_backlog {
                waiting.push(WaitingTick { series, tick: index });
            } else {
                outcome.push(entry, batch, index);
            }
        }
        let may_all_be_old =
            ticks.len() > 1 && waiting.len() + outcome.rejections.len() == ticks.len();
        for part in self.take_waiting(waiting, batch, may_all_be_old) {
            outcome.rejections.extend(part.rejections);
            outcome.events.extend(part.events);
        }
        let PartOutcome { mut rejections, mut events, .. } = outcome;
        rejections.sort_unstable_by_key(|rejection| rejection.index);
        events.sort_by_key(|event| event.tick);
        BatchOutcome { rejections, events: events.into_iter().map(|event| event.event).collect() }
    }

    fn take_waiting(
        &mut self,
        mut waiting: Vec<WaitingTick>,
        batch: Batch<'_>,
        may_all_be_old: bool,
    ) -> Vec<PartOutcome> {
        waiting.sort_unstable();
        let mut entries = self.entries.iter_mut();
        let mut next_index = 0;
        let mut backlogs = Vec::new();
        for backlog in waiting.chunk_by(|left, right| left.series == right.series) {
            let entry = entries.nth(backlog[0].series - next_index);
            backlogs.extend(entry.map(|entry| Backlog::new(entry, backlog, batch)));
            next_index = backlog[0].series + 1;
        }
        let is_resent =
            may_all_be_old && backlogs.iter().all(|it| it.resends.if_all_are_old.is_some());
        let take_backlog = |mut part: PartOutcome, Backlog { entry, ticks, resends }| {
            entry.has_backlog = false;
            let repeats = resends.if_all_are_old.filter(|_| is_resent).unwrap_or(resends.latest);
            for (position, &WaitingTick { tick: index, .. }) in ticks.iter().enumerate() {
                if repeats.binary_search(&position).is_ok() {
                    part.rejections.push(RejectedTick { index, reason: Rejection::Duplicate });
                } else {
                    part.push(entry, batch, index);
                }
            }
            part
        };
        backlogs.into_par_iter().with_max_len(16).fold(PartOutcome::default, take_backlog).collect()
    }
}

/// A series with its ticks that have waited.
struct Backlog<'a> {
    entry: &'a mut SeriesEntry,
    ticks: &'a [WaitingTick],
    resends: Resends,
}

impl<'a> Backlog<'a> {
    fn new(entry: &'a mut SeriesEntry, ticks: &'a [WaitingTick], batch: Batch<'_>) -> Self {
        let own = ticks.iter().map(|waiting| &batch.ticks[waiting.tick]);
        let resends =
            if own.clone().next().is_some_and(|first| entry.may_be_resent(first, batch.number)) {
                entry.series.sampler.resends(own, &entry.settings.sampling)
            } else {
                Resends::default()
            };
        Self { entry, ticks, resends }
    }
}
