//! Four numbers at a time, with vector instructions chosen at run time.
//!
//! Every operation is a single correctly rounded one, fused only where the code says so. The vector
//! and the portable paths therefore give the same bits.

use std::ops::{Add, Div, Mul, Sub};

pub(crate) const WIDTH: usize = 4;
pub(crate) type Row = [f64; WIDTH];

/// A vector of four numbers. Methods that ignore `self` take it as proof of the instruction set.
pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn load(self, row: Row) -> Self;
    fn store(self) -> Row;
    fn sqrt(self) -> Self;
    /// `self·factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// Lane by lane, `then` where `self` is below zero.
    fn if_negative(self, then: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        self.load([value; WIDTH])
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let [first, second, third, fourth] = self.store();
        (first + second) + (third + fourth)
    }
}

/// A computation written once for every kind of [`Lanes`]. Mark `run`, and all that it calls with
/// lanes, `#[inline(always)]`: only inlined code is compiled with the chosen instructions.
pub(crate) trait Kernel {
    type Output;
    fn run<L: Lanes>(self, zero: L) -> Self::Output;
}

/// Runs `kernel` with the widest instructions that this processor has.
pub(crate) fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    // The same four lanes, with twice the registers to keep them in.
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::x86::V4::try_new() {
        return instructions.vectorize(avx::Call { instructions: *instructions, kernel });
    }
    run_narrow(kernel)
}

/// Runs `kernel` with AVX2 at most.
pub(crate) fn run_narrow<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::x86::V3::try_new() {
        return instructions.vectorize(avx::Call { instructions, kernel });
    }
    run_portable(kernel)
}

#[inline(never)]
pub(crate) fn run_portable<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Portable([0.0; WIDTH]))
}

#[derive(Clone, Copy)]
struct Portable(Row);

macro_rules! portable_operator {
    ($name:ident, $method:ident) => {
        impl $name for Portable {
            type Output = Self;
            #[inline(always)]
            fn $method(self, Self(right): Self) -> Self {
                let left = self.0;
                Self([
                    left[0].$method(right[0]),
                    left[1].$method(right[1]),
                    left[2].$method(right[2]),
                    left[3].$method(right[3]),
                ])
            }
        }
    };
}
portable_operator!(Add, add);
portable_operator!(Sub, sub);
portable_operator!(Mul, mul);
portable_operator!(Div, div);

impl Lanes for Portable {
    #[inline(always)]
    fn load(self, row: Row) -> Self {
        Self(row)
    }

    #[inline(always)]
    fn store(self) -> Row {
        self.0
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        let fused = |lane: usize| self.0[lane].mul_add(factor.0[lane], term.0[lane]);
        Self([fused(0), fused(1), fused(2), fused(3)])
    }

    #[inline(always)]
    fn if_negative(self, then: Self, otherwise: Self) -> Self {
        let pick = |lane: usize| if self.0[lane] < 0.0 { then.0[lane] } else { otherwise.0[lane] };
        Self([pick(0), pick(1), pick(2), pick(3)])
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use pulp::f64x4;
    use pulp::x86::V3;

    use super::{Add, Div, Kernel, Lanes, Mul, Row, Sub};

    #[derive(Clone, Copy)]
    struct Avx {
        instructions: V3,
        values: f64x4,
    }

    pub(super) struct Call<K> {
        pub instructions: V3,
        pub kernel: K,
    }

    impl<K: Kernel> pulp::NullaryFnOnce for Call<K> {
        type Output = K::Output;
        #[inline(always)]
        fn call(self) -> K::Output {
            let Self { instructions, kernel } = self;
            kernel.run(Avx { instructions, values: instructions.splat_f64x4(0.0) })
        }
    }

    macro_rules! avx_operator {
        ($name:ident, $method:ident, $instruction:ident) => {
            impl $name for Avx {
                type Output = Self;
                #[inline(always)]
                fn $method(self, right: Self) -> Self {
                    let values = self.instructions.$instruction(self.values, right.values);
                    Self { values, ..self }
                }
            }
        };
    }
    avx_operator!(Add, add, add_f64x4);
    avx_operator!(Sub, sub, sub_f64x4);
    avx_operator!(Mul, mul, mul_f64x4);
    avx_operator!(Div, div, div_f64x4);

    impl Lanes for Avx {
        #[inline(always)]
        fn load(self, row: Row) -> Self {
            Self { values: f64x4(row[0], row[1], row[2], row[3]), ..self }
        }

        #[inline(always)]
        fn store(self) -> Row {
            let f64x4(first, second, third, fourth) = self.values;
            [first, second, third, fourth]
        }

        #[inline(always)]
        fn sqrt(self) -> Self {
            Self { values: self.instructions.sqrt_f64x4(self.values), ..self }
        }

        #[inline(always)]
        fn mul_add(self, factor: Self, term: Self) -> Self {
            Self {
                values: self.instructions.mul_add_f64x4(self.values, factor.values, term.values),
                ..self
            }
        }

        #[inline(always)]
        fn if_negative(self, then: Self, otherwise: Self) -> Self {
            let negative =
                self.instructions.cmp_lt_f64x4(self.values, self.instructions.splat_f64x4(0.0));
            Self {
                values: self.instructions.select_f64x4(negative, then.values, otherwise.values),
                ..self
            }
        }
    }
}

/// A sum of logarithms kept as a product, which needs one logarithm in all.
pub(crate) struct LogSum {
    mantissa: f64,
    exponent: i64,
}

impl LogSum {
    pub(crate) const ZERO: Self = Self { mantissa: 1.0, exponent: 0 };

    /// Adds the logarithm of each lane. A lane that is not a normal positive number gives NaN.
    #[inline(always)]
    pub(crate) fn add_logarithms(&mut self, products: Row) {
        for product in products {
            let (mantissa, exponent) = split(product);
            self.mantissa *= mantissa;
            self.exponent += exponent;
        }
        let (mantissa, exponent) = split(self.mantissa);
        self.mantissa = mantissa;
        self.exponent += exponent;
    }

    pub(crate) fn total(&self) -> f64 {
        libm::log(self.mantissa) + self.exponent as f64 * std::f64::consts::LN_2
    }
}

/// A number as a mantissa in [1, 2) and a power of two.
#[inline(always)]
fn split(number: f64) -> (f64, i64) {
    const FRACTION_BITS: u64 = (1 << 52) - 1;
    let bits = number.to_bits();
    let biased = (bits >> 52) as i64;
    if (1..2047).contains(&biased) {
        (f64::from_bits(bits & FRACTION_BITS | 1.0_f64.to_bits()), biased - 1023)
    } else {
        (f64::NAN, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn a_log_sum_survives_products_beyond_the_range_of_a_float() {
        let mut sum = LogSum::ZERO;
        for _ in 0..1000 {
            sum.add_logarithms([1e300, 1e300, 1e-100, 1.0]);
        }
        assert_close(sum.total(), 500_000.0 * std::f64::consts::LN_10, 1e-13);
    }

    #[test]
    fn a_log_sum_of_a_bad_factor_is_not_a_number() {
        for bad in [0.0, -1.0, f64::INFINITY, f64::NAN] {
            let mut sum = LogSum::ZERO;
            sum.add_logarithms([1.0, bad, 1.0, 1.0]);
            sum.add_logarithms([2.0; 4]);
            assert!(sum.total().is_nan());
        }
    }
}
