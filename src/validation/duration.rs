//! Christoffersen and Pelletier's (2004) test: does the wait for the next breach have a memory?

use std::ops::RangeInclusive;

use super::{Breaches, TestResult, simulated_p_value};
use crate::numeric::elementary;
use crate::numeric::scalar::{self, Curve};

/// The range of the Weibull shape, which is needed since equal waits have an unbounded likelihood.
const SHAPES: RangeInclusive<f64> = 0.05..=10.0;

/// The likelihood ratio of Weibull waits against exponential ones, which have shape b = 1. The
/// waits before the first breach and after the last are censored. Waits are whole numbers, which
/// χ² ignores, so the p-value comes from shuffling the breaches.
pub(crate) fn test(breaches: &Breaches) -> TestResult {
    if breaches.count() < 3 {
        return TestResult::absent("it needs at least three breaches");
    }
    let mut shuffled = breaches.clone();
    TestResult::chi_square(statistic(breaches), 1.0).refined(|observed| {
        simulated_p_value(40, |random| {
            shuffled.shuffle(random);
            statistic(&shuffled) >= observed
        })
    })
}

/// The likelihood ratio. With the scale profiled out, the log-likelihood per whole wait d is, but
/// for a constant, log b + (b − 1)·mean log d − log Σ dᵇ, where the sum includes the censored
/// waits.
fn statistic(breaches: &Breaches) -> f64 {
    let indices = &breaches.places;
    let waits = || indices.windows(2).map(|pair| pair[1] - pair[0]);
    // In a long record most waits repeat, so each length is taken once, with its count.
    let mut counts = vec![0_u32; waits().max().unwrap_or(0) + 1];
    waits().for_each(|wait| counts[wait] += 1);
    let tally = |(wait, count): (usize, u32)| {
        (wait > 0 && count > 0).then(|| (elementary::log(wait as f64), f64::from(count)))
    };
    let mut log_waits: Vec<(f64, f64)> = counts.into_iter().enumerate().filter_map(tally).collect();
    let whole = waits().len() as f64;
    let mean_log = log_waits.iter().map(|(log_wait, count)| count * log_wait).sum::<f64>() / whole;
    let before = indices.first().map_or(0, |&first| if first > 0 { first + 1 } else { 0 });
    let after = indices.last().map_or(0, |last| breaches.forecasts - 1 - last);
    log_waits.extend([(before, 1), (after, 1)].into_iter().filter_map(tally));

    let cost = |shape: f64| {
        let mut total = 0.0;
        let mut first = 0.0;
        let mut second = 0.0;
        for (log_wait, count) in &log_waits {
            let power = count * elementary::exp(shape * log_wait);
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
