//! All that scenarios need to know of one risk factor, as of one close.

use std::sync::Arc;

use crate::history::History;
use crate::market::{ReturnKind, Time};
use crate::model::{NoForecast, WeightedFilter};
use crate::settings::MemberSettings;

/// The most returns of a factor that a portfolio's stress test looks at: forty years of days.
pub(crate) const LONGEST_RECORD: usize = 10_000;

/// The volatility above which returns that come with no price are more likely in percent.
pub(crate) const LIKE_PERCENT: f64 = 0.1;
pub(crate) const TAKEN_AS_FRACTIONS: &str = "which are taken as fractions though they are large for that; if they are in percent, give --percent";

/// A factor's bars up to one close, and its state at that close.
#[derive(Clone, Debug)]
pub(crate) struct FactorHistory {
    pub history: History,
    pub snapshot: Arc<FactorSnapshot>,
}

/// A factor's price and fitted filters at one close.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FactorSnapshot {
    /// The last closed period, named as it is in every series that shares it.
    pub period: Option<Time>,
    pub price: Option<f64>,
    pub return_kind: ReturnKind,
    /// The length of its bars in nanoseconds, if they are shorter than a day.
    pub bar_length: Option<i64>,
    pub filters: Result<Vec<WeightedFilter>, NoForecast>,
    /// The time-of-day factors of the periods to come; any further ones are 1.
    pub time_of_day_factors: Vec<f64>,
    pub has_warnings: bool,
}

/// Periods, rising. Factors and portfolios with the same ones may hold them once.
pub(crate) type Calendar = Arc<[i64]>;

/// What tells the periods of returns apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PeriodNames {
    /// Their times, by which several factors are matched.
    Times,
    /// Their numbers, so that a single series' returns at one time are periods of their own.
    Numbers,
}

impl FactorHistory {
    /// Whether returns that came with no price keep losing more than all of it. Once may be a bad tick.
    pub(crate) fn holds_no_fractions(&self) -> bool {
        let impossible = || {
            let returns = self.history.latest_returns(usize::MAX);
            returns.into_iter().filter(|&period_return| period_return < -1.0).count()
        };
        self.snapshot.seems_like_percent() && impossible() > 1
    }

    /// Whether both are copies of one series at one close, with the same latest `count` returns. It may
    /// miss equal ones that were made apart.
    pub(crate) fn is_same_within(&self, other: &Self, count: usize) -> bool {
        self.history.has_same_bars(&other.history)
            && self.history.latest_numbers(count) == other.history.latest_numbers(count)
            && (Arc::ptr_eq(&self.snapshot, &other.snapshot) || self.snapshot == other.snapshot)
    }

    /// The periods in which its latest `count` returns lie.
    pub(crate) fn calendar(&self, count: usize, names: PeriodNames) -> Calendar {
        let mut periods = self.latest_periods(count, names);
        periods.dedup();
        periods.into()
    }

    /// The periods of up to `count` of the latest returns, oldest first.
    pub(super) fn latest_periods(&self, count: usize, names: PeriodNames) -> Vec<i64> {
        match names {
            PeriodNames::Times => self.history.latest_periods(count),
            PeriodNames::Numbers => {
                self.history.latest_numbers(count).map(|number| number as i64).collect()
            }
        }
    }
}

impl FactorSnapshot {
    /// Restates its price for a split in which each share became `ratio` shares.
    pub(crate) fn split(&mut self, ratio: f64) {
        self.price = self.price.map(|price| price / ratio);
    }

    fn filters(&self) -> &[WeightedFilter] {
        self.filters.as_deref().unwrap_or_default()
    }

    /// Its filter for a member of the blend, if it has that very one.
    pub(super) fn filter_like(&self, member: &MemberSettings) -> Option<&WeightedFilter> {
        let is_like = |filter: &&WeightedFilter| {
            filter.model == member.volatility && filter.window == member.window
        };
        self.filters().iter().find(is_like)
    }

    /// The filter that stands for a member of the blend. A factor under another model than the
    /// portfolio's takes part through the filter with the most weight.
    pub(super) fn filter_for(&self, member: &MemberSettings) -> Option<&WeightedFilter> {
        let weightiest =
            || self.filters().iter().max_by(|left, right| left.weight.total_cmp(&right.weight));
        self.filter_like(member).or_else(weightiest)
    }

    pub(crate) fn time_of_day_factor(&self, periods_ahead: usize) -> f64 {
        self.time_of_day_factors.get(periods_ahead).copied().unwrap_or(1.0)
    }

    /// The volatility of the next period's return.
    pub(crate) fn volatility(&self) -> f64 {
        let weighted = self.filters().iter().map(|filter| filter.weight * filter.fit.volatility());
        self.time_of_day_factor(0) * weighted.sum::<f64>()
    }

    pub(crate) fn seems_like_percent(&self) -> bool {
        self.price.is_none() && self.return_kind.is_relative() && self.volatility() > LIKE_PERCENT
    }
}
