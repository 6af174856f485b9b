//! A series or a book, as the board shows it.

use std::sync::Arc;

use crate::engine::book::BookSnapshot;
use crate::engine::{Forecast, Pulse, Settings, Snapshot};

#[derive(Clone)]
pub(crate) struct View {
    pub subject: Subject,
    pub pulse: Pulse,
}

#[derive(Clone)]
pub(crate) enum Subject {
    Series(Arc<Snapshot>),
    Book(Arc<BookSnapshot>),
}

/// Whose records are meant. A book and a series may have the same name.
#[derive(Clone, Copy)]
pub(crate) struct Owner<'a> {
    pub name: &'a str,
    pub is_portfolio: bool,
}

impl<'a> Owner<'a> {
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

impl View {
    pub(crate) fn owner(&self) -> Owner<'_> {
        Owner { name: self.forecast().symbol.as_str(), is_portfolio: self.book().is_some() }
    }

    pub(crate) fn book(&self) -> Option<&BookSnapshot> {
        if let Subject::Book(book) = &self.subject { Some(book) } else { None }
    }

    /// For one period.
    pub(crate) fn forecast(&self) -> &Forecast {
        match &self.subject {
            Subject::Series(own) => &own.forecast,
            Subject::Book(own) => &own.forecast,
        }
    }

    /// This may take a simulation, and so belongs with the [analysts](super::analysts).
    pub(crate) fn over_horizon(&self) -> &Forecast {
        match &self.subject {
            Subject::Series(own) => own.over_horizon(),
            Subject::Book(own) => own.over_horizon(),
        }
    }

    pub(crate) fn known_over_horizon(&self) -> Option<&Forecast> {
        match &self.subject {
            Subject::Series(own) => own.known_over_horizon(),
            Subject::Book(own) => own.known_over_horizon(),
        }
    }

    pub(crate) fn settings(&self) -> &Settings {
        match &self.subject {
            Subject::Series(own) => &own.settings,
            Subject::Book(own) => &own.settings,
        }
    }

    pub(crate) fn recent(&self) -> &[[f32; 2]] {
        match &self.subject {
            Subject::Series(own) => &own.recent,
            Subject::Book(own) => &own.recent,
        }
    }

    /// On VaR and on ES, at the highest level.
    pub(crate) fn limits(&self) -> [Option<f64>; 2] {
        match &self.subject {
            Subject::Series(own) => {
                [own.settings.vigilance.var_limit, own.settings.vigilance.es_limit]
            }
            Subject::Book(own) => [own.definition.var_limit, own.definition.es_limit],
        }
    }

    /// The larger of VaR and ES as a share of its limit.
    pub(crate) fn limit_usage(&self) -> Option<f64> {
        let risk = self.forecast().risk.last()?;
        let shares = [risk.var, risk.es].into_iter().zip(self.limits());
        shares.filter_map(|(measure, limit)| Some(measure / limit?)).reduce(f64::max)
    }
}
