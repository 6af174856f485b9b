//! How the forecasts at one confidence level fared.

use serde::Serialize;

use super::Record;
use crate::tail::Confidence;
use crate::validation::basel::{self, TrafficLight};
use crate::validation::{TestResult, christoffersen, kupiec, scoring};

#[derive(Serialize)]
pub(crate) struct Judgement {
    pub confidence: Confidence,
    pub breaches: u64,
    pub expected: f64,
    /// Over the last 250 forecasts.
    pub traffic_light: Option<TrafficLight>,
    pub fz0: Option<f64>,
    pub tests: Tests,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
}

#[derive(Serialize)]
pub(crate) struct Tests {
    pub kupiec: TestResult,
    pub independence: TestResult,
    pub conditional_coverage: TestResult,
}

impl Record {
    pub(crate) fn judge(&self) -> Vec<Judgement> {
        (0..self.levels.len()).map(|level| self.judge_level(level)).collect()
    }

    fn judge_level(&self, level: usize) -> Judgement {
        let confidence = self.levels[level];
        let outcomes = || self.periods().map(|period| (period.risk[level], period.loss));
        let breached: Vec<bool> =
            outcomes().map(|(risk, loss)| risk.is_breached_by(loss)).collect();
        let count = |breached: &[bool]| breached.iter().filter(|&&breach| breach).count() as u64;
        let recent = &breached[breached.len().saturating_sub(basel::SPAN)..];
        let (forecasts, any) = (breached.len() as f64, !breached.is_empty());
        let total_score: f64 = outcomes().map(|(risk, loss)| scoring::fz0(risk, loss)).sum();
        Judgement {
            confidence,
            breaches: count(&breached),
            expected: forecasts - forecasts * confidence.level(),
            traffic_light: any
                .then(|| TrafficLight::of(count(recent), recent.len() as u64, confidence)),
            fz0: any.then_some(total_score / forecasts),
            tests: Tests {
                kupiec: kupiec::test(count(&breached), breached.len() as u64, confidence),
                independence: christoffersen::independence(&breached),
                conditional_coverage: christoffersen::conditional_coverage(&breached, confidence),
            },
            reason: (!any).then_some("there are no forecasts"),
        }
    }
}
