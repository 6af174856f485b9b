//! Exposures together with the scenarios of their factors.

use std::sync::Arc;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::common_periods::{between_common_periods, calendars_matter};
use super::completion::Completion;
use super::contracts::{ContractResponses, contract_vector};
use super::history::shares;
use super::pnl_matrix::{PnlMatrix, PnlVector};
use super::scenario_risk::ScenarioRisk;
use super::sharing::{SharedFactor, SharedScenarios};
use super::volatility_proxy::VolatilityProxies;
use crate::instrument::{Conversion, Exposure, FactorMove, FactorRefs, unit_value};
use crate::scenario::{
    CompletedFactor, FactorHistory, KnownMoves, ObservedFactor, PeriodNames, Refit, ScenarioDates,
    ScenarioError, ScenarioSet, Shocks,
};
use crate::settings::Settings;
use crate::tail::{Confidence, TailRequest};

/// What a loss is measured in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LossUnit {
    Money,
    /// The returns of the only factor, so that log returns stay as they are.
    Returns,
}

/// All that is needed to work out the risk of some exposures, over one period or several.
pub(crate) struct Simulation {
    pub scenarios: ScenarioSet,
    pub exposures: Vec<Exposure>,
    pub(super) levels: Vec<Confidence>,
    pub(super) unit: LossUnit,
    /// The sum of the exposures' own volatilities.
    pub gross_volatility: f64,
    /// Whether the scenarios run from one period in which all factors traded to the next.
    pub spans_common_periods: bool,
    /// A portfolio's factors as they were observed, and how their histories were completed.
    pub(super) observed: Vec<ObservedFactor>,
    completion: Completion,
    shared_factors: Vec<Arc<SharedFactor>>,
}

/// All that a portfolio's simulation follows from.
pub(crate) struct PortfolioInputs {
    pub observed: Vec<ObservedFactor>,
    pub exposures: Vec<Exposure>,
    pub settings: Arc<Settings>,
    pub levels: Vec<Confidence>,
    /// Whether it does not wait for its factors to warm up.
    pub must_forecast: bool,
}

impl Simulation {
    /// A portfolio's simulation, in money. What is `shared` only saves work.
    pub(crate) fn of_portfolio(
        inputs: PortfolioInputs,
        shared: &SharedScenarios,
    ) -> Result<Self, ScenarioError> {
        let PortfolioInputs { observed, exposures, settings, levels, must_forecast } = inputs;
        let shared_factors = shared.factors(&observed, &settings, &levels);
        let has_work = !observed.iter().all(ObservedFactor::is_used_as_it_is);
        let pairs = shared_factors.par_iter().zip(&observed);
        let pairs = pairs.with_min_len(if has_work { 8 } else { usize::MAX });
        let declared = pairs.map(|(shared, factor)| shared.with_sources(factor)).collect();
        let completion =
            Completion::for_scenarios(&observed, declared, &exposures, &settings, must_forecast)?;
        let mut factors: Vec<_> =
            completion.completed.iter().map(|factor| Arc::clone(&factor.history)).collect();
        let window = settings.longest_window();
        let calendar = |(index, factor): (usize, &Arc<FactorHistory>)| {
            let make = || shared.calendar(factor, window);
            let is_shared = Arc::ptr_eq(factor, &completion.declared[index].history);
            if is_shared { shared_factors[index].calendar(make) } else { make() }
        };
        let calendars = factors.iter().enumerate().map(calendar);
        let mut dates = ScenarioDates::of_calendars(calendars, PeriodNames::Times);
        let mut volatilities = FactorVolatilities::new(&factors, &exposures);
        let risk_shares = shares(&volatilities.by_factor);
        let is_daily = factors.iter().all(|factor| factor.snapshot.bar_length.is_none());
        let spans_common_periods =
            is_daily && !dates.are_common() && calendars_matter(&factors, &exposures, &risk_shares);
        if spans_common_periods {
            let refit = |factor: FactorHistory| {
                let like = Arc::clone(&factor.snapshot);
                factor.refitted(Refit::Members { settings: &settings, like: &like })
            };
            factors = between_common_periods(&factors, &risk_shares, 2 * window, refit);
            volatilities = FactorVolatilities::new(&factors, &exposures);
            dates = ScenarioDates::new(&factors, window, PeriodNames::Times);
        }
        let simulation = Self::new(factors, dates, exposures, &volatilities, settings, levels)?;
        Ok(Self { spans_common_periods, observed, completion, shared_factors, ..simulation })
    }

    /// The simulation of one unit of a series, held on the side of its settings.
    pub(crate) fn of_series(
        series: FactorHistory,
        settings: &Arc<Settings>,
    ) -> Result<Self, ScenarioError> {
        let factors = vec![Arc::new(series)];
        let dates = ScenarioDates::new(&factors, settings.longest_window(), PeriodNames::Numbers);
        let exposure = Exposure {
            factors: FactorRefs {
                price: Some(0),
                contract: None,
                conversion: Conversion::default(),
                is_paid_for: true,
            },
            amount: -settings.side.loss(1.0),
        };
        let levels = settings.levels.clone();
        let exposures = vec![exposure];
        let volatilities = FactorVolatilities::new(&factors, &exposures);
        let simulation =
            Self::new(factors, dates, exposures, &volatilities, Arc::clone(settings), levels)?;
        Ok(Self { unit: LossUnit::Returns, ..simulation })
    }

    /// A simulation in money. `dates` are those of `factors` over the longest window of `settings`.
    fn new(
        factors: Vec<Arc<FactorHistory>>,
        dates: ScenarioDates,
        exposures: Vec<Exposure>,
        volatilities: &FactorVolatilities,
        settings: Arc<Settings>,
        levels: Vec<Confidence>,
    ) -> Result<Self, ScenarioError> {
        Ok(Self {
            scenarios: ScenarioSet::new(factors, dates, shares(&volatilities.by_factor), settings)?,
            exposures,
            levels,
            unit: LossUnit::Money,
            gross_volatility: volatilities.gross,
            spans_common_periods: false,
            observed: Vec::new(),
            completion: Completion::default(),
            shared_factors: Vec::new(),
        })
    }

    /// A portfolio's factors, with what was filled in of each.
    pub(crate) fn completed(&self) -> &[CompletedFactor] {
        &self.completion.completed
    }

    /// The moves of a portfolio's factor, as it was observed, that stress tests have worked out.
    pub(crate) fn known_moves(&self, factor: usize) -> Option<&KnownMoves> {
        Some(&self.shared_factors.get(factor)?.known_moves)
    }

    /// The work on a factor that other portfolios share, unless these exposures have had a say in its returns.
    pub(super) fn shared_factor(&self, factor: usize) -> Option<&Arc<SharedFactor>> {
        let declared = &self.completion.declared.get(factor)?.history;
        Arc::ptr_eq(declared, &self.scenarios.factors[factor]).then(|| &self.shared_factors[factor])
    }

    /// The tail that is fitted to the losses under a member.
    pub(super) fn tail_request(&self, member: usize) -> TailRequest {
        let widest = self.levels.first().map_or(0.5, |level| level.tail_probability());
        TailRequest { widest, ..self.scenarios.settings.members[member].tail }
    }

    /// The P&L of one unit of a linear exposure, under the shocks that `shocks_of` gives for each factor.
    pub(super) fn pnl_vector<'a>(
        &self,
        factors: &FactorRefs,
        shocks_of: impl Fn(usize) -> &'a Shocks,
    ) -> PnlVector {
        let shocks: SmallVec<[&Shocks; 3]> = factors.all().map(shocks_of).collect();
        let Some(&first) = shocks.first() else { return PnlVector::new(Vec::new(), 0.0) };
        let snapshot_of = |factor: usize| &*self.scenarios.factors[factor].snapshot;
        // A position in the portfolio's own currency is the usual one, and its loop can use vector lanes.
        if let Some(price) = factors.price.filter(|_| shocks.len() == 1) {
            let from = snapshot_of(price);
            let pnl = |by: f64| match self.unit {
                LossUnit::Returns => by,
                LossUnit::Money => FactorMove { from, by }.local_pnl(),
            };
            let drift = pnl(first.expected);
            return PnlVector::new(
                first.returns.iter().map(|&by| (pnl(by) - drift) as f32).collect(),
                drift,
            );
        }
        let drift = factors.unit_pnl(|factor| FactorMove {
            from: snapshot_of(factor),
            by: shocks[factors.rank_of(factor)].expected,
        });
        let gains = (0..first.returns.len()).map(|scenario| {
            let pnl = factors.unit_pnl(|factor| FactorMove {
                from: snapshot_of(factor),
                by: shocks[factors.rank_of(factor)].returns[scenario],
            });
            (pnl - drift) as f32
        });
        PnlVector::new(gains.collect(), drift)
    }

    /// The P&L of every exposure under a member, where `shocks` holds every factor's in each scenario.
    pub(super) fn pnl_matrix(&self, member: usize, shocks: &[Shocks]) -> PnlMatrix {
        let shocks_of = |factor: usize| &shocks[factor];
        let contracts = self.exposures.iter().filter_map(|it| it.factors.contract.as_ref());
        let proxies = VolatilityProxies::new(contracts, &self.scenarios, shocks_of, 1);
        let vector = |Exposure { factors, .. }: &Exposure| {
            Arc::new(match factors.contract {
                Some(_) => contract_vector(factors, &self.scenarios, shocks_of, &proxies),
                None => self.pnl_vector(factors, shocks_of),
            })
        };
        let count = shocks.first().map_or(0, |first| first.returns.len());
        self.matrix_of(member, self.exposures.iter().map(vector).collect(), count)
    }

    /// A member's matrix, in which all the `count` rows of each vector are scenarios.
    pub(super) fn matrix_of(
        &self,
        member: usize,
        vectors: Vec<Arc<PnlVector>>,
        count: usize,
    ) -> PnlMatrix {
        PnlMatrix {
            weight: self.scenarios.weights[member],
            tail_request: self.tail_request(member),
            vectors,
            row_count: count,
            rows: (0..count).collect(),
            scenario_scales: None,
            is_direct: false,
        }
    }

    pub(super) fn risk_of(&self, matrices: Vec<PnlMatrix>) -> Result<ScenarioRisk, ScenarioError> {
        ScenarioRisk::new(matrices, &self.exposures, &self.levels, self.gross_volatility)
    }
}

/// The volatility in money that each factor would cause by itself, and that of all the exposures' own.
struct FactorVolatilities {
    by_factor: Vec<f64>,
    gross: f64,
}

impl FactorVolatilities {
    fn new(factors: &[Arc<FactorHistory>], exposures: &[Exposure]) -> Self {
        let mut by_factor = volatility_by_factor(factors, exposures);
        let mut gross = by_factor.iter().sum();
        if let Some(responses) = ContractResponses::new(factors, exposures) {
            for (index, factor) in factors.iter().enumerate() {
                by_factor[index] += responses.net[index].size() * factor.snapshot.volatility();
                gross += responses.gross[index] * factor.snapshot.volatility();
            }
        }
        Self { by_factor, gross }
    }
}

/// The part of that which is linear, with shorts counted as longs.
fn volatility_by_factor(factors: &[Arc<FactorHistory>], exposures: &[Exposure]) -> Vec<f64> {
    let mut volatilities = vec![0.0; factors.len()];
    for Exposure { factors: followed, amount } in exposures {
        if let Some(price) = followed.price {
            volatilities[price] += amount.abs() * factors[price].snapshot.volatility();
        }
        let value = (amount * followed.converted_value(|price| &factors[price].snapshot)).abs();
        for rate in followed.conversion.rates() {
            let snapshot = &factors[rate.factor].snapshot;
            volatilities[rate.factor] += value * snapshot.volatility() / unit_value(snapshot);
        }
    }
    volatilities
}
