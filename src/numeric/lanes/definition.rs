//! What a vector of numbers can do, and how a computation is written for every kind of them.

use std::iter::StepBy;
use std::ops::{Add, Div, Mul, Range, Sub};

/// The numbers in a [`Row`].
pub(crate) const WIDTH: usize = 8;
/// Numbers that are worked on side by side.
pub(crate) type Row = [f64; WIDTH];
/// The lanes that are added up among themselves before they join a total. No vector has fewer.
pub(crate) const GROUP: usize = 4;

/// A vector that holds a [`Row`] or half of one. Methods that ignore `self` take it as proof of the
/// instruction set.
pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The number of lanes.
    const COUNT: usize;

    fn splat(self, value: f64) -> Self;
    /// The first [`COUNT`](Self::COUNT) of the values.
    fn load(self, values: &[f64]) -> Self;
    /// Overwrites the first [`COUNT`](Self::COUNT) of the values.
    fn store(self, values: &mut [f64]);
    fn sqrt(self) -> Self;
    /// `self·factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// Lane by lane, `self` where it is greater, and else `other`.
    fn max(self, other: Self) -> Self;
    /// Lane by lane, `then` where `self` is below zero.
    fn if_negative(self, then: Self, otherwise: Self) -> Self;
    /// A bit for each lane that is greater than that of `other`, the first lane's lowest.
    fn above(self, other: Self) -> u8;

    /// Where in a row each vector's part begins.
    #[inline(always)]
    fn parts() -> StepBy<Range<usize>> {
        (0..WIDTH).step_by(Self::COUNT)
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    fn to_row(self) -> Row {
        let mut row = [0.0; WIDTH];
        self.store(&mut row);
        row
    }

    /// Adds the lanes to a total. Doing so for each part of a row in turn gives the same bits at any width.
    #[inline(always)]
    fn add_to(self, total: &mut f64) {
        for [first, second, third, fourth] in self.to_row()[..Self::COUNT].as_chunks::<GROUP>().0 {
            *total += (first + second) + (third + fourth);
        }
    }
}

/// A computation written once for every kind of [`Lanes`]. Mark `run`, and all that it calls with
/// lanes, `#[inline(always)]`: only inlined code is compiled with the chosen instructions.
pub(crate) trait Kernel {
    type Output;
    fn run<L: Lanes>(self, zero: L) -> Self::Output;
}
