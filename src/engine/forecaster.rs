//! From a stream of returns to a forecast of the next.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::forecast::{FitSummary, Outlook, Unready};
use super::member::Member;
use super::settings::Settings;
use crate::numeric::window::Window;

/// A run of zero returns counts as no longer than this. A longer one is a halt, a peg or a stale
/// feed, and fitting to it would leave next to no risk for when prices move again.
const LONGEST_CALM: u64 = 20;
/// After this many zero returns in a row, the past says nothing about the next period.
const FROZEN: u64 = 250;
/// Where such a run has used up the warm-up, this many returns are enough to start again.
const RESTART: usize = 100;

thread_local! {
    static RETURNS: RefCell<Vec<f64>> = RefCell::default();
}

#[derive(Serialize, Deserialize)]
pub(super) struct Forecaster {
    returns: Window<f64>,
    pub observations: u64,
    pub latest: Option<f64>,
    unchanged_for: u64,
    pub member: Member,
}

impl Forecaster {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            returns: Window::new(settings.member.window),
            observations: 0,
            latest: None,
            unchanged_for: 0,
            member: Member::new(&settings.member),
        }
    }

    pub(super) fn push(&mut self, period_return: f64, settings: &Settings) {
        self.observations += 1;
        self.latest = Some(period_return);
        self.unchanged_for = if period_return == 0.0 { self.unchanged_for + 1 } else { 0 };
        if self.unchanged_for > LONGEST_CALM {
            return;
        }
        self.returns.push(period_return);
        if self.observations >= settings.min_history as u64 {
            RETURNS.with_borrow_mut(|returns| {
                self.returns.copy_into(returns);
                if returns.len() >= RESTART.min(settings.min_history).min(settings.member.window) {
                    self.member.update(returns, &settings.member, settings);
                }
            });
        }
    }

    pub(super) fn outlook(&self, settings: &Settings) -> Result<Outlook, Unready> {
        match self.member.outlook(settings) {
            _ if self.observations < settings.min_history as u64 => Err(Unready::WarmingUp),
            _ if self.unchanged_for >= FROZEN.min(self.observations) => Err(Unready::Flat),
            Err(Unready::WarmingUp) => Err(Unready::NoLosses),
            outlook => outlook,
        }
    }

    pub(super) fn failed_fits(&self) -> u64 {
        self.member.failed_fits
    }

    pub(super) fn fit(&self) -> Option<FitSummary> {
        self.member.fit.as_ref().ok().map(FitSummary::of)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let Ok(fit) = &self.member.fit else { return warnings };
        if self.member.failing_for > 0 {
            let count = self.member.failing_for;
            warnings
                .push(format!("the last good fit is in use, after {count} that did not converge"));
        }
        if let Some(shape) = fit.tail.shape().filter(|_| fit.tail.is_shape_bounded()) {
            let effect =
                if shape > 0.0 { "the true ES may be far larger" } else { "losses look capped" };
            warnings.push(format!("the tail's shape is held at its bound of {shape}: {effect}"));
        }
        if self.unchanged_for >= LONGEST_CALM {
            let count = self.unchanged_for;
            warnings.push(format!("nothing has moved for {count} periods; if the feed is stale, the risk is understated"));
        }
        warnings
    }
}
