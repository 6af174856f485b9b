//! Diebold and Mariano's (1995) test: do two models score differently on average?

use super::TestResult;
use crate::numeric::distribution::normal_survival;

/// The mean difference in score over its standard error, which is negative if the first model is
/// better. The variance is Newey and West's, with Bartlett weights over ⌊n^⅓⌋ lags; two-sided.
pub(crate) fn test(first: &[f64], second: &[f64]) -> TestResult {
    if first.len() < 30 {
        return TestResult::absent("it needs at least 30 periods that both models forecast");
    }
    let count = first.len() as f64;
    let mut differences: Vec<f64> =
        first.iter().zip(second).map(|(first, second)| first - second).collect();
    let mean = differences.iter().sum::<f64>() / count;
    differences.iter_mut().for_each(|difference| *difference -= mean);
    let covariance = |lag: usize| {
        differences.iter().zip(&differences[lag..]).map(|(a, b)| a * b).sum::<f64>() / count
    };
    let lags = libm::cbrt(count + 0.5) as usize;
    let weighted =
        (1..=lags).map(|lag| 2.0 * (1.0 - lag as f64 / (lags + 1) as f64) * covariance(lag));
    let statistic = mean / ((covariance(0) + weighted.sum::<f64>()) / count).sqrt();
    TestResult::new(statistic, 2.0 * normal_survival(statistic.abs()))
}
