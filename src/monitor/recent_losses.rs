//! The latest periods' losses against the highest level's VaR.

use serde::Serialize;

use super::losses::JudgedLoss;
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::numeric::window::Window;

const PERIODS: usize = 59;

/// One point of a sparkline. Its JSON is `[loss, var]`.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(into = "[f32; 2]")]
pub(crate) struct LossAndVar {
    pub loss: f32,
    pub var: f32,
}

impl From<LossAndVar> for [f32; 2] {
    fn from(point: LossAndVar) -> Self {
        [point.loss, point.var]
    }
}

/// The latest periods that had a forecast.
#[derive(Clone)]
pub(crate) struct RecentLosses {
    points: CopyOnWrite<Window<LossAndVar>>,
    /// The last period's loss as a share of its VaR.
    pub last_var_utilisation: Option<f64>,
}

impl RecentLosses {
    /// A record that starts with these points, oldest first.
    pub(crate) fn new(earlier: &[LossAndVar], last_var_utilisation: Option<f64>) -> Self {
        let mut points = CopyOnWrite::new(Window::new(PERIODS));
        earlier.iter().for_each(|&point| _ = points.push(point));
        Self { points, last_var_utilisation }
    }

    /// Adds a period by its loss at the highest level, if it was judged.
    pub(super) fn record(&mut self, judged: Option<JudgedLoss>) {
        self.last_var_utilisation = judged.and_then(JudgedLoss::var_utilisation);
        if let Some(JudgedLoss { loss, risk, .. }) = judged {
            self.points.push(LossAndVar { loss: loss as f32, var: risk.var as f32 });
        }
    }

    /// Takes back the latest points.
    pub(super) fn drop_latest(&mut self, count: usize) {
        let points = self.points();
        *self = Self::new(&points[..points.len().saturating_sub(count)], self.last_var_utilisation);
    }

    /// The points, oldest first.
    pub(crate) fn points(&self) -> Vec<LossAndVar> {
        self.points.to_vec()
    }
}
