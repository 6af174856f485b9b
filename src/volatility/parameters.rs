//! The layout of a parameter vector.
//!
//! With α and α + γ in place of α and γ, the limits form a box.

/// The constant mean μ, or the coefficient φ of the last return.
pub(super) const MEAN: usize = 0;
pub(super) const OMEGA: usize = 1;
/// The response α to a positive shock, and to any shock if the filter is symmetric.
pub(super) const ALPHA_POS: usize = 2;
/// The response α + γ to a negative shock.
pub(super) const ALPHA_NEG: usize = 3;
pub(super) const BETA: usize = 4;
/// 1/ν, in which the likelihood stays curved as Student's t nears the normal distribution.
pub(super) const INVERSE_DEGREES: usize = 5;
