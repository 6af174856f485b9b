//! The engine's latest results, for readers who must never hold it up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::view::{Owner, Subject, View};
use crate::engine::{Effects, Engine, Slot};
use crate::market::{Symbol, Tally};

/// How the daemon itself is doing.
#[derive(Clone, Default)]
pub(crate) struct Health {
    pub sinks: BTreeMap<String, SinkHealth>,
    /// For the sources that connect or open something.
    pub connected: BTreeMap<Arc<str>, bool>,
    pub last_alert: u64,
    /// Absent in a cluster.
    pub journal_bytes: Option<u64>,
    /// Absent outside one.
    pub workers: Option<usize>,
    pub reload_has_failed: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct SinkHealth {
    /// The last alert that it is done with.
    pub cursor: u64,
    pub delivered: u64,
    pub dropped: u64,
    pub failures: u64,
    /// Whether the last attempt was one.
    pub is_failing: bool,
}

/// Readers copy what they need under the lock, which costs a pointer per series, and work on that.
#[derive(Default)]
pub(crate) struct Board(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// In the order of the engine's slots.
    series: Vec<View>,
    books: BTreeMap<Symbol, View>,
    places: BTreeMap<Symbol, usize>,
    tallies: BTreeMap<Arc<str>, Tally>,
    health: Health,
}

impl Board {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn publish(&self, engine: &Engine, effects: &Effects) {
        self.publish_series(engine.slots(), effects.changed.iter());
        effects.changed_books.iter().for_each(|name| self.publish_book(engine, name));
    }

    /// In place of all that it showed.
    pub(super) fn publish_all(&self, engine: &Engine) {
        let fresh = Self::default();
        fresh.publish_series(engine.slots(), 0..engine.slots().len());
        engine.books().iter().for_each(|book| fresh.publish_book(engine, &book.name));
        let (Contents { series, books, places, .. }, mut contents) =
            (std::mem::take(&mut *fresh.lock()), self.lock());
        (contents.series, contents.books, contents.places) = (series, books, places);
    }

    /// Shows the slots at these places, which must be rising and include every new one.
    fn publish_series(&self, slots: &[Slot], places: impl Iterator<Item = usize>) {
        let (mut contents, mut renewed) = (self.lock(), Vec::new());
        for place in places {
            let pulse = slots[place].pulse();
            match contents.series.get_mut(place) {
                Some(view) if view.pulse.revision == pulse.revision => view.pulse = pulse,
                _ => renewed.push((place, pulse)),
            }
        }
        drop(contents);
        let views = renewed.into_par_iter().with_min_len(64).map(|(place, pulse)| {
            (place, View { subject: Subject::Series(Arc::new(slots[place].snapshot())), pulse })
        });
        let (views, mut contents): (Vec<_>, _) = (views.collect(), self.lock());
        for (place, view) in views {
            if let Some(old) = contents.series.get_mut(place) {
                *old = view;
            } else {
                contents.places.insert(view.forecast().symbol.clone(), place);
                contents.series.push(view);
            }
        }
    }

    fn publish_book(&self, engine: &Engine, name: &Symbol) {
        let old = self.lock().books.get(name).cloned();
        let view = engine.book(name.as_str()).and_then(|book| {
            let pulse = book.pulse();
            let subject = match old.filter(|old| old.pulse.revision == pulse.revision) {
                Some(old) => old.subject,
                None => Subject::Book(Arc::new(book.snapshot(engine.frame().0)?)),
            };
            Some(View { subject, pulse })
        });
        match view {
            Some(view) => self.lock().books.insert(name.clone(), view),
            None => self.lock().books.remove(name),
        };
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
    pub(crate) fn all(&self) -> Vec<View> {
        let contents = self.lock();
        contents.places.values().map(|&place| contents.series[place].clone()).collect()
    }

    /// By name.
    pub(crate) fn books(&self) -> Vec<View> {
        self.lock().books.values().cloned().collect()
    }

    pub(crate) fn one(&self, Owner { name, is_portfolio }: Owner<'_>) -> Option<View> {
        let contents = self.lock();
        if is_portfolio {
            contents.books.get(name).cloned()
        } else {
            contents.places.get(name).map(|&place| contents.series[place].clone())
        }
    }

    pub(super) fn with_unknown_horizon(&self) -> Vec<View> {
        let contents = self.lock();
        let all = contents.books.values().chain(&contents.series);
        all.filter(|view| view.known_over_horizon().is_none()).cloned().collect()
    }

    pub(crate) fn tallies(&self) -> BTreeMap<Arc<str>, Tally> {
        self.lock().tallies.clone()
    }
}
