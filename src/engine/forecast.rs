//! What is known about a series' next period.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::member::Fit;
use super::portfolio::PortfolioForecast;
use super::scenario::{Interval, ScenarioRisk, Scenarios, TAKEN_AS_FRACTIONS};
use super::score::BacktestSummary;
use super::series::Series;
use super::settings::Settings;
use crate::market::{Symbol, Time};
use crate::tail::{Confidence, Risk};

/// Over a horizon, a volatility this many times what √time gives is no longer a return to the usual.
const EXPLOSIVE_GROWTH: f64 = 10.0;

/// The numbers of a forecast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RiskMeasures {
    pub volatility: f64,
    /// One for each level of the settings. Every tick reads them, so the usual two lie in place.
    pub risk: SmallVec<[Risk; 2]>,
    /// The tail's ξ, if it has one; in a blend, the members' weighted mean.
    pub shape: Option<f64>,
}

impl RiskMeasures {
    pub(super) fn riskless(levels: &[Confidence]) -> Self {
        let risk = levels.iter().map(|&confidence| Risk { confidence, var: 0.0, es: 0.0 });
        Self { volatility: 0.0, risk: risk.collect(), shape: Some(0.0) }
    }

    /// Adds one member of a blend.
    pub(super) fn add(
        &mut self,
        weight: f64,
        volatility: f64,
        shape: Option<f64>,
        risks: impl Iterator<Item = Risk>,
    ) {
        self.volatility += weight * volatility;
        self.shape = self.shape.zip(shape).map(|(sum, shape)| sum + weight * shape);
        for (sum, risk) in self.risk.iter_mut().zip(risks) {
            sum.var += weight * risk.var;
            sum.es += weight * risk.es;
        }
    }

    /// Takes whichever of each measure is larger.
    pub(super) fn raise_to(&mut self, other: &Self) {
        self.volatility = self.volatility.max(other.volatility);
        for (risk, other) in self.risk.iter_mut().zip(&other.risk) {
            (risk.var, risk.es) = (risk.var.max(other.var), risk.es.max(other.es));
        }
    }

    /// A loss as a share of the highest level's VaR.
    pub(super) fn usage(&self, loss: f64) -> Option<f64> {
        self.risk.last().filter(|risk| risk.var > 0.0).map(|risk| loss / risk.var)
    }

    pub(super) fn scaled(mut self, factor: f64) -> Self {
        self.volatility *= factor;
        self.risk.iter_mut().for_each(|risk| *risk = risk.transformed(0.0, factor));
        self
    }
}

/// Why there is no forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub(crate) enum NoForecast {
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
    #[error("a member of the book cannot be priced")]
    Unpriced,
    #[error("the book holds nothing, or is perfectly hedged")]
    NoRisk,
    #[error("members with under half of the book's risk traded, and there was no breach")]
    Thin,
    #[error(
        "returns below −1 are no fractions of a price; give --percent if they are in percent, or --returns absolute if they are money"
    )]
    NoFractions,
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

/// The risk of a series' next period, or of the next `horizon` periods if that is set. It serialises as the JSON that the commands print.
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) horizon: Option<Horizon>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) interval: Option<Interval>,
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
    pub(crate) backtest: Vec<BacktestSummary>,
    /// Whether the numbers are known to be fractions of a price, and so can be shown in percent.
    #[serde(skip)]
    pub(crate) is_fraction: bool,
}

/// Stands beside figures that are for several periods.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Horizon {
    pub periods: usize,
    pub paths: usize,
    pub one_period: Vec<Risk>,
    /// The usual shortcut: the one-period figures times √periods.
    pub square_root_of_time: Vec<Risk>,
}

impl Forecast {
    pub(super) fn blank(symbol: Symbol) -> Self {
        Self {
            symbol,
            state: ForecastState::WarmingUp,
            reason: None,
            model: String::new(),
            as_of: None,
            observations: 0,
            volatility: None,
            risk: Vec::new(),
            horizon: None,
            interval: None,
            time_of_day_factor: None,
            warnings: Vec::new(),
            failed_fits: 0,
            fit: None,
            members: Vec::new(),
            backtest: Vec::new(),
            is_fraction: false,
        }
    }

    pub(crate) fn before_any_tick(symbol: Symbol, settings: &Settings) -> Self {
        Series::new(symbol, settings).forecast(settings)
    }

    /// Turns one period's figures into those of several. If that fails there are none, since the old
    /// ones would pass for the new.
    pub(super) fn extend(
        &mut self,
        scenarios: Option<&Scenarios>,
        periods: usize,
    ) -> Option<ScenarioRisk> {
        if periods == 1 || self.risk.iter().all(|risk| risk.es == 0.0) {
            return None;
        }
        let one_period = std::mem::take(&mut self.risk);
        let scaled = one_period.iter().map(|risk| risk.transformed(0.0, (periods as f64).sqrt()));
        let (square_root_of_time, paths) =
            (scaled.collect(), scenarios.map_or(0, Scenarios::paths));
        self.horizon = Some(Horizon { periods, paths, one_period, square_root_of_time });
        let valuation =
            scenarios.ok_or(NoForecast::NoLosses).and_then(|own| own.over_horizon(periods));
        let volatility = valuation.as_ref().ok().map(|own| own.outlook.volatility);
        let before = std::mem::replace(&mut self.volatility, volatility);
        let growth = volatility.zip(before).map(|(all, one)| all / (one * (periods as f64).sqrt()));
        match &valuation {
            Ok(valuation) => {
                self.risk = valuation.outlook.risk.to_vec();
                if scenarios.is_some_and(Scenarios::compounds_percent) {
                    self.warnings
                        .push(format!("the horizon compounds the returns, {TAKEN_AS_FRACTIONS}"));
                } else if growth.is_some_and(|own| own > EXPLOSIVE_GROWTH) {
                    self.warnings.push(format!(
                        "the simulated paths explode, so the figures for {periods} periods mean little; \
                         try --returns log"
                    ));
                }
            }
            Err(reason) => {
                self.state = ForecastState::Degenerate;
                self.reason = Some(format!("over {periods} periods, {reason}"));
            }
        }
        valuation.ok()
    }
}

/// What `forecast --json` prints and `/api/v1/risk` serves.
#[derive(Serialize)]
pub(crate) struct Risks<'a> {
    pub series: Vec<&'a Forecast>,
    pub portfolios: Vec<&'a PortfolioForecast>,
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
    pub tail: BTreeMap<&'static str, serde_json::Value>,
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
            tail: (tail.parameters().into_iter())
                .map(|(name, own)| {
                    (name, if name == "exceedances" { (own as u64).into() } else { own.into() })
                })
                .collect(),
        }
    }
}
