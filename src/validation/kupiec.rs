//! Kupiec's (1995) test of the breach rate.

use super::{NO_FORECASTS, TestResult, log_ratio_term};
use crate::tail::Confidence;

/// LR = 2[x·log(x/(na)) + (n−x)·log((n−x)/(n(1−a)))] for x breaches in n forecasts at tail
/// probability a, against χ² with one degree of freedom.
pub(crate) fn test(breaches: u64, forecasts: u64, confidence: Confidence) -> TestResult {
    if forecasts == 0 {
        return TestResult::absent(NO_FORECASTS);
    }
    TestResult::chi_square(statistic(breaches, forecasts, confidence), 1.0)
}

pub(super) fn statistic(breaches: u64, forecasts: u64, confidence: Confidence) -> f64 {
    let breaches = breaches as f64;
    let forecasts = forecasts as f64;
    2.0 * (log_ratio_term(breaches, forecasts * confidence.tail_probability())
        + log_ratio_term(forecasts - breaches, forecasts * confidence.level()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn matches_values_computed_in_r() {
        for (breaches, forecasts, level, statistic, p_value) in
            [(261, 5146, 0.95, 0.055_754_2, 0.813_337), (0, 250, 0.99, 5.025_167_9, 0.024_981_5)]
        {
            let result = test(breaches, forecasts, Confidence::new(level).unwrap());
            assert_close(result.statistic.unwrap(), statistic, 1e-6);
            assert_close(result.p_value.unwrap(), p_value, 1e-6);
        }
    }

    #[test]
    fn extreme_counts_are_finite_or_absent() {
        let all = test(20_000, 20_000, Confidence::P99);
        assert_close(all.statistic.unwrap(), 40_000.0 * 100_f64.ln(), 1e-12);
        assert_eq!(all.p_value, Some(0.0));
        assert!(test(0, 0, Confidence::P99).reason.is_some());
    }
}
