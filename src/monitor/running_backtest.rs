//! The running backtest of one series or portfolio at one level.

use serde::Serialize;

use crate::tail::{Confidence, Risk};
use crate::validation::basel::{RollingCount, TrafficLight};
use crate::validation::sequential::{self, EProcess};

/// How the forecasts at one level have fared so far.
#[derive(Clone, Debug)]
pub(crate) struct RunningBacktest {
    pub confidence: Confidence,
    pub forecasts: u64,
    pub breaches: u64,
    pub recent: RollingCount,
    pub var_evidence: EProcess,
    pub es_evidence: EProcess,
}

/// A running backtest, as the JSON shows it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct BacktestSummary {
    pub confidence: Confidence,
    /// The forecasts and the breaches since the start.
    pub forecasts: u64,
    pub breaches: u64,
    /// The breaches among the last 250 forecasts.
    pub recent_breaches: u64,
    pub traffic_light: Option<TrafficLight>,
    /// The sequential test's evidence that VaR or ES is understated, and whether it is enough.
    pub e_value: f64,
    pub failing: bool,
}

impl RunningBacktest {
    pub(super) fn new(confidence: Confidence) -> Self {
        Self {
            confidence,
            forecasts: 0,
            breaches: 0,
            recent: RollingCount::default(),
            var_evidence: EProcess::default(),
            es_evidence: EProcess::default(),
        }
    }

    pub(super) fn record(&mut self, risk: Risk, loss: f64) {
        let is_breach = risk.is_breached_by(loss);
        self.forecasts += 1;
        self.breaches += u64::from(is_breach);
        self.recent.push(is_breach);
        self.var_evidence.bet(sequential::var_payoff(is_breach), self.confidence);
        self.es_evidence.bet(sequential::es_payoff(risk, loss), self.confidence);
    }

    pub(super) fn summary(&self) -> BacktestSummary {
        let e_value = sequential::combined(&self.var_evidence, Some(&self.es_evidence));
        BacktestSummary {
            confidence: self.confidence,
            forecasts: self.forecasts,
            breaches: self.breaches,
            recent_breaches: self.recent.breaches(),
            traffic_light: self.recent.light(self.confidence),
            e_value,
            failing: e_value >= sequential::ALARM,
        }
    }
}
