//! What an estimator is given.

use serde::Serialize;

use super::Prior;
use crate::tail::Epd;
use crate::workbench::{Figure, SortedLosses, ThresholdRule};

/// The choices that some estimators need beside a threshold.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Tuning {
    pub rho: f64,
    pub prior: Prior,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_size: Option<usize>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { rho: Epd::DEFAULT_RHO, prior: Prior::DEFAULT, block_size: None }
    }
}

/// All that an estimator works from.
#[derive(Clone, Copy)]
pub(crate) struct EstimatorInput<'a> {
    pub sample: &'a SortedLosses,
    /// The same losses in the order in which they came.
    pub sequence: &'a [f64],
    pub threshold_rule: ThresholdRule,
    pub tuning: Tuning,
    /// ρ, from [`super::estimate_rho_for`]. It rests on the whole sample, so every threshold shares
    /// it.
    pub estimated_rho: Figure,
}
