//! The threshold: the user's, or the lowest at which a GPD fits.

use serde::Serialize;

use super::anderson_darling::AndersonDarling;
use super::estimator::{EstimatorInput, TailEstimator};
use super::figures::figures;
use super::measure::Quantity;
use super::{SampleTail, SortedLosses, ThresholdRule, WorkbenchError};
use crate::tail::{Confidence, TailSize};

/// The candidates' shares of the sample, in percent, and then a tenth of each, and so on.
const LADDER: [f64; 7] = [20.0, 15.0, 10.0, 7.5, 5.0, 4.0, 3.0];
const FEWEST_EXCEEDANCES: usize = 25;
/// The p-value at which a candidate is rejected. It is higher than the usual 5%, since a threshold
/// that is too low does more harm than one too high.
const REJECTION_LEVEL: f64 = 0.1;
/// The number of candidates in a row that must pass, lest the first pass by luck.
const RUN: usize = 3;

/// What the user said of the threshold.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ThresholdRequest {
    Automatic,
    Threshold(f64),
    Size(TailSize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ThresholdOrigin {
    Given,
    Automatic,
    /// No candidate passed, or the sample is too short to have any.
    Fallback,
}

/// The threshold in use, why it was chosen, and the candidates that were tried.
#[derive(Serialize)]
pub(crate) struct ThresholdChoice {
    #[serde(skip)]
    pub threshold_rule: ThresholdRule,
    pub basis: ThresholdOrigin,
    pub reason: String,
    /// Lowest threshold first, with the one in use among them.
    pub candidates: Vec<Candidate>,
}

#[derive(Serialize)]
pub(crate) struct Candidate {
    #[serde(skip)]
    threshold_rule: ThresholdRule,
    pub threshold: f64,
    pub exceedances: usize,
    #[serde(flatten)]
    pub outcome: CandidateFit,
}

figures! {
    /// The GPD at one candidate, with the risk at the highest level.
    CandidateFit { shape, var, es, p_value, }
}

impl ThresholdChoice {
    pub(super) fn new(
        threshold_request: ThresholdRequest,
        input: &EstimatorInput<'_>,
        levels: &[Confidence],
        seed: u64,
    ) -> Result<Self, WorkbenchError> {
        let [lowest, level] =
            [levels.first(), levels.last()].map(|level| level.copied().unwrap_or(Confidence::P99));
        let sample = input.sample;
        let count = input.sample.count();
        let given = match threshold_request {
            ThresholdRequest::Automatic => None,
            ThresholdRequest::Threshold(threshold) => {
                Some((ThresholdRule::Value(threshold), "--threshold"))
            }
            ThresholdRequest::Size(size) => Some((rule_for_size(size, count)?, "--tail-size")),
        };

        let judge = |threshold_rule: ThresholdRule, tail: &SampleTail<'_>| {
            Candidate::new(&EstimatorInput { threshold_rule, ..*input }, tail, level, seed)
        };
        let mut candidates: Vec<_> = ladder(sample)
            .iter()
            .map(|(threshold_rule, tail)| judge(*threshold_rule, tail))
            .collect();
        let (threshold_rule, basis, reason) = match given {
            Some((threshold_rule, flag)) => {
                (threshold_rule, ThresholdOrigin::Given, format!("It was set with {flag}."))
            }
            None => choose(&candidates, count, lowest),
        };
        let used = tail(sample, threshold_rule)?;
        if candidates.iter().all(|candidate| candidate.threshold != used.threshold()) {
            candidates.push(judge(threshold_rule, &used));
            candidates.sort_by(|left, right| left.threshold.total_cmp(&right.threshold));
        }
        Ok(Self { threshold_rule, basis, reason, candidates })
    }
}

/// The rule for a tail of this size. Unlike the monitor, whose window grows, this refuses a size
/// that the sample cannot give.
pub(super) fn rule_for_size(size: TailSize, count: usize) -> Result<ThresholdRule, WorkbenchError> {
    let is_too_large = matches!(size, TailSize::Count(asked) if asked > count / 2);
    if is_too_large || size.of(count) < TailSize::LEAST {
        return Err(WorkbenchError::TailSize { size, count });
    }
    Ok(ThresholdRule::Count(size.of(count)))
}

/// The tail, or the reason in the user's terms that there is none.
pub(super) fn tail(
    sample: &SortedLosses,
    threshold_rule: ThresholdRule,
) -> Result<SampleTail<'_>, WorkbenchError> {
    sample.tail(threshold_rule).map_err(|_| match threshold_rule {
        ThresholdRule::Count(count) => {
            WorkbenchError::TiedExceedances { threshold: sample.after(count) }
        }
        ThresholdRule::Value(threshold) => match sample.above(threshold).len() {
            0 => WorkbenchError::ThresholdBeyondData { threshold, largest: sample.after(0) },
            count if count < TailSize::LEAST => {
                WorkbenchError::TooFewExceedances { threshold, count }
            }
            _ => WorkbenchError::TiedExceedances { threshold },
        },
    })
}

fn ladder(sample: &SortedLosses) -> Vec<(ThresholdRule, SampleTail<'_>)> {
    let percents =
        (0..8).flat_map(|decade| LADDER.map(|percent| percent / f64::from(10_u32.pow(decade))));
    let threshold_rules = percents
        .map(|percent| ThresholdRule::Count(TailSize::Share(percent / 100.0).of(sample.count())));
    let mut tails: Vec<_> = threshold_rules
        .filter_map(|threshold_rule| Some((threshold_rule, sample.tail(threshold_rule).ok()?)))
        .filter(|(_, tail)| tail.count() >= FEWEST_EXCEEDANCES && tail.threshold() > 0.0)
        .collect();
    tails.dedup_by_key(|(_, tail)| tail.count());
    tails
}

impl Candidate {
    fn new(
        input: &EstimatorInput<'_>,
        tail: &SampleTail<'_>,
        level: Confidence,
        seed: u64,
    ) -> Self {
        let fit = TailEstimator::Gpd.fit(input);
        let of = |quantity: Quantity| {
            quantity.of(&*fit.as_ref().map_err(|&reason| reason)?.distribution)
        };
        let outcome = CandidateFit {
            shape: of(Quantity::Shape),
            var: of(Quantity::Var(level)),
            es: of(Quantity::Es(level)),
            p_value: AndersonDarling::of(tail, seed).map(|test| test.p_value),
        };
        Self {
            threshold_rule: input.threshold_rule,
            threshold: tail.threshold(),
            exceedances: tail.count(),
            outcome,
        }
    }
}

/// The automatic choice, with its reason. A threshold above the VaR that was asked for is no use,
/// and with so few losses left the test would pass almost anything. So those candidates only
/// confirm lower ones.
fn choose(
    candidates: &[Candidate],
    count: usize,
    lowest: Confidence,
) -> (ThresholdRule, ThresholdOrigin, String) {
    let is_low_enough = |candidate: &Candidate| {
        candidate.exceedances as f64 >= lowest.tail_probability() * count as f64 - 1e-6
    };
    let usable = &candidates[..candidates.partition_point(is_low_enough)];
    let p_value = |candidate: &Candidate| candidate.outcome.p_value.unwrap_or(0.0);
    let starts_run = |&index: &usize| {
        candidates[index..].iter().take(RUN).all(|candidate| p_value(candidate) > REJECTION_LEVEL)
    };
    let percent = 100.0 * REJECTION_LEVEL;
    let level = lowest.percent();
    if let Some(index) = (0..usable.len()).find(starts_run) {
        let company = match candidates.len() - index {
            1 => "; no higher one has enough losses to confirm it",
            2 => ", there and at the one candidate above it",
            _ => ", there and at the next two",
        };
        let reason = format!(
            "It is the lowest candidate at which a GPD passes the Anderson–Darling test at {percent}%{company}."
        );
        return (candidates[index].threshold_rule, ThresholdOrigin::Automatic, reason);
    }
    let cause = if usable.is_empty() {
        format!(
            "No candidate with {FEWEST_EXCEEDANCES} losses above it lies between zero and the VaR at {level}"
        )
    } else {
        format!(
            "No candidate below the VaR at {level} passes the Anderson–Darling test at {percent}% along with the next two"
        )
    };
    let best = usable.iter().max_by(|left, right| p_value(left).total_cmp(&p_value(right)));
    // Among fits that are all rejected, the least rejected is as likely an artefact of rounding.
    if let Some(best) = best.filter(|best| p_value(best) >= 0.05) {
        return (
            best.threshold_rule,
            ThresholdOrigin::Fallback,
            format!("{cause}, so this is only the one that fits best."),
        );
    }
    let share = TailSize::Share(lowest.tail_probability().max(0.1));
    let size = share.of(count).max(FEWEST_EXCEEDANCES.min(count / 4));
    (
        ThresholdRule::Count(size),
        ThresholdOrigin::Fallback,
        format!("{cause}, so this threshold is only a default."),
    )
}
