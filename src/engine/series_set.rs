//! Every series of an engine, and work on many of them at once with the results of a plain loop.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::dirty_set::DirtySet;
use super::output::RejectedTick;
use super::prefetch::prefetch;
use crate::market::{Rejection, Symbol, Tick};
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
    /// Whether ticks of the present batch are waiting for it.
    has_backlog: bool,
    pub series: Series,
}

/// The time and the mode of one input.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub now: Option<i64>,
    pub mode: Mode,
}

impl SeriesEntry {
    /// The bytes at its start that hold all that a tick inside a bar reads.
    const BUSY_BYTES: usize = std::mem::offset_of!(Self, series.model.time_of_day_factor);

    pub(super) fn new(series: Series, settings: &Arc<Settings>, is_held: bool) -> Self {
        Self { settings: Arc::clone(settings), is_held, has_backlog: false, series }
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

    /// Has the series do some work, whose events are added to `events`.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        Step { now, mode }: Step,
        events: &mut Vec<SeriesEvent>,
        work: impl FnOnce(&mut Series, &mut SeriesContext<'_>) -> T,
    ) -> T {
        let Self { settings, is_held, series, .. } = self;
        work(series, &mut SeriesContext { settings, now, mode, is_held: *is_held, events })
    }
}

/// The series, in order of first appearance.
#[derive(Default)]
pub(super) struct SeriesSet {
    entries: Vec<SeriesEntry>,
    indices: HashMap<Symbol, usize>,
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
    fn push(&mut self, entry: &mut SeriesEntry, ticks: &[Tick], index: usize, step: Step) -> bool {
        let outcome = entry
            .run(step, &mut self.latest, |series, context| series.push(&ticks[index], context));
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

    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.entries.iter_mut().for_each(|entry| entry.series.skip_time(downtime));
    }

    /// Drops the series that match, and gives their symbols.
    pub(super) fn remove(&mut self, matches: impl Fn(&Symbol) -> bool) -> Vec<Symbol> {
        let removed = self.entries.extract_if(.., |entry| matches(entry.symbol()));
        let symbols = removed.map(|entry| entry.series.symbol).collect();
        self.indices = self.entries.iter().map(|entry| entry.symbol().clone()).zip(0..).collect();
        symbols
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
    /// with its series' later ticks, and the waiting series then run in parallel.
    pub(super) fn take_ticks(
        &mut self,
        ticks: &[Tick],
        step: Step,
        changed: &mut DirtySet,
        new_entry: impl Fn(&Symbol, usize) -> Result<SeriesEntry, Rejection>,
    ) -> BatchOutcome {
        // A backtest gives one tick at a time, which needs none of the sorting below.
        if let [tick] = ticks
            && let Some(&series) = self.indices.get(&tick.symbol)
        {
            let mut events = Vec::new();
            let outcome = self.entries[series]
                .run(step, &mut events, |series, context| series.push(tick, context));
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
                        if outcome.push(&mut entry, ticks, index, step) {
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
                entry.series.open_until().is_none_or(|end| tick.time.nanoseconds() >= end);
            if entry.has_backlog {
                waiting.push(WaitingTick { series, tick: index });
            } else {
                outcome.push(entry, ticks, index, step);
            }
        }
        for part in self.take_waiting(waiting, ticks, step) {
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
        ticks: &[Tick],
        step: Step,
    ) -> Vec<PartOutcome> {
        waiting.sort_unstable();
        let mut entries = self.entries.iter_mut();
        let mut next_index = 0;
        let mut backlogs = Vec::new();
        for backlog in waiting.chunk_by(|left, right| left.series == right.series) {
            backlogs
                .extend(entries.nth(backlog[0].series - next_index).map(|entry| (entry, backlog)));
            next_index = backlog[0].series + 1;
        }
        let take_backlog =
            |mut part: PartOutcome, (entry, backlog): (&mut SeriesEntry, &[WaitingTick])| {
                entry.has_backlog = false;
                backlog.iter().for_each(|waiting| _ = part.push(entry, ticks, waiting.tick, step));
                part
            };
        backlogs.into_par_iter().with_max_len(16).fold(PartOutcome::default, take_backlog).collect()
    }
}
