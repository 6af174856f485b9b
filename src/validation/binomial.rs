//! The exact binomial test of the breach rate.

use super::{Breaches, NO_FORECASTS, TestResult};
use crate::numeric::distribution::{binomial_cumulative, log_choose};

/// The two-sided test, whose p-value is the probability of all the counts that are no likelier than
/// the one observed. The statistic is that count.
pub(crate) fn test(breaches: &Breaches) -> TestResult {
    let count = breaches.count();
    let trials = breaches.forecasts as u64;
    if trials == 0 {
        return TestResult::absent(NO_FORECASTS);
    }
    let hit = breaches.confidence.tail_probability();
    let miss = breaches.confidence.level();
    let log_probability = |count: u64| {
        log_choose(trials, count)
            + count as f64 * libm::log(hit)
            + (trials - count) as f64 * libm::log(miss)
    };
    let observed = log_probability(count) + 1e-7;
    let is_likelier = |count: &u64| log_probability(*count) > observed;
    // The likelier counts form one run around the mode.
    let mode = (((trials + 1) as f64 * hit) as u64).min(trials);
    let Some(lowest) = (0..=mode).rev().take_while(is_likelier).last() else {
        return TestResult::new(count as f64, 1.0);
    };
    let highest = (mode..=trials).take_while(is_likelier).last().unwrap_or(mode);
    let below = lowest.checked_sub(1).map_or(0.0, |count| binomial_cumulative(count, trials, hit));
    let above = (trials - highest)
        .checked_sub(1)
        .map_or(0.0, |misses| binomial_cumulative(misses, trials, miss));
    TestResult::new(count as f64, below + above)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;
    use crate::tail::Confidence;

    #[test]
    fn matches_scipys_binomtest() {
        for (count, forecasts, expected) in [
            (0, 250, 0.188_870_889),
            (2, 250, 1.0),
            (7, 250, 0.013_701_447_9),
            (30, 5000, 0.003_438_018_61),
            (150, 5000, 1.283_798_13e-30),
        ] {
            let breaches = Breaches::new((0..forecasts).map(|day| day < count), Confidence::P99);
            assert_close(test(&breaches).p_value.unwrap(), expected, 1e-7);
        }
    }
}
