//! How an estimator's ξ, VaR and ES move with the threshold.

use rayon::prelude::*;
use serde::Serialize;

use super::estimator::{EstimatorInput, TailEstimator};
use super::figures::figures;
use super::interval::{Inference, Interval};
use super::measure::Quantity;
use super::{ThresholdRule, Unavailable};
use crate::tail::Confidence;

const POINTS: usize = 80;
const FEWEST_EXCEEDANCES: usize = 10;

/// An estimator's figures at each threshold, the highest first. Thresholds at which the estimator
/// does not apply are left out.
#[derive(Serialize)]
pub(crate) struct ThresholdPath(Vec<Point>);

#[derive(Serialize)]
struct Point {
    exceedances: usize,
    threshold: f64,
    shape: Band,
    risk: Vec<RiskBands>,
}

#[derive(Serialize)]
struct RiskBands {
    confidence: Confidence,
    var: Band,
    es: Band,
}

figures! {
    /// An estimate with its profile interval if it has one, and else the delta method's.
    Band { value, lower, upper, }
}

impl ThresholdPath {
    pub(super) fn of(
        estimator: TailEstimator,
        input: &EstimatorInput<'_>,
        levels: &[Confidence],
        interval: Confidence,
    ) -> Self {
        let sample = input.sample;
        let chosen = sample.tail(input.threshold_rule).map_or(0, |tail| tail.count());
        // Towards a threshold of zero the ratios to it, and so Hill's estimate, grow without limit.
        let widest = (sample.count() / 2).min(sample.above(0.0).len() * 3 / 5).max(chosen);
        let mut threshold_rules: Vec<ThresholdRule> =
            log_spaced(FEWEST_EXCEEDANCES.min(chosen), widest, POINTS)
                .map(ThresholdRule::Count)
                .collect();
        threshold_rules.insert(0, input.threshold_rule);
        let point = |threshold_rule: ThresholdRule| {
            let input = EstimatorInput { threshold_rule, ..*input };
            let tail = sample.tail(threshold_rule).ok()?;
            let fit = estimator.fit(&input).ok()?;
            let inference = Inference::new(estimator, &fit, &input, interval);
            let band = |quantity: Quantity| {
                let value = quantity.of(&*fit.distribution);
                let interval = inference.profile(quantity).or_else(|| inference.delta(quantity));
                let absent = value.and(Err(Unavailable::Irregular));
                let Interval { lower, upper } =
                    interval.unwrap_or(Interval { lower: absent, upper: absent });
                Band { value, lower, upper }
            };
            let at_level = |&confidence: &Confidence| RiskBands {
                confidence,
                var: band(Quantity::Var(confidence)),
                es: band(Quantity::Es(confidence)),
            };
            let risk = levels.iter().map(at_level).collect();
            Some(Point {
                exceedances: tail.count(),
                threshold: tail.threshold(),
                shape: band(Quantity::Shape),
                risk,
            })
        };
        let mut points: Vec<Point> = threshold_rules.into_par_iter().filter_map(point).collect();
        points.sort_by_key(|point| point.exceedances);
        points.dedup_by_key(|point| point.exceedances);
        Self(points)
    }
}

/// Up to `most` distinct whole numbers from `first` to `last`, evenly spaced on a logarithmic scale.
pub(super) fn log_spaced(first: usize, last: usize, most: usize) -> impl Iterator<Item = usize> {
    let ratio = last.max(first) as f64 / first.max(1) as f64;
    let number = |step: usize| {
        (first.max(1) as f64 * libm::pow(ratio, step as f64 / (most - 1) as f64)).round() as usize
    };
    let mut numbers: Vec<usize> = (0..most).map(number).collect();
    numbers.dedup();
    numbers.into_iter()
}
