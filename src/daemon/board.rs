//! The engine's latest results, for readers who must never hold it up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::engine::{Forecast, Pulse, Slot};
use crate::market::{Symbol, Tally};

#[derive(Clone)]
pub(crate) struct SeriesView {
    pub forecast: Arc<Forecast>,
    pub pulse: Pulse,
}

/// How the daemon itself is doing.
#[derive(Clone, Default)]
pub(crate) struct Health {
    pub sinks: BTreeMap<String, SinkHealth>,
    /// For the sources that connect or open something.
    pub connected: BTreeMap<Arc<str>, bool>,
    pub last_alert: u64,
    pub journal_bytes: u64,
    pub reload_has_failed: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct SinkHealth {
    /// The last alert that it is done with.
    pub cursor: u64,
    pub delivered: u64,
    pub dropped: u64,
    pub failures: u64,
}

/// Readers copy what they need under the lock, which costs a pointer per series, and work on that.
#[derive(Default)]
pub(crate) struct Board(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// In the order of the engine's slots.
    series: Vec<SeriesView>,
    places: BTreeMap<Symbol, usize>,
    tallies: BTreeMap<Arc<str>, Tally>,
    health: Health,
}

impl Board {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows the slots at these places, which must be rising and include every new one.
    pub(super) fn publish(&self, slots: &[Slot], places: impl Iterator<Item = usize>) {
        let mut contents = self.lock();
        for place in places {
            let (slot, pulse) = (&slots[place], slots[place].pulse());
            let renewed = || SeriesView { forecast: Arc::new(slot.forecast()), pulse };
            match contents.series.get_mut(place) {
                Some(view) if view.pulse.revision == pulse.revision => view.pulse = pulse,
                Some(view) => *view = renewed(),
                None => {
                    let view = renewed();
                    contents.places.insert(view.forecast.symbol.clone(), place);
                    contents.series.push(view);
                }
            }
        }
    }

    pub(super) fn count(&self, source: &Arc<str>, tally: &Tally) {
        self.lock().tallies.entry(Arc::clone(source)).or_default().add(tally);
    }

    pub(super) fn report(&self, change: impl FnOnce(&mut Health)) {
        change(&mut self.lock().health);
    }

    pub(crate) fn health(&self) -> Health {
        self.lock().health.clone()
    }

    /// Every series, by symbol.
    pub(crate) fn all(&self) -> Vec<SeriesView> {
        let contents = self.lock();
        contents.places.values().map(|&place| contents.series[place].clone()).collect()
    }

    pub(crate) fn one(&self, symbol: &str) -> Option<SeriesView> {
        let contents = self.lock();
        contents.places.get(symbol).map(|&place| contents.series[place].clone())
    }

    pub(crate) fn tallies(&self) -> BTreeMap<Arc<str>, Tally> {
        self.lock().tallies.clone()
    }
}
