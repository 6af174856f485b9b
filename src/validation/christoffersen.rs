//! Christoffersen's (1998) tests: do breaches come in runs?

use super::{TestResult, kupiec, log_ratio_term};
use crate::tail::Confidence;

/// The likelihood ratio of a two-state Markov chain against independent breaches: 2Σ nᵢⱼ·log(nᵢⱼ/eᵢⱼ)
/// over the counts n of each transition and their expectations e, against χ² with one degree.
pub(crate) fn independence(breaches: &[bool]) -> TestResult {
    if breaches.len() < 2 {
        return TestResult::absent("there are fewer than two forecasts");
    }
    let mut counts = [[0.0; 2]; 2];
    for pair in breaches.windows(2) {
        counts[usize::from(pair[0])][usize::from(pair[1])] += 1.0;
    }
    let total = (breaches.len() - 1) as f64;
    let mut half = 0.0;
    for (from, to) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let expected =
            (counts[from][0] + counts[from][1]) * (counts[0][to] + counts[1][to]) / total;
        half += log_ratio_term(counts[from][to], expected);
    }
    TestResult::chi_square(2.0 * half, 1.0)
}

/// The sum of Kupiec's statistic and the independence statistic, against χ² with two degrees.
pub(crate) fn conditional_coverage(breaches: &[bool], confidence: Confidence) -> TestResult {
    let count = breaches.iter().filter(|&&breach| breach).count() as u64;
    let independence = independence(breaches);
    match (kupiec::test(count, breaches.len() as u64, confidence).statistic, independence.statistic)
    {
        (Some(rate), Some(runs)) => TestResult::chi_square(rate + runs, 2.0),
        _ => independence,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    /// The example in MathWorks' documentation: 57 breaches in 1,043, transitions 932/53/53/4.
    #[test]
    fn matches_the_mathworks_example() {
        let mut breaches = vec![false; 1043];
        for run in 0..53 {
            breaches[10 + 15 * run] = true;
            breaches[11 + 15 * run] = run < 4;
        }
        let confidence = Confidence::new(0.95).unwrap();
        assert_close(kupiec::test(57, 1043, confidence).statistic.unwrap(), 0.46147, 2e-5);
        assert_close(independence(&breaches).statistic.unwrap(), 0.25866, 2e-5);
        assert_close(conditional_coverage(&breaches, confidence).statistic.unwrap(), 0.72013, 2e-5);
    }

    #[test]
    fn no_breaches_or_nothing_else_show_no_dependence() {
        assert_eq!(independence(&[false; 20_000]).statistic, Some(0.0));
        assert_eq!(independence(&[true; 250]).statistic, Some(0.0));
        assert!(conditional_coverage(&[true], Confidence::P99).reason.is_some());
    }
}
