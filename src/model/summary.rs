//! A blend's members and their fits, as a forecast's JSON shows them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::member::MemberFit;
use crate::tail::Risk;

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

/// The parameters of a filter and its tail.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct FitSummary {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub gamma: f64,
    pub beta: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees_of_freedom: Option<f64>,
    pub log_likelihood: f64,
    /// The tail's parameters, in the unit of the residuals.
    pub tail: BTreeMap<&'static str, serde_json::Value>,
}

impl FitSummary {
    pub(super) fn of(MemberFit { volatility, tail, .. }: &MemberFit) -> Self {
        Self {
            mu: volatility.mu(),
            phi: volatility.phi(),
            omega: volatility.omega(),
            alpha: volatility.alpha(),
            gamma: volatility.gamma(),
            beta: volatility.beta(),
            degrees_of_freedom: volatility.degrees_of_freedom(),
            log_likelihood: volatility.log_likelihood(),
            tail: (tail.parameters().into_iter())
                .map(|(name, value)| {
                    (name, if name == "exceedances" { (value as u64).into() } else { value.into() })
                })
                .collect(),
        }
    }
}
