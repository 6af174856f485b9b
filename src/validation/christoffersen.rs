//! Christoffersen's (1998) tests: do breaches come in runs?

use super::{Breaches, TestResult, kupiec, log_ratio_term};
use crate::numeric::distribution::log_choose;

/// The number of breaches below which χ² is a poor guide, and the p-value is found exactly.
const FEW: u64 = 50;

/// All that the statistics depend on.
#[derive(Clone, Copy)]
struct Pattern {
    forecasts: u64,
    breaches: u64,
    runs: u64,
    /// 1 if the first, or the last, forecast was breached.
    first: u64,
    last: u64,
}

impl Pattern {
    fn of(breaches: &Breaches) -> Self {
        Self {
            forecasts: breaches.forecasts as u64,
            breaches: breaches.count(),
            runs: breaches.count() - breaches.close_pairs(1).count() as u64,
            first: u64::from(breaches.places.first() == Some(&0)),
            last: u64::from(
                breaches.places.last().is_some_and(|last| last + 1 == breaches.forecasts),
            ),
        }
    }

    /// Every pattern with this many breaches, and the logarithm of how many sequences have it.
    fn all(forecasts: u64, breaches: u64) -> impl Iterator<Item = (Self, f64)> {
        let log_splits = |items: u64, parts: u64| match (items, parts) {
            (0, 0) => 0.0,
            (0, _) | (_, 0) => f64::NEG_INFINITY,
            _ => log_choose(items - 1, parts - 1),
        };
        let shapes = (0..=breaches)
            .flat_map(|runs| [(runs, 0, 0), (runs, 0, 1), (runs, 1, 0), (runs, 1, 1)]);
        shapes.filter(|&(runs, first, last)| runs >= first.max(last)).filter_map(
            move |(runs, first, last)| {
                let ways = log_splits(breaches, runs)
                    + log_splits(forecasts - breaches, runs + 1 - first - last);
                ways.is_finite().then_some((Self { forecasts, breaches, runs, first, last }, ways))
            },
        )
    }

    /// 2Σ nᵢⱼ·log(nᵢⱼ/eᵢⱼ), over the counts n of each transition and their expectations e.
    fn independence(self) -> f64 {
        let starts = self.runs - self.first;
        let ends = self.runs - self.last;
        let stays = self.breaches - self.runs;
        let total = self.forecasts - 1;
        let counts = [[total - starts - ends - stays, starts], [ends, stays]]
            .map(|row| row.map(|count| count as f64));
        let term = |(from, to): (usize, usize)| {
            let expected = (counts[from][0] + counts[from][1]) * (counts[0][to] + counts[1][to])
                / total as f64;
            log_ratio_term(counts[from][to], expected)
        };
        2.0 * [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(term).sum::<f64>()
    }
}

const TOO_SHORT: &str = "there are fewer than two forecasts";

/// The likelihood ratio of a two-state Markov chain against independent breaches, against χ² with
/// one degree of freedom. The exact p-value is over all orders of the same number of breaches, so
/// that a wrong rate cannot pass for dependence.
pub(crate) fn independence(breaches: &Breaches) -> TestResult {
    if breaches.forecasts < 2 {
        return TestResult::absent(TOO_SHORT);
    }
    let observed = Pattern::of(breaches);
    let result = TestResult::chi_square(observed.independence(), 1.0);
    if observed.breaches >= FEW {
        return result;
    }
    let orders = log_choose(observed.forecasts, observed.breaches);
    result.refined(|statistic| {
        let patterns = Pattern::all(observed.forecasts, observed.breaches);
        patterns
            .filter(|(pattern, _)| pattern.independence() >= statistic)
            .map(|(_, ways)| libm::exp(ways - orders))
            .sum()
    })
}

/// The sum of Kupiec's statistic and the independence statistic, against χ² with two degrees.
pub(crate) fn conditional_coverage(breaches: &Breaches) -> TestResult {
    if breaches.forecasts < 2 {
        return TestResult::absent(TOO_SHORT);
    }
    let forecasts = breaches.forecasts as u64;
    let confidence = breaches.confidence;
    let joint = |pattern: Pattern| {
        kupiec::statistic(pattern.breaches, forecasts, confidence) + pattern.independence()
    };
    let result = TestResult::chi_square(joint(Pattern::of(breaches)), 2.0);
    if breaches.expected() >= FEW as f64 || breaches.count() >= FEW {
        return result;
    }
    let hit = libm::log(confidence.tail_probability());
    let miss = libm::log(confidence.level());
    result.refined(|statistic| {
        // Counts beyond three times FEW have no probability to speak of.
        let patterns =
            (0..=forecasts.min(3 * FEW)).flat_map(|count| Pattern::all(forecasts, count));
        let probability = |(pattern, ways): (Pattern, f64)| {
            let log_probability =
                ways + pattern.breaches as f64 * hit + (forecasts - pattern.breaches) as f64 * miss;
            if log_probability > -200.0 && joint(pattern) >= statistic {
                libm::exp(log_probability)
            } else {
                0.0
            }
        };
        patterns.map(probability).sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;
    use crate::tail::Confidence;

    fn of(breached: &[bool], level: f64) -> Breaches {
        Breaches::new(breached.iter().copied(), Confidence::new(level).unwrap())
    }

    /// The example in MathWorks' documentation: 57 breaches in 1,043, transitions 932/53/53/4.
    #[test]
    fn matches_the_mathworks_example() {
        let mut breached = vec![false; 1043];
        for run in 0..53 {
            breached[10 + 15 * run] = true;
            breached[11 + 15 * run] = run < 4;
        }
        let breaches = of(&breached, 0.95);
        assert_close(kupiec::statistic(57, 1043, breaches.confidence), 0.46147, 2e-5);
        assert_close(independence(&breaches).statistic.unwrap(), 0.25866, 2e-5);
        assert_close(conditional_coverage(&breaches).statistic.unwrap(), 0.72013, 2e-5);
    }

    #[test]
    fn exact_p_values_agree_with_counting_every_sequence() {
        #[derive(Clone, Copy)]
        struct Outcome {
            count: u64,
            independence: TestResult,
            coverage: TestResult,
        }
        let sequence =
            |bits: u32| of(&(0..10).map(|day| bits >> day & 1 == 1).collect::<Vec<_>>(), 0.8);
        let all: Vec<_> = (0..1024)
            .map(sequence)
            .map(|breaches| Outcome {
                count: breaches.count(),
                independence: independence(&breaches),
                coverage: conditional_coverage(&breaches),
            })
            .collect();
        for observed in [0, 0b11, 0b10_0111_0000, 0b1_0101_0001, 1023].map(|bits| all[bits]) {
            let reaches = |result: TestResult, other: TestResult| {
                result.statistic.unwrap() >= other.statistic.unwrap() - 1e-9
            };
            let alike = || all.iter().filter(|outcome| outcome.count == observed.count);
            let share = alike()
                .filter(|outcome| reaches(outcome.independence, observed.independence))
                .count() as f64
                / alike().count() as f64;
            assert_close(observed.independence.p_value.unwrap(), share, 1e-9);
            let extreme = all.iter().filter(|outcome| reaches(outcome.coverage, observed.coverage));
            let probability = extreme
                .map(|outcome| {
                    0.2_f64.powi(outcome.count as i32) * 0.8_f64.powi(10 - outcome.count as i32)
                })
                .sum();
            assert_close(observed.coverage.p_value.unwrap(), probability, 1e-9);
        }
    }

    #[test]
    fn no_breaches_or_nothing_else_show_no_dependence() {
        assert_eq!(independence(&of(&[false; 20_000], 0.99)).statistic, Some(0.0));
        assert_eq!(independence(&of(&[true; 250], 0.99)).statistic, Some(0.0));
        assert!(conditional_coverage(&of(&[true], 0.99)).reason.is_some());
    }
}
