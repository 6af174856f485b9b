//! A portfolio at one revision. Its costly parts are worked out by whoever first asks, never by the
//! engine.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::definition::PortfolioDefinition;
use super::factor_checks::named;
use super::report::{Contribution, LevelRisk, PortfolioForecast, PortfolioReport, WorstScenario};
use super::risk::PortfolioRisk;
use super::state::Portfolio;
use crate::instrument::{Exposure, Position};
use crate::revaluation::{IntervalLevel, NextPeriod, ScenarioRisk};
use crate::series::{Forecast, Snapshot, once};
use crate::settings::SettingsBySymbol;

const WORST_SCENARIOS: usize = 10;

/// What is shown of a portfolio.
pub(crate) struct PortfolioSnapshot {
    /// The part that is shown as a series' is, with the portfolio's name as its symbol.
    pub common: Snapshot,
    definition: Arc<PortfolioDefinition>,
    risk: Arc<PortfolioRisk>,
    full: OnceLock<PortfolioForecast>,
}

/// What a portfolio's positions are worth.
#[derive(Clone, Copy)]
pub(crate) struct MarketValue {
    /// Longs less shorts.
    pub net: f64,
    /// Longs plus shorts.
    pub gross: f64,
}

impl Portfolio {
    pub(crate) fn snapshot(&self, settings: &SettingsBySymbol) -> Option<PortfolioSnapshot> {
        let risk = Arc::clone(self.known_risk()?);
        let stale = named(
            self.factors.iter().filter(|factor| factor.is_stale).map(|factor| &factor.symbol),
        );
        let stale = stale.map(|names| format!("the running loss lacks stale feeds: {names}"));
        let periods = self.factors.iter().filter_map(|factor| factor.settled_snapshot()?.period);
        let forecast = Forecast {
            reason: risk.reason().map(str::to_owned),
            model: risk.settings.model.to_string(),
            as_of: periods.chain(self.cursor.closed).max_by_key(|period| period.nanoseconds()),
            observations: self.periods,
            warnings: stale.into_iter().chain(risk.warnings.iter().cloned()).collect(),
            backtest: self.monitor.summaries(),
            ..Forecast::of(self.name.clone(), &risk.forecast)
        };
        let common = Snapshot {
            forecast,
            settings: Arc::clone(&risk.settings),
            horizon: settings.default.horizon,
            limits: self.definition.limits(),
            recent: self.monitor.recent.points(),
            simulation: risk.at_risk().map(|next| Arc::clone(&next.simulation)),
            keeps_simulated_pnl: true,
            simulated: OnceLock::new(),
        };
        Some(PortfolioSnapshot {
            common,
            definition: Arc::clone(&self.definition),
            risk,
            full: OnceLock::new(),
        })
    }
}

impl PortfolioSnapshot {
    /// The value at the last close, if the positions can be priced.
    pub(crate) fn market_value(&self) -> Option<MarketValue> {
        let values =
            self.risk.exposures.as_ref().ok()?.iter().map(|exposure| self.risk.value_of(exposure));
        let add = |sum: MarketValue, value: f64| MarketValue {
            net: sum.net + value,
            gross: sum.gross + value.abs(),
        };
        Some(values.fold(MarketValue { net: 0.0, gross: 0.0 }, add))
    }

    fn next_period(&self) -> Option<&NextPeriod> {
        self.risk.next_period.as_ref().ok()?.as_ref()
    }

    /// The risk over the horizon, or else over the next period.
    fn scenario_risk(&self) -> Option<&ScenarioRisk> {
        self.common.simulated_risk().or_else(|| Some(&self.next_period()?.risk))
    }

    /// The report without the parts that take a pass over each position's history.
    pub(crate) fn brief(&self) -> PortfolioReport {
        let forecast = self.common.over_horizon();
        let exposures = self.risk.exposures.as_deref().unwrap_or_default();
        let mut parts = self
            .scenario_risk()
            .map_or_else(Vec::new, |risk| risk.contributions(exposures))
            .into_iter();
        let contribution = |(exposure, es): (&Exposure, f64)| Contribution {
            symbol: self.risk.symbol_of(exposure).clone(),
            value: self.risk.value_of(exposure),
            es,
            standalone_es: None,
        };
        let levels = forecast.risk.iter().map(|risk| LevelRisk {
            confidence: risk.confidence,
            var: risk.var,
            es: risk.es,
            diversification_benefit: None,
            stressed: None,
            contributions: exposures
                .iter()
                .zip(parts.next().unwrap_or_default())
                .map(contribution)
                .collect(),
        });
        let value = self.market_value();
        PortfolioReport {
            name: forecast.symbol.clone(),
            state: forecast.state,
            reason: forecast.reason.clone(),
            model: forecast.model.clone(),
            as_of: forecast.as_of,
            observations: forecast.observations,
            value: value.map(|value| value.net),
            gross_value: value.map(|value| value.gross),
            volatility: forecast.volatility,
            scenarios: self.risk.at_risk().map(|next| next.simulation.scenarios.count()),
            risk: levels.collect(),
            horizon: forecast.horizon.clone(),
            var_limit: self.definition.var_limit,
            es_limit: self.definition.es_limit,
            warnings: forecast.warnings.clone(),
        }
    }

    pub(crate) fn full(&self) -> &PortfolioForecast {
        once(&self.full, || {
            let mut report = self.brief();
            if let Some(next) = self.next_period() {
                self.add_standalone_and_stressed_es(next, &mut report.risk);
            }
            PortfolioForecast {
                report,
                worst_scenarios: self
                    .next_period()
                    .map_or_else(Vec::new, |next| self.worst_scenarios(next)),
                positions: self.definition.positions.iter().map(Position::stated).collect(),
                backtest: self.common.forecast.backtest.clone(),
                interval: None,
            }
        })
    }

    fn add_standalone_and_stressed_es(&self, next: &NextPeriod, levels: &mut [LevelRisk]) {
        let risk = self.scenario_risk().unwrap_or(&next.risk);
        for (level_index, (level, stressed)) in
            levels.iter_mut().zip(next.simulation.stress()).enumerate()
        {
            level.contributions.par_iter_mut().enumerate().for_each(|(index, contribution)| {
                let amount = next.simulation.exposures[index].amount;
                contribution.standalone_es = risk.standalone_es(index, amount, level_index);
            });
            let total: Option<f64> =
                level.contributions.iter().map(|part| part.standalone_es).sum();
            level.diversification_benefit = total.map(|total| total - level.es);
            level.stressed = stressed;
        }
    }

    fn worst_scenarios(&self, NextPeriod { simulation, risk }: &NextPeriod) -> Vec<WorstScenario> {
        let worst = simulation.worst_scenarios(risk, WORST_SCENARIOS).into_iter();
        let described = worst.map(|scenario| WorstScenario {
            time: scenario.time,
            loss: scenario.loss,
            symbol: self.risk.symbol_of(&simulation.exposures[scenario.worst_exposure]).clone(),
            symbol_loss: scenario.worst_exposure_loss,
        });
        described.collect()
    }

    pub(crate) fn with_interval(&self, level: Option<IntervalLevel>) -> PortfolioForecast {
        PortfolioForecast { interval: self.common.interval(level), ..self.full().clone() }
    }
}
