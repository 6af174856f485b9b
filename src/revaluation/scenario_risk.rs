//! VaR and ES from P&L matrices.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::loss_distribution::{ContractLosses, LossDistribution, blended};
use super::pnl_matrix::{PnlMatrix, ScenarioLosses};
use crate::instrument::Exposure;
use crate::model::{RiskMeasures, probability_beyond};
use crate::scenario::ScenarioError;
use crate::tail::Confidence;

/// The share of the exposures' own volatilities below which a loss is a perfect hedge's rounding error.
const ROUNDING: f64 = 1e-7;

/// What one unit of an exposure adds to VaR and to ES. Times the exposures' amounts, these sum to the
/// whole (Euler's allocation; Tasche, 2008).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Marginal {
    pub var: f64,
    pub es: f64,
}

impl Marginal {
    /// What one unit of money adds to the VaR, where a unit of the exposure is worth so much.
    pub(crate) fn var_per_money(self, unit_value: f64) -> Option<f64> {
        Some(self.var / unit_value).filter(|marginal| marginal.is_finite())
    }
}

/// The blended measures, with each member's P&L matrix and loss distribution.
pub(crate) struct ScenarioRisk {
    pub measures: RiskMeasures,
    pub(super) matrices: Vec<PnlMatrix>,
    pub(super) distributions: Vec<LossDistribution>,
    /// At each level, the marginal risk of each exposure, once that has been asked for.
    pub(super) known_marginals: OnceLock<Vec<Vec<Marginal>>>,
}

/// The least number of members that is worth a thread of its own.
fn members_per_thread(exposures: &[Exposure]) -> usize {
    if exposures.len() < 64 { usize::MAX } else { 1 }
}

impl ScenarioRisk {
    /// Fits each matrix's losses. `gross_volatility` is the sum of the exposures' own volatilities.
    pub(super) fn new(
        matrices: Vec<PnlMatrix>,
        exposures: &[Exposure],
        levels: &[Confidence],
        gross_volatility: f64,
    ) -> Result<Self, ScenarioError> {
        let noise = ROUNDING * gross_volatility;
        let contracts = ContractLosses::of(exposures);
        let fit = |matrix: &PnlMatrix| {
            LossDistribution::fit_with(
                contracts,
                matrix.losses(exposures),
                &matrix.tail_request,
                levels,
                noise,
            )
        };
        let fits: Vec<_> =
            matrices.par_iter().with_min_len(members_per_thread(exposures)).map(fit).collect();
        let distributions: Vec<LossDistribution> = fits.into_iter().collect::<Result<_, _>>()?;
        let measures = blended(matrices.iter().map(|matrix| matrix.weight), &distributions, levels);
        Ok(Self { measures, matrices, distributions, known_marginals: OnceLock::new() })
    }

    pub(crate) fn is_riskless(&self) -> bool {
        self.distributions.iter().all(|distribution| distribution.tail.is_none())
    }

    /// The forecast probability of a larger loss, if this one breaches the lowest level.
    pub(crate) fn tail_probability(&self, loss: f64) -> Option<f64> {
        let lowest = self.measures.risk.first().filter(|risk| risk.is_breached_by(loss))?;
        let quantile = |probability: f64| {
            let weighted = |(matrix, LossDistribution { losses, tail, .. }): (&PnlMatrix, &_)| {
                Some(matrix.weight * (losses.expected + tail.as_ref()?.quantile(probability)))
            };
            self.matrices.iter().zip(&self.distributions).filter_map(weighted).sum()
        };
        Some(probability_beyond(&quantile, loss, lowest.confidence))
    }

    /// The ES at each level that the exposure at `index` would have by itself.
    pub(crate) fn standalone_es(&self, index: usize, exposure: &Exposure) -> Option<Vec<f64>> {
        let amount = exposure.amount;
        let contracts =
            ContractLosses::of(&[Exposure { amount: amount.signum(), ..exposure.clone() }]);
        let sign = -amount.signum();
        let levels: Vec<_> = self.measures.levels().collect();
        let mut totals = vec![0.0; levels.len()];
        for matrix in self.matrices.iter().filter(|matrix| !matrix.is_direct) {
            let vector = &matrix.vectors[index];
            let fit = || {
                let gains = matrix.gains(index);
                let unexpected = matrix.rows.iter().map(|&row| sign * f64::from(gains[row]));
                let losses = ScenarioLosses {
                    unexpected: unexpected.collect(),
                    expected: sign * vector.drift,
                };
                let request = &matrix.tail_request;
                let alone = LossDistribution::fit_with(contracts, losses, request, &levels, 0.0);
                Some(alone.ok()?.risk.iter().map(|risk| risk.es).collect::<Vec<f64>>())
            };
            let known = if sign > 0.0 { &vector.short_es } else { &vector.long_es };
            let has_every_date = matrix.rows.len() == vector.gains.len();
            let unit_es = if has_every_date { known.get_or_init(fit).clone() } else { fit() }?;
            for (total, es) in totals.iter_mut().zip(unit_es) {
                *total += matrix.weight * amount.abs() * es;
            }
        }
        Some(totals.iter().map(|total| total / self.filtered_weight()).collect())
    }

    /// Where an exposure's vector under the first member lies in memory.
    #[cfg(test)]
    pub(crate) fn vector_address(&self, exposure: usize) -> usize {
        std::sync::Arc::as_ptr(&self.matrices[0].vectors[exposure]).addr()
    }

    /// The weight of all but the direct forecast.
    fn filtered_weight(&self) -> f64 {
        match &self.matrices[..] {
            [filtered @ .., last] if last.is_direct => {
                filtered.iter().map(|matrix| matrix.weight).sum()
            }
            _ => 1.0,
        }
    }

    /// The factor by which the direct forecast has changed the ES of the filtered scenarios.
    pub(super) fn direct_factor(&self) -> f64 {
        let members = self.matrices.iter().zip(&self.distributions);
        let filtered = members.filter(|(matrix, _)| !matrix.is_direct);
        let es: f64 =
            filtered.map(|(matrix, distribution)| matrix.weight * distribution.risk[0].es).sum();
        if es > 0.0 { self.measures.risk[0].es * self.filtered_weight() / es } else { 0.0 }
    }
}
