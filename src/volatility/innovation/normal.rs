//! The normal distribution: G(q) = (q + log 2π)/2, and w = 1.

use std::f64::consts::TAU;

use super::{DensitySums, Innovation, Weights};
use crate::numeric::lanes::Lanes;
use crate::numeric::matrix::Vector;
use crate::numeric::newton::{Region, ValueGradHess};
use crate::volatility::Sample;

pub(in crate::volatility) struct Normal;

impl Innovation for Normal {
    const HAS_DEGREES: bool = false;
    type Sums<L: Lanes> = Sums<L>;

    fn set_limits(_: &mut Region, _: &Sample) {}

    fn set_start(_: &mut Vector) {}

    fn degrees_of_freedom(_: &Vector) -> Option<f64> {
        None
    }
}

pub(in crate::volatility) struct Sums<L> {
    /// Σ q over this part of the rows, and over the earlier ones.
    squares: L,
    total: f64,
}

impl<L: Lanes> DensitySums<L> for Sums<L> {
    #[inline(always)]
    fn new(zero: L, _: &Vector) -> Self {
        Self { squares: zero, total: 0.0 }
    }

    #[inline(always)]
    fn add(&mut self, square: L) -> Weights<L> {
        self.squares = self.squares + square;
        let one = square.splat(1.0);
        Weights { weight: one, marginal: one, weight_by_degrees: square.splat(0.0) }
    }

    #[inline(always)]
    fn end_block(&mut self) {}

    #[inline(always)]
    fn end_part(&mut self) {
        self.squares.add_to(&mut self.total);
        self.squares = self.squares.splat(0.0);
    }

    #[inline(always)]
    fn add_total(self, cost: &mut ValueGradHess, count: f64) {
        cost.value += 0.5 * (self.total + count * libm::log(TAU));
    }
}
