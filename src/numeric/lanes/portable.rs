//! Lanes in plain arithmetic, for any processor.

use std::ops::{Add, Div, Mul, Sub};

use super::definition::{GROUP, Kernel, Lanes};

#[inline(never)]
pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Portable([0.0; GROUP]))
}

#[derive(Clone, Copy)]
struct Portable([f64; GROUP]);

impl Portable {
    #[inline(always)]
    fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        Self([lane(0), lane(1), lane(2), lane(3)])
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Portable {
            type Output = Self;
            #[inline(always)]
            fn $method(self, right: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(right.0[lane]))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl Lanes for Portable {
    const COUNT: usize = GROUP;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self([value; GROUP])
    }

    #[inline(always)]
    fn load(self, values: &[f64]) -> Self {
        Self(values.as_chunks().0[0])
    }

    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        values.as_chunks_mut().0[0] = self.0;
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self::from_fn(|lane| self.0[lane].sqrt())
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self::from_fn(|lane| self.0[lane].mul_add(factor.0[lane], term.0[lane]))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::from_fn(
            |lane| if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] },
        )
    }

    #[inline(always)]
    fn if_negative(self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(|lane| if self.0[lane] < 0.0 { then.0[lane] } else { otherwise.0[lane] })
    }

    #[inline(always)]
    fn above(self, other: Self) -> u8 {
        let bit = |lane: usize| u8::from(self.0[lane] > other.0[lane]) << lane;
        bit(0) | bit(1) | bit(2) | bit(3)
    }
}
