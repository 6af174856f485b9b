//! A portfolio's risk, as a pure function of its positions and of its factors at its last close.

use std::sync::Arc;

use super::definition::PortfolioDefinition;
use super::factor::FactorState;
use super::factor_checks::{Consequence, FactorChecks, Standing, explain, short_history};
use super::holdings::{Holding, Holdings, UnpricedPosition, named};
use super::pricing::{Pricer, index_of};
use crate::instrument::{ContractRefs, Exposure, FactorMove, PricingError, Trade};
use crate::market::Symbol;
use crate::model::{NoForecast, RiskMeasures};
use crate::revaluation::{NextPeriod, PortfolioInputs, Simulation};
use crate::scenario::{
    DeclaredSource, FactorHistory, FactorSnapshot, ObservedFactor, TAKEN_AS_FRACTIONS,
};
use crate::settings::{Settings, SettingsBySymbol};

/// The share of the gross value below which positions have no say in the model, and no filled history is warned of.
const NEGLIGIBLE_VALUE: f64 = 0.01;

/// The forecast for a portfolio's next period, with all that it was made from.
pub(crate) struct PortfolioRisk {
    pub forecast: Result<RiskMeasures, NoForecast>,
    /// The simulation and its outcome, which a portfolio that holds nothing at risk has not.
    pub next_period: Result<Option<NextPeriod>, PricingError>,
    /// The settings of its model and its periods.
    pub settings: Arc<Settings>,
    pub warnings: Vec<String>,
    /// The positions that have a price. Their P&L counts, even if the forecast leaves them out.
    pub(super) holdings: Vec<Holding>,
    /// The positions that the forecast leaves out, in the order of their symbols.
    pub(super) unpriced: Vec<UnpricedPosition>,
    /// Whether some position has no price at all.
    pub(super) lacks_prices: bool,
    /// For each of the simulation's factors, its index among the portfolio's.
    pub(super) simulated_factors: Vec<usize>,
    factors: Vec<FactorAtClose>,
}

/// Where a factor stood at the close.
struct FactorAtClose {
    symbol: Symbol,
    cumulative_return: f64,
    settled: Option<Arc<FactorHistory>>,
}

impl PortfolioRisk {
    /// Works out the risk. `unmarked` are the trades that wait for a first price, and an `earlier` risk
    /// only saves work. A portfolio that `has_been_judged` never goes back to warming up.
    pub(super) fn new(
        definition: &PortfolioDefinition,
        unmarked: &[Trade],
        has_been_judged: bool,
        pricer: &Pricer<'_>,
        earlier: Option<&Self>,
    ) -> Self {
        let Holdings { priced, unpriced, doubts } =
            Holdings::new(&definition.positions, unmarked, pricer);
        let at_close = |factor: &FactorState| FactorAtClose {
            symbol: factor.symbol.clone(),
            cumulative_return: factor.cumulative_return,
            settled: factor.settled.clone(),
        };
        let mut risk = Self {
            forecast: Err(NoForecast::WarmingUp),
            next_period: Ok(None),
            settings: Arc::clone(&pricer.settings.default),
            warnings: doubts,
            holdings: priced,
            lacks_prices: !unpriced.is_empty(),
            unpriced,
            simulated_factors: Vec::new(),
            factors: pricer.factors.iter().map(at_close).collect(),
        };
        risk.next_period = match definition
            .settings(pricer.settings, risk.dominant_symbol(pricer.settings))
        {
            Ok(settings) => {
                // Work is saved only under the very same settings.
                let same = earlier
                    .map(|earlier| &earlier.settings)
                    .filter(|&earlier| *earlier == settings);
                risk.settings = same.map_or(settings, Arc::clone);
                let earlier =
                    earlier.and_then(|earlier| earlier.next_period.as_ref().ok()?.as_ref());
                risk.simulate(definition, has_been_judged, pricer, earlier)
            }
            Err(error) => Err(PricingError::unpriced(format!("its model cannot be used: {error}"))),
        };
        risk.forecast = match &risk.next_period {
            Ok(Some(next)) => Ok(next.risk.measures.clone()),
            Ok(None) => Ok(RiskMeasures::riskless(&pricer.settings.default.levels)),
            Err(error) => Err(error.kind),
        };
        risk.add_warnings(pricer.factors);
        risk
    }

    /// The largest holding, if nearly all of the gross value is in series with its model.
    fn dominant_symbol(&self, all: &SettingsBySymbol) -> Option<&Symbol> {
        let with_series =
            || self.holdings.iter().filter(|holding| holding.exposure.factors.price.is_some());
        let largest =
            with_series().max_by(|left, right| left.value.abs().total_cmp(&right.value.abs()))?;
        let model = all.settings(largest.symbol.as_str());
        let is_other = |holding: &&Holding| {
            let settings = all.settings(holding.symbol.as_str());
            !Arc::ptr_eq(settings, model) && !settings.has_same_model(model)
        };
        let share = self.share_of(with_series().filter(is_other));
        (share > 0.0 && share < NEGLIGIBLE_VALUE).then_some(&largest.symbol)
    }

    /// Simulates the holdings that can be, and notes the others as unpriced.
    fn simulate(
        &mut self,
        definition: &PortfolioDefinition,
        has_been_judged: bool,
        pricer: &Pricer<'_>,
        earlier: Option<&NextPeriod>,
    ) -> Result<Option<NextPeriod>, PricingError> {
        let factors = pricer.factors;
        let FactorChecks { mut standings, warnings } = FactorChecks::new(
            &self.holdings,
            factors,
            pricer.settings,
            self.settings.longest_window(),
        );
        self.warnings.extend(warnings);
        let without_price = std::mem::take(&mut self.unpriced);
        loop {
            self.unpriced.clone_from(&without_price);
            let mut usable = Vec::new();
            for (index, holding) in self.holdings.iter_mut().enumerate() {
                holding.simulated = None;
                let fault = holding.exposure.factors.all().find_map(|factor| {
                    match standings.get(&factor) {
                        Some(Standing::Unusable(reason)) => {
                            Some(PricingError::unpriced(reason.clone()))
                        }
                        _ => None,
                    }
                });
                match fault {
                    Some(error) => self.unpriced.push(UnpricedPosition::new(
                        holding.symbol.clone(),
                        error,
                        Some(holding.value),
                    )),
                    None => usable.push(index),
                }
            }
            self.unpriced.sort_by(|left, right| left.symbol.cmp(&right.symbol));
            let mut indices: Vec<usize> = usable
                .iter()
                .flat_map(|&index| self.holdings[index].exposure.factors.all())
                .collect();
            indices.retain(|index| standings.get(index) == Some(&Standing::Simulated));
            indices.sort_unstable();
            indices.dedup();
            let observe = |&index: &usize| self.observe(&factors[index], definition, pricer);
            let mut observed = Vec::with_capacity(indices.len());
            observed.extend(indices.iter().filter_map(observe));
            let has_begun = |factor: &ObservedFactor| {
                factor.history.snapshot.filters.is_ok() || !factor.sources.is_empty()
            };
            self.check_unpriced(
                definition,
                &usable,
                has_been_judged || observed.iter().any(has_begun),
            )?;

            let mut exposures = Vec::with_capacity(usable.len());
            for &index in &usable {
                let holding = &mut self.holdings[index];
                if let Some(exposure) =
                    holding.exposure.following(|factor| indices.binary_search(&factor).ok())
                {
                    holding.simulated = Some(exposures.len());
                    exposures.push(exposure);
                }
            }
            if exposures.is_empty() {
                return Ok(None);
            }
            let inputs = PortfolioInputs {
                observed,
                exposures,
                settings: Arc::clone(&self.settings),
                levels: pricer.settings.default.levels.clone(),
                must_forecast: has_been_judged,
            };
            let outcome = Simulation::of_portfolio(inputs, &pricer.saved_work.scenarios).and_then(
                |simulation| {
                    Ok(NextPeriod {
                        risk: simulation.next_period(earlier)?,
                        simulation: Arc::new(simulation),
                    })
                },
            );
            let symbol_of = |factor: usize| factors[indices[factor]].symbol.as_str();
            match outcome.map_err(|error| explain(error, symbol_of)) {
                Ok(next) if !next.risk.is_riskless() && !next.risk.measures.has_positive_var() => {
                    let kind = NoForecast::NoLosses;
                    return Err(PricingError { kind, reason: kind.to_string() });
                }
                Ok(next) => {
                    self.warnings.extend(short_history(&next.simulation.scenarios, symbol_of));
                    self.simulated_factors = indices;
                    return Ok(Some(next));
                }
                Err(Consequence::NoForecast(error)) => return Err(error),
                Err(Consequence::LeaveOut { factor, reason }) => {
                    _ = standings.insert(indices[factor], Standing::Unusable(reason))
                }
            }
        }
    }

    /// A factor with those of its declared sources that have a history on the same bars.
    fn observe(
        &self,
        factor: &FactorState,
        definition: &PortfolioDefinition,
        pricer: &Pricer<'_>,
    ) -> Option<ObservedFactor> {
        let history = factor.settled.clone()?;
        let declared = pricer.settings.instruments.history_sources(&factor.symbol).into_iter();
        let sources = declared.filter_map(|source| {
            let known =
                pricer.factors[index_of(pricer.factors, &source.symbol)?].settled.clone()?;
            let has_same_bars = known.snapshot.bar_length == history.snapshot.bar_length;
            has_same_bars.then_some(DeclaredSource {
                history: known,
                is_previous_contract: source.is_previous_contract,
            })
        });
        let needs_refit = definition.model.is_some()
            && pricer.settings.settings(factor.symbol.as_str()).members != self.settings.members;
        Some(ObservedFactor {
            symbol: factor.symbol.clone(),
            sources: sources.collect(),
            history,
            needs_refit,
        })
    }

    /// Refuses a forecast that would leave out too much. `usable` are the indices of the other holdings.
    fn check_unpriced(
        &self,
        definition: &PortfolioDefinition,
        usable: &[usize],
        has_begun: bool,
    ) -> Result<(), PricingError> {
        let Some(first) = self.unpriced.first() else { return Ok(()) };
        if self.unpriced.iter().all(|position| position.is_awaited) && !has_begun {
            return Err(PricingError::warming_up(first.reason.clone()));
        }
        let unknown = self.unpriced.iter().filter(|position| position.value.is_none()).count();
        let share = self.unpriced_share();
        let most = definition.most_unpriced();
        if share <= most && unknown <= usable.len() && !usable.is_empty() {
            return Ok(());
        }
        let size = |position: &&UnpricedPosition| position.value.map_or(0.0, f64::abs);
        let largest = self
            .unpriced
            .iter()
            .rev()
            .max_by(|left, right| size(left).total_cmp(&size(right)))
            .unwrap_or(first);
        let extent = if share > most {
            format!(
                "{:.1}% of the gross value cannot be priced, and max_unpriced allows {:.1}%",
                100.0 * share,
                100.0 * most
            )
        } else {
            "most of the positions cannot be priced".to_owned()
        };
        Err(PricingError::unpriced(format!("{extent}: {}", largest.reason)))
    }

    fn add_warnings(&mut self, factors: &[FactorState]) {
        let named_where = |condition: &dyn Fn(&FactorSnapshot) -> bool| {
            // The forecast of an option's own prices has no part in the portfolio's.
            let held = factors.iter().filter(|factor| factor.is_held() && !factor.is_option());
            named(
                held.filter(|factor| factor.settled_snapshot().is_some_and(condition))
                    .map(|factor| &factor.symbol),
            )
        };
        let doubtful = named_where(&|snapshot| snapshot.has_warnings);
        self.warnings.extend(doubtful.map(|names| format!("see the warnings of {names}")));
        let Ok(next) = &self.next_period else { return };
        let large = named_where(&FactorSnapshot::seems_like_percent);
        self.warnings.extend(
            large.map(|names| {
                format!("it is priced by the returns of {names}, {TAKEN_AS_FRACTIONS}")
            }),
        );
        let completed = next.as_ref().map_or(&[][..], |next| next.simulation.completed());
        let filled = || self.holdings_where(|factor| completed[factor].is_automatic);
        let automatic = named(filled().map(|holding| &holding.symbol))
            .filter(|_| self.share_of(filled()) >= NEGLIGIBLE_VALUE);
        self.warnings.extend(automatic.map(|names| {
            format!("short histories are filled by the automatic rule, for want of a `proxy` that reaches back: {names}")
        }));
        if let Some(summary) = self.unpriced_summary() {
            self.warnings.insert(0, summary);
        }
    }

    /// The positions that are left out, in words.
    pub(super) fn unpriced_summary(&self) -> Option<String> {
        let names = named(self.unpriced.iter().map(|position| &position.symbol))?;
        let is_known = self.unpriced.iter().all(|position| position.value.is_some());
        let size = if is_known {
            format!("{:.1}% of the gross value", 100.0 * self.unpriced_share())
        } else {
            "of unknown value".to_owned()
        };
        Some(format!("VaR and ES leave out {names} ({size}): {}", self.unpriced.first()?.reason))
    }

    /// Longs plus shorts, with the unpriced positions as far as their sizes are known.
    fn whole_gross_value(&self) -> f64 {
        let is_priced = |symbol: &Symbol| {
            self.holdings.binary_search_by(|holding| holding.symbol.cmp(symbol)).is_ok()
        };
        let others = self
            .unpriced
            .iter()
            .filter(|position| !is_priced(&position.symbol))
            .filter_map(|position| position.value);
        self.holdings.iter().map(|holding| holding.value).chain(others).map(f64::abs).sum()
    }

    fn share(&self, values: impl Iterator<Item = f64>) -> f64 {
        let part = values.fold(0.0, |sum, value| sum + value.abs());
        if part > 0.0 { part / self.whole_gross_value() } else { 0.0 }
    }

    /// The share of the gross value that these holdings have.
    pub(super) fn share_of<'a>(&self, holdings: impl Iterator<Item = &'a Holding>) -> f64 {
        self.share(holdings.map(|holding| holding.value))
    }

    /// The share of the gross value that is left out, as far as it is known.
    pub(super) fn unpriced_share(&self) -> f64 {
        self.share(self.unpriced.iter().filter_map(|position| position.value))
    }

    /// The simulated holdings that depend on a factor of the simulation for which `condition` holds.
    pub(super) fn holdings_where(
        &self,
        condition: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = &Holding> {
        let next = self.next_period.as_ref().ok().and_then(Option::as_ref);
        self.holdings.iter().filter(move |holding| {
            let exposure =
                next.zip(holding.simulated).map(|(next, index)| &next.simulation.exposures[index]);
            exposure.is_some_and(|exposure| exposure.factors.all().any(&condition))
        })
    }

    /// The simulation and its outcome, unless there is no forecast or nothing is at risk.
    pub(crate) fn at_risk(&self) -> Option<&NextPeriod> {
        self.next_period.as_ref().ok()?.as_ref().filter(|next| !next.risk.is_riskless())
    }

    /// Why there is no forecast.
    pub(super) fn reason(&self) -> Option<&str> {
        self.next_period.as_ref().err().map(|error| error.reason.as_str())
    }

    /// What these exposures, left as they are, have lost by a `later` close of the same portfolio.
    pub(crate) fn loss_until(&self, later: &Self) -> Option<f64> {
        let simulation = &self.at_risk()?.simulation;
        let move_of = |(&index, factor): (&usize, &'_ Arc<FactorHistory>)| {
            let then = &self.factors[index];
            let now =
                later.factors.binary_search_by(|factor| factor.symbol.cmp(&then.symbol)).ok()?;
            Some(
                factor
                    .snapshot
                    .return_kind
                    .total(later.factors[now].cumulative_return - then.cumulative_return),
            )
        };
        let factors = &simulation.scenarios.factors;
        let returns: Vec<f64> =
            self.simulated_factors.iter().zip(factors).map(move_of).collect::<Option<_>>()?;
        let move_of =
            |index: usize| FactorMove { from: &factors[index].snapshot, by: returns[index] };
        let pnl = |exposure: &Exposure| {
            let Some(contract) = &exposure.factors.contract else {
                return Some(exposure.pnl(move_of));
            };
            let local_pnl = self.contract_pnl_until(contract, &returns, later)?;
            Some(exposure.amount * exposure.factors.converted(local_pnl, move_of))
        };
        Some(0.0 - simulation.exposures.iter().map(pnl).sum::<Option<f64>>()?)
    }

    /// What one unit of a simulated contract has gained by a `later` close, under its factors' `returns`.
    fn contract_pnl_until(
        &self,
        contract: &ContractRefs,
        returns: &[f64],
        later: &Self,
    ) -> Option<f64> {
        let timeline = &contract.valuation.timeline;
        let histories = contract.clock_series().iter().filter_map(|&index| {
            let symbol = &self.factors[index].symbol;
            let now = later.factors.binary_search_by(|factor| factor.symbol.cmp(symbol)).ok()?;
            later.factors[now].settled.as_deref()
        });
        let latest =
            histories.max_by_key(|it| it.snapshot.period.map(|period| period.nanoseconds()))?;
        let until = timeline.time_of(latest.snapshot.period?);
        let expired = contract.valuation.option().filter(|option| option.expiry < until);
        let until_expiry = expired.and_then(|option| {
            let settled = timeline.settlement_price(latest, option.expiry)?;
            let kind = option.underlying.return_kind;
            let back = kind.between(latest.snapshot.price?, settled);
            Some(kind.compound(returns[contract.underlying()?], back))
        });
        let return_of = |factor: usize| {
            until_expiry
                .filter(|_| contract.underlying() == Some(factor))
                .unwrap_or(returns[factor])
        };
        let mut aged = contract.clone();
        aged.until = until;
        Some(aged.local_pnl(return_of))
    }
}

impl std::fmt::Debug for PortfolioRisk {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.forecast.fmt(formatter)
    }
}
