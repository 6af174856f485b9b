//! The normal distribution.

use super::{Distribution, Parameters};
use crate::numeric::distribution::{normal_density, normal_survival, normal_upper_quantile};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Normal {
    pub mean: f64,
    pub deviation: f64,
}

impl Distribution for Normal {
    fn survival(&self, loss: f64) -> f64 {
        normal_survival((loss - self.mean) / self.deviation)
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.mean + self.deviation * normal_upper_quantile(probability)
    }

    /// σ(φ(z) − z·S(z)), where z is the deductible in standard units.
    fn stop_loss(&self, deductible: f64) -> f64 {
        let z = (deductible - self.mean) / self.deviation;
        self.deviation * (normal_density(z) - z * normal_survival(z))
    }

    fn parameters(&self) -> Parameters {
        vec![("mu", self.mean), ("sigma", self.deviation)]
    }
}
