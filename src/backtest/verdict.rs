//! What the tests add up to, in plain words.
//!
//! With a dozen tests at each level, some would reject a true model most of the time. So a verdict
//! rests on a few, at a stricter level that is shared out over the confidence levels.

use serde::Serialize;

use super::Judgement;
use crate::validation::TestResult;
use crate::validation::basel::TrafficLight;
use crate::validation::breaches_in_words;

/// The fewest forecasts that can pass a model. Fewer can still fail one.
const FEWEST_TO_PASS: usize = 100;
const WARNING_SIGNIFICANCE: f64 = 0.02;
const FAILURE_SIGNIFICANCE: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Grade {
    Pass,
    Warn,
    /// There are too few forecasts to tell.
    Unknown,
    Fail,
}

impl Grade {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pass => "PASS",
            Self::Warn => "WARN",
            Self::Unknown => "UNKNOWN",
            Self::Fail => "FAIL",
        }
    }
}

/// What makes a command exit with status 1. A result with too few forecasts trips every gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Gate {
    /// The verdict is FAIL
    Fail,
    /// The verdict is WARN or FAIL
    Warn,
    /// The Basel light over the last 250 forecasts is red
    Red,
    /// That light is yellow or red
    Yellow,
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    pub grade: Grade,
    pub summary: &'static str,
    /// The reasons for the grade, the gravest first.
    pub findings: Vec<String>,
}

impl Verdict {
    pub(super) fn of(forecasts: usize, levels: &[Judgement], is_daily: bool) -> Self {
        let mut findings: Vec<_> = levels
            .iter()
            .flat_map(|level| findings(level, levels.len() as f64, is_daily))
            .collect();
        if forecasts < FEWEST_TO_PASS {
            findings.push((
                Grade::Unknown,
                format!("A verdict needs {FEWEST_TO_PASS} forecasts, and this has {forecasts}."),
            ));
        }
        findings.sort_by_key(|&(grade, _)| std::cmp::Reverse(grade));
        let grade = findings.first().map_or(Grade::Pass, |&(grade, _)| grade);
        let summary = match grade {
            Grade::Pass => "The losses bear the forecasts out.",
            Grade::Warn => "The forecasts mostly hold, with doubts.",
            Grade::Unknown => "There is too little history to judge.",
            Grade::Fail => "The forecasts understate risk.",
        };
        Self { grade, summary, findings: findings.into_iter().map(|(_, text)| text).collect() }
    }
}

fn findings(level: &Judgement, level_count: f64, is_daily: bool) -> Vec<(Grade, String)> {
    let Judgement { breaches, expected, tests, .. } = level;
    let mut findings = Vec::new();
    let mut find = |grade: Grade, text: String| {
        if grade != Grade::Pass {
            findings.push((grade, format!("At {}, {text}.", level.confidence.percent())));
        }
    };
    let grade = |test: TestResult| match test.p_value.map(|p_value| p_value * level_count) {
        Some(..=FAILURE_SIGNIFICANCE) => Grade::Fail,
        Some(..=WARNING_SIGNIFICANCE) => Grade::Warn,
        _ => Grade::Pass,
    };

    let counts = format!("{} where {expected:.1} were expected", breaches_in_words(*breaches));
    if *breaches as f64 > *expected {
        find(grade(tests.binomial), format!("VaR is too low: {counts}"));
    } else {
        find(
            grade(tests.binomial).min(Grade::Warn),
            format!("VaR is higher than it need be: {counts}"),
        );
    }
    find(
        grade(tests.acerbi_szekely_z2),
        "the losses beyond VaR add up to more than ES allows".to_owned(),
    );
    find(
        grade(tests.acerbi_szekely_z1).min(Grade::Warn),
        "when VaR is breached, the loss is larger than ES says".to_owned(),
    );
    find(
        grade(tests.independence).min(Grade::Warn),
        "breaches come in runs, so the model reacts too slowly".to_owned(),
    );
    if let Some(last) = level.basel.as_ref().map(|basel| &basel.last) {
        let grade = match last.traffic_light {
            TrafficLight::Green => Grade::Pass,
            TrafficLight::Yellow => Grade::Warn,
            TrafficLight::Red => Grade::Fail,
        };
        let light = last.traffic_light.name();
        let count = last.breaches;
        let span = last.forecasts;
        find(
            grade,
            match last.unavailable {
                0 => format!(
                    "the Basel light is {light}, with {} in the last {span} forecasts",
                    breaches_in_words(count)
                ),
                lacking => format!(
                    "the Basel light is {light}, with {} and {lacking} without a VaR or an outcome in the last {span} periods",
                    breaches_in_words(count - lacking)
                ),
            },
        );
    }
    if let Some(desk) = level.frtb.as_ref().filter(|desk| !desk.passed) {
        find(
            Grade::Fail,
            format!(
                "the FRTB desk limit of {} breaches in 250 {} is exceeded",
                desk.limit,
                if is_daily { "days" } else { "forecasts" }
            ),
        );
    }
    if let Some((now, alarm)) =
        level.sequential.as_ref().and_then(|test| Some((test.failing, test.first_alarm?)))
    {
        if now {
            find(
                Grade::Fail,
                format!(
                    "the sequential test says that the model has stopped working; it first did on {alarm}"
                ),
            );
        } else {
            find(
                Grade::Warn,
                format!(
                    "the sequential test raised its alarm on {alarm}, though the model has since recovered"
                ),
            );
        }
    }
    findings
}
