//! What a running daemon asks of the engine: batches, the clock, new settings, and its state.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::book::Change;
use super::series::Series;
use super::settings::Instruments;
use super::{Engine, Event, Mode, Period, Slot};
use crate::market::{Rejection, Symbol, Tick};

/// One entry of the log that the engine is a function of. Times are nanoseconds since 1970.
///
/// Its encoding is part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Input {
    /// Ticks, and the clock when they came.
    Ticks(i64, Vec<Tick>),
    /// Time has passed: bars may close, and feeds go stale.
    Clock(i64),
    /// The daemon has started; the time since the last input is no silence of any feed's.
    Start(i64),
    /// A book has changed.
    Book(i64, Symbol, Change),
}

impl Input {
    pub(crate) fn ticks(&self) -> &[Tick] {
        if let Self::Ticks(_, ticks) = self { ticks } else { &[] }
    }
}

/// What inputs have led to.
#[derive(Default)]
pub(crate) struct Effects {
    pub events: Vec<Event>,
    /// The places of the slots that changed, perhaps with repeats.
    pub changed: Vec<usize>,
    /// The names of the books that changed or are gone.
    pub changed_books: BTreeSet<Symbol>,
}

/// New settings under which a series' kept returns would mean something else.
#[derive(Debug, thiserror::Error)]
#[error(
    "`bar` or `returns` has changed for {0}, so its stored returns no longer apply; \
     change it back, or start once with --forget '{0}' (or '*') to begin that series anew"
)]
pub(crate) struct Incompatible(Symbol);

/// One series' share of a batch: each tick's place in it, with what became of it.
struct Share<'a> {
    slot: &'a mut Slot,
    ticks: &'a [(usize, usize)],
    rejections: Vec<(usize, Rejection)>,
    events: Vec<(usize, Event)>,
}

impl Engine {
    /// Gives the rejected ticks by their place in the input, in order.
    pub(crate) fn apply(
        &mut self,
        input: &Input,
        mode: Mode,
        effects: &mut Effects,
    ) -> Vec<(usize, Rejection)> {
        let (Input::Ticks(time, _)
        | Input::Clock(time)
        | Input::Start(time)
        | Input::Book(time, ..)) = *input;
        let elapsed = self.now.replace(time).map_or(0, |before| time.saturating_sub(before));
        match input {
            Input::Ticks(_, ticks) => return self.take_batch(ticks, mode, effects),
            Input::Start(_) => {
                self.slots.iter_mut().for_each(|slot| slot.series.skip_time(elapsed))
            }
            Input::Clock(_) => self.for_each_slot(effects, |slot, events| {
                let (series, mut context) = slot.split(Some(time), mode, events);
                series.pass_time(time, &mut context)
            }),
            Input::Book(_, name, change) => self.change_book(name, change, effects),
        }
        Vec::new()
    }

    /// Works on every slot in parallel, and keeps the events in the order of the slots.
    pub(super) fn for_each_slot(
        &mut self,
        effects: &mut Effects,
        work: impl Fn(&mut Slot, &mut Vec<Event>) -> bool + Sync,
    ) {
        let results = self.slots.par_iter_mut().enumerate().filter_map(|(place, slot)| {
            let mut events = Vec::new();
            work(slot, &mut events).then_some((place, events))
        });
        let first = effects.events.len();
        for (place, events) in results.collect::<Vec<_>>() {
            effects.changed.push(place);
            effects.events.extend(events);
        }
        self.mark_books(first, effects);
    }

    /// Series do not affect each other, so they run in parallel and give what a plain loop would.
    pub(super) fn take_batch(
        &mut self,
        ticks: &[Tick],
        mode: Mode,
        effects: &mut Effects,
    ) -> Vec<(usize, Rejection)> {
        let (mut routed, mut rejections, mut events) =
            (Vec::with_capacity(ticks.len()), Vec::new(), Vec::new());
        for (index, tick) in ticks.iter().enumerate() {
            if let Some(&place) = self.places.get(&tick.symbol) {
                routed.push((place, index));
                continue;
            }
            let mut own = Vec::new();
            match self.take(tick, mode, &mut own) {
                Ok(place) => effects.changed.push(place),
                Err(reason) => rejections.push((index, reason)),
            }
            events.extend(own.into_iter().map(|event| (index, event)));
        }
        routed.sort_unstable();

        let (mut shares, mut slots, mut next_place) = (Vec::new(), self.slots.iter_mut(), 0);
        for ticks in routed.chunk_by(|left, right| left.0 == right.0) {
            let place = ticks[0].0;
            shares.extend(slots.nth(place - next_place).map(|slot| Share {
                slot,
                ticks,
                rejections: Vec::new(),
                events: Vec::new(),
            }));
            effects.changed.push(place);
            next_place = place + 1;
        }
        let now = self.now;
        shares.par_iter_mut().for_each(|share| {
            let mut own = Vec::new();
            for &(_, index) in share.ticks {
                let (series, mut context) = share.slot.split(now, mode, &mut own);
                if let Err(reason) = series.push(&ticks[index], &mut context) {
                    share.rejections.push((index, reason));
                }
                share.events.extend(own.drain(..).map(|event| (index, event)));
            }
        });
        for share in shares {
            rejections.extend(share.rejections);
            events.extend(share.events);
        }
        events.sort_by_key(|event| event.0);
        let first = effects.events.len();
        effects.events.extend(events.into_iter().map(|event| event.1));
        self.mark_books(first, effects);
        rejections.sort_unstable_by_key(|rejection| rejection.0);
        rejections
    }

    /// Puts new settings in force, for every series or for none. A series whose model has changed
    /// is refitted to its kept returns.
    pub(crate) fn reconfigure(
        &mut self,
        instruments: Instruments,
        max_symbols: usize,
        effects: &mut Effects,
    ) -> Result<(), Incompatible> {
        let (mut altered, mut is_new_model) = (BTreeSet::new(), false);
        for Slot { series, settings: old, is_held } in &self.slots {
            let new = instruments.settings(series.symbol.as_str());
            if (old.sampling.bar, old.sampling.returns) != (new.sampling.bar, new.sampling.returns)
            {
                return Err(Incompatible(series.symbol.clone()));
            }
            if *is_held && old != new {
                altered.insert(series.symbol.clone());
                is_new_model |= !old.has_same_model(new);
            }
        }
        let now = self.now;
        self.for_each_slot(effects, |slot, events| {
            let new = Arc::clone(instruments.settings(slot.series.symbol.as_str()));
            let old = std::mem::replace(&mut slot.settings, new);
            if old != slot.settings {
                let (series, mut context) = slot.split(now, Mode::Live, events);
                series.reconfigure(&old, &mut context);
            }
            old != slot.settings
        });
        (self.instruments, self.max_symbols) = (instruments, max_symbols);
        self.renew_books(&altered, is_new_model, effects);
        self.conclude_books(effects);
        Ok(())
    }

    /// Drops the series that match, and gives their symbols.
    pub(crate) fn forget(
        &mut self,
        matches: impl Fn(&Symbol) -> bool,
        effects: &mut Effects,
    ) -> BTreeSet<Symbol> {
        let dropped = self
            .slots
            .extract_if(.., |slot| matches(&slot.series.symbol))
            .map(|slot| slot.series.symbol)
            .collect();
        self.places = self
            .slots
            .iter()
            .enumerate()
            .map(|(place, slot)| (slot.series.symbol.clone(), place))
            .collect();
        self.renew_books(&dropped, true, effects);
        dropped
    }

    pub(crate) fn model_of(&self, period: &Period) -> Option<String> {
        if period.is_portfolio {
            return self.book(period.symbol.as_str())?.model();
        }
        self.slot(period.symbol.as_str()).map(|slot| slot.settings.model.to_string())
    }

    /// All of the engine's state but its series.
    pub(crate) fn frame(&self) -> (&Instruments, usize, Option<i64>) {
        (&self.instruments, self.max_symbols, self.now)
    }

    /// An engine from its [`frame`](Self::frame), to which the series are then restored in order.
    pub(crate) fn from_frame(
        instruments: Instruments,
        max_symbols: usize,
        now: Option<i64>,
    ) -> Self {
        Self { now, ..Self::with_instruments(instruments, max_symbols) }
    }

    pub(crate) fn restore_series(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        let series: Series = postcard::from_bytes(bytes)?;
        let settings = Arc::clone(self.instruments.settings(series.symbol.as_str()));
        self.places.insert(series.symbol.clone(), self.slots.len());
        self.slots.push(Slot { series, settings, is_held: false });
        Ok(())
    }
}

impl Slot {
    pub(crate) fn symbol(&self) -> &Symbol {
        &self.series.symbol
    }

    pub(crate) fn save(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(&self.series)
    }
}
