//! A series, which format 1 kept in three parts: what each tick changes, its model, and its returns.

use super::bars::{self, PastReturn, PriceBasis};
use super::encoding::frozen;
use super::model::SeriesModel;
use super::values::{AlertState, Time, monitor_of};
use crate::model::{self, ReturnCounts, ZeroRun};
use crate::settings::Settings;
use crate::storage::convert::Restore;
use crate::storage::error::DecodeError;
use crate::{market, series};

frozen! {
    struct Series {
        sampler: Sampler,
        alerts: AlertState,
        arrived: Option<i64>,
        is_live: bool,
        has_only_prices: bool,
        pending_jump: Option<Box<Admitted>>,
        symbol: String,
        as_of: Option<Time>,
        period: Option<Time>,
        _returns_ever_fitted: u64,
        last_return: Option<f64>,
        revision: u64,
    }
    struct Sampler for market::Sampler {
        latest: Option<LatestTick>,
        latest_values: Vec<f64>,
        open_bar: Option<Bar>,
        closed_until: i64,
        adjusted_until: i64,
        awaits_split: bool,
        last_close: Option<f64>,
        price: Option<f64>,
        running_return: Option<f64>,
        + paid_until: i64::MIN,
        + dividend: 0.0,
        + range: None,
        + range_before_close: None,
        + ticks_in_bar: 0,
        + ticks_in_last_bar: 0,
        + has_auction: false,
        + has_timed_ticks: false,
    }
    struct LatestTick for market::LatestTick { time: Time, moment: i64, }
    struct Bar for market::Bar { label: Time, start: i64, end: i64, }
    struct Admitted for market::Admitted { time: Time, moment: i64, bar: Option<Bar>, is_price: bool, value: f64, + range: None, }
}

impl Restore<market::LatestValues> for Vec<f64> {
    fn restore(self) -> Result<market::LatestValues, DecodeError> {
        Ok(market::LatestValues { values: self.into(), ..Default::default() })
    }
}

impl Series {
    /// The series with its model. `kept` holds at least its kept returns, and `held` is the longest
    /// record that a portfolio had of it.
    pub(super) fn restore(
        self,
        stored: SeriesModel,
        kept: &[PastReturn],
        held: &[PastReturn],
        settings: &Settings,
    ) -> Result<series::Series, DecodeError> {
        let first_kept = kept.len().checked_sub(stored.kept_returns);
        let first_kept = first_kept.ok_or_else(|| {
            DecodeError::invalid(format!("returns of {} are missing", self.symbol))
        })?;
        let older = &held[..held.len().saturating_sub(stored.kept_returns)];
        let basis = PriceBasis {
            last_close: self.sampler.last_close,
            return_kind: settings.sampling.returns,
            has_time_of_day_factors: settings.seasonal_bar.is_some()
                || stored.seasonality.recent_variance.weight > 0.0,
        };
        Ok(series::Series {
            sampler: self.sampler.restore()?,
            arrived: self.arrived,
            is_live: self.is_live,
            has_only_prices: self.has_only_prices,
            pending_jump: self.pending_jump.restore()?,
            monitor: monitor_of(self.alerts, stored.backtests, stored.recent)?,
            model: model::SeriesModel {
                forecast: stored.forecast.restore()?,
                time_of_day_factor: stored.time_of_day_factor,
                time_slot: stored.time_slot.restore()?,
                counts: ReturnCounts {
                    observations: stored.observations,
                    kept: stored.kept_returns,
                    zero_run: ZeroRun { length: stored.zero_run },
                },
                blend: Box::new(stored.blend).restore()?,
                seasonality: Box::new(stored.seasonality).restore()?,
                pooled: None,
            },
            symbol: self.symbol.restore()?,
            history: bars::rebuilt(&[older, &kept[first_kept..]].concat(), basis),
            as_of: self.as_of.restore()?,
            period: self.period.restore()?,
            last_return: self.last_return,
            revision: self.revision,
            restatements: 0,
            suspects: Vec::new(),
            has_met_jump: false,
            revisable: Default::default(),
            due_session: None,
            is_known_fresh: false,
        })
    }
}
