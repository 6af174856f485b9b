//! What each distribution of the residuals must say about itself.
//!
//! With q = e²/σ², one return adds log σ + G(q) to the negative log-likelihood. The filter supplies
//! σ, and the distribution supplies G and the weight w = 2G′.

use crate::numeric::lanes::Lanes;
use crate::numeric::matrix::Vector;
use crate::numeric::newton::{Region, ValueGradHess};
use crate::volatility::Sample;

/// A distribution with a mean of zero and a variance of one. The kernels are compiled once for
/// each.
pub(in crate::volatility) trait Innovation {
    /// Whether it has degrees of freedom ν to fit.
    const HAS_DEGREES: bool;
    type Sums<L: Lanes>: DensitySums<L>;

    /// Sets the limits of its own parameters.
    fn set_limits(region: &mut Region, sample: &Sample);
    /// Sets its own parameters in a cold start.
    fn set_start(start: &mut Vector);
    fn degrees_of_freedom(parameters: &Vector) -> Option<f64>;
}

/// The running total of G(q) over a window. Mark every method `#[inline(always)]`.
pub(in crate::volatility) trait DensitySums<L: Lanes> {
    fn new(zero: L, point: &Vector) -> Self;
    /// Adds one row of squared residuals q. A q of zero adds nothing.
    fn add(&mut self, square: L) -> Weights<L>;
    /// Reduces running products, before they can leave the range of a float.
    fn end_block(&mut self);
    /// Adds up the lanes after a last block, and clears them for the next part of the rows.
    fn end_part(&mut self);
    /// Adds the total over `count` returns, and its derivatives by the distribution's parameters.
    fn add_total(self, cost: &mut ValueGradHess, count: f64);
}

/// The derivatives of G at one row.
pub(in crate::volatility) struct Weights<L> {
    /// w.
    pub weight: L,
    /// w + q·∂w/∂q.
    pub marginal: L,
    /// ∂w/∂ν.
    pub weight_by_degrees: L,
}
