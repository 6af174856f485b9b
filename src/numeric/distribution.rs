//! The standard distributions, over `statrs`, in forms that give NaN where it would panic.

use std::f64::consts::{PI, SQRT_2, TAU};

use statrs::function::{beta, erf, gamma};

pub(crate) fn normal_density(x: f64) -> f64 {
    libm::exp(-0.5 * x * x) / TAU.sqrt()
}

pub(crate) fn normal_survival(x: f64) -> f64 {
    0.5 * libm::erfc(x / SQRT_2)
}

/// The value that a standard normal variable exceeds with this probability.
pub(crate) fn normal_upper_quantile(probability: f64) -> f64 {
    SQRT_2 * erf::erfc_inv(2.0 * probability)
}

pub(crate) fn t_density(x: f64, degrees: f64) -> f64 {
    let log_constant = libm::lgamma(0.5 * (degrees + 1.0)) - libm::lgamma(0.5 * degrees);
    let log_kernel = -0.5 * (degrees + 1.0) * libm::log1p(x * x / degrees);
    libm::exp(log_constant + log_kernel) / (PI * degrees).sqrt()
}

pub(crate) fn t_survival(x: f64, degrees: f64) -> f64 {
    let both_tails = beta::checked_beta_reg(0.5 * degrees, 0.5, degrees / (degrees + x * x));
    let one_tail = 0.5 * both_tails.unwrap_or(f64::NAN);
    if x < 0.0 { 1.0 - one_tail } else { one_tail }
}

/// The value that Student's t exceeds with this probability, which must not be above a half.
///
/// Newton's method on the logarithm of the survival function, from the first two terms of the
/// expansion around the normal quantile; `statrs`' own inverse loops without a bound.
pub(crate) fn t_upper_quantile(probability: f64, degrees: f64) -> f64 {
    let normal = normal_upper_quantile(probability);
    let mut x = normal + normal * (normal * normal + 1.0) / (4.0 * degrees);
    for _ in 0..100 {
        let survival = t_survival(x, degrees);
        let step = libm::log(survival / probability) * survival / t_density(x, degrees);
        x += step;
        if step.is_nan() || step.abs() <= 1e-8 * x.abs() {
            break;
        }
    }
    x
}

pub(crate) fn chi_square_survival(x: f64, degrees: f64) -> f64 {
    if x <= 0.0 { 1.0 } else { gamma::checked_gamma_ur(0.5 * degrees, 0.5 * x).unwrap_or(f64::NAN) }
}

/// The logarithm of the number of ways to choose `chosen` of `total`.
pub(crate) fn log_choose(total: u64, chosen: u64) -> f64 {
    let log_factorial = |number: u64| libm::lgamma(number as f64 + 1.0);
    if chosen > total {
        return f64::NEG_INFINITY;
    }
    log_factorial(total) - log_factorial(chosen) - log_factorial(total - chosen)
}

/// The probability of at most `successes` in `trials`.
pub(crate) fn binomial_cumulative(successes: u64, trials: u64, probability: f64) -> f64 {
    if successes >= trials {
        return 1.0;
    }
    beta::checked_beta_reg((trials - successes) as f64, successes as f64 + 1.0, 1.0 - probability)
        .unwrap_or(f64::NAN)
}

/// The derivative of the digamma function, for `x > 0` (Abramowitz and Stegun, 6.4.6 and 6.4.12).
pub(crate) fn trigamma(mut x: f64) -> f64 {
    let mut shifted = 0.0;
    while (0.0..12.0).contains(&x) {
        shifted += 1.0 / (x * x);
        x += 1.0;
    }
    let square = 1.0 / (x * x);
    let bernoulli = [5.0 / 66.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 1.0 / 6.0];
    let series = bernoulli.into_iter().fold(0.0, |sum, term| (sum + term) * square);
    shifted + 0.5 * square + (1.0 + series) / x
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn agrees_with_printed_tables() {
        assert_close(normal_upper_quantile(0.01), 2.326_347_874, 1e-9);
        assert_close(t_upper_quantile(0.01, 3.0), 4.540_702_859, 1e-9);
        assert_close(t_upper_quantile(0.025, 120.0), 1.979_930_405, 1e-9);
        assert_close(chi_square_survival(3.841_458_821, 1.0), 0.05, 1e-8);
        assert_close(binomial_cumulative(4, 250, 0.01), 0.8922, 1e-4);
        assert_close(trigamma(1.0), PI * PI / 6.0, 1e-13);
    }

    #[test]
    fn the_t_quantile_matches_the_closed_form_for_two_degrees() {
        for probability in [0.499_f64, 0.1, 1e-3, 1e-9] {
            let exact =
                (1.0 - 2.0 * probability) / (2.0 * probability * (1.0 - probability)).sqrt();
            assert_close(t_upper_quantile(probability, 2.0), exact, 1e-8);
        }
    }
}
