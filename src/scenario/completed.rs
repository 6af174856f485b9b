//! A factor after its declared sources have filled its past.

use std::sync::Arc;

use super::factor::FactorHistory;
use super::fill::{Extended, ObservedFactor};
use super::returns::Refit;
use crate::settings::Settings;

/// A factor as scenarios see it.
#[derive(Clone)]
pub(crate) struct CompletedFactor {
    pub history: Arc<FactorHistory>,
    /// The period before which its returns are made up, if any are.
    pub filled_until: Option<i64>,
    /// Whether the automatic rule made up some.
    pub is_automatic: bool,
}

impl ObservedFactor {
    /// Whether it has neither sources to fill from nor filters to fit.
    pub(crate) fn is_used_as_it_is(&self) -> bool {
        self.sources.is_empty() && !self.needs_refit
    }

    /// Its latest `count` returns after its declared sources, with no new filter.
    pub(crate) fn with_sources(&self, count: usize) -> CompletedFactor {
        let mut history = Arc::clone(&self.history);
        let mut filled_until = None;
        let observed = history.history.return_count();
        if observed < count && !self.sources.is_empty() {
            let Extended { returns, proxied_until } = self.extended(count);
            if returns.values.len() > observed {
                history = Arc::new(returns.in_place_of(&history));
                filled_until = proxied_until;
            }
        }
        CompletedFactor { history, filled_until, is_automatic: false }
    }

    /// The same over the longest window, with the filters that it lacks if it now has the returns for them.
    pub(crate) fn with_sources_and_filters(&self, settings: &Settings) -> CompletedFactor {
        let mut declared = self.with_sources(settings.longest_window());
        let has_forecast = self.history.snapshot.filters.is_ok();
        let is_extended = !Arc::ptr_eq(&declared.history, &self.history);
        let has_enough = declared.history.history.return_count() >= settings.least_returns();
        if has_enough && if has_forecast { self.needs_refit } else { is_extended } {
            let sources = self.sources.iter().map(|source| &source.history);
            let like = [&self.history]
                .into_iter()
                .chain(sources)
                .find(|known| known.snapshot.filters.is_ok());
            let refit = Refit::Members { settings, like: &like.unwrap_or(&self.history).snapshot };
            declared.history = Arc::new(FactorHistory::clone(&declared.history).refitted(refit));
        }
        declared
    }
}
