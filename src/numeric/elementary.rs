//! The exponential, the logarithm and the normal law, without branches or calls.
//!
//! A loop over them compiles to vector instructions, which one over `libm` does not. They only add,
//! multiply and divide, so they give the same bits in any lane and on any processor.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding it rounds a small number to a whole one, which then stands in the lowest bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// ln 2 to 32 bits, whose whole multiples are exact, and the rest of it.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
const LARGEST_EXPONENT: f64 = 700.0;
/// Further out, products with the normal law's tail would be subnormal, and slow.
const FURTHEST_IN_THE_TAIL: f64 = 25.0;

/// The polynomial with these coefficients, the constant first.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    // The even and the odd terms do not wait for each other.
    let square = x * x;
    let mut even = coefficients[N - 2];
    let mut odd = coefficients[N - 1];
    for pair in (0..N / 2 - 1).rev() {
        even = even * square + coefficients[2 * pair];
        odd = odd * square + coefficients[2 * pair + 1];
    }
    even + x * odd
}

/// The larger of two numbers, in one instruction.
#[inline(always)]
pub(crate) fn at_least(value: f64, least: f64) -> f64 {
    if value < least { least } else { value }
}

/// The smaller of two numbers, in one instruction.
#[inline(always)]
pub(crate) fn at_most(value: f64, most: f64) -> f64 {
    if value > most { most } else { value }
}

/// eˣ, with x held within ±700.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    const TAYLOR: [f64; 14] = {
        let mut terms = [1.0; 14];
        let mut power = 1;
        while power < terms.len() {
            terms[power] = terms[power - 1] / power as f64;
            power += 1;
        }
        terms
    };
    let x = at_most(at_least(x, -LARGEST_EXPONENT), LARGEST_EXPONENT);
    let rounded = x * LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = (x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    polynomial(rest, TAYLOR) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// The logarithm of a positive normal number, as k·ln 2 + 2·atanh((m − 1)/(m + 1)) for x = m·2ᵏ.
#[inline(always)]
pub(crate) fn log(x: f64) -> f64 {
    const ATANH: [f64; 10] = {
        let mut terms = [0.0; 10];
        let mut power = 0;
        while power < terms.len() {
            terms[power] = 2.0 / (2 * power + 1) as f64;
            power += 1;
        }
        terms
    };
    // The shift puts m between √½ and √2.
    let shifted = x.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let twos = f64::from_bits(ROUNDER.to_bits() | shifted >> 52) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    twos * LN_2 + ratio * polynomial(ratio * ratio, ATANH)
}

/// exp(−x²/2).
#[inline(always)]
pub(crate) fn bell(x: f64) -> f64 {
    let size = at_most(x.abs(), FURTHEST_IN_THE_TAIL);
    exp(-0.5 * size * size)
}

/// Φ(x) to within 1e-15.
#[inline(always)]
pub(crate) fn normal_cdf(x: f64) -> f64 {
    let tail = normal_tail(x, bell(x));
    if x > 0.0 { 1.0 - tail } else { tail }
}

/// Φ(−|x|) from the [`bell`] at x, by algorithm 5666 of Hart (1968). A multiple of the one gives that
/// multiple of the other.
#[inline(always)]
pub(crate) fn normal_tail(x: f64, bell: f64) -> f64 {
    const NUMERATOR: [f64; 8] = [
        220.206_867_912_376,
        221.213_596_169_931,
        112.079_291_497_871,
        33.912_866_078_383,
        6.373_962_203_531_65,
        0.700_383_064_443_688,
        0.035_262_496_599_891_1,
        0.0,
    ];
    const DENOMINATOR: [f64; 8] = [
        440.413_735_824_752,
        793.826_512_519_948,
        637.333_633_378_831,
        296.564_248_779_674,
        86.780_732_202_946_1,
        16.064_177_579_207,
        1.755_667_163_182_64,
        0.088_388_347_648_318_4,
    ];
    let size = at_most(x.abs(), FURTHEST_IN_THE_TAIL);
    bell * polynomial(size, NUMERATOR) / polynomial(size, DENOMINATOR)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_libm() {
        for step in -4000..4000 {
            let x = f64::from(step) / 97.0;
            assert!((exp(x) / libm::exp(x) - 1.0).abs() < 1e-15, "{x}");
            assert!((log(libm::exp(x)) - x).abs() < 1e-15 * x.abs().max(1.0), "{x}");
            assert!((normal_cdf(x) - 0.5 * libm::erfc(-x * FRAC_1_SQRT_2)).abs() < 1e-15, "{x}");
        }
        assert_eq!([exp(0.0), log(1.0)], [1.0, 0.0]);
    }
}
