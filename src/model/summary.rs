//! A blend's members and their fits, as a forecast's JSON shows them.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::member::MemberFit;
use crate::settings::Settings;
use crate::tail::{Risk, TailFit};

/// One member's own forecast, and its share in the blend.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct MemberForecast {
    pub model: String,
    pub weight: f64,
    pub volatility: Option<f64>,
    pub risk: Vec<Risk>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<FitSummary>,
}

/// The parameters of a filter and its tail. Those of the pooled filter are the ones by which it is run
/// forward over a horizon.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct FitSummary {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub gamma: f64,
    pub beta: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees_of_freedom: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skew: Option<f64>,
    /// The pooled filter has none, since it is not fitted.
    pub log_likelihood: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pooled: Option<PooledSummary>,
    /// The tail's parameters, in the unit of the residuals.
    pub tail: TailParameters,
}

/// Numbers by name, whose JSON is an object. A map would take a kilobyte for each member of each series.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TailParameters(Box<[(&'static str, f64)]>);

impl TailParameters {
    fn of(tail: &TailFit) -> Self {
        let mut parameters = tail.parameters();
        parameters.sort_by_key(|&(name, _)| name);
        Self(parameters.into())
    }
}

impl Serialize for TailParameters {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|&(name, value)| {
            (name, if name == "exceedances" { Value::from(value as u64) } else { value.into() })
        }))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct PooledSummary {
    /// The fingerprint of its coefficients.
    coefficients: String,
    /// How far the forecast rests on highs and lows, from 0 to 1.
    range_weight: f64,
}

impl FitSummary {
    /// `range_weight` is that of the series' pooled filter, if it runs one.
    pub(super) fn of(
        MemberFit { volatility, tail, .. }: &MemberFit,
        range_weight: Option<f64>,
        settings: &Settings,
    ) -> Self {
        let range_weight = range_weight.filter(|_| volatility.model.filter.is_trained());
        Self {
            mu: volatility.mu(),
            phi: volatility.phi(),
            omega: volatility.omega(),
            alpha: volatility.alpha(),
            gamma: volatility.gamma(),
            beta: volatility.beta(),
            delta: volatility.delta(),
            degrees_of_freedom: volatility.degrees_of_freedom(),
            skew: volatility.skew(),
            log_likelihood: range_weight.is_none().then(|| volatility.log_likelihood()),
            pooled: range_weight.map(|range_weight| PooledSummary {
                coefficients: settings.coefficients().fingerprint().to_owned(),
                range_weight,
            }),
            tail: TailParameters::of(tail),
        }
    }
}
