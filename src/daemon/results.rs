//! The engine's latest results, for readers who must never hold it up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::view::{CachedResult, EntityId, Subject};
use crate::engine::{Engine, Output, SeriesEntry};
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
pub(crate) struct ResultCache(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    /// In the order of the engine's slots.
    series: Vec<CachedResult>,
    portfolios: BTreeMap<Symbol, CachedResult>,
    places: BTreeMap<Symbol, usize>,
    tallies: BTreeMap<Arc<str>, Tally>,
    health: Health,
}

impl ResultCache {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn publish(&self, engine: &Engine, effects: &Output) {
        self.publish_series(engine.slots(), effects.changed.iter());
        effects.changed_portfolios.iter().for_each(|name| self.publish_portfolio(engine, name));
    }

    /// In place of all that it showed.
    pub(super) fn publish_all(&self, engine: &Engine) {
        let fresh = Self::default();
        fresh.publish_series(engine.slots(), 0..engine.slots().len());
        engine
            .portfolios()
            .iter()
            .for_each(|portfolio| fresh.publish_portfolio(engine, &portfolio.name));
        let (Contents { series, portfolios, places, .. }, mut contents) =
            (std::mem::take(&mut *fresh.lock()), self.lock());
        (contents.series, contents.portfolios, contents.places) = (series, portfolios, places);
    }

    /// Shows the slots at these places, which must be rising and include every new one.
    fn publish_series(&self, slots: &[SeriesEntry], places: impl Iterator<Item = usize>) {
        let (mut contents, mut renewed) = (self.lock(), Vec::new());
        for place in places {
            let status = slots[place].status();
            match contents.series.get_mut(place) {
                Some(view) if view.status.revision == status.revision => view.status = status,
                _ => renewed.push((place, status)),
            }
        }
        drop(contents);
        let views = renewed.into_par_iter().with_min_len(64).map(|(place, status)| {
            (
                place,
                CachedResult {
                    subject: Subject::Series(Arc::new(slots[place].snapshot())),
                    status,
                },
            )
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

    fn publish_portfolio(&self, engine: &Engine, name: &Symbol) {
        let old = self.lock().portfolios.get(name).cloned();
        let view = engine.portfolio(name.as_str()).and_then(|portfolio| {
            let status = portfolio.status();
            let subject = match old.filter(|old| old.status.revision == status.revision) {
                Some(old) => old.subject,
                None => Subject::Portfolio(Arc::new(portfolio.snapshot(engine.frame().0)?)),
            };
            Some(CachedResult { subject, status })
        });
        match view {
            Some(view) => self.lock().portfolios.insert(name.clone(), view),
            None => self.lock().portfolios.remove(name),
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
    pub(crate) fn all(&self) -> Vec<CachedResult> {
        let contents = self.lock();
        contents.places.values().map(|&place| contents.series[place].clone()).collect()
    }

    /// By name.
    pub(crate) fn portfolios(&self) -> Vec<CachedResult> {
        self.lock().portfolios.values().cloned().collect()
    }

    pub(crate) fn one(
        &self,
        EntityId { name, is_portfolio }: EntityId<'_>,
    ) -> Option<CachedResult> {
        let contents = self.lock();
        if is_portfolio {
            contents.portfolios.get(name).cloned()
        } else {
            contents.places.get(name).map(|&place| contents.series[place].clone())
        }
    }

    pub(super) fn with_unknown_horizon(&self) -> Vec<CachedResult> {
        let contents = self.lock();
        let all = contents.portfolios.values().chain(&contents.series);
        all.filter(|view| view.known_over_horizon().is_none()).cloned().collect()
    }

    pub(crate) fn tallies(&self) -> BTreeMap<Arc<str>, Tally> {
        self.lock().tallies.clone()
    }
}
