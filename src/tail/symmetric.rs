//! The normal and Student-t distributions, centred on zero.

use serde::{Deserialize, Serialize};

use super::VarEs;
use crate::numeric::distribution::{
    normal_density, normal_upper_quantile, t_density, t_upper_quantile,
};

/// A distribution with this standard deviation: Student's t if it has degrees of freedom, else
/// normal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symmetric {
    pub deviation: f64,
    pub degrees: Option<f64>,
}

impl Symmetric {
    /// The quantile q at tail probability a, and the mean beyond it: φ(q)/a for the normal
    /// distribution, and f(q)(ν + q²)/((ν − 1)a) for Student's t, before scaling.
    pub(crate) fn measures(self, probability: f64) -> VarEs {
        let Some(degrees) = self.degrees else {
            let quantile = normal_upper_quantile(probability);
            let shortfall = normal_density(quantile) / probability;
            return VarEs { var: self.deviation * quantile, es: self.deviation * shortfall };
        };
        let scale = self.deviation * ((degrees - 2.0) / degrees).sqrt();
        let quantile = t_upper_quantile(probability, degrees);
        let spread = (degrees + quantile * quantile) / (degrees - 1.0);
        VarEs {
            var: scale * quantile,
            es: scale * t_density(quantile, degrees) * spread / probability,
        }
    }
}
