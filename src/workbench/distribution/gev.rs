//! The generalised extreme value (GEV) distribution of a block's maximum, as a distribution of one
//! loss.

use super::{Distribution, Domain, Parameters, gpd_depth, gpd_excess};

/// The largest t(x) that the fit speaks for. Only 5% of maxima lie beyond it, so the fit says
/// nothing of lower losses.
const LARGEST_RATE: f64 = 3.0;

/// The GEV, in which the largest of m losses stays under x with probability exp(−t(x)), where
/// t(x) = (1 + ξ(x − μ)/σ)^(−1/ξ). If the losses are independent, one does so with exp(−t(x)/m).
#[derive(Clone, Copy, Debug)]
pub(in crate::workbench) struct Gev {
    pub shape: f64,
    pub location: f64,
    pub scale: f64,
    pub block_size: f64,
}

impl Gev {
    /// −log t(x).
    pub(in crate::workbench) fn depth(&self, loss: f64) -> f64 {
        gpd_depth(self.shape, (loss - self.location) / self.scale)
    }
}

impl Distribution for Gev {
    fn survival(&self, loss: f64) -> f64 {
        -libm::expm1(-libm::exp(-self.depth(loss)) / self.block_size)
    }

    fn quantile(&self, probability: f64) -> f64 {
        let rate = -self.block_size * libm::log1p(-probability);
        self.location + self.scale * gpd_excess(self.shape, -libm::log(rate))
    }

    /// σt^−ξ·Σ −(−t/m)ʲ/(j!(j − ξ)) over j ≥ 1, from integrating the series of S in t term by term.
    fn stop_loss(&self, deductible: f64) -> f64 {
        if self.shape >= 1.0 {
            return f64::INFINITY;
        }
        let rate = libm::exp(-self.depth(deductible)) / self.block_size;
        let mut term = -1.0;
        let mut sum = 0.0;
        for order in (1..30).map(f64::from) {
            term *= -rate / order;
            sum += term / (order - self.shape);
        }
        (self.scale + self.shape * (deductible - self.location)).max(0.0) * sum
    }

    fn parameters(&self) -> Parameters {
        vec![
            ("shape", self.shape),
            ("location", self.location),
            ("scale", self.scale),
            ("block_size", self.block_size),
        ]
    }

    fn domain(&self) -> Domain {
        let reach = -libm::expm1(-LARGEST_RATE / self.block_size);
        Domain { lowest: self.quantile(reach), reach, ..Domain::WHOLE }
    }
}
