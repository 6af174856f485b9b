//! One estimate over many samples, against the truth.

use serde::Serialize;

use crate::numeric::moments::{Moments, percentile};
use crate::workbench::figures::{Keyed, figures};
use crate::workbench::interval::{Interval, Method};
use crate::workbench::{Figure, Unavailable};

/// What one sample gave.
pub(super) struct Attempt {
    pub estimate: Figure,
    pub intervals: Vec<(Method, Interval)>,
}

#[derive(Serialize)]
pub(crate) struct Score {
    #[serde(flatten)]
    pub accuracy: Accuracy,
    /// The share of samples that gave no estimate, which `accuracy` therefore leaves out.
    pub absent: f64,
    /// The commonest cause of that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub absent_because: Option<String>,
    pub coverage: Keyed<Method, Coverage>,
}

figures! {
    Accuracy {
        truth,
        mean,
        median,
        bias,
        /// The root mean square error.
        rmse,
    }
}

#[derive(Serialize)]
pub(crate) struct Coverage {
    /// The share of the intervals that held the truth.
    pub share: f64,
    pub intervals: usize,
}

impl Score {
    pub(super) fn of(attempts: &[&Attempt], truth: Figure) -> Self {
        let mut estimates: Vec<f64> =
            attempts.iter().filter_map(|attempt| attempt.estimate.ok()).collect();
        estimates.sort_unstable_by(f64::total_cmp);
        let mut reasons: Vec<Unavailable> =
            attempts.iter().filter_map(|attempt| attempt.estimate.err()).collect();
        reasons.sort_by_key(|&reason| reason as u8);
        let commonest = reasons
            .chunk_by(|left, right| left == right)
            .max_by_key(|run| run.len())
            .map(|run| run[0]);

        let moments = if estimates.is_empty() {
            Err(commonest.unwrap_or(Unavailable::NoEstimates))
        } else {
            Ok(Moments::of(&estimates))
        };
        let bias = moments.and_then(|moments| Ok(moments.mean - truth?));
        Self {
            accuracy: Accuracy {
                truth,
                mean: moments.map(|moments| moments.mean),
                median: moments.map(|_| percentile(&estimates, 0.5)),
                bias,
                rmse: moments.and_then(|moments| {
                    Unavailable::unless_finite(libm::hypot(bias?, moments.deviation()))
                }),
            },
            absent: reasons.len() as f64 / attempts.len() as f64,
            absent_because: commonest.map(|reason| reason.to_string()),
            coverage: Keyed(truth.map_or_else(|_| Vec::new(), |truth| coverage(attempts, truth))),
        }
    }
}

fn coverage(attempts: &[&Attempt], truth: f64) -> Vec<(Method, Coverage)> {
    let intervals = attempts.iter().flat_map(|attempt| &attempt.intervals);
    let mut verdicts: Vec<_> = intervals
        .filter_map(|(method, interval)| Some((*method, interval.covers(truth)?)))
        .collect();
    verdicts.sort_unstable();
    let tally = |run: &[(Method, bool)]| {
        let held = run.iter().filter(|(_, covers)| *covers).count();
        let (method, _) = run[0];
        (method, Coverage { share: held as f64 / run.len() as f64, intervals: run.len() })
    };
    verdicts.chunk_by(|(left, _), (right, _)| left == right).map(tally).collect()
}
