//! Du and Escanciano's (2017) tests of ES, on the cumulative breaches H = (1 − u/a)·[u < a], where
//! u is the forecast probability of a larger loss. Under a true model the H are independent, with
//! mean a/2 and variance a(1/3 − a/4).

use super::{Breaches, TestResult, simulated_p_value};
use crate::numeric::distribution::normal_survival;

const LAGS: usize = 5;

/// The two-sided test of H's mean, and the Box–Pierce test of its first five autocorrelations.
/// `depths` holds H for each breach. Both p-values are simulated, since H is mostly zero.
pub(crate) fn tests(breaches: &Breaches, depths: &[f64]) -> (TestResult, TestResult) {
    if breaches.forecasts < 10 * LAGS {
        let absent = TestResult::absent("it needs at least 50 forecasts");
        return (absent, absent);
    }
    let refine = |result: TestResult, statistic: fn(&Breaches, &[f64]) -> f64| {
        let mut simulation = breaches.simulation();
        let mut depths = Vec::new();
        result.refined(|_| {
            let observed = result.statistic.unwrap_or(0.0).abs() * (1.0 - 1e-9);
            simulated_p_value(80, |random| {
                let simulated = simulation.draw(random);
                depths.clear();
                depths.resize_with(simulated.places.len(), || random.uniform());
                statistic(simulated, &depths).abs() >= observed
            })
        })
    };
    let score = standard_mean(breaches, depths);
    let unconditional =
        refine(TestResult::new(score, 2.0 * normal_survival(score.abs())), standard_mean);
    if breaches.count() < 2 {
        return (unconditional, TestResult::absent("it needs at least two breaches"));
    }
    (
        unconditional,
        refine(TestResult::chi_square(box_pierce(breaches, depths), LAGS as f64), box_pierce),
    )
}

fn standard_mean(breaches: &Breaches, depths: &[f64]) -> f64 {
    let count = breaches.forecasts as f64;
    let probability = breaches.confidence.tail_probability();
    let variance = probability * (1.0 / 3.0 - probability / 4.0);
    (depths.iter().sum::<f64>() - count * probability / 2.0) / (count * variance).sqrt()
}

/// n·Σρⱼ², with the autocovariances taken about the known mean a/2.
fn box_pierce(breaches: &Breaches, depths: &[f64]) -> f64 {
    // With no breach the H are constant, which is no sign of dependence.
    if depths.is_empty() {
        return 0.0;
    }
    let count = breaches.forecasts;
    let mean = breaches.confidence.tail_probability() / 2.0;
    let mut sums = [0.0; LAGS + 1];
    let mut total = 0.0;
    for (&index, depth) in breaches.places.iter().zip(depths) {
        sums[0] += depth * depth;
        total += depth;
        // A period is paired with one before it and one after, unless it is too near an end.
        if index < LAGS || index + LAGS >= count {
            for (lag, sum) in sums.iter_mut().enumerate() {
                *sum += mean * depth * (f64::from(index < lag) + f64::from(index + lag >= count));
            }
        }
    }
    sums.iter_mut().for_each(|sum| *sum -= 2.0 * mean * total);
    for (earlier, later) in breaches.close_pairs(LAGS) {
        sums[breaches.places[later] - breaches.places[earlier]] += depths[earlier] * depths[later];
    }
    let covariance = |lag: usize| sums[lag] / (count - lag) as f64 + mean * mean;
    count as f64 * (1..=LAGS).map(|lag| (covariance(lag) / covariance(0)).powi(2)).sum::<f64>()
}
