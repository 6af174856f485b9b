//! Student's t: G(q) = (ν + 1)/2·log(1 + q/(ν − 2)) plus a constant, and w = (ν + 1)/(ν − 2 + q).

use std::f64::consts::PI;

use statrs::function::gamma::digamma;

use super::{DensitySums, Innovation, Weights};
use crate::numeric::distribution::trigamma;
use crate::numeric::lanes::{Lanes, LogSum};
use crate::numeric::matrix::Vector;
use crate::numeric::newton::{Region, ValueGradHess};
use crate::volatility::Sample;
use crate::volatility::parameters::INVERSE_DEGREES;

pub(in crate::volatility) struct StudentT;

impl Innovation for StudentT {
    const HAS_DEGREES: bool = true;
    type Sums<L: Lanes> = Sums<L>;

    fn set_limits(region: &mut Region, sample: &Sample) {
        // With a share p of zero returns, the likelihood is unbounded as σ → 0 unless
        // ν > p/(1 − p). Staying well above that keeps σ from collapsing.
        let zeros = sample.share_of_zeros();
        let least_degrees = (6.0 * zeros / (1.0 - zeros)).clamp(2.1, 500.0);
        region.allow(INVERSE_DEGREES, 1.0 / 500.0..=1.0 / least_degrees);
    }

    fn set_start(start: &mut Vector) {
        start[INVERSE_DEGREES] = 1.0 / 8.0;
    }

    fn degrees_of_freedom(parameters: &Vector) -> Option<f64> {
        Some(1.0 / parameters[INVERSE_DEGREES])
    }
}

pub(in crate::volatility) struct Sums<L> {
    degrees: f64,
    /// The product of 1 + q/(ν − 2).
    kernels: L,
    /// Σ wq.
    squares: L,
    /// Σ q·∂w/∂ν.
    squares_by_degrees: L,
    totals: Totals,
}

/// [`Sums`] added up across its lanes.
struct Totals {
    log_kernels: LogSum,
    squares: f64,
    squares_by_degrees: f64,
}

impl<L: Lanes> DensitySums<L> for Sums<L> {
    #[inline(always)]
    fn new(zero: L, point: &Vector) -> Self {
        Self {
            degrees: 1.0 / point[INVERSE_DEGREES],
            kernels: zero.splat(1.0),
            squares: zero,
            squares_by_degrees: zero,
            totals: Totals { log_kernels: LogSum::ZERO, squares: 0.0, squares_by_degrees: 0.0 },
        }
    }

    #[inline(always)]
    fn add(&mut self, square: L) -> Weights<L> {
        let one = square.splat(1.0);
        let spread = one.splat(self.degrees - 2.0);
        let damping = one / (spread + square);
        let weight = one.splat(self.degrees + 1.0) * damping;
        let marginal = weight * spread * damping;
        let weight_by_degrees = (square - one.splat(3.0)) * damping * damping;
        self.kernels = self.kernels * square.mul_add(one.splat(1.0 / (self.degrees - 2.0)), one);
        self.squares_by_degrees = square.mul_add(weight_by_degrees, self.squares_by_degrees);
        self.squares = self.squares + weight * square;
        Weights { weight, marginal, weight_by_degrees }
    }

    #[inline(always)]
    fn end_block(&mut self) {
        self.totals.log_kernels.reduce(&mut self.kernels);
    }

    #[inline(always)]
    fn end_part(&mut self) {
        self.totals.log_kernels.add(self.kernels);
        self.squares.add_to(&mut self.totals.squares);
        self.squares_by_degrees.add_to(&mut self.totals.squares_by_degrees);
        self.kernels = self.kernels.splat(1.0);
        self.squares = self.kernels.splat(0.0);
        self.squares_by_degrees = self.squares;
    }

    #[inline(always)]
    fn add_total(self, cost: &mut ValueGradHess, count: f64) {
        add_terms(cost, self.degrees, count, self.totals);
    }
}

/// Adds the terms in ν, and changes that variable to 1/ν.
fn add_terms(cost: &mut ValueGradHess, degrees: f64, count: f64, totals: Totals) {
    let Totals { log_kernels, squares, squares_by_degrees } = totals;
    let log_kernels = log_kernels.total();
    let spread = degrees - 2.0;
    let upper = 0.5 * (degrees + 1.0);
    let lower = 0.5 * degrees;
    let constant = libm::lgamma(lower) - libm::lgamma(upper) + 0.5 * libm::log(PI * spread);
    let constant_slope = 0.5 * (digamma(lower) - digamma(upper) + 1.0 / spread);
    let constant_curvature = 0.25 * (trigamma(lower) - trigamma(upper)) - 0.5 / (spread * spread);

    cost.value += count * constant + upper * log_kernels;
    let slope = count * constant_slope + 0.5 * (log_kernels - squares / spread);
    let curvature = count * constant_curvature
        + 0.5 * (squares / spread - squares / (degrees + 1.0) - squares_by_degrees) / spread;

    let chain = -degrees * degrees;
    for index in 0..INVERSE_DEGREES {
        cost.hessian[index][INVERSE_DEGREES] *= chain;
        cost.hessian[INVERSE_DEGREES][index] = cost.hessian[index][INVERSE_DEGREES];
    }
    cost.gradient[INVERSE_DEGREES] = chain * slope;
    cost.hessian[INVERSE_DEGREES][INVERSE_DEGREES] =
        chain * (chain * curvature - 2.0 * degrees * slope);
}
