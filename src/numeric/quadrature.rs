//! Integrals of smooth functions.

use std::num::NonZeroUsize;
use std::sync::LazyLock;

use gauss_quad::legendre::GaussLegendre;

static RULE: LazyLock<GaussLegendre> =
    LazyLock::new(|| GaussLegendre::new(NonZeroUsize::MIN.saturating_add(47)));

/// The integral from 0 to ∞ of a function that decays about as fast as exp(−rate·x), or faster.
///
/// The substitution x = −3·log(v)/rate leaves an integrand on (0, 1) that vanishes like v² at 0,
/// which 48 Gauss–Legendre nodes integrate well.
pub(crate) fn to_infinity(function: impl Fn(f64) -> f64, rate: f64) -> f64 {
    let stretch = 3.0 / rate;
    RULE.integrate(0.0, 1.0, |v| function(-stretch * libm::log(v)) * stretch / v)
}

#[cfg(test)]
mod tests {
    use crate::numeric::testing::assert_close;

    #[test]
    fn integrates_the_half_gaussian() {
        let integral = super::to_infinity(|x| (-x * x).exp(), 2.0);
        assert_close(integral, std::f64::consts::PI.sqrt() / 2.0, 1e-10);
    }
}
