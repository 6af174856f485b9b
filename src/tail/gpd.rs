//! The generalised Pareto distribution (GPD) of the excesses over a threshold.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::exceedances::Exceedances;
use super::log_moments::mean_log;
use crate::numeric::lanes::{Row, WIDTH};
use crate::numeric::order::largest_size;
use crate::numeric::scalar::{self, Curve};

/// The GPD, in which an excess y is exceeded with probability (1 + ξy/β)^(−1/ξ), for a shape ξ and
/// a scale β.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gpd {
    pub shape: f64,
    pub scale: f64,
}

impl Gpd {
    /// Maximum likelihood with ξ in `shapes`, which must lie above −1 and include 0.
    ///
    /// Given τ = ξ/β, the best ξ is the mean of log(1 + τy), or the nearest bound, which leaves a
    /// search over τ alone (Grimshaw, 1993). It starts at `previous`, or at the moment estimate.
    pub(crate) fn fit(
        exceedances: Exceedances<'_>,
        shapes: &RangeInclusive<f64>,
        previous: Option<Self>,
        buffer: &mut Vec<f64>,
    ) -> Option<Self> {
        let count = exceedances.values.len() as f64;
        buffer.clear();
        buffer.extend(exceedances.values.iter().map(|value| value - exceedances.threshold));
        let mean = fold_rows(buffer, |sum, excess| sum + excess).iter().sum::<f64>() / count;
        let factor = 1.0 / mean;
        buffer.iter_mut().for_each(|excess| *excess *= factor);
        let largest = largest_size(buffer);
        let squares: f64 = fold_rows(buffer, |sum, excess| sum + excess * excess).iter().sum();
        let profile = Profile { excesses: buffer, largest, shapes };

        let least_ratio = -(1.0 - 1e-9) / largest;
        let by_moments = (squares / count - 2.0) / (squares / count);
        let warm = previous.map(|fit| fit.shape / fit.scale * mean);
        let start =
            warm.filter(|&ratio| ratio > least_ratio).unwrap_or(by_moments.max(0.5 * least_ratio));
        let ratio = scalar::minimize(&|ratio| profile.at(ratio).cost, least_ratio..=1e9, start)?;
        let fit = profile.at(ratio).fit;
        (fit.scale > 0.0).then_some(Self { shape: fit.shape, scale: fit.scale * mean })
    }

    /// Moves ξ towards 0.1, which is usual for the residuals of daily returns, as if 100 more
    /// excesses had shown that shape. β(1 + ξ) stays, since its estimate is uncorrelated with ξ's.
    pub(crate) fn shrunk(self, exceedances: usize) -> Self {
        const USUAL_SHAPE: f64 = 0.1;
        const PRIOR_EXCEEDANCES: f64 = 100.0;
        let trust = exceedances as f64 / (exceedances as f64 + PRIOR_EXCEEDANCES);
        let shape = USUAL_SHAPE + trust * (self.shape - USUAL_SHAPE);
        Self { shape, scale: self.scale * (1.0 + self.shape) / (1.0 + shape) }
    }

    /// The excess that is exceeded with this probability: (β/ξ)(p^−ξ − 1).
    pub(crate) fn quantile(self, probability: f64) -> f64 {
        let exponential = -libm::log(probability);
        let exponent = self.shape * exponential;
        let growth = if exponent == 0.0 { 1.0 } else { libm::expm1(exponent) / exponent };
        self.scale * exponential * growth
    }

    /// The mean of the excesses beyond `excess`; it exists only for ξ < 1.
    pub(crate) fn mean_beyond(self, excess: f64) -> f64 {
        (excess + self.scale) / (1.0 - self.shape)
    }
}

/// Several running totals over the values, which need not wait for each other.
#[inline(always)]
fn fold_rows(values: &[f64], add: impl Fn(f64, f64) -> f64) -> Row {
    let mut totals = [0.0; WIDTH];
    let mut add_row = |row: &[f64]| {
        totals.iter_mut().zip(row).for_each(|(total, &value)| *total = add(*total, value));
    };
    let (rows, rest) = values.as_chunks::<WIDTH>();
    rows.iter().for_each(|row| add_row(row));
    add_row(rest);
    totals
}

/// The negative log-likelihood per excess as a function of τ, for excesses with a mean of one.
pub(super) struct Profile<'a> {
    pub excesses: &'a [f64],
    pub largest: f64,
    pub shapes: &'a RangeInclusive<f64>,
}

/// The profile at one τ, and the best fit there.
pub(super) struct ProfilePoint {
    pub cost: Curve,
    pub fit: Gpd,
}

impl Profile<'_> {
    /// The cost log β + (1 + 1/ξ)·M, where M is the mean of log(1 + τy).
    pub(super) fn at(&self, ratio: f64) -> ProfilePoint {
        let logs = mean_log(self.excesses, ratio);
        let shape = logs.value.max(*self.shapes.start()).min(*self.shapes.end());
        if shape != logs.value {
            let weight = 1.0 + 1.0 / shape;
            let scale = shape / ratio;
            let cost = Curve {
                value: libm::log(scale) + weight * logs.value,
                slope: weight * logs.slope - 1.0 / ratio,
                curvature: weight * logs.curvature + 1.0 / (ratio * ratio),
            };
            return ProfilePoint { cost, fit: Gpd { shape, scale } };
        }
        let scale = if ratio.abs() * self.largest < 0.01 {
            self.scale_near_zero(ratio)
        } else {
            let value = logs.value / ratio;
            let slope = (logs.slope - value) / ratio;
            Curve { value, slope, curvature: (logs.curvature - 2.0 * slope) / ratio }
        };
        let growth = scale.slope / scale.value;
        let cost = Curve {
            value: libm::log(scale.value) + logs.value + 1.0,
            slope: growth + logs.slope,
            curvature: scale.curvature / scale.value - growth * growth + logs.curvature,
        };
        ProfilePoint { cost, fit: Gpd { shape: ratio * scale.value, scale: scale.value } }
    }

    /// β = M/τ = Σ (−τ)ʲ·mean(yʲ⁺¹)/(j+1), as a series because the quotient is 0/0 at τ = 0.
    fn scale_near_zero(&self, ratio: f64) -> Curve {
        let mut moments = [0.0; 9];
        for &excess in self.excesses {
            let mut power = excess;
            for moment in &mut moments {
                *moment += power;
                power *= -excess;
            }
        }
        let mut sum = Curve { value: 0.0, slope: 0.0, curvature: 0.0 };
        for (order, moment) in moments.iter().enumerate().rev() {
            sum.curvature = sum.curvature * ratio + 2.0 * sum.slope;
            sum.slope = sum.slope * ratio + sum.value;
            sum.value = sum.value * ratio + moment / ((order + 1) * self.excesses.len()) as f64;
        }
        sum
    }
}
