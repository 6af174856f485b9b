//! What is shown of a book. The costly parts are worked out by whoever first asks, never by the engine.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use serde::Serialize;

use super::Portfolio;
use super::position::{PortfolioDefinition, Position, StatedPosition};
use super::reckoning::{PortfolioRisk, named};
use crate::engine::forecast::Horizon;
use crate::engine::scenario::{Interval, IntervalLevel, ScenarioRisk, Stress};
use crate::engine::settings::SettingsBySymbol;
use crate::engine::snapshot::once;
use crate::engine::{BacktestSummary, Forecast, ForecastState, NoForecast, Settings};
use crate::market::{Symbol, Time};
use crate::tail::Confidence;

const WORST_SCENARIOS: usize = 10;

/// A book at one revision.
pub(crate) struct PortfolioSnapshot {
    /// For one period, with the book's name as its symbol.
    pub forecast: Forecast,
    pub definition: Arc<PortfolioDefinition>,
    /// The latest periods' loss and VaR.
    pub recent: Vec<[f32; 2]>,
    reckoning: Arc<PortfolioRisk>,
    /// The desk's, for its levels and horizon, and those of the first position, for its periods.
    pub desk: Arc<Settings>,
    pub settings: Arc<Settings>,
    extended: OnceLock<(Forecast, Option<ScenarioRisk>)>,
    statement: OnceLock<PortfolioForecast>,
}

/// One of the `portfolios` that the commands print. Amounts are money.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PortfolioForecast {
    #[serde(flatten)]
    pub statement: PortfolioReport,
    pub worst_scenarios: Vec<WorstScenario>,
    pub positions: Vec<StatedPosition>,
    pub backtest: Vec<BacktestSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<Interval>,
}

/// A book's risk and what drives it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PortfolioReport {
    pub name: Symbol,
    pub state: ForecastState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub model: String,
    pub as_of: Option<Time>,
    pub observations: u64,
    /// Longs less shorts, and longs plus shorts.
    pub value: Option<f64>,
    pub gross_value: Option<f64>,
    pub volatility: Option<f64>,
    pub scenarios: Option<usize>,
    pub risk: Vec<LevelRisk>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<Horizon>,
    pub var_limit: Option<f64>,
    pub es_limit: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct LevelRisk {
    pub confidence: Confidence,
    pub var: f64,
    pub es: f64,
    /// The positions' standalone ES, summed, less the book's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diversification_benefit: Option<f64>,
    /// For one period, whatever the horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stressed: Option<Stress>,
    pub contributions: Vec<Contribution>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Contribution {
    pub symbol: Symbol,
    pub value: f64,
    pub es: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standalone_es: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct WorstScenario {
    pub time: Time,
    pub loss: f64,
    /// The position that loses most, and its loss.
    pub symbol: Symbol,
    pub symbol_loss: f64,
}

impl Portfolio {
    pub(crate) fn snapshot(&self, instruments: &SettingsBySymbol) -> Option<PortfolioSnapshot> {
        let reckoning = Arc::clone(self.reckoning()?);
        let outlook = reckoning.outlook.as_ref().ok();
        let stale = self.tracks.iter().filter(|track| track.is_stale).map(|track| &track.symbol);
        let stale =
            named(stale).map(|names| format!("the running loss lacks stale feeds: {names}"));
        let periods = self.tracks.iter().filter_map(|track| track.basis.as_ref()?.stance.period);
        let forecast = Forecast {
            state: match reckoning.outlook {
                Ok(_) => ForecastState::Ready,
                Err(NoForecast::WarmingUp) => ForecastState::WarmingUp,
                Err(_) => ForecastState::Degenerate,
            },
            reason: reckoning.risk.as_ref().err().map(|hindrance| hindrance.reason.clone()),
            model: reckoning.settings.model.to_string(),
            as_of: periods.chain(self.closed).max_by_key(|own| own.nanoseconds()),
            observations: self.periods,
            volatility: outlook.map(|outlook| outlook.volatility),
            risk: outlook.map_or_else(Vec::new, |outlook| outlook.risk.to_vec()),
            warnings: stale.into_iter().chain(reckoning.warnings.iter().cloned()).collect(),
            backtest: self.scores.iter().map(|score| score.summary()).collect(),
            is_fraction: false,
            ..Forecast::blank(self.name.clone())
        };
        Some(PortfolioSnapshot {
            forecast,
            definition: Arc::clone(&self.definition),
            recent: self.recent.points(),
            settings: Arc::clone(&reckoning.settings),
            reckoning,
            desk: Arc::clone(&instruments.default),
            extended: OnceLock::new(),
            statement: OnceLock::new(),
        })
    }

    pub(crate) fn model(&self) -> Option<String> {
        self.reckoning().map(|reckoning| reckoning.settings.model.to_string())
    }
}

impl PortfolioSnapshot {
    fn extended(&self) -> &(Forecast, Option<ScenarioRisk>) {
        once(&self.extended, || {
            let mut forecast = self.forecast.clone();
            let scenarios = self.reckoning.at_risk().map(|(scenarios, _)| scenarios);
            let valuation = forecast.extend(scenarios, self.desk.horizon);
            (forecast, valuation)
        })
    }

    /// For the horizon of the settings.
    pub(crate) fn over_horizon(&self) -> &Forecast {
        &self.extended().0
    }

    /// The same, if that takes no work.
    pub(crate) fn known_over_horizon(&self) -> Option<&Forecast> {
        if self.desk.horizon == 1 {
            Some(&self.forecast)
        } else {
            self.extended.get().map(|own| &own.0)
        }
    }

    /// Net and gross.
    pub(crate) fn values(&self) -> Option<(f64, f64)> {
        let values =
            self.reckoning.legs.as_ref().ok()?.iter().map(|leg| self.reckoning.value_of(leg));
        Some(values.fold((0.0, 0.0), |(net, gross), own| (net + own, gross + own.abs())))
    }

    fn valuation(&self) -> Option<&ScenarioRisk> {
        let next = || Some(&self.reckoning.risk.as_ref().ok()?.as_ref()?.1);
        self.extended().1.as_ref().or_else(next)
    }

    /// Without the parts that take a pass over each position's history.
    pub(crate) fn brief(&self) -> PortfolioReport {
        let (forecast, reckoning) = (self.over_horizon(), &self.reckoning);
        let legs = reckoning.legs.as_deref().unwrap_or_default();
        let mut parts =
            self.valuation().map_or_else(Vec::new, |own| own.contributions(legs)).into_iter();
        let risk = forecast.risk.iter().map(|risk| {
            let parts = parts.next().unwrap_or_default();
            let contributions = legs.iter().zip(parts).map(|(leg, es)| Contribution {
                symbol: reckoning.symbols[leg.link.instrument].clone(),
                value: reckoning.value_of(leg),
                es,
                standalone_es: None,
            });
            LevelRisk {
                confidence: risk.confidence,
                var: risk.var,
                es: risk.es,
                diversification_benefit: None,
                stressed: None,
                contributions: contributions.collect(),
            }
        });
        let (value, gross_value) = self.values().unzip();
        PortfolioReport {
            name: forecast.symbol.clone(),
            state: forecast.state,
            reason: forecast.reason.clone(),
            model: forecast.model.clone(),
            as_of: forecast.as_of,
            observations: forecast.observations,
            value,
            gross_value,
            volatility: forecast.volatility,
            scenarios: reckoning.at_risk().map(|(scenarios, _)| scenarios.count()),
            risk: risk.collect(),
            horizon: forecast.horizon.clone(),
            var_limit: self.definition.var_limit,
            es_limit: self.definition.es_limit,
            warnings: forecast.warnings.clone(),
        }
    }

    pub(crate) fn full(&self) -> &PortfolioForecast {
        once(&self.statement, || {
            let (mut statement, mut worst_scenarios) = (self.brief(), Vec::new());
            if let Ok(Some((scenarios, next))) = &self.reckoning.risk {
                let (valuation, legs) = (self.valuation().unwrap_or(next), &scenarios.legs);
                for (level, (risk, stressed)) in
                    statement.risk.iter_mut().zip(scenarios.stress()).enumerate()
                {
                    risk.contributions.par_iter_mut().enumerate().for_each(|(leg, own)| {
                        own.standalone_es = valuation.standalone(leg, legs[leg].exposure, level);
                    });
                    let total: Option<f64> =
                        risk.contributions.iter().map(|own| own.standalone_es).sum();
                    risk.diversification_benefit = total.map(|total| total - risk.es);
                    risk.stressed = stressed;
                }
                worst_scenarios.extend(scenarios.worst(next, WORST_SCENARIOS).iter().map(|own| {
                    WorstScenario {
                        time: own.time,
                        loss: own.loss,
                        symbol: self.reckoning.symbols[legs[own.leader.0].link.instrument].clone(),
                        symbol_loss: own.leader.1,
                    }
                }));
            }
            PortfolioForecast {
                statement,
                worst_scenarios,
                positions: self.definition.positions.iter().map(Position::stated).collect(),
                backtest: self.forecast.backtest.clone(),
                interval: None,
            }
        })
    }

    pub(crate) fn with_interval(&self, level: Option<IntervalLevel>) -> PortfolioForecast {
        let risk = &self.over_horizon().risk;
        let interval = level.zip(self.reckoning.at_risk()).filter(|_| !risk.is_empty());
        let interval =
            interval.map(|(level, (own, _))| own.interval(level, self.desk.horizon, risk));
        PortfolioForecast { interval, ..self.full().clone() }
    }
}
