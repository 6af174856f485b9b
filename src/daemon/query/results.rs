//! The engine's latest results, for readers who must never hold it up.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::cached::{CachedResult, Entity, Subject};
use super::health::DaemonHealth;
use crate::engine::{Engine, Output, SeriesEntry};
use crate::market::{Symbol, Tally};
use crate::settings::Pattern;
use crate::storage::EntityId;

/// The series that a reader copies while it holds the lock.
const COPIED_AT_ONCE: usize = 1024;
/// The fewest snapshots that are worth another thread.
const MADE_AT_ONCE: usize = 8;

/// The latest result of each series and portfolio, and the daemon's counters. Readers copy what they
/// need under the lock, which costs a pointer per series, and work on that.
#[derive(Default)]
pub(crate) struct ResultCache {
    contents: Mutex<Contents>,
    /// Whether a forecast has changed since those were last looked for that need a simulation.
    has_new_forecasts: AtomicBool,
}

#[derive(Default)]
struct Contents {
    results: Results,
    /// A count that rises whenever the series get other indices.
    generation: u64,
    tallies: BTreeMap<Arc<str>, Tally>,
    health: DaemonHealth,
}

#[derive(Default)]
struct Results {
    /// The series, in the engine's order.
    series: Vec<CachedResult>,
    indices: BTreeMap<Symbol, usize>,
    portfolios: BTreeMap<Symbol, CachedResult>,
}

impl ResultCache {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows what has changed.
    pub(in crate::daemon) fn publish(&self, engine: &Engine, output: &Output) {
        self.publish_series(engine.all_series(), output.changed_series.iter());
        output.changed_portfolios.iter().for_each(|name| self.publish_portfolio(engine, name));
    }

    /// Shows all of an engine, in place of all that it showed.
    pub(in crate::daemon) fn publish_all(&self, engine: &Engine) {
        let fresh = Self::default();
        fresh.publish_series(engine.all_series(), 0..engine.all_series().len());
        engine
            .portfolios()
            .all()
            .iter()
            .for_each(|portfolio| fresh.publish_portfolio(engine, &portfolio.name));
        let mut contents = self.lock();
        contents.generation += 1;
        self.has_new_forecasts.store(true, Ordering::Relaxed);
        std::mem::swap(&mut contents.results, &mut fresh.lock().results);
    }

    /// Shows the series at these indices, which must be rising and include every new one.
    fn publish_series(&self, series: &[SeriesEntry], indices: impl Iterator<Item = usize>) {
        let mut renewed = Vec::new();
        let mut contents = self.lock();
        for index in indices {
            let status = series[index].status();
            match contents.results.series.get_mut(index) {
                Some(result) if result.status.revision == status.revision => result.status = status,
                _ => renewed.push((index, status)),
            }
        }
        drop(contents);
        let renewed = renewed.into_par_iter().with_min_len(MADE_AT_ONCE).map(|(index, status)| {
            (
                index,
                CachedResult {
                    subject: Subject::Series(Arc::new(series[index].snapshot())),
                    status,
                },
            )
        });
        let renewed: Vec<_> = renewed.collect();
        let has_renewed = !renewed.is_empty();
        let mut replaced = Vec::with_capacity(renewed.len());
        let results = &mut self.lock().results;
        for (index, result) in renewed {
            if let Some(old) = results.series.get_mut(index) {
                replaced.push(std::mem::replace(old, result));
            } else {
                results.indices.insert(result.forecast().symbol.clone(), index);
                results.series.push(result);
            }
        }
        self.has_new_forecasts.fetch_or(has_renewed, Ordering::Relaxed);
        // Freeing them takes as long as all else that the engine's thread does for a close.
        if replaced.len() >= MADE_AT_ONCE && rayon::current_num_threads() > 1 {
            rayon::spawn(|| drop(replaced));
        }
    }

    fn publish_portfolio(&self, engine: &Engine, name: &Symbol) {
        let old = self.get(EntityId::portfolio(name.as_str()));
        let result = engine.portfolios().get(name.as_str()).and_then(|portfolio| {
            let status = portfolio.status();
            let subject = match old.filter(|old| old.status.revision == status.revision) {
                Some(old) => old.subject,
                None => Subject::Portfolio(Arc::new(portfolio.snapshot(engine.settings())?)),
            };
            Some(CachedResult { subject, status })
        });
        match result {
            Some(result) => self.lock().results.portfolios.insert(name.clone(), result),
            None => self.lock().results.portfolios.remove(name),
        };
    }

    /// Adds to a source's count of ticks.
    pub(in crate::daemon) fn count(&self, source: &Arc<str>, tally: &Tally) {
        self.lock().tallies.entry(Arc::clone(source)).or_default().add(tally);
    }

    pub(in crate::daemon) fn report(&self, change: impl FnOnce(&mut DaemonHealth)) {
        change(&mut self.lock().health);
    }

    pub(crate) fn health(&self) -> DaemonHealth {
        self.lock().health.clone()
    }

    /// Every series, by symbol.
    pub(crate) fn series(&self) -> Vec<CachedResult> {
        self.series_by_symbol(|_| true)
    }

    /// Some series, by symbol.
    pub(crate) fn series_by_symbol(
        &self,
        is_wanted: impl Fn(&CachedResult) -> bool,
    ) -> Vec<CachedResult> {
        let mut all = self.series_where(is_wanted);
        all.sort_by_cached_key(|result| result.forecast().symbol.clone());
        all
    }

    /// Some series, in the engine's order.
    fn series_where(&self, is_wanted: impl Fn(&CachedResult) -> bool) -> Vec<CachedResult> {
        loop {
            let generation = self.lock().generation;
            let mut wanted = Vec::new();
            for start in (0..).step_by(COPIED_AT_ONCE) {
                let contents = self.lock();
                let Some(some) = contents.results.series.get(start..) else { break };
                wanted.extend(some.iter().take(COPIED_AT_ONCE).filter(|it| is_wanted(it)).cloned());
                drop(contents);
                // The lock is not fair, and the engine may be waiting for it.
                std::thread::yield_now();
            }
            if self.lock().generation == generation {
                return wanted;
            }
        }
    }

    /// Every portfolio, by name.
    pub(crate) fn portfolios(&self) -> Vec<CachedResult> {
        self.lock().results.portfolios.values().cloned().collect()
    }

    pub(crate) fn get(
        &self,
        EntityId { name, is_portfolio }: EntityId<'_>,
    ) -> Option<CachedResult> {
        let name = name.trim();
        let results = &self.lock().results;
        if is_portfolio {
            results.portfolios.get(name).cloned()
        } else {
            results.indices.get(name).map(|&index| results.series[index].clone())
        }
    }

    /// The portfolios, and those of some `series`, whose horizon has yet to be simulated. The caller must leave none.
    pub(super) fn needing_simulation(&self, series: &[Pattern]) -> Vec<Entity> {
        let mut all = self.portfolios();
        all.retain(CachedResult::needs_simulation);
        if self.has_new_forecasts.swap(false, Ordering::Relaxed) {
            all.extend(self.series_where(|it| it.matches(series) && it.needs_simulation()));
        }
        all.iter().map(|result| Entity::of(result.entity())).collect()
    }

    pub(crate) fn tallies(&self) -> BTreeMap<Arc<str>, Tally> {
        self.lock().tallies.clone()
    }
}
