//! Takes the ticks of one input to their series.
//!
//! A tick inside an open bar is taken at once. One that may close a period, and so refit, waits with its
//! series' later ticks, and the waiting series then run in parallel. So does one that may have come
//! before, since only its series' later ticks can tell.

use rayon::prelude::*;

use super::dirty_set::DirtySet;
use super::output::RejectedTick;
use super::series_entry::{SeriesEntry, Step};
use super::series_set::SeriesSet;
use crate::market::{Rejection, Symbol, Tick};
use crate::numeric::prefetch::prefetch;
use crate::series::SeriesEvent;

/// How many ticks ahead a series is asked for. That is about twice as long as memory takes to answer, since
/// the series then tells where its lists are.
pub(super) const LOOK_AHEAD: usize = 12;

/// Whether updates are put in the order of their ticks' times, as when a file has one symbol's days
/// after another's. A portfolio would else meet one side of a hedge days before the other.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    AsTheyCame,
    ByTime,
}

/// The ticks of one input.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub ticks: &'a [Tick],
    pub number: u32,
    pub step: Step,
}

/// A batch of which the quick ticks have been taken.
pub(super) struct OpenBatch<'a> {
    pub batch: Batch<'a>,
    pub outcome: BatchOutcome,
    /// The others, by series and then in their order.
    pub waiting: Vec<WaitingTick>,
}

/// What became of some of the ticks of a batch.
#[derive(Default)]
pub(super) struct BatchOutcome {
    pub rejections: Vec<RejectedTick>,
    pub events: Vec<TickEvent>,
    /// The events of the tick that is being taken.
    latest: Vec<SeriesEvent>,
}

/// An event, with the index of the tick that led to it.
pub(super) struct TickEvent {
    pub tick: usize,
    pub event: SeriesEvent,
}

/// A tick that waits for its series' turn, by the indices of both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct WaitingTick {
    pub series: usize,
    pub tick: usize,
}

/// Events in the order of the ticks that led to them.
pub(super) fn in_order(mut events: Vec<TickEvent>) -> Vec<SeriesEvent> {
    events.sort_by_key(|event| event.tick);
    events.into_iter().map(|event| event.event).collect()
}

impl BatchOutcome {
    /// Gives the tick at `index` to a series, and says whether it was taken.
    #[inline(always)]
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

impl OpenBatch<'_> {
    /// The waiting ticks of each series.
    pub(super) fn by_series(&self) -> impl Iterator<Item = &[WaitingTick]> + Clone {
        self.waiting.chunk_by(|left, right| left.series == right.series)
    }

    pub(super) fn ticks_of(&self, waiting: &[WaitingTick]) -> impl Iterator<Item = &Tick> + Clone {
        waiting.iter().map(|waiting| &self.batch.ticks[waiting.tick])
    }

    /// Whether it has several ticks, of which none is known to be new.
    pub(super) fn may_be_resent(&self) -> bool {
        let count = self.batch.ticks.len();
        count > 1 && self.waiting.len() + self.outcome.rejections.len() == count
    }
}

impl SeriesSet {
    pub(super) fn next_batch<'a>(&mut self, ticks: &'a [Tick], step: Step) -> Batch<'a> {
        self.batch = self.batch.checked_add(1).unwrap_or(1);
        Batch { ticks, number: self.batch, step }
    }

    /// Takes the quick ticks of a batch. For a new symbol, `new_entry` is given the number of series so
    /// far, and makes the entry or refuses it.
    pub(super) fn open_batch<'a>(
        &mut self,
        batch: Batch<'a>,
        changed: &mut DirtySet,
        new_entry: impl Fn(&Symbol, usize) -> Result<SeriesEntry, Rejection>,
    ) -> OpenBatch<'a> {
        let mut outcome = BatchOutcome::default();
        let mut waiting = Vec::new();
        let guesses = self.indices.guesses(batch.ticks);
        for (index, tick) in batch.ticks.iter().enumerate() {
            let guess = |ahead: usize| guesses.get(index + ahead)?.index();
            if let Some(far) = guess(LOOK_AHEAD) {
                prefetch(&self.entries[far], SeriesEntry::BUSY_BYTES);
            }
            if let Some(near) = guess(LOOK_AHEAD / 2) {
                self.entries[near].series.prefetch_lists();
            }
            let known = guess(0).filter(|&series| *self.entries[series].symbol() == tick.symbol);
            let Some(series) = known.or_else(|| self.indices.get(tick.symbol.as_str())) else {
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
            let entry = &mut self.entries[series];
            entry.has_backlog |=
                entry.series.open_until().is_none_or(|end| tick.time.nanoseconds() >= end)
                    || entry.may_be_resent(tick, batch.number);
            if entry.has_backlog {
                waiting.push(WaitingTick { series, tick: index });
            } else {
                changed.insert(series);
                outcome.push(entry, batch, index);
            }
        }
        waiting.sort_unstable();
        OpenBatch { batch, outcome, waiting }
    }

    /// Whether all of a batch has come before. Its series must have taken their earlier ticks.
    pub(super) fn is_resent(&self, open: &OpenBatch<'_>) -> bool {
        let is_old = |own: &[WaitingTick]| {
            let entry = &self.entries[own[0].series];
            entry.resends(open.ticks_of(own), open.batch.number).if_all_are_old.is_some()
        };
        open.may_be_resent() && open.by_series().all(is_old)
    }

    /// Takes the ticks that have waited. The rejections are then in order.
    pub(super) fn finish_batch(
        &mut self,
        open: OpenBatch<'_>,
        changed: &mut DirtySet,
    ) -> BatchOutcome {
        let is_resent = self.is_resent(&open);
        let batch = open.batch;
        let indices = open.by_series().map(|own| own[0].series);
        changed.extend(indices.clone());
        let turns: Vec<_> = self.some_mut(indices).zip(open.by_series()).collect();
        let take_turn = |mut part: BatchOutcome,
                         (entry, own): (&mut SeriesEntry, &[WaitingTick])| {
            entry.has_backlog = false;
            let repeats = entry.resends(open.ticks_of(own), batch.number).repeats(is_resent);
            for (position, &WaitingTick { tick: index, .. }) in own.iter().enumerate() {
                if repeats.binary_search(&position).is_ok() {
                    part.rejections.push(RejectedTick { index, reason: Rejection::Duplicate });
                } else {
                    part.push(entry, batch, index);
                }
            }
            part
        };
        let parts: Vec<_> =
            turns.into_par_iter().with_max_len(16).fold(BatchOutcome::default, take_turn).collect();
        let mut outcome = open.outcome;
        for part in parts {
            outcome.rejections.extend(part.rejections);
            outcome.events.extend(part.events);
        }
        outcome.rejections.sort_unstable_by_key(|rejection| rejection.index);
        outcome
    }
}
