//! How likely a series is to alert once it has been refitted, as far as can be told before.

use super::state::Series;
use crate::market::{Tick, ValueKind};
use crate::settings::Settings;

impl Series {
    /// A loss as a share of the least that raises an alert.
    fn share_of_alert(&self, loss: f64, settings: &Settings) -> Option<f64> {
        let risk = &self.model.forecast.as_ref().ok()?.risk;
        Some(loss / risk.first()?.var.min(settings.alerts.near_var * risk.last()?.var))
    }

    /// The urgency of a tick that follows the open period. At 1 it would just alert, by today's forecast.
    pub(crate) fn urgency_of(&self, tick: &Tick, settings: &Settings) -> f64 {
        let change = match tick.kind {
            ValueKind::Price => {
                self.sampler.price.map(|last| settings.sampling.returns.between(last, tick.value))
            }
            ValueKind::Return => Some(tick.value),
            ValueKind::Loss => Some(-tick.value),
        };
        let urgency = || {
            let of_loss = self.share_of_alert(settings.side.loss(change?), settings)?;
            let jump = settings.feed.jump_sigmas * self.model.forecast.as_ref().ok()?.volatility;
            Some(of_loss.max(change?.abs() / jump))
        };
        urgency().filter(|urgency| !urgency.is_nan()).unwrap_or(0.0)
    }

    /// The urgency of closing the open bar. That only confirms or clears what has been announced, and so
    /// comes after any new breach.
    pub(crate) fn urgency_of_close(&self) -> f64 {
        if self.monitor.alerts.announced.is_empty() { 0.0 } else { 0.95 }
    }
}
