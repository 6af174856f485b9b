//! Why a tail gives no number.

use serde::{Deserialize, Serialize};

/// Why a tail could not be fitted, or cannot give a risk measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TailError {
    /// A loss is NaN or infinite.
    #[error("a loss is not a finite number")]
    NotFinite,
    /// The sample is too short, or its largest losses are tied.
    #[error("there are too few distinct losses to fit a tail to")]
    TooFewLosses,
    /// Hill's estimator and the EPD work on ratios to the threshold.
    #[error("there are too few losses for this tail, which needs a threshold above zero")]
    ThresholdNotPositive,
    /// The search for the likelihood's maximum failed.
    #[error("the tail fit did not converge")]
    NoConvergence,
    /// More than the fitted share of the sample lies beyond the VaR that was asked for.
    #[error("the confidence lies outside the fitted tail; raise it, or fit a larger tail")]
    OutsideTail,
}
