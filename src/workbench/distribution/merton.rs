//! Merton's (1976) normal distribution with jumps, over one period.

use super::{Distribution, Normal, Parameters};
use crate::numeric::random::Random;
use crate::numeric::scalar;

/// μ + σε plus N jumps, where N is Poisson with mean λ and each jump is normal around zero. Given
/// N, the loss is normal with the variance σ² + Nσⱼ².
#[derive(Clone, Debug)]
pub(crate) struct Merton {
    calm: Normal,
    jump_rate: f64,
    jump_deviation: f64,
    /// The probability and the distribution of each number of jumps.
    pub(in crate::workbench) mixture: Vec<(f64, Normal)>,
}

impl Merton {
    pub(crate) fn new(calm: Normal, jump_rate: f64, jump_deviation: f64) -> Self {
        let mut mixture = Vec::new();
        let mut weight = libm::exp(-jump_rate);
        for jumps in (0..200).map(f64::from) {
            let deviation = libm::hypot(calm.deviation, jumps.sqrt() * jump_deviation);
            mixture.push((weight, Normal { deviation, ..calm }));
            weight *= jump_rate / (jumps + 1.0);
            if jumps > jump_rate && weight < 1e-18 {
                break;
            }
        }
        Self { calm, jump_rate, jump_deviation, mixture }
    }

    fn mean_of(&self, measure: impl Fn(&Normal) -> f64) -> f64 {
        self.mixture.iter().map(|(weight, distribution)| weight * measure(distribution)).sum()
    }
}

impl Distribution for Merton {
    fn survival(&self, loss: f64) -> f64 {
        self.mean_of(|distribution| distribution.survival(loss))
    }

    fn quantile(&self, probability: f64) -> f64 {
        // A mixture's quantile lies between those of its narrowest and its widest part.
        let widest = self.mixture.last().map_or(self.calm, |&(_, normal)| normal);
        let ends = [self.calm, widest].map(|distribution| {
            (distribution.quantile(probability) - distribution.mean) / widest.deviation
        });
        let loss = |units: f64| widest.mean + units * widest.deviation;
        let gap = |units: f64| self.survival(loss(units)) / probability - 1.0;
        scalar::root(&gap, ends[0].min(ends[1]) - 0.01, ends[0].max(ends[1]) + 0.01)
            .map_or(f64::NAN, loss)
    }

    fn stop_loss(&self, deductible: f64) -> f64 {
        self.mean_of(|distribution| distribution.stop_loss(deductible))
    }

    fn parameters(&self) -> Parameters {
        let jumps = vec![("jump_rate", self.jump_rate), ("jump_sigma", self.jump_deviation)];
        [self.calm.parameters(), jumps].concat()
    }

    fn draw(&self, random: &mut Random) -> f64 {
        let mut left = random.uniform();
        let part = self.mixture.iter().find(|(weight, _)| {
            left -= weight;
            left <= 0.0
        });
        part.map_or(self.calm, |&(_, normal)| normal).draw(random)
    }
}
