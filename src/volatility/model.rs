//! A filter, a mean and a likelihood, put together.

use serde::{Deserialize, Serialize};

use super::filter::Recursion;
use super::innovation::{Innovation, with_innovation};
use super::{Filter, Likelihood, Mean, Sample};
use crate::numeric::matrix::Vector;
use crate::numeric::newton::{Region, ValueGradHess};

/// A filter with its mean and likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VolatilityModel {
    pub(crate) filter: Filter,
    pub(crate) mean: Mean,
    pub(crate) likelihood: Likelihood,
    /// λ, which only EWMA uses.
    #[serde(rename = "ewma_lambda")]
    pub(crate) decay: f64,
}

impl VolatilityModel {
    pub(crate) const DEFAULT_DECAY: f64 = 0.94;

    /// A model whose EWMA decay, if it has one, is 0.94.
    pub fn new(filter: Filter, mean: Mean, likelihood: Likelihood) -> Self {
        Self { filter, mean, likelihood, decay: Self::DEFAULT_DECAY }
    }

    /// λ, if the filter reads it.
    pub(crate) fn decay_in_use(&self) -> Option<f64> {
        self.filter.definition().has_decay.then_some(self.decay)
    }

    /// The parameters allowed for returns scaled to a mean square of one.
    pub(super) fn region(&self, sample: &Sample) -> Region {
        let mut region = Region::ORIGIN;
        self.mean.set_limits(&mut region);
        (self.filter.definition().set_limits)(&mut region, self.decay);
        with_innovation!(self.likelihood, I => I::set_limits(&mut region, sample));
        region
    }

    /// The cold start of this rank, the likeliest first, for as long as there is one.
    pub(super) fn cold_start(&self, rank: usize) -> Option<Vector> {
        let mut start = (self.filter.definition().cold_start)(rank)?;
        with_innovation!(self.likelihood, I => I::set_start(&mut start));
        Some(start)
    }

    /// The negative log-likelihood of the scaled returns at `point`.
    pub(super) fn cost(&self, sample: &Sample, point: &Vector) -> ValueGradHess {
        match self.filter.definition().recursion {
            Recursion::Linear(form) => form.cost(self.mean, self.likelihood, sample, point),
        }
    }

    /// The parameters for returns `factor` times as large.
    pub(super) fn rescale(&self, mut parameters: Vector, factor: f64) -> Vector {
        match self.filter.definition().recursion {
            Recursion::Linear(form) => form.rescale(&mut parameters, factor),
        }
        self.mean.rescale(&mut parameters, factor);
        parameters
    }
}
