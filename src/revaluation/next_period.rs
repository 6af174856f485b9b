//! The P&L vectors of the next period, and the risk that they give.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::contracts::ContractShocks;
use super::direct;
use super::pnl_matrix::{PnlMatrix, PnlVector, UnfilteredPnl};
use super::scenario_risk::ScenarioRisk;
use super::sharing::{LatestPeriods, SharedRate, VectorKey};
use super::simulation::{LossUnit, Simulation};
use crate::instrument::{Exposure, FactorRefs, RateRef, unit_value};
use crate::market::Symbol;
use crate::scenario::{FactorHistory, PastMoves, ScenarioError};

const EXPOSURES_PER_THREAD: usize = 32;

/// A simulation, with the risk of the next period that it gave.
pub(crate) struct NextPeriod {
    pub simulation: Arc<Simulation>,
    pub risk: ScenarioRisk,
}

impl NextPeriod {
    fn matrix_of(&self, member: usize) -> Option<&PnlMatrix> {
        let rank = self.simulation.scenarios.members().position(|other| other == member)?;
        self.risk.matrices.get(rank)
    }
}

impl Simulation {
    /// The risk of the next period. The options and bonds of an `earlier` one are not priced again wherever
    /// they would come out the same, so that a new position costs little more than one sum.
    pub(crate) fn next_period(
        &self,
        earlier: Option<&NextPeriod>,
    ) -> Result<ScenarioRisk, ScenarioError> {
        let earlier =
            earlier.filter(|earlier| earlier.simulation.scenarios.has_same_dates(&self.scenarios));
        let earlier_indices =
            earlier.map_or_else(Vec::new, |earlier| self.same_contracts_in(&earlier.simulation));
        let matrix = |member: usize| {
            let earlier_matrix = earlier.and_then(|earlier| earlier.matrix_of(member));
            let known = |index: usize| Some(&earlier_matrix?.vectors[earlier_indices[index]?]);
            let new = (0..self.exposures.len()).filter(|&index| known(index).is_none());
            let new = new.map(|index| &self.exposures[index]);
            let keeps_past = self.direct_member() == Some(member);
            let of_contracts = ContractShocks::new(new, &self.scenarios, member, keeps_past)?;
            let periods = LatestPeriods {
                all: Arc::clone(&self.scenarios.dates.periods),
                count: self.scenarios.date_count(member),
            };
            let vector = |(index, Exposure { factors, .. }): (usize, &Exposure)| match known(index)
            {
                Some(vector) => Ok(Arc::clone(vector)),
                None if factors.contract.is_some() => {
                    Ok(Arc::new(of_contracts.vector(factors, &self.scenarios)))
                }
                None => self.linear_vector(member, factors, &periods),
            };
            let all = self.exposures.par_iter().enumerate().with_min_len(EXPOSURES_PER_THREAD);
            // Collected first, so that the error is the first exposure's on any number of threads.
            let vectors: Vec<Result<_, ScenarioError>> = all.map(vector).collect();
            Ok(PnlMatrix {
                weight: self.scenarios.weights[member],
                tail_request: self.tail_request(member),
                vectors: vectors.into_iter().collect::<Result<_, _>>()?,
                row_count: periods.count,
                rows: self.scenarios.rows(member),
                scenario_scales: None,
                is_direct: false,
            })
        };
        let mut matrices =
            self.scenarios.members().map(matrix).collect::<Result<_, ScenarioError>>()?;
        direct::blend_in(&mut matrices, &self.exposures, self.scenarios.settings.coefficients());
        self.risk_of(matrices)
    }

    /// For each exposure that is an option or a bond, its index in another simulation where it has the
    /// same valuation and the very same factors.
    fn same_contracts_in(&self, other: &Self) -> Vec<Option<usize>> {
        let indexed = other.exposures.iter().enumerate();
        let by_symbol: HashMap<&Symbol, usize> = indexed
            .filter_map(|(index, exposure)| Some((&exposure.factors.valuation()?.symbol, index)))
            .collect();
        let inverses = |factors: &FactorRefs| factors.conversion.rates().map(|it| it.is_inverse);
        let same = |Exposure { factors: ours, .. }: &Exposure| {
            let index = *by_symbol.get(&ours.valuation()?.symbol)?;
            let theirs = &other.exposures[index].factors;
            let is_same = self.addresses(ours).eq(other.addresses(theirs))
                && inverses(ours).eq(inverses(theirs))
                && ours.valuation() == theirs.valuation();
            is_same.then_some(index)
        };
        self.exposures.iter().map(same).collect()
    }

    fn addresses(&self, factors: &FactorRefs) -> impl Iterator<Item = *const FactorHistory> {
        factors.all().map(|factor| Arc::as_ptr(&self.scenarios.factors[factor]))
    }

    /// The vector of a linear exposure, which is another portfolio's if one has the same.
    fn linear_vector(
        &self,
        member: usize,
        factors: &FactorRefs,
        periods: &LatestPeriods,
    ) -> Result<Arc<PnlVector>, ScenarioError> {
        let make = || self.new_linear_vector(member, factors);
        let rate = |RateRef { factor, is_inverse }| {
            Some(SharedRate { factor: Arc::downgrade(self.shared_factor(factor)?), is_inverse })
        };
        let first = factors.all().next().and_then(|first| self.shared_factor(first));
        let Some((first, rates)) = first.zip(factors.conversion.rates().map(rate).collect()) else {
            return make().map(Arc::new);
        };
        let has_price = factors.price.is_some();
        let key = VectorKey { member, has_price, is_paid_for: factors.is_paid_for, rates };
        first.vector(key, periods, make)
    }

    /// The member that the direct forecast goes with: a portfolio's first with the pooled filter.
    fn direct_member(&self) -> Option<usize> {
        let members = &self.scenarios.settings.members;
        let member = members.iter().position(|member| member.volatility.filter.is_trained());
        member.filter(|_| self.unit == LossUnit::Money)
    }

    /// The factor by which the direct forecast changes the next period's risk. Paths and resamples come
    /// from the filtered scenarios alone, and are scaled by it.
    pub(super) fn direct_factor(&self) -> Result<f64, ScenarioError> {
        if self.direct_member().is_none() || self.exposures.len() < 2 {
            return Ok(1.0);
        }
        Ok(self.next_period(None)?.direct_factor())
    }

    fn new_linear_vector(
        &self,
        member: usize,
        factors: &FactorRefs,
    ) -> Result<PnlVector, ScenarioError> {
        let mut shocks = Vec::new();
        let mut past = Vec::new();
        for factor in factors.all() {
            let residuals = self.scenarios.residuals(member, factor)?;
            shocks.push(residuals.next_period());
            past.extend((self.direct_member() == Some(member)).then(|| residuals.past_moves()));
        }
        Ok(PnlVector {
            unfiltered: (!past.is_empty()).then(|| Arc::new(self.unfiltered_pnl(factors, &past))),
            ..self.pnl_vector(factors, |factor| &shocks[factors.rank_of(factor)])
        })
    }

    /// The past P&L of one unit of exposure, given the `past` moves of each of its factors. Its volatility
    /// takes a price and its exchange rates to be uncorrelated.
    fn unfiltered_pnl(&self, factors: &FactorRefs, past: &[PastMoves]) -> UnfilteredPnl {
        let snapshot_of = |factor: usize| &*self.scenarios.factors[factor].snapshot;
        let sensitivity = |factor: usize| match factors.price {
            Some(price) if price == factor => 1.0,
            _ => factors.converted_value(snapshot_of) / unit_value(snapshot_of(factor)),
        };
        let mut variances = vec![0.0; past[0].volatilities.len()];
        for (moves, sensitivity) in past.iter().zip(factors.all().map(sensitivity)) {
            for (variance, volatility) in variances.iter_mut().zip(&moves.volatilities) {
                *variance += (sensitivity * volatility) * (sensitivity * volatility);
            }
        }
        UnfilteredPnl {
            pnl: Arc::new(self.pnl_vector(factors, |factor| &past[factors.rank_of(factor)].shocks)),
            next_volatility: variances.pop().map_or(0.0, f64::sqrt),
            volatilities: variances.iter().map(|variance| variance.sqrt() as f32).collect(),
        }
    }
}
