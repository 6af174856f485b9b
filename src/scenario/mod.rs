//! Joint shocks to risk factors, by filtered historical simulation (Barone-Adesi, Giannopoulos and
//! Vosper, 1999). Nothing here knows of a position.
//!
//! A risk factor is a series. A scenario is a past period, in which each factor has the residual that
//! it had then, times its volatility of today. There is one set of them for each member of the blend.

mod completed;
mod dates;
mod factor;
mod fill;
mod paths;
mod residuals;
mod returns;
mod set;
mod stress;

pub(crate) use completed::CompletedFactor;
pub(crate) use dates::ScenarioDates;
pub(crate) use factor::{
    Calendar, FactorHistory, FactorSnapshot, LIKE_PERCENT, LONGEST_RECORD, PeriodNames,
    TAKEN_AS_FRACTIONS,
};
pub(crate) use fill::{
    DeclaredSource, FillRule, ObservedFactor, VolatilityPrior, noise_before, return_scale,
};
pub(crate) use paths::PathRequest;
pub(crate) use residuals::{PastMoves, Residuals, Shocks};
pub(crate) use returns::{DatedReturns, Refit};
pub(crate) use set::{ScenarioError, ScenarioSet};
pub(crate) use stress::{Borrowed, DateSpan, KnownMoves, Market, MarketFactor, Moves};
