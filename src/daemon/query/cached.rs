//! A series or a portfolio, as readers see it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::monitor::LiveStatus;
use crate::portfolio::PortfolioSnapshot;
use crate::series::{Forecast, Snapshot};
use crate::settings::Pattern;
use crate::storage::EntityId;

/// A series or a portfolio, by name. Series sort first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Entity {
    is_portfolio: bool,
    name: String,
}

impl Entity {
    pub(crate) fn of(EntityId { is_portfolio, name }: EntityId<'_>) -> Self {
        Self { is_portfolio, name: name.to_owned() }
    }

    pub(crate) fn id(&self) -> EntityId<'_> {
        EntityId { is_portfolio: self.is_portfolio, name: &self.name }
    }
}

/// The latest snapshot of a series or a portfolio, and where it has stood since.
#[derive(Clone)]
pub(crate) struct CachedResult {
    pub(super) subject: Subject,
    pub status: LiveStatus,
}

#[derive(Clone)]
pub(super) enum Subject {
    Series(Arc<Snapshot>),
    Portfolio(Arc<PortfolioSnapshot>),
}

impl CachedResult {
    pub(crate) fn snapshot(&self) -> &Snapshot {
        match &self.subject {
            Subject::Series(series) => series,
            Subject::Portfolio(portfolio) => &portfolio.common,
        }
    }

    pub(crate) fn portfolio(&self) -> Option<&PortfolioSnapshot> {
        if let Subject::Portfolio(portfolio) = &self.subject { Some(portfolio) } else { None }
    }

    /// The forecast for one period.
    pub(crate) fn forecast(&self) -> &Forecast {
        &self.snapshot().forecast
    }

    pub(crate) fn entity(&self) -> EntityId<'_> {
        EntityId { name: self.forecast().symbol.as_str(), is_portfolio: self.portfolio().is_some() }
    }

    /// Whether its name matches any of some patterns.
    pub(crate) fn matches(&self, patterns: &[Pattern]) -> bool {
        patterns.iter().any(|pattern| pattern.matches(self.entity().name))
    }

    /// The time of its last tick, on the clock of its market.
    pub(super) fn last_tick_in_words(&self) -> Option<String> {
        Some(self.snapshot().settings.sampling.moment_in_words(self.status.last_tick?))
    }

    /// Whether the forecast for the whole horizon, a stress test or a Greek has yet to be worked out.
    pub(super) fn needs_simulation(&self) -> bool {
        self.snapshot().known_over_horizon().is_none()
            || self.portfolio().is_some_and(|portfolio| {
                portfolio.known_stress().is_none() || portfolio.awaits_sensitivities()
            })
    }

    /// Works those out.
    pub(super) fn simulate(&self) {
        if let Some(portfolio) = self.portfolio() {
            portfolio.sensitivities();
            _ = portfolio.stress();
        }
        self.snapshot().over_horizon();
    }
}
