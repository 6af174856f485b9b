//! Many ticks at once, with the results that a plain loop would give.

use rayon::prelude::*;

use super::prefetch::prefetch;
use super::{Engine, Event, Mode, Output, SeriesEntry};
use crate::market::{Rejection, Tick};

/// In ticks: about as long as memory takes to answer.
const LOOK_AHEAD: usize = 6;

/// What became of ticks, by their places in the batch.
#[derive(Default)]
struct Outcomes {
    rejections: Vec<(usize, Rejection)>,
    events: Vec<(usize, Event)>,
    latest: Vec<Event>,
}

impl Outcomes {
    fn take(
        &mut self,
        slot: &mut SeriesEntry,
        (index, tick): (usize, &Tick),
        now: Option<i64>,
        mode: Mode,
    ) {
        let (series, mut context) = slot.split(now, mode, &mut self.latest);
        let outcome = series.push(tick, &mut context);
        self.note(index, outcome);
    }

    fn note(&mut self, index: usize, outcome: Result<(), Rejection>) {
        if let Err(reason) = outcome {
            self.rejections.push((index, reason));
        }
        if !self.latest.is_empty() {
            self.events.extend(self.latest.drain(..).map(|event| (index, event)));
        }
    }
}

impl Engine {
    /// A tick inside an open bar is taken at once. One that may close a period, and so refit, waits
    /// with its series' later ticks, and the waiting series then run in parallel.
    pub(super) fn take_batch(
        &mut self,
        ticks: &[Tick],
        mode: Mode,
        effects: &mut Output,
    ) -> Vec<(usize, Rejection)> {
        let (mut all, mut waiting, now) = (Outcomes::default(), Vec::new(), self.now);
        let place_of = |engine: &Self, tick: &Tick| engine.places.get(&tick.symbol).copied();
        let known: Vec<Option<usize>> = ticks.iter().map(|tick| place_of(self, tick)).collect();
        for (index, tick) in ticks.iter().enumerate() {
            if let Some(&Some(place)) = known.get(index + LOOK_AHEAD) {
                prefetch(&self.slots[place], SeriesEntry::BUSY_BYTES);
            }
            let Some(place) = known[index].or_else(|| place_of(self, tick)) else {
                let outcome = self.take(tick, mode, &mut all.latest);
                all.note(index, outcome.map(|place| effects.changed.push(place)));
                continue;
            };
            effects.changed.push(place);
            let slot = &mut self.slots[place];
            slot.has_backlog |=
                slot.series.open_until().is_none_or(|end| tick.time.nanoseconds() >= end);
            if slot.has_backlog {
                waiting.push((place, index));
            } else {
                all.take(slot, (index, tick), now, mode);
            }
        }
        waiting.sort_unstable();

        let (mut shares, mut slots, mut next_place) = (Vec::new(), self.slots.iter_mut(), 0);
        for own in waiting.chunk_by(|left, right| left.0 == right.0) {
            shares.extend(slots.nth(own[0].0 - next_place).map(|slot| (slot, own)));
            next_place = own[0].0 + 1;
        }
        let parts = shares.into_par_iter().with_max_len(16).fold(
            Outcomes::default,
            |mut part, (slot, own)| {
                slot.has_backlog = false;
                own.iter()
                    .for_each(|&(_, index)| part.take(slot, (index, &ticks[index]), now, mode));
                part
            },
        );
        for part in parts.collect::<Vec<_>>() {
            all.rejections.extend(part.rejections);
            all.events.extend(part.events);
        }
        all.events.sort_by_key(|event| event.0);
        let first = effects.events.len();
        effects.events.extend(all.events.into_iter().map(|event| event.1));
        self.mark_portfolios(first, effects);
        all.rejections.sort_unstable_by_key(|rejection| rejection.0);
        all.rejections
    }
}
