//! Why a sample cannot be studied at all.

use crate::reader::ReadError;
use crate::tail::TailSize;
use crate::volatility::VolatilityError;

/// The least sample that is studied.
pub(super) const FEWEST_LOSSES: usize = 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum WorkbenchError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("too few points: there are {0}, and a tail needs a sample of at least {FEWEST_LOSSES}")]
    TooFewLosses(usize),
    #[error(
        "all {0} losses are tied at one value, so there is no tail; check the column that `tailwatch inspect` shows"
    )]
    AllTied(usize),
    #[error("the losses are too small to square; give them in a smaller unit")]
    TooSmall,
    #[error(
        "there are no positive losses; if a rise is the loss give --side short, and if the values are losses give --kind loss"
    )]
    NoPositiveLosses,
    #[error(
        "the threshold {threshold} is not below the largest loss, {largest}; lower it, or leave it out"
    )]
    ThresholdBeyondData { threshold: f64, largest: f64 },
    #[error(
        "too few points: the threshold {threshold} leaves {count} above it, and a fit needs {}; lower it",
        TailSize::LEAST
    )]
    TooFewExceedances { threshold: f64, count: usize },
    #[error(
        "ties leave fewer than {} distinct losses above the threshold {threshold}; lower it if there are others, or use less rounded data",
        TailSize::LEAST
    )]
    TiedExceedances { threshold: f64 },
    #[error(
        "a tail size of {size} is not from {} losses to half of the {count}; change it, or give --threshold",
        TailSize::LEAST
    )]
    TailSize { size: TailSize, count: usize },
    #[error("{0}; try another --filter, or none")]
    Filter(VolatilityError),
}
