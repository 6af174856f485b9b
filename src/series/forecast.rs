//! What is known about the next period, as the JSON shows it.

use serde::Serialize;

use crate::market::{Symbol, Time};
use crate::model::{FitSummary, NoForecast, RiskMeasures, ShownMembers};
use crate::monitor::BacktestSummary;
use crate::revaluation::{Interval, ScenarioRisk, Simulation};
use crate::scenario::TAKEN_AS_FRACTIONS;
use crate::tail::Risk;

/// The volatility over a horizon, in multiples of what √time gives, beyond which the paths explode.
const EXPLOSIVE_GROWTH: f64 = 10.0;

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

/// The risk of a series' next period, or of the next `horizon` periods if that is set. It
/// serialises as the JSON that the commands print.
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
    pub(crate) fit: Option<Box<FitSummary>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) members: Option<ShownMembers>,
    /// How the forecasts so far have fared.
    pub(crate) backtest: Vec<BacktestSummary>,
    /// Whether the numbers are known to be fractions of a price, and so can be shown in percent.
    #[serde(skip)]
    pub(crate) is_fraction: bool,
}

/// What stands beside figures that are for several periods.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Horizon {
    pub periods: usize,
    pub paths: usize,
    pub one_period: Vec<Risk>,
    /// The usual shortcut: the one-period figures times √periods.
    pub square_root_of_time: Vec<Risk>,
}

// Programs may rely on these, which follow from the private fields.
const _: fn() = || {
    fn is_plain_data<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    is_plain_data::<Forecast>();
};

impl Forecast {
    /// A forecast with these measures, or in the state that their absence means, and nothing else.
    pub(crate) fn of(symbol: Symbol, measures: &Result<RiskMeasures, NoForecast>) -> Self {
        Self {
            symbol,
            state: match measures {
                Ok(_) => ForecastState::Ready,
                Err(NoForecast::WarmingUp) => ForecastState::WarmingUp,
                Err(_) => ForecastState::Degenerate,
            },
            reason: None,
            model: String::new(),
            as_of: None,
            observations: 0,
            volatility: measures.as_ref().ok().map(|measures| measures.volatility),
            risk: measures.as_ref().map_or_else(|_| Vec::new(), |measures| measures.risk.to_vec()),
            horizon: None,
            interval: None,
            time_of_day_factor: None,
            warnings: Vec::new(),
            failed_fits: 0,
            fit: None,
            members: None,
            backtest: Vec::new(),
            is_fraction: false,
        }
    }

    /// Turns one period's figures into those of several. If that fails there are none, since the old
    /// ones would pass for the new.
    pub(super) fn extend(
        &mut self,
        simulation: Option<&Simulation>,
        periods: usize,
    ) -> Option<ScenarioRisk> {
        if periods == 1 || self.risk.iter().all(|risk| risk.es == 0.0) {
            return None;
        }
        let root_of_time = (periods as f64).sqrt();
        let one_period = std::mem::take(&mut self.risk);
        let one_period_volatility = self.volatility.take();
        self.horizon = Some(Horizon {
            periods,
            paths: simulation.map_or(0, Simulation::paths),
            square_root_of_time: one_period
                .iter()
                .map(|risk| risk.transformed(0.0, root_of_time))
                .collect(),
            one_period,
        });
        let simulated = simulation
            .ok_or(NoForecast::NoLosses)
            .and_then(|simulation| simulation.over_horizon(periods));
        match &simulated {
            Ok(ScenarioRisk { measures, .. }) => {
                self.volatility = Some(measures.volatility);
                self.risk = measures.risk.to_vec();
                let growth =
                    one_period_volatility.map(|one| measures.volatility / (one * root_of_time));
                if simulation.is_some_and(Simulation::compounds_percent) {
                    self.warnings
                        .push(format!("the horizon compounds the returns, {TAKEN_AS_FRACTIONS}"));
                } else if growth.is_some_and(|growth| growth > EXPLOSIVE_GROWTH) {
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
        simulated.ok()
    }
}
