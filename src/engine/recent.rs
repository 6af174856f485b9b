//! The latest periods' losses against the highest level's VaR.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::RiskMeasures;

const PERIODS: usize = 59;

/// Its encoding is part of the stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RecentLosses {
    /// Loss and VaR, of the periods that had one.
    points: VecDeque<[f32; 2]>,
    /// The last period's loss as a share of its VaR.
    pub last_usage: Option<f64>,
}

impl RecentLosses {
    pub(super) fn record(&mut self, outlook: Option<&RiskMeasures>, loss: f64) {
        self.last_usage = outlook.and_then(|outlook| outlook.usage(loss));
        if let Some(risk) = outlook.and_then(|outlook| outlook.risk.last()) {
            self.points.drain(..self.points.len().saturating_sub(PERIODS - 1));
            self.points.push_back([loss as f32, risk.var as f32]);
        }
    }

    pub(super) fn points(&self) -> Vec<[f32; 2]> {
        self.points.iter().copied().collect()
    }
}
