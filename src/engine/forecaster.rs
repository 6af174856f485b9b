//! From a stream of returns to a forecast of the next.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::blend::Blend;
use super::forecast::{NoForecast, RiskMeasures};
use super::settings::Settings;
use crate::numeric::window::Window;

/// A run of zero returns counts as no longer than this. A longer one is a halt, a peg or a stale
/// feed, and fitting to it would leave next to no risk for when prices move again.
pub(crate) const LONGEST_CALM: u64 = 20;
/// After this many zero returns in a row, the past says nothing about the next period.
const FROZEN: u64 = 250;
/// Where such a run has used up the warm-up, this many returns are enough to start again.
const RESTART: usize = 100;

/// At least this many returns are kept, for a later change of model to be fitted to.
const KEPT_RETURNS: usize = 2500;

thread_local! {
    static RETURNS: RefCell<Vec<f64>> = RefCell::default();
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Forecaster {
    /// Stored apart from the rest, which holds their number.
    #[serde(skip)]
    returns: Window<f64>,
    pub kept: usize,
    pub observations: u64,
    unchanged_for: u64,
    pub blend: Blend,
}

impl Forecaster {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            returns: Window::new(Self::capacity(settings)),
            kept: 0,
            observations: 0,
            unchanged_for: 0,
            blend: Blend::new(settings),
        }
    }

    pub(super) fn capacity(settings: &Settings) -> usize {
        settings.longest_window().max(KEPT_RETURNS)
    }

    pub(super) fn has_kept_last(&self) -> bool {
        self.unchanged_for <= LONGEST_CALM
    }

    pub(super) fn returns(&self) -> Vec<f64> {
        self.latest_returns(usize::MAX)
    }

    pub(super) fn latest_returns(&self, count: usize) -> Vec<f64> {
        let mut returns = Vec::new();
        self.returns.copy_latest(count, &mut returns);
        returns
    }

    pub(super) fn restore_returns(
        &mut self,
        returns: impl Iterator<Item = f64>,
        settings: &Settings,
    ) {
        self.returns = Window::new(Self::capacity(settings));
        returns.for_each(|value| _ = self.returns.push(value));
    }

    pub(super) fn push(&mut self, period_return: f64, settings: &Settings) {
        self.observations += 1;
        self.unchanged_for = if period_return == 0.0 { self.unchanged_for + 1 } else { 0 };
        if !self.has_kept_last() {
            return;
        }
        self.kept += usize::from(self.returns.push(period_return).is_none());
        if self.observations >= settings.min_history as u64 {
            RETURNS.with_borrow_mut(|returns| {
                self.returns.copy_latest(settings.longest_window(), returns);
                if returns.len() >= RESTART.min(settings.min_history).min(settings.longest_window())
                {
                    self.blend.update(returns, settings);
                }
            });
        }
    }

    /// The returns that are kept, oldest first, and how many others there have been.
    pub(super) fn history(&self) -> (Vec<f64>, u64) {
        let mut returns = self.returns();
        let unkept_calm = self.unchanged_for.saturating_sub(LONGEST_CALM).min(FROZEN);
        returns.resize(returns.len() + unkept_calm as usize, 0.0);
        let others = self.observations.saturating_sub(returns.len() as u64);
        (returns, others)
    }

    pub(super) fn outlook(&self, settings: &Settings) -> Result<RiskMeasures, NoForecast> {
        match self.blend.outlook(settings) {
            _ if self.observations < settings.min_history as u64 => Err(NoForecast::WarmingUp),
            _ if self.unchanged_for >= FROZEN.min(self.observations) => Err(NoForecast::Flat),
            Err(NoForecast::WarmingUp) => Err(NoForecast::NoLosses),
            outlook => outlook,
        }
    }

    pub(super) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let mut warnings = self.blend.warnings(settings);
        if self.unchanged_for >= LONGEST_CALM {
            let count = self.unchanged_for;
            warnings.push(format!("nothing has moved for {count} periods; if the feed is stale, the risk is understated"));
        }
        warnings
    }
}
