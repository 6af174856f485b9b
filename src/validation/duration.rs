//! Christoffersen and Pelletier's (2004) test: does the wait for the next breach have a memory?

use super::{Breaches, TestResult, simulated_p_value};
use crate::numeric::scalar::{self, Curve};

/// Equal waits have an unbounded likelihood, so the Weibull shape is kept in this range.
const SHAPES: (f64, f64) = (0.05, 10.0);

/// The likelihood ratio of Weibull waits against exponential ones, which have shape b = 1. The
/// waits before the first breach and after the last are censored. Waits are whole numbers, which
/// χ² ignores, so the p-value comes from shuffling the breaches.
pub(crate) fn test(breaches: &Breaches) -> TestResult {
    if breaches.count() < 3 {
        return TestResult::absent("it needs at least three breaches");
    }
    let (mut shuffled, mut waits) = (breaches.clone(), Vec::new());
    TestResult::chi_square(statistic(breaches, &mut waits), 1.0).refined(|observed| {
        simulated_p_value(40, |random| {
            shuffled.shuffle(random);
            statistic(&shuffled, &mut waits) >= observed
        })
    })
}

/// With the scale profiled out, the log-likelihood per whole wait d is, but for a constant,
/// log b + (b − 1)·mean log d − log Σ dᵇ, where the sum includes the censored waits.
fn statistic(breaches: &Breaches, log_waits: &mut Vec<f64>) -> f64 {
    let places = &breaches.places;
    log_waits.clear();
    log_waits.extend(places.windows(2).map(|pair| libm::log((pair[1] - pair[0]) as f64)));
    let whole = log_waits.len() as f64;
    let mean_log = log_waits.iter().sum::<f64>() / whole;
    let before = places.first().map_or(0, |&first| if first > 0 { first + 1 } else { 0 });
    let after = places.last().map_or(0, |last| breaches.forecasts - 1 - last);
    log_waits.extend(
        [before, after].into_iter().filter(|&wait| wait > 0).map(|wait| libm::log(wait as f64)),
    );

    let cost = |shape: f64| {
        let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
        for log_wait in log_waits.iter() {
            let power = libm::exp(shape * log_wait);
            total += power;
            first += power * log_wait;
            second += power * log_wait * log_wait;
        }
        let tilted = first / total;
        Curve {
            value: libm::log(total / shape) - (shape - 1.0) * mean_log,
            slope: tilted - 1.0 / shape - mean_log,
            curvature: second / total - tilted * tilted + 1.0 / (shape * shape),
        }
    };
    let best = scalar::minimize(&cost, SHAPES, 1.0).map_or(f64::NAN, |shape| cost(shape).value);
    2.0 * whole * (cost(1.0).value - best)
}
