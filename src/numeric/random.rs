//! Seeded random numbers that are the same on every platform.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::distribution::normal_upper_quantile;

#[derive(Clone)]
pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Uniform between 0 and 1, and never either.
    pub(crate) fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// Uniform among the whole numbers below `count`.
    pub(crate) fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.0.next_u64()) * count as u128) >> 64) as usize
    }

    pub(crate) fn exponential(&mut self) -> f64 {
        -libm::log(self.uniform())
    }

    pub(crate) fn normal(&mut self) -> f64 {
        normal_upper_quantile(self.uniform())
    }

    /// Student's t scaled to unit variance, by Bailey's (1994) transformation; needs `degrees > 2`.
    #[cfg(test)]
    pub(crate) fn standard_t(&mut self, degrees: f64) -> f64 {
        let radius_squared = (degrees - 2.0) * (libm::pow(self.uniform(), -2.0 / degrees) - 1.0);
        radius_squared.sqrt() * libm::cos(std::f64::consts::TAU * self.uniform())
    }
}

/// A generator for each of `count` simulations, so that no result depends on a thread.
pub(crate) fn streams(seed: u64, count: usize) -> Vec<Random> {
    let mut seeds = Random::new(seed);
    let mut half = || seeds.below(u32::MAX as usize) as u64;
    (0..count).map(|_| Random::new(half() << 32 | half())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn draws_pass_their_tabulated_quantiles_at_the_right_rate() {
        let mut random = Random::new(1);
        let share = |draw: &mut dyn FnMut() -> bool| {
            (0..200_000).filter(|_| draw()).count() as f64 / 200_000.0
        };
        assert_close(share(&mut || random.normal() > 1.959_964), 0.025, 0.05);
        assert_close(
            share(&mut || random.standard_t(5.0) > 2.570_582 * 0.6_f64.sqrt()),
            0.025,
            0.05,
        );
    }
}
