//! The work on a factor that is the same for every portfolio that holds it.
//!
//! A portfolio's scenarios take 36 kB for each position under the default blend, and most of its time. All
//! that is shared is a pure function of what it is found by, so it changes no figure. It lives only as long
//! as some portfolio's simulation does.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::pnl_matrix::PnlVector;
use crate::market::Symbol;
use crate::scenario::{
    Calendar, CompletedFactor, FactorHistory, KnownMoves, ObservedFactor, PeriodNames,
};
use crate::settings::Settings;
use crate::tail::Confidence;

/// The calendars that are remembered, so that factors with the same one hold it once.
const KEPT_CALENDARS: usize = 16;
/// The versions of one series, and the vectors of one version, that are searched.
const KEPT_VERSIONS: usize = 16;
const KEPT_VECTORS: usize = 48;

/// The way to the shared work of one engine's portfolios. Its clones lead to the same.
#[derive(Clone, Default)]
pub(crate) struct SharedScenarios(Arc<Registry>);

#[derive(Default)]
struct Registry {
    /// Each series as portfolios have it, the newest first. They may stand at different closes.
    factors: Mutex<HashMap<Symbol, Vec<Weak<SharedFactor>>>>,
    /// The most recently used first.
    calendars: Mutex<Vec<Calendar>>,
}

/// One series at one close, under one model.
pub(super) struct SharedFactor {
    observed: ObservedFactor,
    settings: Arc<Settings>,
    levels: Arc<[Confidence]>,
    with_sources: OnceLock<CompletedFactor>,
    calendar: OnceLock<Calendar>,
    pub known_moves: KnownMoves,
    /// Those of the linear exposures whose first factor it is, the newest first.
    vectors: Mutex<Vec<KnownVector>>,
}

/// All that a linear exposure's P&L vector follows from, but for its first factor and its dates.
#[derive(PartialEq)]
pub(super) struct VectorKey {
    pub member: usize,
    pub has_price: bool,
    pub is_paid_for: bool,
    pub rates: SmallVec<[SharedRate; 2]>,
}

/// An exchange rate that converts an exposure.
pub(super) struct SharedRate {
    pub factor: Weak<SharedFactor>,
    pub is_inverse: bool,
}

/// The latest `count` of a portfolio's periods.
#[derive(Clone)]
pub(super) struct LatestPeriods {
    pub all: Calendar,
    pub count: usize,
}

struct KnownVector {
    key: VectorKey,
    periods: LatestPeriods,
    vector: Weak<PnlVector>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedScenarios {
    /// The shared work on each of a portfolio's factors.
    pub(super) fn factors(
        &self,
        observed: &[ObservedFactor],
        settings: &Arc<Settings>,
        levels: &[Confidence],
    ) -> Vec<Arc<SharedFactor>> {
        let levels: Arc<[Confidence]> = levels.into();
        let mut by_symbol = lock(&self.0.factors);
        let shared = |factor: &ObservedFactor| {
            let versions = by_symbol.entry(factor.symbol.clone()).or_default();
            let mut known = versions.iter().filter_map(Weak::upgrade);
            known.find(|known| known.stands_for(factor, settings, &levels)).unwrap_or_else(|| {
                let new = Arc::new(SharedFactor {
                    observed: factor.clone(),
                    settings: Arc::clone(settings),
                    levels: Arc::clone(&levels),
                    with_sources: OnceLock::new(),
                    calendar: OnceLock::new(),
                    known_moves: KnownMoves::default(),
                    vectors: Mutex::default(),
                });
                versions.retain(|version| version.strong_count() > 0);
                versions.truncate(KEPT_VERSIONS - 1);
                versions.insert(0, Arc::downgrade(&new));
                new
            })
        };
        observed.iter().map(shared).collect()
    }

    /// The periods of a factor's latest `window` returns.
    pub(super) fn calendar(&self, factor: &FactorHistory, window: usize) -> Calendar {
        let new = factor.calendar(window, PeriodNames::Times);
        let mut calendars = lock(&self.0.calendars);
        let place = calendars.iter().position(|known| *known == new);
        let calendar = place.map_or(new, |place| calendars.remove(place));
        calendars.truncate(KEPT_CALENDARS - 1);
        calendars.insert(0, Arc::clone(&calendar));
        calendar
    }
}

impl SharedFactor {
    fn stands_for(
        &self,
        other: &ObservedFactor,
        settings: &Arc<Settings>,
        levels: &[Confidence],
    ) -> bool {
        let ours = &self.observed;
        // Portfolios that took a series on at different times may differ in returns older than the window.
        let reach = if ours.is_used_as_it_is() { settings.longest_window() } else { usize::MAX };
        let mut sources = ours.sources.iter().zip(&other.sources);
        ours.history.is_same_within(&other.history, reach)
            && ours.needs_refit == other.needs_refit
            && ours.sources.len() == other.sources.len()
            && sources.all(|(ours, theirs)| {
                ours.is_previous_contract == theirs.is_previous_contract
                    && ours.history.is_same_within(&theirs.history, usize::MAX)
            })
            && (Arc::ptr_eq(&self.settings, settings) || self.settings == *settings)
            && *self.levels == *levels
    }

    /// A portfolio's `observed` factor after its declared sources, with filters for the portfolio's model.
    pub(super) fn with_sources(&self, observed: &ObservedFactor) -> CompletedFactor {
        if observed.is_used_as_it_is() {
            return observed.with_sources(0);
        }
        if let Some(known) = self.with_sources.get() {
            return known.clone();
        }
        // A thread that waited inside the cell could be given another piece of work that asks for it.
        let completed = self.observed.with_sources_and_filters(&self.settings);
        self.with_sources.get_or_init(|| completed).clone()
    }

    /// The calendar of what [`with_sources`](Self::with_sources) gives, from `make` unless it is known.
    pub(super) fn calendar(&self, make: impl FnOnce() -> Calendar) -> Calendar {
        Arc::clone(self.calendar.get_or_init(make))
    }

    /// A vector that ends with these periods, from `make` unless one is known.
    pub(super) fn vector<E>(
        &self,
        key: VectorKey,
        periods: &LatestPeriods,
        make: impl FnOnce() -> Result<PnlVector, E>,
    ) -> Result<Arc<PnlVector>, E> {
        let find = |vectors: &[KnownVector]| {
            let is_fit =
                |known: &&KnownVector| known.key == key && known.periods.ends_with(periods);
            vectors.iter().filter(is_fit).find_map(|known| known.vector.upgrade())
        };
        if let Some(known) = find(&lock(&self.vectors)) {
            return Ok(known);
        }
        let new = Arc::new(make()?);
        let mut vectors = lock(&self.vectors);
        // Another portfolio may have made it meanwhile.
        if let Some(known) = find(&vectors) {
            return Ok(known);
        }
        vectors.retain(|known| known.vector.strong_count() > 0);
        vectors.truncate(KEPT_VECTORS - 1);
        let known = KnownVector { key, periods: periods.clone(), vector: Arc::downgrade(&new) };
        vectors.insert(0, known);
        Ok(new)
    }
}

impl PartialEq for SharedRate {
    fn eq(&self, other: &Self) -> bool {
        self.factor.ptr_eq(&other.factor) && self.is_inverse == other.is_inverse
    }
}

impl LatestPeriods {
    fn ends_with(&self, other: &Self) -> bool {
        let wanted = &other.all[other.all.len() - other.count..];
        self.count >= other.count
            && (Arc::ptr_eq(&self.all, &other.all) || self.all.ends_with(wanted))
    }
}
