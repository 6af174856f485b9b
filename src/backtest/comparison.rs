//! Several models of one series, ranked over the periods that all of them forecast.

use serde::Serialize;

use super::Record;
use crate::tail::Confidence;
use crate::validation::{TestResult, confidence_set, diebold_mariano, scoring};

/// One model's place among the others at one level.
#[derive(Serialize)]
pub(crate) struct Standing {
    /// The name of the score: `fz0`, or `quantile_loss` if a model has no ES.
    pub score: &'static str,
    pub periods: usize,
    pub mean_score: f64,
    /// Its place by mean score; 1 is best.
    pub rank: usize,
    /// The test against the best model; positive if this one is worse.
    pub diebold_mariano: TestResult,
    pub confidence_set_p_value: f64,
    /// Whether it is among the models that cannot be told from the best at 90% confidence.
    pub in_confidence_set: bool,
}

/// A standing for each record, unless there is nothing to compare.
pub(super) fn compare(records: &[&Record], confidence: Confidence) -> Option<Vec<Standing>> {
    let is_shared = |key: &i64| records.iter().all(|record| record.keys.binary_search(key).is_ok());
    let keys: Vec<i64> = records.first()?.keys.iter().copied().filter(is_shared).collect();
    if records.len() < 2 || keys.len() < 30 {
        return None;
    }
    let scores_by = |score: fn(crate::tail::Risk, f64) -> f64| -> Option<Vec<Vec<f64>>> {
        let scores_of = |record: &&Record| {
            let risks =
                record.risks_at(record.levels.iter().position(|&level| level == confidence)?);
            let places = keys.iter().filter_map(|key| record.keys.binary_search(key).ok());
            places
                .map(|place| {
                    Some(score(risks[place], record.losses[place]))
                        .filter(|score| score.is_finite())
                })
                .collect()
        };
        records.iter().map(scores_of).collect()
    };
    let joint = scores_by(scoring::fz0).filter(|_| records.iter().all(|record| record.has_es));
    let score = if joint.is_some() { "fz0" } else { "quantile_loss" };
    let scores = joint.or_else(|| scores_by(scoring::quantile_loss))?;

    let means: Vec<f64> = scores
        .iter()
        .map(|model_scores| model_scores.iter().sum::<f64>() / keys.len() as f64)
        .collect();
    let best = (0..means.len()).min_by(|&a, &b| means[a].total_cmp(&means[b]))?;
    let standing = |(model, p_value): (usize, f64)| Standing {
        score,
        periods: keys.len(),
        mean_score: means[model],
        rank: 1 + means.iter().filter(|&&other| other < means[model]).count(),
        diebold_mariano: if model == best {
            TestResult::absent("this is the best model, which the others are tested against")
        } else {
            diebold_mariano::test(&scores[model], &scores[best])
        },
        confidence_set_p_value: p_value,
        in_confidence_set: p_value >= confidence_set::SIGNIFICANCE,
    };
    Some(confidence_set::p_values(&scores).into_iter().enumerate().map(standing).collect())
}
