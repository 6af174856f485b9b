//! The points of the diagnostic plots. Large samples are thinned, but never their largest losses.

use serde::Serialize;
use statrs::function::beta;

use super::distribution::Distribution;
use super::estimator::{EstimatorInput, TailEstimator};
use super::figures::Keyed;
use super::interval::{critical_value, tail_shares};
use super::paths::log_spaced;
use super::{SampleTail, SortedLosses, measure};
use crate::numeric::moments::Moments;
use crate::numeric::scalar;
use crate::tail::{Confidence, TailSize};

const POINTS: usize = 400;
const CURVE_POINTS: usize = 60;
/// The multiple of the sample's length to which the fitted curves run.
const EXTRAPOLATION: usize = 10;

#[derive(Serialize)]
pub(crate) struct Plots {
    mean_excess: Vec<MeanExcess>,
    /// The Pareto plot and the return-level plot are both drawn from this and `fitted_levels`.
    observed_levels: Vec<ReturnLevelPoint>,
    fitted_levels: Keyed<TailEstimator, Vec<ReturnLevelPoint>>,
    gpd_quantiles: Vec<Comparison>,
    normal_quantiles: Vec<Comparison>,
    max_over_sum: Vec<MaxOverSum>,
}

#[derive(Serialize)]
struct MeanExcess {
    threshold: f64,
    exceedances: usize,
    value: f64,
    lower: f64,
    upper: f64,
    /// The fitted GPD's, above its threshold and if it has a mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    gpd: Option<f64>,
}

/// A loss that is exceeded once in `period` losses.
#[derive(Serialize)]
struct ReturnLevelPoint {
    period: f64,
    loss: f64,
}

/// An ordered loss beside a distribution's, and the range in which the distribution expects it.
#[derive(Serialize)]
struct Comparison {
    period: f64,
    observed: f64,
    expected: f64,
    lower: f64,
    upper: f64,
}

/// Among the first `count` losses, the largest one's share of the sum of their 1st to 4th powers.
#[derive(Serialize)]
struct MaxOverSum {
    count: usize,
    ratios: [f64; 4],
}

impl Plots {
    pub(super) fn new(
        input: &EstimatorInput<'_>,
        tail: &SampleTail<'_>,
        distributions: &[(TailEstimator, Box<dyn Distribution + '_>)],
        interval: Confidence,
    ) -> Self {
        let sample = input.sample;
        let count = input.sample.count();
        let z = critical_value(interval);
        let distribution = |wanted| {
            distributions
                .iter()
                .find(|(estimator, _)| *estimator == wanted)
                .map(|(_, distribution)| &**distribution)
        };
        let observed = |rank: usize| ReturnLevelPoint {
            period: (count + 1) as f64 / rank as f64,
            loss: sample.after(rank - 1),
        };
        let fitted =
            distributions.iter().filter(|(estimator, _)| *estimator != TailEstimator::Empirical);
        let mut both_ends: Vec<usize> = log_spaced(1, count / 2, POINTS / 2)
            .flat_map(|rank| [rank, count + 1 - rank])
            .collect();
        both_ends.sort_unstable();
        let compare = |estimator, ranks: &mut dyn Iterator<Item = usize>, among| {
            let Some(distribution) = distribution(estimator) else { return Vec::new() };
            ranks
                .filter_map(|rank| Comparison::of(distribution, sample, rank, among, interval))
                .collect()
        };
        Self {
            mean_excess: mean_excesses(sample, distribution(TailEstimator::Gpd), z),
            observed_levels: log_spaced(1, count, POINTS)
                .map(observed)
                .filter(|level| level.loss > 0.0)
                .collect(),
            fitted_levels: Keyed(
                fitted
                    .map(|(estimator, distribution)| (*estimator, curve(&**distribution, count)))
                    .collect(),
            ),
            gpd_quantiles: compare(
                TailEstimator::Gpd,
                &mut log_spaced(1, tail.count(), POINTS),
                tail.count(),
            ),
            normal_quantiles: compare(TailEstimator::Normal, &mut both_ends.into_iter(), count),
            max_over_sum: max_over_sum(input.sequence),
        }
    }
}

fn mean_excesses(sample: &SortedLosses, gpd: Option<&dyn Distribution>, z: f64) -> Vec<MeanExcess> {
    let point = |before: usize| {
        let threshold = sample.after(before);
        let Moments { count, mean, variance } = Moments::of(sample.above(threshold));
        let value = mean - threshold;
        let margin = z * (variance / (count as f64 - 1.0)).sqrt();
        (count >= TailSize::LEAST).then(|| MeanExcess {
            threshold,
            exceedances: count,
            value,
            lower: value - margin,
            upper: value + margin,
            gpd: gpd.and_then(|distribution| measure::mean_excess(distribution, threshold).ok()),
        })
    };
    let mut points: Vec<_> = log_spaced(TailSize::LEAST, sample.above(0.0).len() - 1, POINTS)
        .filter_map(point)
        .collect();
    points.dedup_by_key(|point| point.exceedances);
    points
}

fn curve(distribution: &dyn Distribution, count: usize) -> Vec<ReturnLevelPoint> {
    let widest = distribution.domain().reach.min(0.5);
    let rarest = 1.0 / (EXTRAPOLATION * count) as f64;
    let level = |step: usize| {
        let probability = widest * libm::pow(rarest / widest, step as f64 / CURVE_POINTS as f64);
        Some(ReturnLevelPoint {
            period: 1.0 / probability,
            loss: measure::quantile(distribution, probability).ok()?,
        })
    };
    (0..=CURVE_POINTS).filter_map(level).collect()
}

impl Comparison {
    /// The comparison at one rank. The rth largest of m losses has a tail probability with the
    /// distribution Beta(r, m + 1 − r).
    fn of(
        distribution: &dyn Distribution,
        sample: &SortedLosses,
        rank: usize,
        among: usize,
        interval: Confidence,
    ) -> Option<Self> {
        let share = among as f64 / sample.count() as f64;
        let at = |probability: f64| measure::quantile(distribution, share * probability).ok();
        let end = |below: f64| at(beta_quantile(rank as f64, (among + 1 - rank) as f64, below)?);
        let [rare, common] = tail_shares(interval);
        Some(Self {
            period: (sample.count() + 1) as f64 / rank as f64,
            observed: sample.after(rank - 1),
            expected: at(rank as f64 / (among + 1) as f64)?,
            lower: end(common)?,
            upper: end(rare)?,
        })
    }
}

/// The value that this share of the Beta(a, b) distribution lies below.
fn beta_quantile(a: f64, b: f64, share: f64) -> Option<f64> {
    scalar::root(
        &|x| beta::checked_beta_reg(a, b, x.clamp(0.0, 1.0)).unwrap_or(f64::NAN) - share,
        0.0,
        1.0,
    )
}

/// The points of the maximum-over-sum plot, in which gains count as zero. A ratio that does not
/// fall towards 0 shows a moment that does not exist.
fn max_over_sum(losses: &[f64]) -> Vec<MaxOverSum> {
    let unit = losses.iter().copied().fold(0.0, f64::max);
    let mut largest = 0.0;
    let mut sums = [0.0; 4];
    let mut points = Vec::new();
    let powers =
        |value: f64| [value, value * value, value * value * value, value * value * value * value];
    let stride = losses.len().div_ceil(POINTS);
    let total = losses.len();
    for (count, loss) in (1_usize..).zip(losses.iter().map(|loss| loss.max(0.0) / unit)) {
        largest = loss.max(largest);
        sums.iter_mut().zip(powers(loss)).for_each(|(sum, power)| *sum += power);
        if sums[3] > 0.0 && (count.is_multiple_of(stride) || count == total) {
            points.push(MaxOverSum {
                count,
                ratios: std::array::from_fn(|order| powers(largest)[order] / sums[order]),
            });
        }
    }
    points
}
