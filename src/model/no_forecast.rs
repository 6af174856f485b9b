//! Why a number cannot be known.

use crate::tail::TailError;
use crate::volatility::VolatilityError;

/// Why there is no forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NoForecast {
    #[error("warming up")]
    WarmingUp,
    #[error("the returns do not vary, as on a peg or a stale feed")]
    Flat,
    #[error("the window holds too few losses to tell their size, as on a peg or a stale feed")]
    NoLosses,
    #[error(
        "the fitted law is far narrower than the losses, as when most returns are zero; a gpd tail can follow them"
    )]
    Collapsed,
    #[error("no fit has converged yet")]
    FitFailed,
    #[error("too much of the book cannot be priced")]
    Unpriced,
    #[error("the book holds nothing, or is perfectly hedged")]
    NoRisk,
    #[error("members with under half of the book's risk traded, and there was no breach")]
    LowCoverage,
    #[error(
        "returns below −1 are no fractions of a price; give --percent if they are in percent, or --returns absolute if they are money"
    )]
    NoFractions,
}

impl From<VolatilityError> for NoForecast {
    fn from(error: VolatilityError) -> Self {
        if error == VolatilityError::Flat { Self::Flat } else { Self::FitFailed }
    }
}

impl From<TailError> for NoForecast {
    fn from(error: TailError) -> Self {
        match error {
            TailError::TooFewLosses | TailError::ThresholdNotPositive => Self::NoLosses,
            _ => Self::FitFailed,
        }
    }
}
