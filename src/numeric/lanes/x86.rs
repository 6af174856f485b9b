//! Lanes in the registers of AVX2 and of AVX-512.

use std::ops::{Add, Div, Mul, Sub};

use pulp::x86::{V3, V4};
use pulp::{cast, f64x4, f64x8};

use super::definition::{Kernel, Lanes};

pub(super) fn run_avx2<K: Kernel>(instructions: V3, kernel: K) -> K::Output {
    instructions.vectorize(Call { instructions, kernel })
}

pub(super) fn run_avx512<K: Kernel>(instructions: V4, kernel: K) -> K::Output {
    instructions.vectorize(Call { instructions, kernel })
}

struct Call<I, K> {
    instructions: I,
    kernel: K,
}

macro_rules! operator {
    ($lanes:ident, $name:ident, $method:ident, $instruction:ident) => {
        impl $name for $lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, right: Self) -> Self {
                Self { values: self.instructions.$instruction(self.values, right.values), ..self }
            }
        }
    };
}

/// Defines lanes from their instructions. `$bits` turns the outcome of a comparison into a byte.
macro_rules! lanes {
    (
        $lanes:ident($instructions:ty, $values:ty, $count:literal),
        $add:ident $sub:ident $mul:ident $div:ident $splat:ident $sqrt:ident $mul_add:ident
        $max:ident $less:ident $select:ident $bits:ident
    ) => {
        #[derive(Clone, Copy)]
        struct $lanes {
            instructions: $instructions,
            values: $values,
        }

        impl<K: Kernel> pulp::NullaryFnOnce for Call<$instructions, K> {
            type Output = K::Output;
            #[inline(always)]
            fn call(self) -> K::Output {
                let Self { instructions, kernel } = self;
                kernel.run($lanes { instructions, values: instructions.$splat(0.0) })
            }
        }

        operator!($lanes, Add, add, $add);
        operator!($lanes, Sub, sub, $sub);
        operator!($lanes, Mul, mul, $mul);
        operator!($lanes, Div, div, $div);

        impl Lanes for $lanes {
            const COUNT: usize = $count;

            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                Self { values: self.instructions.$splat(value), ..self }
            }

            #[inline(always)]
            fn load(self, values: &[f64]) -> Self {
                // `copy_from_slice` would stay a call in a build without link-time optimisation.
                Self { values: cast(values.as_chunks::<$count>().0[0]), ..self }
            }

            #[inline(always)]
            fn store(self, values: &mut [f64]) {
                values.as_chunks_mut::<$count>().0[0] = cast(self.values);
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self { values: self.instructions.$sqrt(self.values), ..self }
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                let values = self.instructions.$mul_add(self.values, factor.values, term.values);
                Self { values, ..self }
            }

            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self { values: self.instructions.$max(self.values, other.values), ..self }
            }

            #[inline(always)]
            fn if_negative(self, then: Self, otherwise: Self) -> Self {
                let negative = self.instructions.$less(self.values, self.instructions.$splat(0.0));
                let values = self.instructions.$select(negative, then.values, otherwise.values);
                Self { values, ..self }
            }

            #[inline(always)]
            fn above(self, other: Self) -> u8 {
                $bits(self.instructions, self.instructions.$less(other.values, self.values))
            }
        }
    };
}

lanes!(
    Avx2(V3, f64x4, 4),
    add_f64x4 sub_f64x4 mul_f64x4 div_f64x4 splat_f64x4 sqrt_f64x4 mul_add_f64x4
    max_f64x4 cmp_lt_f64x4 select_f64x4 avx2_bits
);
lanes!(
    Avx512(V4, f64x8, 8),
    add_f64x8 sub_f64x8 mul_f64x8 div_f64x8 splat_f64x8 sqrt_f64x8 mul_add_f64x8
    max_f64x8 cmp_lt_f64x8 select_f64x8 avx512_bits
);

#[inline(always)]
fn avx2_bits(instructions: V3, outcome: pulp::m64x4) -> u8 {
    instructions.avx._mm256_movemask_pd(cast(outcome)) as u8
}

#[inline(always)]
fn avx512_bits(_: V4, outcome: pulp::b8) -> u8 {
    outcome.0
}
