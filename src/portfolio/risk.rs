//! A portfolio's risk, as a pure function of its positions and of its factors at its last close.

use std::sync::Arc;

use super::factor::FactorState;
use super::factor_checks::{
    check_lags, explain, named_where, near_split, ready_histories, short_history,
};
use super::pricing;
use crate::instrument::{Exposure, FactorMove, Position, PricingError, unit_value};
use crate::market::Symbol;
use crate::model::{NoForecast, RiskMeasures};
use crate::revaluation::{NextPeriod, Simulation};
use crate::scenario::{
    FactorSnapshot, PeriodNames, ScenarioDates, ScenarioSet, TAKEN_AS_FRACTIONS,
};
use crate::settings::{Settings, SettingsBySymbol};

/// The forecast for a portfolio's next period, with all that it was made from.
pub(crate) struct PortfolioRisk {
    pub forecast: Result<RiskMeasures, NoForecast>,
    pub exposures: Result<Vec<Exposure>, PricingError>,
    /// The simulation and its outcome, which a portfolio that holds nothing has not.
    pub next_period: Result<Option<NextPeriod>, PricingError>,
    /// The settings of its model and its periods, which are those of its first symbol.
    pub settings: Arc<Settings>,
    pub warnings: Vec<String>,
    factors: Vec<FactorAtClose>,
}

/// Where a factor stood at the close.
struct FactorAtClose {
    symbol: Symbol,
    unit_value: f64,
    cumulative_return: f64,
}

impl PortfolioRisk {
    /// Works out the risk. An `earlier` one only saves work.
    pub(super) fn new(
        positions: &[Position],
        factors: &[FactorState],
        all_settings: &SettingsBySymbol,
        earlier: Option<&Self>,
    ) -> Self {
        let first = positions.iter().map(|position| &position.symbol).min();
        let settings =
            first.map_or(&all_settings.default, |symbol| all_settings.settings(symbol.as_str()));
        let earlier = earlier.and_then(|earlier| earlier.next_period.as_ref().ok()?.as_ref());
        let mut warnings = Vec::new();
        let exposures = pricing::exposures(positions, factors);
        let next_period = exposures.clone().and_then(|exposures| {
            if exposures.is_empty() {
                return Ok(None);
            }
            simulate(exposures, factors, settings, all_settings, earlier, &mut warnings).map(Some)
        });

        let doubtful = named_where(factors, |snapshot| snapshot.has_warnings);
        warnings.extend(doubtful.map(|names| format!("see the warnings of {names}")));
        let large = named_where(factors, FactorSnapshot::seems_like_percent)
            .filter(|_| next_period.is_ok());
        warnings.extend(
            large.map(|names| {
                format!("it is priced by the returns of {names}, {TAKEN_AS_FRACTIONS}")
            }),
        );
        warnings.extend(
            positions.iter().filter_map(|position| near_split(position, factors, all_settings)),
        );

        let at_close = |factor: &FactorState| FactorAtClose {
            symbol: factor.symbol.clone(),
            unit_value: factor.settled_snapshot().map_or(0.0, unit_value),
            cumulative_return: factor.cumulative_return,
        };
        Self {
            forecast: match &next_period {
                Ok(Some(next)) => Ok(next.risk.measures.clone()),
                Ok(None) => Ok(RiskMeasures::riskless(&all_settings.default.levels)),
                Err(error) => Err(error.kind),
            },
            exposures,
            next_period,
            settings: Arc::clone(settings),
            warnings,
            factors: factors.iter().map(at_close).collect(),
        }
    }

    /// The simulation and its outcome, unless there is no forecast or nothing is at risk.
    pub(crate) fn at_risk(&self) -> Option<&NextPeriod> {
        self.next_period.as_ref().ok()?.as_ref().filter(|next| !next.risk.is_riskless())
    }

    /// Why there is no forecast.
    pub(super) fn reason(&self) -> Option<&str> {
        self.next_period.as_ref().err().map(|error| error.reason.as_str())
    }

    pub(super) fn symbol_of(&self, exposure: &Exposure) -> &Symbol {
        &self.factors[exposure.factors.price].symbol
    }

    pub(super) fn value_of(&self, exposure: &Exposure) -> f64 {
        exposure.amount * self.factors[exposure.factors.price].unit_value
    }

    /// What these exposures, left as they are, have lost by a `later` close of the same portfolio.
    pub(crate) fn loss_until(&self, later: &Self) -> Option<f64> {
        let has_same_factors = self.symbols().eq(later.symbols());
        let simulation = &self.at_risk().filter(|_| has_same_factors)?.simulation;
        let move_of = |index: usize| {
            let from = &*simulation.scenarios.factors[index].snapshot;
            let change =
                later.factors[index].cumulative_return - self.factors[index].cumulative_return;
            FactorMove { from, by: from.return_kind.total(change) }
        };
        Some(0.0 - simulation.exposures.iter().map(|exposure| exposure.pnl(move_of)).sum::<f64>())
    }

    fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.factors.iter().map(|factor| &factor.symbol)
    }
}

impl std::fmt::Debug for PortfolioRisk {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.forecast.fmt(formatter)
    }
}

/// The risk of `exposures` under the model of `settings`. What is doubtful is added to `warnings`.
fn simulate(
    exposures: Vec<Exposure>,
    factors: &[FactorState],
    settings: &Arc<Settings>,
    all_settings: &SettingsBySymbol,
    earlier: Option<&NextPeriod>,
    warnings: &mut Vec<String>,
) -> Result<NextPeriod, PricingError> {
    let histories = ready_histories(factors)?;
    let has_same_factors = |scenarios: &&ScenarioSet| {
        Arc::ptr_eq(&scenarios.settings, settings)
            && scenarios.factors.iter().map(Arc::as_ptr).eq(histories.iter().map(Arc::as_ptr))
    };
    let dates = match earlier.map(|earlier| &earlier.simulation.scenarios).filter(has_same_factors)
    {
        Some(scenarios) => Arc::clone(&scenarios.dates),
        None => {
            Arc::new(ScenarioDates::new(&histories, settings.longest_window(), PeriodNames::Times))
        }
    };
    warnings.extend(check_lags(factors, &dates, all_settings)?);
    let explain = |error| explain(error, factors);
    let levels = all_settings.default.levels.clone();
    let simulation =
        Simulation::of_portfolio(histories, dates, exposures, Arc::clone(settings), levels)
            .map_err(explain)?;
    let risk = simulation.next_period(earlier).map_err(explain)?;
    if !risk.is_riskless() && !risk.measures.has_positive_var() {
        let kind = NoForecast::NoLosses;
        return Err(PricingError { kind, reason: kind.to_string() });
    }
    warnings.extend(short_history(&simulation.scenarios, factors));
    Ok(NextPeriod { simulation: Arc::new(simulation), risk })
}
