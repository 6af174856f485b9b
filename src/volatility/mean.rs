//! The models of the expected return.

use serde::{Deserialize, Serialize};

use super::parameters::MEAN;
use crate::market::choices;
use crate::numeric::matrix::Vector;
use crate::numeric::newton::Region;

/// The expected return.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mean {
    /// Zero.
    Zero,
    /// A fitted constant.
    Constant,
    /// A fitted multiple of the last return.
    Ar1,
}

choices!(Mean { Zero => "zero", Constant => "constant", Ar1 => "ar1" });

impl Mean {
    /// Whether it has a parameter to fit.
    pub(super) fn is_fitted(self) -> bool {
        match self {
            Self::Zero => false,
            Self::Constant | Self::Ar1 => true,
        }
    }

    /// Sets its parameter's limits, for returns scaled to a mean square of one.
    pub(super) fn set_limits(self, region: &mut Region) {
        match self {
            Self::Zero => {}
            Self::Constant => region.allow(MEAN, -2.0..=2.0),
            Self::Ar1 => region.allow(MEAN, -0.999..=0.999),
        }
    }

    /// Restates its parameter for returns `factor` times as large.
    pub(super) fn rescale(self, parameters: &mut Vector, factor: f64) {
        match self {
            Self::Zero | Self::Ar1 => {}
            Self::Constant => parameters[MEAN] *= factor,
        }
    }

    /// The constant μ.
    #[inline]
    pub(super) fn mu(self, parameters: &Vector) -> f64 {
        match self {
            Self::Constant => parameters[MEAN],
            Self::Zero | Self::Ar1 => 0.0,
        }
    }

    /// The coefficient φ of the last return.
    #[inline]
    pub(super) fn phi(self, parameters: &Vector) -> f64 {
        match self {
            Self::Ar1 => parameters[MEAN],
            Self::Zero | Self::Constant => 0.0,
        }
    }
}
