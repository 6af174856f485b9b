//! The volatility filters, one file each.

mod constant;
mod definition;
mod ewma;
mod garch;
mod gjr;
mod tgarch;

pub(super) use definition::{Definition, Recursion};
use serde::{Deserialize, Serialize};

use crate::market::choices;

/// How volatility follows the shock e, which is the return less its mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Filter {
    /// σ is constant over the window.
    None,
    /// σ²′ = λσ² + (1 − λ)e², with λ given (RiskMetrics).
    Ewma,
    /// σ²′ = ω + αe² + βσ² (Bollerslev, 1986).
    Garch,
    /// σ²′ = ω + (α + γ·[e < 0])e² + βσ², with γ ≥ −α (Glosten, Jagannathan and Runkle, 1993).
    Gjr,
    /// σ′ = ω + (α + γ·[e < 0])|e| + βσ, with γ ≥ −α (Zakoian, 1994).
    Tgarch,
}

choices!(Filter {
    None => "none",
    Ewma => "ewma",
    Garch => "garch",
    Gjr => "gjr",
    Tgarch => "tgarch",
});

impl Filter {
    /// All that is particular to the filter. Nothing else tells one filter from another.
    ///
    /// It is inlined and given by value, so that reading one field costs no more than a comparison.
    #[inline(always)]
    pub(super) fn definition(self) -> Definition {
        match self {
            Self::None => constant::DEFINITION,
            Self::Ewma => ewma::DEFINITION,
            Self::Garch => garch::DEFINITION,
            Self::Gjr => gjr::DEFINITION,
            Self::Tgarch => tgarch::DEFINITION,
        }
    }

    /// Whether σ follows the shocks at all.
    pub(crate) fn is_conditional(self) -> bool {
        self.definition().is_conditional
    }
}
