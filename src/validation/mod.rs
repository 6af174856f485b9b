//! Statistics that judge forecasts against the losses that followed.

pub(crate) mod acerbi_szekely;
pub(crate) mod basel;
pub(crate) mod binomial;
mod breaches;
pub(crate) mod christoffersen;
pub(crate) mod confidence_set;
pub(crate) mod diebold_mariano;
pub(crate) mod du_escanciano;
pub(crate) mod duration;
pub(crate) mod dynamic_quantile;
pub(crate) mod kupiec;
pub(crate) mod mcneil_frey;
pub(crate) mod scoring;
pub(crate) mod sequential;
#[cfg(test)]
mod size_and_power;

pub(crate) use basel::RollingCount;
pub(crate) use breaches::Breaches;
pub(crate) use sequential::EProcess;
use serde::Serialize;

use crate::numeric::distribution::chi_square_survival;
use crate::numeric::random::Random;

/// A test's result, or why it has none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct TestResult {
    pub statistic: Option<f64>,
    pub p_value: Option<f64>,
    /// The large-sample p-value, where `p_value` is an exact or simulated one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asymptotic_p_value: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
}

pub(crate) fn breaches_in_words(count: u64) -> String {
    format!("{count} breach{}", if count == 1 { "" } else { "es" })
}

const NO_FORECASTS: &str = "there are no forecasts";

impl TestResult {
    pub(crate) fn absent(reason: &'static str) -> Self {
        Self { statistic: None, p_value: None, asymptotic_p_value: None, reason: Some(reason) }
    }

    fn new(statistic: f64, p_value: f64) -> Self {
        if !(statistic + p_value).is_finite() {
            return Self::absent("the statistic is not defined for these numbers");
        }
        Self {
            statistic: Some(statistic),
            p_value: Some(p_value.min(1.0)),
            asymptotic_p_value: None,
            reason: None,
        }
    }

    fn chi_square(statistic: f64, degrees: f64) -> Self {
        // Rounding can leave a likelihood ratio just below zero.
        let statistic = if statistic < 0.0 { 0.0 } else { statistic };
        Self::new(statistic, chi_square_survival(statistic, degrees))
    }

    /// Puts a finite-sample p-value in the place of the large-sample one.
    fn refined(self, p_value: impl FnOnce(f64) -> f64) -> Self {
        let Some(statistic) = self.statistic else { return self };
        // Lowered a little, so that an outcome that ties with the observed one counts as reaching it.
        let p_value = p_value(statistic - 1e-9 * (1.0 + statistic.abs())).min(1.0);
        Self { p_value: Some(p_value), asymptotic_p_value: self.p_value, ..self }
    }
}

/// The share of seeded trials that are at least as extreme as what was observed.
///
/// It stops early once `enough` of them are (Besag and Clifford, 1991), which is still an exact
/// test and costs little where the p-value is large. The relative error is about 1/√enough.
fn simulated_p_value(enough: u32, mut is_extreme: impl FnMut(&mut Random) -> bool) -> f64 {
    let mut random = Random::new(1);
    let most_trials = 25 * enough - 1;
    let mut extreme = 0;
    for trial in 1..=most_trials {
        extreme += u32::from(is_extreme(&mut random));
        if extreme == enough {
            return f64::from(enough) / f64::from(trial);
        }
    }
    f64::from(extreme + 1) / f64::from(most_trials + 1)
}

/// observed·log(observed/expected), which is zero when nothing was observed.
fn log_ratio_term(observed: f64, expected: f64) -> f64 {
    if observed == 0.0 { 0.0 } else { observed * libm::log(observed / expected) }
}
