//! Efron's bootstrap: the normal, percentile and BCa intervals.

use rayon::prelude::*;

use super::{Interval, Method, critical_value, tail_shares};
use crate::interrupt;
use crate::numeric::distribution::{normal_survival, normal_upper_quantile};
use crate::numeric::moments::{Moments, percentile};
use crate::numeric::random::{Random, streams};
use crate::tail::Confidence;
use crate::workbench::estimator::{EstimatorInput, TailEstimator, estimate_rho_for};
use crate::workbench::measure::Quantity;
use crate::workbench::{Figure, SortedLosses, Unavailable};

/// Every estimator's quantities on samples drawn with replacement from the whole sample. The cut
/// stays as it was given, as a threshold or as a count.
#[derive(Default)]
pub(crate) struct Bootstrap(Vec<((TailEstimator, Quantity), Resampled)>);

/// One quantity of one estimator.
pub(crate) struct Resampled {
    /// The estimates, rising, with +∞ for an ES that does not exist.
    values: Vec<f64>,
    failures: usize,
    acceleration: Figure,
}

impl Bootstrap {
    pub(crate) fn new(
        input: &EstimatorInput<'_>,
        estimators: &[TailEstimator],
        quantities: &[Quantity],
        resamples: usize,
        seed: u64,
    ) -> Self {
        let estimators: Vec<_> =
            estimators.iter().copied().filter(|estimator| estimator.is_resampled()).collect();
        if resamples == 0 || estimators.is_empty() {
            return Self::default();
        }
        let estimates = |losses: Vec<f64>| {
            let sample = SortedLosses::new(losses);
            let estimated_rho = estimate_rho_for(&estimators, &sample);
            let input = EstimatorInput { sample: &sample, sequence: &[], estimated_rho, ..*input };
            let mut row = Vec::new();
            for fit in estimators.iter().map(|estimator| estimator.fit(&input).ok()) {
                row.extend(
                    quantities
                        .iter()
                        .map(|quantity| quantity.ranked(&*fit.as_ref()?.distribution).ok()),
                );
            }
            row
        };
        let losses = input.sample.values();
        let draws = streams(seed, resamples).into_par_iter().inspect(|_| interrupt::check());
        let rows: Vec<_> =
            draws.map(|mut random| estimates(resample(losses, &mut random))).collect();
        let left_out = |(rank, weight): (usize, f64)| {
            interrupt::check();
            (estimates([&losses[..rank], &losses[rank + 1..]].concat()), weight)
        };
        let jackknife: Vec<_> = strata(losses.len()).into_par_iter().map(left_out).collect();

        let keys = estimators
            .iter()
            .flat_map(|&estimator| quantities.iter().map(move |&quantity| (estimator, quantity)));
        let column = |index: usize| {
            let mut values: Vec<f64> = rows.iter().filter_map(|row| row[index]).collect();
            values.sort_unstable_by(f64::total_cmp);
            let known = jackknife.iter().filter_map(|(row, weight)| Some((row[index]?, *weight)));
            let acceleration = acceleration(&known.collect::<Vec<_>>());
            Resampled { failures: resamples - values.len(), values, acceleration }
        };
        Self(keys.enumerate().map(|(index, key)| (key, column(index))).collect())
    }

    pub(crate) fn of(&self, estimator: TailEstimator, quantity: Quantity) -> Option<&Resampled> {
        self.0.iter().find(|(key, _)| *key == (estimator, quantity)).map(|(_, resampled)| resampled)
    }
}

/// A sample drawn with replacement. Counting how often each loss is drawn keeps it in order.
fn resample(losses: &[f64], random: &mut Random) -> Vec<f64> {
    let mut counts = vec![0_u32; losses.len()];
    for _ in losses {
        counts[random.below(losses.len())] += 1;
    }
    let mut drawn = Vec::with_capacity(losses.len());
    for (&loss, count) in losses.iter().zip(counts) {
        drawn.extend(std::iter::repeat_n(loss, count as usize));
    }
    drawn
}

/// The ranks that the jackknife leaves out, and how many ranks each stands for. Neighbours have
/// nearly the same influence, except at the two ends, where every loss is taken by itself.
pub(super) fn strata(count: usize) -> Vec<(usize, f64)> {
    let mut strata = Vec::new();
    let mut start = 0;
    while start < count {
        let size = (start.min(count - start) / 10).max(1);
        strata.push((start + size / 2, size as f64));
        start += size;
    }
    strata
}

/// The acceleration Σd³/(6(Σd²)^1.5), where d is the mean of the jackknife's estimates less each of
/// them.
fn acceleration(estimates: &[(f64, f64)]) -> Figure {
    let sum = |of: &dyn Fn(f64) -> f64| {
        estimates.iter().map(|&(value, weight)| weight * of(value)).sum::<f64>()
    };
    let &(first, _) = estimates.first().ok_or(Unavailable::ResamplesFailed)?;
    let mean = first + sum(&|value| value - first) / sum(&|_| 1.0);
    if !mean.is_finite() {
        return Err(Unavailable::NoUpperEnd);
    }
    let length = sum(&|value| (mean - value) * (mean - value)).sqrt();
    let cube = |value: f64| libm::pow((mean - value) / length, 3.0);
    Ok(if length > 0.0 { sum(&cube) / 6.0 } else { 0.0 })
}

impl Resampled {
    pub(super) fn intervals(
        &self,
        quantity: Quantity,
        estimate: f64,
        level: Confidence,
    ) -> [(Method, Interval); 3] {
        let methods = [Method::BootstrapBca, Method::BootstrapPercentile, Method::BootstrapNormal];
        let refusal = if 19 * self.failures > self.values.len() {
            Some(Unavailable::ResamplesFailed)
        } else {
            (self.values.first() == self.values.last()).then_some(Unavailable::ResamplesOneSided)
        };
        let at = |shares: [f64; 2]| {
            Interval::between(shares.map(|share| Ok(percentile(&self.values, share))))
        };
        methods.map(|method| {
            let interval = match (refusal, method) {
                (Some(reason), _) => Interval::absent(reason),
                (None, Method::BootstrapBca) => {
                    self.corrected_shares(estimate, level).map_or_else(Interval::absent, at)
                }
                (None, Method::BootstrapPercentile) => at(tail_shares(level)),
                (None, _) => Interval::around(quantity, estimate, self.standard_error(), level),
            };
            (method, interval)
        })
    }

    /// The resamples' standard deviation. It is the estimate's own, so nothing divides it by √B.
    fn standard_error(&self) -> Figure {
        let moments = Moments::of(&self.values);
        let count = self.values.len() as f64;
        let error = (moments.variance * count / (count - 1.0)).sqrt();
        if error.is_finite() { Ok(error) } else { Err(Unavailable::NoUpperEnd) }
    }

    /// Φ(z₀ + (z₀ ± z)/(1 − a(z₀ ± z))), where Φ(z₀) is the share of resamples below the estimate
    /// and a is the acceleration (Efron, 1987).
    fn corrected_shares(&self, estimate: f64, level: Confidence) -> Result<[f64; 2], Unavailable> {
        let below = self.values.partition_point(|&value| value < estimate);
        let up_to = self.values.partition_point(|&value| value <= estimate);
        if up_to == 0 || below == self.values.len() {
            return Err(Unavailable::ResamplesOneSided);
        }
        let bias = -normal_upper_quantile((below + up_to) as f64 / (2 * self.values.len()) as f64);
        let acceleration = self.acceleration?;
        Ok([-1.0, 1.0].map(|side| {
            let shifted = bias + side * critical_value(level);
            normal_survival(-bias - shifted / (1.0 - acceleration * shifted).max(1e-9))
        }))
    }
}
