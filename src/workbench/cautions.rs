//! Where a number can be computed and yet should not be believed.

use super::anderson_darling::AndersonDarling;
use super::estimator::{TailEstimator, has_rival_maximum, is_largely_sorted};
use super::summary::FitSummary;
use super::threshold::{ThresholdChoice, ThresholdOrigin};
use super::{SampleTail, Unavailable};
use crate::numeric::distribution::chi_square_survival;
use crate::numeric::moments::Moments;
use crate::tail::Confidence;

/// Doubts about one fit, given the likeliest GPD's ξ.
pub(super) fn of_fit(
    estimator: TailEstimator,
    summary: &FitSummary,
    likeliest: Option<f64>,
) -> Vec<String> {
    let assumption = match (estimator, likeliest) {
        (TailEstimator::GpdMoments, Some(0.25..)) => Some(
            "it cannot reach ξ = ½ and runs low from ¼ on, which is where the likelihood puts ξ",
        ),
        (TailEstimator::GpdPwm, Some(0.5..)) => Some(
            "it cannot reach ξ = 1 and runs low from ½ on, which is where the likelihood puts ξ",
        ),
        (
            TailEstimator::Hill
            | TailEstimator::Epd
            | TailEstimator::EpdEstimatedRho
            | TailEstimator::LognormalPareto,
            Some(..=0.0),
        ) => Some("it assumes ξ > 0, but the GPD's likelihood finds no heavy tail"),
        (TailEstimator::Empirical, Some(1.0..)) => Some(
            "a sample always has a mean, but the GPD's likelihood finds that these losses have none",
        ),
        _ => None,
    };
    let is_refuted = summary
        .largest_loss
        .is_some_and(|largest| largest.return_period == Err(Unavailable::BeyondLaw));
    let refutation = is_refuted.then_some("it gives the largest loss in the sample no probability");
    assumption.into_iter().chain(refutation).map(str::to_owned).collect()
}

/// Doubts about the threshold and the sample.
pub(super) fn of_tail(
    tail: &SampleTail<'_>,
    sequence: &[f64],
    choice: &ThresholdChoice,
    test: Result<AndersonDarling, Unavailable>,
    levels: &[Confidence],
) -> Vec<String> {
    let values = tail.exceedances.values;
    let count = tail.count();
    let mut cautions = Vec::new();
    if test.is_ok_and(|test| test.p_value < 0.05) {
        cautions.push(match choice.basis {
            ThresholdOrigin::Given => "The test rejects a GPD above this threshold; try another, or leave the choice to the test.",
            _ => "The test rejects a GPD above this threshold, so treat the fits with care.",
        }.to_owned());
    }
    if has_rival_maximum(tail) {
        cautions.push("Losses cluster just above the threshold, which gives the GPD's likelihood a second and higher maximum; move the threshold.".to_owned());
    }
    if is_clustered(tail, sequence) {
        cautions.push("Large losses come in clusters, so the intervals are too narrow and the GEV's figures too low; for returns, try --filter garch.".to_owned());
    }
    if count < 50 {
        cautions.push(format!(
            "Only {count} losses lie above the threshold, so even the intervals are rough."
        ));
    }
    if let Some(level) =
        levels.iter().rfind(|level| level.tail_probability() > tail.reach * (1.0 + 1e-9))
    {
        cautions.push(format!(
            "The confidence {} lies outside the fitted tail; raise it, lower the threshold, or read the empirical figures.",
            level.percent()
        ));
    }
    let distinct = values.chunk_by(|left, right| left == right).count();
    if 4 * distinct < 3 * count {
        cautions.push(format!(
            "Ties leave {distinct} distinct values among {count} exceedances; rounding alone can make the test reject."
        ));
    }
    if let capped @ 3.. = values.iter().take_while(|&value| Some(value) == values.first()).count() {
        cautions.push(format!("The {capped} largest losses are equal; if they were capped, every fit understates the tail."));
    }
    cautions
}

/// Whether the counts of exceedances in consecutive blocks vary half as much again as independent
/// losses would make them, and by more than chance (Fisher's index of dispersion).
fn is_clustered(tail: &SampleTail<'_>, sequence: &[f64]) -> bool {
    let size = (2 * sequence.len() / tail.count()).max(20);
    let count_above =
        |block: &[f64]| block.iter().filter(|&&loss| loss > tail.threshold()).count() as f64;
    let Moments { count, mean, variance } =
        Moments::of(&sequence.chunks_exact(size).map(count_above).collect::<Vec<_>>());
    let dispersion = variance / (mean * (1.0 - mean / size as f64));
    dispersion > 1.5
        && chi_square_survival(dispersion * count as f64, count as f64 - 1.0) < 0.001
        && !is_largely_sorted(sequence)
}
