//! What a running daemon asks of the engine: batches, the clock, new settings, and its state.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::portfolio::Change;
use super::settings::SettingsBySymbol;
use super::{Engine, Event, Mode, Period, SeriesEntry};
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
    Portfolio(i64, Symbol, Change),
}

impl Input {
    pub(crate) fn ticks(&self) -> &[Tick] {
        if let Self::Ticks(_, ticks) = self { ticks } else { &[] }
    }
}

/// What inputs have led to.
#[derive(Default)]
pub(crate) struct Output {
    pub events: Vec<Event>,
    pub changed: DirtySet,
    /// The names of the books that changed or are gone.
    pub changed_portfolios: BTreeSet<Symbol>,
}

/// A set of slots.
#[derive(Default)]
pub(crate) struct DirtySet(Vec<bool>);

impl DirtySet {
    pub(crate) fn push(&mut self, place: usize) {
        if place >= self.0.len() {
            self.0.resize((place + 1).next_power_of_two(), false);
        }
        self.0[place] = true;
    }

    pub(crate) fn extend(&mut self, places: impl IntoIterator<Item = usize>) {
        places.into_iter().for_each(|place| self.push(place));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Rising.
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&place| self.0[place])
    }
}

/// New settings under which a series' kept returns would mean something else.
#[derive(Debug, thiserror::Error)]
#[error(
    "`bar` or `returns` has changed for {0}, so its stored returns no longer apply; \
     change it back, or start once with --forget '{0}' (or '*') to begin that series anew"
)]
pub(crate) struct IncompatibleSettings(Symbol);

impl Engine {
    /// Gives the rejected ticks by their place in the input, in order.
    pub(crate) fn apply(
        &mut self,
        input: &Input,
        mode: Mode,
        effects: &mut Output,
    ) -> Vec<(usize, Rejection)> {
        let (Input::Ticks(time, _)
        | Input::Clock(time)
        | Input::Start(time)
        | Input::Portfolio(time, ..)) = *input;
        let elapsed = self.now.replace(time).map_or(0, |before| time.saturating_sub(before));
        match input {
            Input::Ticks(_, ticks) => return self.take_batch(ticks, mode, effects),
            Input::Start(_) => {
                self.slots.iter_mut().for_each(|slot| slot.series.skip_time(elapsed));
                self.skip_portfolios_time(elapsed);
            }
            Input::Clock(_) => self.for_each_slot(effects, |slot, events| {
                let (series, mut context) = slot.split(Some(time), mode, events);
                series.pass_time(time, &mut context)
            }),
            Input::Portfolio(_, name, change) => self.change_portfolio(name, change, effects),
        }
        Vec::new()
    }

    /// Works on every slot in parallel, and keeps the events in the order of the slots.
    pub(super) fn for_each_slot(
        &mut self,
        effects: &mut Output,
        work: impl Fn(&mut SeriesEntry, &mut Vec<Event>) -> bool + Sync,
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
        self.mark_portfolios(first, effects);
    }

    /// The series in books that new settings would change, and whether each would get another model.
    pub(crate) fn altered_by(
        &self,
        instruments: &SettingsBySymbol,
    ) -> Result<BTreeMap<Symbol, bool>, IncompatibleSettings> {
        let mut altered = BTreeMap::new();
        for SeriesEntry { series, settings: old, is_held, .. } in &self.slots {
            let new = instruments.settings(series.symbol.as_str());
            if (old.sampling.bar, old.sampling.returns) != (new.sampling.bar, new.sampling.returns)
            {
                return Err(IncompatibleSettings(series.symbol.clone()));
            }
            if *is_held && old != new {
                altered.insert(series.symbol.clone(), !old.has_same_model(new));
            }
        }
        Ok(altered)
    }

    /// Puts new settings in force, for every series or for none. A series whose model has changed
    /// is refitted to its kept returns.
    pub(crate) fn reconfigure(
        &mut self,
        instruments: SettingsBySymbol,
        max_symbols: usize,
        effects: &mut Output,
    ) -> Result<(), IncompatibleSettings> {
        let altered = self.altered_by(&instruments)?;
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
        let is_new_model = altered.values().any(|&own| own);
        self.renew_portfolios(&altered.into_keys().collect(), is_new_model, effects);
        self.conclude_portfolios(effects);
        Ok(())
    }

    /// Drops the series that match, and gives their symbols.
    pub(crate) fn forget(
        &mut self,
        matches: impl Fn(&Symbol) -> bool,
        effects: &mut Output,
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
        self.renew_portfolios(&dropped, true, effects);
        dropped
    }

    pub(crate) fn model_of(&self, period: &Period) -> Option<String> {
        if period.is_portfolio {
            return self.portfolio(period.symbol.as_str())?.model();
        }
        self.slot(period.symbol.as_str()).map(|slot| slot.settings.model.to_string())
    }
}
