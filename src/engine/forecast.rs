//! What is known about a series' next period.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::member::Fit;
use super::score::ScoreSummary;
use super::series::Series;
use super::settings::Settings;
use crate::market::{Symbol, Time};
use crate::tail::Risk;

/// The numbers of a forecast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outlook {
    pub volatility: f64,
    /// One for each level of the settings.
    pub risk: Vec<Risk>,
    /// The tail's ξ, if it has one; in a blend, the members' weighted mean.
    pub shape: Option<f64>,
}

impl Outlook {
    pub(super) fn scaled(mut self, factor: f64) -> Self {
        self.volatility *= factor;
        self.risk.iter_mut().for_each(|risk| *risk = risk.transformed(0.0, factor));
        self
    }
}

/// Why there is no forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub(crate) enum Unready {
    #[error("warming up")]
    WarmingUp,
    #[error("the returns do not vary, as on a peg or a stale feed")]
    Flat,
    #[error("the window holds too few losses to tell their size, as on a peg or a stale feed")]
    NoLosses,
    #[error(
        "the fitted law is far narrower than the losses, as when most returns are zero; a gpd tail can follow them"
    )]
    Collapsed,
    #[error("no fit has converged yet")]
    FitFailed,
}

/// Whether a series has a forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ForecastState {
    /// It has.
    Ready,
    /// It has too little history so far.
    WarmingUp,
    /// Its history cannot support one; that ends when prices move again.
    Degenerate,
}

/// The risk of a series' next period. It serialises as the JSON that the commands print.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The series.
    pub symbol: Symbol,
    /// Whether there are numbers.
    pub state: ForecastState,
    /// Why there are none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The model's name.
    pub model: String,
    /// The last period that has closed.
    pub as_of: Option<Time>,
    /// The returns closed since the start.
    pub observations: u64,
    /// The standard deviation of the next return.
    pub volatility: Option<f64>,
    /// VaR and ES at each level, in the unit of the returns; empty unless ready.
    pub risk: Vec<Risk>,
    /// By how much the time of day scales the numbers above, on intraday bars.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time_of_day_factor: Option<f64>,
    /// What should make a reader trust the numbers less.
    pub warnings: Vec<String>,
    /// The fits since the start that did not converge.
    pub failed_fits: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) fit: Option<FitSummary>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) members: Vec<MemberForecast>,
    /// How the forecasts so far have fared.
    pub(crate) backtest: Vec<ScoreSummary>,
    /// Whether the numbers are known to be fractions of a price, and so can be shown in percent.
    #[serde(skip)]
    pub(crate) is_fraction: bool,
}

impl Forecast {
    pub(crate) fn before_any_tick(symbol: Symbol, settings: &Settings) -> Self {
        Series::new(symbol, settings).forecast(settings)
    }
}

/// What `forecast --json` prints and `/api/v1/risk` serves.
#[derive(Serialize)]
pub(crate) struct Risks<'a> {
    series: Vec<&'a Forecast>,
    portfolios: [(); 0],
}

impl<'a> Risks<'a> {
    pub(crate) fn new(forecasts: impl IntoIterator<Item = &'a Forecast>) -> Self {
        Self { series: forecasts.into_iter().collect(), portfolios: [] }
    }
}

/// One member's own forecast, and its share in the blend.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct MemberForecast {
    pub model: String,
    pub weight: f64,
    pub volatility: Option<f64>,
    pub risk: Vec<Risk>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<FitSummary>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct FitSummary {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub gamma: f64,
    pub beta: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees_of_freedom: Option<f64>,
    pub log_likelihood: f64,
    /// In the unit of the residuals.
    pub tail: BTreeMap<&'static str, f64>,
}

impl FitSummary {
    pub(super) fn of(Fit { volatility, tail, .. }: &Fit) -> Self {
        Self {
            mu: volatility.mu(),
            phi: volatility.phi(),
            omega: volatility.omega(),
            alpha: volatility.alpha(),
            gamma: volatility.gamma(),
            beta: volatility.beta(),
            degrees_of_freedom: volatility.degrees_of_freedom(),
            log_likelihood: volatility.log_likelihood(),
            tail: tail.parameters().into_iter().collect(),
        }
    }
}
