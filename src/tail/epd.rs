//! The extended Pareto distribution (EPD) of Beirlant, Joossens and Segers (2009).

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::exceedances::Exceedances;
use super::hill;
use super::log_moments::mean_log;
use crate::numeric::quadrature;
use crate::numeric::scalar::{self, Curve};

const LARGEST_DELTA: f64 = 1e6;

/// The EPD, in which a loss of y times the threshold is exceeded with probability
/// S(y) = [y(1 + δ − δy^τ)]^(−1/ξ), for ξ > 0, τ < 0 and δ > max(−1, 1/τ). With δ = 0 it is
/// Pareto's distribution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Epd {
    pub shape: f64,
    pub delta: f64,
    pub tau: f64,
}

impl Epd {
    /// The usual second-order parameter. A free τ is not identified where δ = 0.
    pub(crate) const DEFAULT_RHO: f64 = -1.0;

    /// Maximum likelihood with τ = ρ/H, where H is Hill's estimate, and ξ in `shapes`.
    ///
    /// Given δ, the best ξ is the mean of log[y(1 + δ − δy^τ)], which leaves a search over δ alone.
    /// It starts at `previous`, or at Pareto's distribution. The threshold must be positive.
    pub(crate) fn fit(
        exceedances: Exceedances<'_>,
        rho: f64,
        shapes: &RangeInclusive<f64>,
        previous: Option<Self>,
        buffer: &mut Vec<f64>,
    ) -> Option<Self> {
        let hill = hill::shape(exceedances);
        // An H beyond the bound would take τ towards 0, where δ can stretch the scale without limit.
        let tau = rho / hill.min(*shapes.end());
        let powers =
            exceedances.values.iter().map(|value| libm::pow(value / exceedances.threshold, tau));
        buffer.clear();
        buffer.extend(powers.map(|power| 1.0 - power));
        for index in 0..exceedances.values.len() {
            buffer.push((1.0 + tau) * buffer[index] - tau);
        }
        let (survival_terms, density_terms) = buffer.split_at(exceedances.values.len());
        let profile = Profile { hill, survival_terms, density_terms, shapes };

        let least_delta = (1.0 - 1e-9) * (1.0 / tau).max(-1.0);
        let start =
            previous.map(|fit| fit.delta).filter(|&delta| delta > least_delta).unwrap_or(0.0);
        let delta =
            scalar::minimize(&|delta| profile.at(delta).cost, least_delta..=LARGEST_DELTA, start)?;
        Some(Self { shape: profile.at(delta).shape, delta, tau })
    }

    /// The departure from Pareto's distribution, log(1 + δ − δy^τ), from log y.
    pub(crate) fn bend(self, log_ratio: f64) -> f64 {
        libm::log1p(-self.delta * libm::expm1(self.tau * log_ratio))
    }

    /// The multiple of the threshold that is exceeded with this probability.
    pub(crate) fn quantile(self, probability: f64) -> f64 {
        let target = -self.shape * libm::log(probability);
        // The bend lies between 0 and log(1 + δ); the margin keeps the bracket open at δ = 0.
        let limit = libm::log1p(self.delta);
        let lower = (target - limit.max(0.0)).max(0.0);
        let upper = target - limit.min(0.0);
        let gap = |log_ratio: f64| log_ratio + self.bend(log_ratio) - target;
        scalar::root(&gap, lower * (1.0 - 1e-9), upper + 1e-9).map_or(f64::NAN, libm::exp)
    }

    /// The mean multiple beyond y₀, which is y₀ + ∫S/S(y₀) from y₀ up; it exists only for ξ < 1.
    pub(crate) fn mean_beyond(self, ratio: f64) -> f64 {
        let start = libm::log(ratio);
        let first_bend = self.bend(start);
        let integrand = |distance: f64| {
            libm::exp(distance - (distance + self.bend(start + distance) - first_bend) / self.shape)
        };
        // The rate of decay moves from its value at y₀ to 1/ξ − 1; the slower sets the scale.
        let steepness = 1.0 - self.delta * self.tau * libm::exp(self.tau * start - first_bend);
        let rate = (steepness / self.shape - 1.0).max(1.0).min(1.0 / self.shape - 1.0);
        ratio * (1.0 + quadrature::to_infinity(integrand, rate))
    }
}

/// The negative log-likelihood per loss as a function of δ.
pub(super) struct Profile<'a> {
    pub hill: f64,
    /// a = 1 − y^τ.
    pub survival_terms: &'a [f64],
    /// b = 1 − (1 + τ)y^τ.
    pub density_terms: &'a [f64],
    pub shapes: &'a RangeInclusive<f64>,
}

/// The profile at one δ, and the best ξ there.
pub(super) struct ProfilePoint {
    pub cost: Curve,
    pub shape: f64,
}

impl Profile<'_> {
    /// The cost log ξ + (1 + 1/ξ)·M − mean log(1 + δb), where M = H + mean log(1 + δa).
    pub(super) fn at(&self, delta: f64) -> ProfilePoint {
        let survival = mean_log(self.survival_terms, delta);
        let density = mean_log(self.density_terms, delta);
        let mean = self.hill + survival.value;
        let shape = mean.max(self.shapes.start().max(1e-6)).min(*self.shapes.end());
        let weight = 1.0 + 1.0 / shape;
        let coupling = if shape == mean { survival.slope / shape } else { 0.0 };
        let cost = Curve {
            value: libm::log(shape) + weight * mean - density.value,
            slope: weight * survival.slope - density.slope,
            curvature: weight * survival.curvature - density.curvature - coupling * coupling,
        };
        ProfilePoint { cost, shape }
    }
}
