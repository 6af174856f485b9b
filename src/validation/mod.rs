//! Statistics that judge forecasts against the losses that followed.

pub(crate) mod basel;
pub(crate) mod christoffersen;
pub(crate) mod kupiec;
pub(crate) mod scoring;

use serde::Serialize;

use crate::numeric::distribution::chi_square_survival;

/// A test's result, or why it has none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct TestResult {
    pub statistic: Option<f64>,
    pub p_value: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
}

impl TestResult {
    fn absent(reason: &'static str) -> Self {
        Self { statistic: None, p_value: None, reason: Some(reason) }
    }

    fn chi_square(statistic: f64, degrees: f64) -> Self {
        // Rounding can leave a likelihood ratio just below zero.
        let statistic = statistic.max(0.0);
        let p_value = Some(chi_square_survival(statistic, degrees));
        Self { statistic: Some(statistic), p_value, reason: None }
    }
}

/// observed·log(observed/expected), which is zero when nothing was observed.
fn log_ratio_term(observed: f64, expected: f64) -> f64 {
    if observed == 0.0 { 0.0 } else { observed * libm::log(observed / expected) }
}
