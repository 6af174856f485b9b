//! Why a filter could not be fitted.

use serde::{Deserialize, Serialize};

/// The fewest returns that a filter can be fitted to.
pub(super) const FEWEST_RETURNS: usize = 20;

/// Why a filter could not be fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum VolatilityError {
    /// There are fewer than 20 returns.
    #[error("a filter needs at least {FEWEST_RETURNS} returns")]
    TooShort,
    /// A return is NaN, infinite or too large to square.
    #[error("a return is not a finite number")]
    NotFinite,
    /// All the returns are equal.
    #[error("the returns in the window do not vary")]
    Flat,
    /// No search reached a maximum of the likelihood.
    #[error("the volatility fit did not converge")]
    NoConvergence,
}
