//! All that scenarios need to know of one series, as of one close.

use serde::{Deserialize, Serialize};

use super::Timeline;
use crate::engine::NoForecast;
use crate::engine::settings::MemberSettings;
use crate::market::{ReturnKind, Time};
use crate::volatility::{VolatilityFit, VolatilityModel};

/// A book keeps this many of a member's returns for its stress test: forty years of days.
pub(super) const LONGEST_RECORD: usize = 10_000;

/// Returns that come with no price and have a volatility above this are more likely in percent.
pub(crate) const LIKE_PERCENT: f64 = 0.1;
pub(crate) const TAKEN_AS_FRACTIONS: &str = "which are taken as fractions though they are large for that; if they are in percent, give --percent";

/// Its encoding is part of the stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FactorHistory {
    pub timeline: Timeline,
    /// Oldest first, each divided by its time-of-day factor.
    pub returns: Vec<f64>,
    pub stance: FactorSnapshot,
}

/// The part of a basis that each close replaces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FactorSnapshot {
    /// The last closed period, named as it is in every series that shares it.
    pub period: Option<Time>,
    pub price: Option<f64>,
    pub kind: ReturnKind,
    /// In nanoseconds, if bars are shorter than a day.
    pub bar_length: Option<i64>,
    pub filters: Result<Vec<WeightedFilter>, NoForecast>,
    /// The time-of-day factors of the periods to come; any further ones are 1.
    pub factors: Vec<f64>,
    pub has_warnings: bool,
}

/// One member of a series' blend.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WeightedFilter {
    pub weight: f64,
    pub model: VolatilityModel,
    pub window: usize,
    pub fit: VolatilityFit,
}

impl FactorHistory {
    /// `window` is the longest that a filter looks back.
    pub(crate) fn push(&mut self, period: Time, value: f64, window: usize) {
        let capacity = window.max(LONGEST_RECORD);
        if self.returns.len() >= capacity + capacity / 16 {
            self.returns.drain(..self.returns.len() - capacity);
        }
        self.returns.push(value);
        self.timeline.push(period.nanoseconds(), capacity);
    }

    /// Whether returns that came with no price keep losing more than all of it. Once may be a bad tick.
    pub(crate) fn holds_no_fractions(&self) -> bool {
        let impossible = || self.returns.iter().filter(|&&own| own < -1.0).count();
        self.stance.seems_like_percent() && impossible() > 1
    }

    pub(crate) fn number_periods(&mut self) {
        self.timeline = Timeline::default();
        (0..self.returns.len() as i64).for_each(|number| self.timeline.push(number, usize::MAX));
    }

    pub(super) fn latest_returns(&self, count: usize) -> &[f64] {
        &self.returns[self.returns.len().saturating_sub(count)..]
    }
}

impl FactorSnapshot {
    pub(crate) fn filters(&self) -> &[WeightedFilter] {
        self.filters.as_deref().unwrap_or_default()
    }

    pub(super) fn filter_like(&self, view: &MemberSettings) -> Option<&WeightedFilter> {
        self.filters().iter().find(|own| (own.model, own.window) == (view.volatility, view.window))
    }

    /// A series under another model than the book's takes part through its weightiest filter.
    pub(super) fn filter_for(&self, view: &MemberSettings) -> Option<&WeightedFilter> {
        let weightiest =
            || self.filters().iter().max_by(|left, right| left.weight.total_cmp(&right.weight));
        self.filter_like(view).or_else(weightiest)
    }

    pub(super) fn factor(&self, periods_ahead: usize) -> f64 {
        self.factors.get(periods_ahead).copied().unwrap_or(1.0)
    }

    pub(super) fn volatility(&self) -> f64 {
        let filters = self.filters().iter();
        self.factor(0) * filters.map(|own| own.weight * own.fit.volatility()).sum::<f64>()
    }

    pub(crate) fn seems_like_percent(&self) -> bool {
        self.price.is_none() && self.kind.is_relative() && self.volatility() > LIKE_PERCENT
    }

    /// What one unit of exposure gains by a return: a share of its value, or under absolute returns
    /// the change in price.
    pub(crate) fn gain(&self, period_return: f64) -> f64 {
        if self.kind == ReturnKind::Log { libm::expm1(period_return) } else { period_return }
    }

    /// What one unit of exposure is worth.
    pub(crate) fn unit_value(&self) -> f64 {
        if self.kind.is_relative() { 1.0 } else { self.price.unwrap_or(0.0) }
    }
}
