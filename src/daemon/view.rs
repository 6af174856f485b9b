//! A series or a book, as the board shows it.

use std::sync::Arc;

use crate::engine::portfolio::PortfolioSnapshot;
use crate::engine::{Forecast, LiveStatus, SeriesSnapshot, Settings};

#[derive(Clone)]
pub(crate) struct CachedResult {
    pub subject: Subject,
    pub status: LiveStatus,
}

#[derive(Clone)]
pub(crate) enum Subject {
    Series(Arc<SeriesSnapshot>),
    Portfolio(Arc<PortfolioSnapshot>),
}

/// Whose records are meant. A book and a series may have the same name.
#[derive(Clone, Copy)]
pub(crate) struct EntityId<'a> {
    pub name: &'a str,
    pub is_portfolio: bool,
}

impl<'a> EntityId<'a> {
    /// From a request's `symbol` and `portfolio`.
    pub(crate) fn either(
        symbol: &'a Option<String>,
        portfolio: &'a Option<String>,
    ) -> Option<Self> {
        Some(Self {
            name: portfolio.as_ref().or(symbol.as_ref())?,
            is_portfolio: portfolio.is_some(),
        })
    }
}

impl CachedResult {
    pub(crate) fn owner(&self) -> EntityId<'_> {
        EntityId { name: self.forecast().symbol.as_str(), is_portfolio: self.portfolio().is_some() }
    }

    pub(crate) fn portfolio(&self) -> Option<&PortfolioSnapshot> {
        if let Subject::Portfolio(portfolio) = &self.subject { Some(portfolio) } else { None }
    }

    /// For one period.
    pub(crate) fn forecast(&self) -> &Forecast {
        match &self.subject {
            Subject::Series(own) => &own.forecast,
            Subject::Portfolio(own) => &own.forecast,
        }
    }

    /// This may take a simulation, and so belongs with the [analysts](super::analysts).
    pub(crate) fn over_horizon(&self) -> &Forecast {
        match &self.subject {
            Subject::Series(own) => own.over_horizon(),
            Subject::Portfolio(own) => own.over_horizon(),
        }
    }

    pub(crate) fn known_over_horizon(&self) -> Option<&Forecast> {
        match &self.subject {
            Subject::Series(own) => own.known_over_horizon(),
            Subject::Portfolio(own) => own.known_over_horizon(),
        }
    }

    pub(crate) fn settings(&self) -> &Settings {
        match &self.subject {
            Subject::Series(own) => &own.settings,
            Subject::Portfolio(own) => &own.settings,
        }
    }

    pub(crate) fn recent(&self) -> &[[f32; 2]] {
        match &self.subject {
            Subject::Series(own) => &own.recent,
            Subject::Portfolio(own) => &own.recent,
        }
    }

    /// On VaR and on ES, at the highest level.
    pub(crate) fn limits(&self) -> [Option<f64>; 2] {
        match &self.subject {
            Subject::Series(own) => {
                [own.settings.vigilance.var_limit, own.settings.vigilance.es_limit]
            }
            Subject::Portfolio(own) => [own.definition.var_limit, own.definition.es_limit],
        }
    }

    /// The larger of VaR and ES as a share of its limit.
    pub(crate) fn limit_usage(&self) -> Option<f64> {
        let risk = self.forecast().risk.last()?;
        let shares = [risk.var, risk.es].into_iter().zip(self.limits());
        shares.filter_map(|(measure, limit)| Some(measure / limit?)).reduce(f64::max)
    }
}
