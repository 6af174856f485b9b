//! A portfolio at one revision. Its costly parts are worked out by whoever first asks, never by the
//! engine.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::allocation::Allocation;
use super::audit::{differing_keys, position_changes};
use super::basis::PricingBasis;
use super::children::ChildHoldings;
use super::definition::PortfolioDefinition;
use super::holdings::{Holding, UnpricedPosition, named};
use super::limit_use::LimitUse;
use super::past::{Explainer, Explanation, PastDay, Standing};
use super::report::{LevelRisk, PortfolioForecast, PortfolioReport, WorstScenario};
use super::risk::PortfolioRisk;
use super::sensitivities::Sensitivities;
use super::state::Portfolio;
use super::stress::{StressSubject, StressTester};
use super::stress_report::StressResult;
use crate::instrument::Position;
use crate::market::{Currency, FromText, Symbol};
use crate::revaluation::{IntervalLevel, NextPeriod, ScenarioRisk, Stress, StressRecord};
use crate::series::{Forecast, SeriesState, SimulationSource, Snapshot, once};
use crate::settings::{SettingsBySymbol, StressTest};

const WORST_SCENARIOS: usize = 10;

/// What is shown of a portfolio.
pub(crate) struct PortfolioSnapshot {
    /// The part that is shown as a series' is, with the portfolio's name as its symbol.
    pub common: Snapshot,
    pub currency: Option<Currency>,
    definition: Arc<PortfolioDefinition>,
    configured: Option<Arc<PortfolioDefinition>>,
    pub is_over_stress_limit: bool,
    basis: PricingBasis,
    latest_day: Option<Arc<PastDay>>,
    /// The outcomes of the stated stress tests, and of the built-in episodes.
    stated_stress: OnceLock<Vec<StressResult>>,
    episodes: OnceLock<Vec<StressResult>>,
    differences: OnceLock<Vec<String>>,
    sensitivities: OnceLock<Option<Sensitivities>>,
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
            self.factors
                .iter()
                .filter(|factor| factor.is_stale && factor.is_held())
                .map(|factor| &factor.symbol),
        );
        let stale = stale.map(|names| format!("the running loss lacks stale feeds: {names}"));
        let forecast = Forecast {
            reason: risk.reason().map(str::to_owned),
            model: risk.settings.model.to_string(),
            as_of: self.as_of(),
            observations: self.periods,
            warnings: stale
                .into_iter()
                .chain(risk.warnings.iter().cloned())
                .chain(self.coming_splits(settings))
                .collect(),
            backtest: self.monitor.summaries(),
            ..Forecast::of(self.name.clone(), &risk.forecast)
        };
        let common = Snapshot {
            forecast,
            settings: Arc::clone(&risk.settings),
            horizon: settings.default.horizon,
            limits: self.definition.limits(),
            recent: self.monitor.recent.clone(),
            simulation: risk
                .at_risk()
                .map(|next| SimulationSource::Ready(Arc::clone(&next.simulation))),
            keeps_simulated_pnl: true,
            simulated: OnceLock::new(),
        };
        Some(PortfolioSnapshot {
            common,
            currency: self.currency.clone(),
            definition: Arc::clone(&self.definition),
            configured: self.configured.clone(),
            is_over_stress_limit: self.monitor.alerts.is_over_stress_limit(),
            basis: self.basis(settings),
            latest_day: self.latest_day.clone(),
            stated_stress: OnceLock::new(),
            episodes: OnceLock::new(),
            differences: OnceLock::new(),
            sensitivities: OnceLock::new(),
            risk,
            full: OnceLock::new(),
        })
    }
}

impl PortfolioSnapshot {
    /// The value at the last close of the positions that have a price, unless that could pass for the whole.
    pub(crate) fn market_value(&self) -> Option<MarketValue> {
        if self.risk.lacks_prices && self.risk.forecast.is_err() {
            return None;
        }
        let values = self.risk.holdings.iter().map(|holding| holding.value);
        let add = |sum: MarketValue, value: f64| MarketValue {
            net: sum.net + value,
            gross: sum.gross + value.abs(),
        };
        Some(values.fold(MarketValue { net: 0.0, gross: 0.0 }, add))
    }

    /// The positions that VaR and ES leave out.
    pub(crate) fn unpriced(&self) -> &[UnpricedPosition] {
        &self.risk.unpriced
    }

    /// Their share of the gross value, as far as it is known.
    pub(crate) fn unpriced_share(&self) -> f64 {
        self.risk.unpriced_share()
    }

    /// The holdings whose scenarios are in part made up.
    fn proxied(&self) -> impl Iterator<Item = &Holding> {
        let completed = self.next_period().map_or(&[][..], |next| next.simulation.completed());
        let exposures = self.next_period().map_or(&[][..], |next| &next.simulation.exposures);
        self.risk.holdings.iter().filter(move |holding| {
            holding.simulated.and_then(|index| exposures.get(index)).is_some_and(|exposure| {
                let contract = exposure.factors.contract.as_ref();
                contract.is_some_and(|contract| contract.has_proxied_volatility())
                    || exposure.factors.all().any(|factor| completed[factor].filled_until.is_some())
            })
        })
    }

    /// The Greeks and DV01s, if it holds options or bonds.
    pub(crate) fn sensitivities(&self) -> Option<&Sensitivities> {
        once(&self.sensitivities, || self.risk.sensitivities()).as_ref()
    }

    /// The same, if they have been worked out.
    pub(crate) fn known_sensitivities(&self) -> Option<&Sensitivities> {
        self.sensitivities.get()?.as_ref()
    }

    /// Whether it has some that have not.
    pub(crate) fn awaits_sensitivities(&self) -> bool {
        self.sensitivities.get().is_none() && self.risk.holds_contracts()
    }

    /// Their share of the gross value.
    pub(crate) fn proxied_share(&self) -> f64 {
        self.risk.share_of(self.proxied())
    }

    /// The symbols and keys in which the portfolio is not as its configuration says.
    pub(crate) fn differences_from_file(&self) -> &[String] {
        self.differences.get_or_init(|| {
            let Some(configured) = &self.configured else { return Vec::new() };
            let symbols = position_changes(&configured.positions, self.definition.own_positions())
                .into_keys();
            let keys =
                differing_keys(configured, &self.definition).map(|change| change.key.to_owned());
            symbols.map(ToString::to_string).chain(keys).collect()
        })
    }

    fn stress_tester<'a>(&'a self, others: &'a [SeriesState]) -> StressTester<'a> {
        let subject = StressSubject {
            name: &self.common.forecast.symbol,
            risk: &self.risk,
            factors: &self.basis.factors,
            settings: &self.basis.settings,
            most_unpriced: self.definition.most_unpriced(),
        };
        StressTester::new(subject, others)
    }

    /// The outcome of one more test. `others` are the series that it shocks, if they are not followed.
    pub(crate) fn stressed_by(&self, test: &StressTest, others: &[SeriesState]) -> StressResult {
        self.stress_tester(others).run(test)
    }

    fn stated_stress(&self) -> &[StressResult] {
        once(&self.stated_stress, || {
            let tests = &self.basis.settings.instruments.stress_tests;
            let tester = std::cell::LazyCell::new(|| self.stress_tester(&[]));
            tests.of(&self.common.forecast.symbol).map(|test| tester.run(test)).collect::<Vec<_>>()
        })
        .as_slice()
    }

    /// The stated stress tests, and then the built-in episodes that its history reaches.
    pub(crate) fn stress(&self) -> impl Iterator<Item = &StressResult> {
        let episodes = once(&self.episodes, || {
            let tests = &self.basis.settings.instruments.stress_tests;
            let tester = self.stress_tester(&[]);
            let episodes = tests.episodes(&self.common.forecast.symbol);
            episodes.iter().filter_map(|episode| tester.run_episode(episode)).collect()
        });
        self.stated_stress().iter().chain(episodes)
    }

    /// The same, if that takes no work.
    pub(crate) fn known_stress(&self) -> Option<impl Iterator<Item = &StressResult>> {
        Some(self.stated_stress.get()?.iter().chain(self.episodes.get()?))
    }

    /// The portfolios that it includes itself.
    pub(crate) fn children(&self) -> &[Symbol] {
        self.definition.children()
    }

    /// Its latest day, and then all that has changed since that day's last close as one more.
    pub(crate) fn latest_days(&self) -> Option<[PastDay; 2]> {
        let mut latest = PastDay::clone(self.latest_day.as_ref()?);
        let pricer = self.basis.pricer();
        let now =
            Arc::new(Standing::new(latest.standing.period, &self.definition, &self.risk, &pricer));
        if latest.is_completed_by(&now) {
            latest.change_to(&now);
        }
        let mut since = latest.next(latest.date);
        since.change_to(&now);
        Some([latest, since])
    }

    /// Why its VaR has changed since the close of the date before its latest.
    pub(crate) fn change_since_yesterday(&self) -> Result<Explanation, String> {
        let no_record = || "there is no earlier date to compare with".to_owned();
        let [latest, since] = self.latest_days().ok_or_else(no_record)?;
        let mut explainer = Explainer::before(latest).ok_or_else(no_record)?;
        explainer.add(since)?;
        explainer.finish(&self.common.forecast.symbol)
    }

    /// Why its VaR has changed since the close of a date. Its `ended` days are in order.
    pub(crate) fn change_since<'a>(
        &self,
        from: jiff::civil::Date,
        ended: impl Iterator<Item = &'a PastDay>,
    ) -> Result<Explanation, String> {
        let name = &self.common.forecast.symbol;
        let no_record = || format!("the record of {name} does not reach back to {from}");
        let [latest, since] = self.latest_days().ok_or_else(no_record)?;
        let mut days: Vec<PastDay> = ended.cloned().chain([latest]).collect();
        let later = days.split_off(days.partition_point(|day| day.date <= from));
        let mut explainer = Explainer::after(days.pop().ok_or_else(no_record)?);
        later.into_iter().chain([since]).try_for_each(|day| explainer.add(day))?;
        explainer.finish(name)
    }

    pub(crate) fn limits(&self) -> Vec<LimitUse> {
        LimitUse::all(&self.common, self.stated_stress())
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
        let pricer = self.basis.pricer();
        let children = ChildHoldings::all(&forecast.symbol, &self.definition, &self.risk, &pricer);
        let levels = forecast.risk.iter().enumerate().map(|(level, &risk)| {
            let allocation = Allocation::new(self.scenario_risk(), level);
            LevelRisk {
                children: children.iter().map(|child| child.risk(&allocation)).collect(),
                ..LevelRisk::new(risk, &allocation, &self.risk, &pricer)
            }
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
            includes: self.children().to_vec(),
            limits: self.limits(),
            stress: self.stated_stress().to_vec(),
            warnings: forecast.warnings.clone(),
            currency: self.currency.clone().map(FromText),
            unpriced: self.risk.unpriced.clone(),
            proxied: self.proxied().map(|holding| holding.symbol.clone()).collect(),
            proxied_share: self.proxied_share(),
            differs_from_file: self.differences_from_file().to_vec(),
        }
    }

    pub(crate) fn full(&self) -> &PortfolioForecast {
        once(&self.full, || {
            let mut report = self.brief();
            report.stress = self.stress().cloned().collect();
            // Limits are on the highest level, and each trade takes a fit of the tail.
            let highest = report.risk.iter_mut().enumerate().next_back();
            if let Some((risk, (level, highest))) = self.scenario_risk().zip(highest) {
                self.risk.add_best_trades(risk, level, &mut highest.contributions);
            }
            if let Some(next) = self.next_period() {
                self.add_standalone_es(next, &mut report.risk);
                self.add_stressed_es(next, &mut report);
            }
            PortfolioForecast {
                report,
                worst_scenarios: self
                    .next_period()
                    .map_or_else(Vec::new, |next| self.worst_scenarios(next)),
                sensitivities: self.sensitivities().cloned(),
                positions: self.definition.net_positions().iter().map(Position::stated).collect(),
                own_positions: self.definition.inclusion.as_ref().map(|_| {
                    self.definition.own_positions().iter().map(Position::stated).collect()
                }),
                benchmark: self.definition.benchmark.as_ref().map(|benchmark| {
                    self.risk.against(benchmark, &self.definition, &self.basis.pricer())
                }),
                backtest: self.common.forecast.backtest.clone(),
                interval: None,
            }
        })
    }

    fn add_standalone_es(&self, next: &NextPeriod, levels: &mut [LevelRisk]) {
        let risk = self.scenario_risk().unwrap_or(&next.risk);
        let covered: Vec<&Holding> = self.risk.covered().collect();
        let alone = |holding: &&Holding| match holding.simulated {
            Some(index) => risk.standalone_es(index, &next.simulation.exposures[index]),
            None => Some(vec![0.0; levels.len()]),
        };
        let by_holding: Vec<Option<Vec<f64>>> = covered.par_iter().map(alone).collect();
        for (level_index, level) in levels.iter_mut().enumerate() {
            for (contribution, by_level) in level.contributions.iter_mut().zip(&by_holding) {
                contribution.standalone_es = by_level.as_ref().map(|es| es[level_index]);
            }
            let total: Option<f64> =
                level.contributions.iter().map(|part| part.standalone_es).sum();
            level.diversification_benefit = total.map(|total| total - level.es);
        }
    }

    fn add_stressed_es(&self, next: &NextPeriod, report: &mut PortfolioReport) {
        let StressRecord { by_level, filled_until } = next.simulation.stress();
        for (level, stress) in report.risk.iter_mut().zip(by_level) {
            let Some(stress) = stress else { continue };
            let is_filled = |factor: usize| {
                filled_until[factor].is_some_and(|until| stress.from.nanoseconds() < until)
            };
            let proxied: Vec<&Holding> = self.risk.holdings_where(is_filled).collect();
            let proxied_share =
                (!proxied.is_empty()).then(|| self.risk.share_of(proxied.iter().copied()));
            report.proxied.extend(proxied.iter().map(|holding| holding.symbol.clone()));
            level.stressed = Some(Stress { proxied_share, ..stress });
        }
        report.proxied.sort();
        report.proxied.dedup();
    }

    fn worst_scenarios(&self, NextPeriod { simulation, risk }: &NextPeriod) -> Vec<WorstScenario> {
        let worst = simulation.worst_scenarios(risk, WORST_SCENARIOS).into_iter();
        let described = worst.filter_map(|scenario| {
            let holding = self
                .risk
                .holdings
                .iter()
                .find(|holding| holding.simulated == Some(scenario.worst_exposure))?;
            Some(WorstScenario {
                time: scenario.time,
                loss: scenario.loss,
                symbol: holding.symbol.clone(),
                symbol_loss: scenario.worst_exposure_loss,
            })
        });
        described.collect()
    }

    pub(crate) fn with_interval(&self, level: Option<IntervalLevel>) -> PortfolioForecast {
        PortfolioForecast { interval: self.common.interval(level), ..self.full().clone() }
    }
}
