//! Student's t with a location and a scale, which need not have a variance or a mean.

use super::{Distribution, Parameters};
use crate::numeric::distribution::{t_density, t_survival, t_upper_quantile};
use crate::numeric::random::Random;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Student {
    pub location: f64,
    pub scale: f64,
    pub degrees: f64,
}

impl Distribution for Student {
    fn survival(&self, loss: f64) -> f64 {
        t_survival((loss - self.location) / self.scale, self.degrees)
    }

    fn quantile(&self, probability: f64) -> f64 {
        let distance = t_upper_quantile(probability.min(1.0 - probability), self.degrees);
        self.location + self.scale * distance.copysign(0.5 - probability)
    }

    /// s(f(z)(ν + z²)/(ν − 1) − z·S(z)), where z is the deductible in units of the scale s.
    fn stop_loss(&self, deductible: f64) -> f64 {
        let z = (deductible - self.location) / self.scale;
        let degrees = self.degrees;
        if degrees <= 1.0 {
            return f64::INFINITY;
        }
        let beyond = t_density(z, degrees) * (degrees + z * z) / (degrees - 1.0);
        self.scale * (beyond - z * t_survival(z, degrees))
    }

    fn parameters(&self) -> Parameters {
        vec![
            ("shape", 1.0 / self.degrees),
            ("location", self.location),
            ("scale", self.scale),
            ("degrees_of_freedom", self.degrees),
        ]
    }

    /// Bailey's (1994) transformation of two uniform numbers.
    fn draw(&self, random: &mut Random) -> f64 {
        let square = self.degrees * libm::expm1(2.0 * random.exponential() / self.degrees);
        let angle = std::f64::consts::TAU * random.uniform();
        self.location + self.scale * square.sqrt() * libm::cos(angle)
    }
}
