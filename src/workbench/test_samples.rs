//! Samples for tests, simple enough to rebuild in SciPy, where the expected values come from.

use super::estimator::{EstimatorInput, TailEstimator, Tuning, estimate_rho_for};
use super::measure::Quantity;
use super::{SortedLosses, ThresholdRule};
use crate::tail::Confidence;

pub(super) struct TestSample {
    pub sample: SortedLosses,
    pub sequence: Vec<f64>,
}

impl TestSample {
    pub(super) fn new(sequence: Vec<f64>) -> Self {
        Self { sample: SortedLosses::new(sequence.clone()), sequence }
    }

    /// 2,000 uniform numbers from Knuth's linear congruential generator, each transformed.
    pub(super) fn from_uniform(transform: impl Fn(f64) -> f64) -> Self {
        let mut state = 1_u64;
        let draw = |_| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            transform(((state >> 12) as f64 + 0.5) / (1_u64 << 52) as f64)
        };
        Self::new((0..2000).map(draw).collect())
    }

    /// Burr's distribution with ξ = 0.4.
    pub(super) fn claims() -> Self {
        Self::from_uniform(|uniform| (uniform.powf(-0.8) - 1.0).sqrt())
    }

    /// Tukey's symmetric lambda distribution with ξ = 0.2.
    pub(super) fn returns() -> Self {
        Self::from_uniform(|uniform| uniform.powf(-0.2) - (1.0 - uniform).powf(-0.2))
    }

    pub(super) fn input(&self, exceedances: usize) -> EstimatorInput<'_> {
        EstimatorInput {
            sample: &self.sample,
            sequence: &self.sequence,
            threshold_rule: ThresholdRule::Count(exceedances),
            tuning: Tuning::default(),
            estimated_rho: estimate_rho_for(&[TailEstimator::EpdEstimatedRho], &self.sample),
        }
    }
}

pub(super) fn level(level: f64) -> Confidence {
    Confidence::new(level).unwrap()
}

pub(super) fn var(confidence: f64) -> Quantity {
    Quantity::Var(level(confidence))
}

pub(super) fn es(confidence: f64) -> Quantity {
    Quantity::Es(level(confidence))
}
