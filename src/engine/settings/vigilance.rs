//! When a series raises alerts, and how it treats the clock.

use super::{Options, SettingsError, require};
use crate::market::{Duration, FromText};

/// Times are in nanoseconds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Vigilance {
    pub grace: i64,
    pub future_tolerance: i64,
    pub stale_after: Option<Duration>,
    pub near_var: f64,
    pub var_limit: Option<f64>,
    pub es_limit: Option<f64>,
    pub jump_sigmas: f64,
    pub hold_jumps: bool,
}

impl Options {
    pub(super) fn vigilance(&mut self) -> Result<Vigilance, SettingsError> {
        let five_minutes = Duration::seconds(300);
        let intraday = self.bar.map(|length| length.0).filter(|length| length.intraday().is_some());
        let usual =
            intraday.map_or(Duration::seconds(0), |length| length.0.times(3).max(five_minutes));
        let vigilance = Vigilance {
            grace: self.grace.get_or_insert(FromText(Duration::seconds(2))).0.nanoseconds(),
            future_tolerance: self
                .future_tolerance
                .get_or_insert(FromText(five_minutes))
                .0
                .nanoseconds(),
            stale_after: Some(self.stale_after.map_or(usual, |time| time.0))
                .filter(|time| time.nanoseconds() > 0),
            near_var: *self.near_var.get_or_insert(0.8),
            var_limit: self.var_limit,
            es_limit: self.es_limit,
            jump_sigmas: *self.jump_sigmas.get_or_insert(12.0),
            hold_jumps: *self.hold_jumps.get_or_insert(false),
        };
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let unit = "a loss above 0, in the unit of the returns: 0.05 is 5%";
        require!(self.var_limit.is_none_or(is_positive), ["var_limit"], "var_limit must be {unit}");
        require!(self.es_limit.is_none_or(is_positive), ["es_limit"], "es_limit must be {unit}");
        require!(
            is_positive(vigilance.jump_sigmas),
            ["jump_sigmas"],
            "jump_sigmas must be above 0"
        );
        require!(
            vigilance.near_var > 0.0 && vigilance.near_var <= 1.0,
            ["near_var"],
            "near_var must be above 0 and at most 1"
        );
        Ok(vigilance)
    }
}
