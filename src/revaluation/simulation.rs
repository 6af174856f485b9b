//! Exposures together with the scenarios of their factors.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::pnl_matrix::{PnlMatrix, PnlVector};
use super::scenario_risk::ScenarioRisk;
use crate::instrument::{Conversion, Exposure, FactorMove, FactorRefs, unit_value};
use crate::scenario::{
    FactorHistory, PeriodNames, ScenarioDates, ScenarioError, ScenarioSet, Shocks,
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
    gross_volatility: f64,
}

/// A simulation, with the risk of the next period that it gave.
pub(crate) struct NextPeriod {
    pub simulation: Arc<Simulation>,
    pub risk: ScenarioRisk,
}

/// What is equal for two exposures whose factors are the very same, unchanged.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FactorIdentity {
    price_address: usize,
    fx_rate_address: Option<usize>,
    is_inverse: bool,
}

impl Simulation {
    /// A portfolio's simulation, in money. `dates` are those of `factors` over the longest window of
    /// `settings`.
    pub(crate) fn of_portfolio(
        factors: Vec<Arc<FactorHistory>>,
        dates: Arc<ScenarioDates>,
        exposures: Vec<Exposure>,
        settings: Arc<Settings>,
        levels: Vec<Confidence>,
    ) -> Result<Self, ScenarioError> {
        let volatilities = volatility_by_factor(&factors, &exposures);
        let gross_volatility: f64 = volatilities.iter().sum();
        let equal_share = 1.0 / factors.len() as f64;
        let share = |volatility| {
            if gross_volatility > 0.0 { volatility / gross_volatility } else { equal_share }
        };
        let risk_shares = volatilities.into_iter().map(share).collect();
        let scenarios = ScenarioSet::new(factors, dates, risk_shares, settings)?;
        Ok(Self { scenarios, exposures, levels, unit: LossUnit::Money, gross_volatility })
    }

    /// The simulation of one unit of a series, held on the side of its settings.
    pub(crate) fn of_series(
        series: FactorHistory,
        settings: &Arc<Settings>,
    ) -> Result<Self, ScenarioError> {
        let factors = vec![Arc::new(series)];
        let dates = ScenarioDates::new(&factors, settings.longest_window(), PeriodNames::Numbers);
        let exposure = Exposure {
            factors: FactorRefs { price: 0, conversion: None },
            amount: -settings.side.loss(1.0),
        };
        let levels = settings.levels.clone();
        let simulation = Self::of_portfolio(
            factors,
            Arc::new(dates),
            vec![exposure],
            Arc::clone(settings),
            levels,
        )?;
        Ok(Self { unit: LossUnit::Returns, ..simulation })
    }

    /// The tail that is fitted to the losses under a member.
    pub(super) fn tail_request(&self, member: usize) -> TailRequest {
        let widest = self.levels.first().map_or(0.5, |level| level.tail_probability());
        TailRequest { widest, ..self.scenarios.settings.members[member].tail }
    }

    /// The P&L of one unit of exposure, under the shocks that `shocks_of` gives for each factor.
    pub(super) fn pnl_vector<'a>(
        &self,
        factors: FactorRefs,
        shocks_of: impl Fn(usize) -> &'a Shocks,
    ) -> PnlVector {
        let price = shocks_of(factors.price);
        let fx_rate = factors.conversion.map_or(price, |conversion| shocks_of(conversion.fx_rate));
        let pnl = |price_return: f64, fx_return: f64| match self.unit {
            LossUnit::Returns => price_return,
            LossUnit::Money => factors.unit_pnl(|factor| FactorMove {
                from: &self.scenarios.factors[factor].snapshot,
                by: if factor == factors.price { price_return } else { fx_return },
            }),
        };
        let drift = pnl(price.expected, fx_rate.expected);
        let scenarios = price.returns.iter().zip(&fx_rate.returns);
        let gains = scenarios
            .map(|(&price_return, &fx_return)| (pnl(price_return, fx_return) - drift) as f32);
        PnlVector::new(gains.collect(), drift)
    }

    /// The P&L of every exposure under a member, where `shocks` holds every factor's in each scenario.
    pub(super) fn pnl_matrix(&self, member: usize, shocks: &[Shocks]) -> PnlMatrix {
        let vector = |exposure: &Exposure| {
            Arc::new(self.pnl_vector(exposure.factors, |factor| &shocks[factor]))
        };
        PnlMatrix {
            weight: self.scenarios.weights[member],
            tail_request: self.tail_request(member),
            vectors: self.exposures.iter().map(vector).collect(),
            rows: (0..shocks.first().map_or(0, |first| first.returns.len())).collect(),
        }
    }

    pub(super) fn risk_of(&self, matrices: Vec<PnlMatrix>) -> Result<ScenarioRisk, ScenarioError> {
        ScenarioRisk::new(matrices, &self.exposures, &self.levels, self.gross_volatility)
    }

    /// The risk of the next period. The P&L vectors of an `earlier` one are used again wherever they
    /// would come out the same, so that a new position costs little more than one sum.
    pub(crate) fn next_period(
        &self,
        earlier: Option<&NextPeriod>,
    ) -> Result<ScenarioRisk, ScenarioError> {
        let earlier =
            earlier.filter(|earlier| earlier.simulation.scenarios.has_same_dates(&self.scenarios));
        let earlier_exposures =
            earlier.map_or_else(BTreeMap::new, |NextPeriod { simulation, .. }| {
                simulation
                    .exposures
                    .iter()
                    .map(|exposure| simulation.identity(exposure))
                    .zip(0..)
                    .collect()
            });
        let earlier_index = |exposure| earlier_exposures.get(&self.identity(exposure)).copied();
        let earlier_indices: Vec<Option<usize>> =
            self.exposures.iter().map(earlier_index).collect();
        let has_same_rows = earlier.is_some_and(|earlier| {
            earlier.simulation.scenarios.scenario_dates == self.scenarios.scenario_dates
        });
        let matrix = |member: usize| {
            let earlier_matrix = earlier.and_then(|earlier| earlier.matrix_of(member));
            let vector = |(exposure, earlier_index): (&Exposure, &Option<usize>)| {
                match earlier_matrix
                    .zip(*earlier_index)
                    .map(|(matrix, index)| &matrix.vectors[index])
                {
                    Some(vector) if has_same_rows => Ok(Arc::clone(vector)),
                    // What it had worked out for other scenarios no longer holds.
                    Some(vector) => {
                        Ok(Arc::new(PnlVector::new(vector.gains.clone(), vector.drift)))
                    }
                    None => self.next_period_vector(member, exposure.factors).map(Arc::new),
                }
            };
            let vectors =
                self.exposures.par_iter().zip(&earlier_indices).with_min_len(32).map(vector);
            // Collected first, so that the error is the first exposure's on any number of threads.
            let vectors: Vec<Result<_, ScenarioError>> = vectors.collect();
            Ok(PnlMatrix {
                weight: self.scenarios.weights[member],
                tail_request: self.tail_request(member),
                vectors: vectors.into_iter().collect::<Result<_, _>>()?,
                rows: self.scenarios.rows(member),
            })
        };
        self.risk_of(self.scenarios.members().map(matrix).collect::<Result<_, ScenarioError>>()?)
    }

    fn next_period_vector(
        &self,
        member: usize,
        factors: FactorRefs,
    ) -> Result<PnlVector, ScenarioError> {
        let shocks =
            factors.all().map(|factor| Ok(self.scenarios.residuals(member, factor)?.next_period()));
        let shocks: Vec<Shocks> = shocks.collect::<Result<_, ScenarioError>>()?;
        Ok(self.pnl_vector(factors, |factor| &shocks[factors.rank_of(factor)]))
    }

    fn identity(&self, exposure: &Exposure) -> FactorIdentity {
        let FactorRefs { price, conversion } = exposure.factors;
        let address = |factor: usize| Arc::as_ptr(&self.scenarios.factors[factor]).addr();
        FactorIdentity {
            price_address: address(price),
            fx_rate_address: conversion.map(|conversion| address(conversion.fx_rate)),
            is_inverse: conversion.is_some_and(|conversion| conversion.is_inverse),
        }
    }
}

impl NextPeriod {
    fn matrix_of(&self, member: usize) -> Option<&PnlMatrix> {
        let rank = self.simulation.scenarios.members().position(|other| other == member)?;
        self.risk.matrices.get(rank)
    }
}

/// The volatility in money that each factor would cause by itself, with shorts counted as longs.
fn volatility_by_factor(factors: &[Arc<FactorHistory>], exposures: &[Exposure]) -> Vec<f64> {
    let mut volatilities = vec![0.0; factors.len()];
    for &Exposure { factors: FactorRefs { price, conversion }, amount } in exposures {
        let instrument = &factors[price].snapshot;
        volatilities[price] += amount.abs() * instrument.volatility();
        if let Some(Conversion { fx_rate, .. }) = conversion {
            let rate = &factors[fx_rate].snapshot;
            let value = (amount * unit_value(instrument)).abs();
            volatilities[fx_rate] += value * rate.volatility() / unit_value(rate);
        }
    }
    volatilities
}
