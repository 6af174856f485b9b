//! The facts of a series, but for its bars.

use super::encoding::stored;
use super::history::{Chunk, PriceRange, Span, history_of};
use super::model::ModelCache;
use super::revision::SuspectPrice;
use super::values::{Monitor, Time};
use crate::model::{ReturnCounts, SeriesModel, ZeroRun};
use crate::settings::Settings;
use crate::storage::convert::{Added, Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::{market, series};

stored! {
    struct Series {
        0 symbol: String,
        1 sampler: Sampler,
        2 arrived: Option<i64>,
        3 is_live: bool,
        4 has_only_prices: bool,
        5 pending_jump: Option<Box<Admitted>>,
        6 monitor: Monitor,
        7 history: Span,
        8 observations: u64,
        9 kept_returns: usize,
        10 zero_run: u64,
        11 as_of: Option<Time>,
        12 period: Option<Time>,
        13 last_return: Option<f64>,
        14 revision: u64,
        15 restatements: u64,
        16 suspects: Added<Vec<SuspectPrice>>,
        17 has_met_jump: Added<bool>,
    }

    struct Sampler {
        0 latest: Option<LatestTick>,
        1 latest_values: Vec<f64>,
        2 open_bar: Option<Bar>,
        3 closed_until: i64,
        4 adjusted_until: i64,
        5 awaits_split: bool,
        6 last_close: Option<f64>,
        7 price: Option<f64>,
        8 running_return: Option<f64>,
        9 paid_until: i64,
        10 dividend: f64,
        11 range: Option<PriceRange>,
        12 range_before_close: Option<PriceRange>,
        13 batch_starts: Added<Vec<u16>>,
        14 ticks_in_bar: Added<u32>,
        15 ticks_in_last_bar: Added<u32>,
        16 has_auction: Added<bool>,
        17 has_timed_ticks: Added<bool>,
    }

    struct LatestTick for market::LatestTick {
        0 time: Time,
        1 moment: i64,
    }

    struct Bar for market::Bar {
        0 label: Time,
        1 start: i64,
        2 end: i64,
    }

    struct Admitted for market::Admitted {
        0 time: Time,
        1 moment: i64,
        2 bar: Option<Bar>,
        3 is_price: bool,
        4 value: f64,
        5 range: Option<PriceRange>,
    }
}

impl Capture<market::Sampler> for Sampler {
    fn capture(sampler: &market::Sampler) -> Self {
        Self {
            latest_values: capture(&sampler.latest_values.values),
            batch_starts: capture(&sampler.latest_values.batch_starts),
            latest: capture(&sampler.latest),
            open_bar: capture(&sampler.open_bar),
            closed_until: capture(&sampler.closed_until),
            adjusted_until: capture(&sampler.adjusted_until),
            awaits_split: capture(&sampler.awaits_split),
            last_close: capture(&sampler.last_close),
            price: capture(&sampler.price),
            running_return: capture(&sampler.running_return),
            paid_until: capture(&sampler.paid_until),
            dividend: capture(&sampler.dividend),
            range: capture(&sampler.range),
            range_before_close: capture(&sampler.range_before_close),
            ticks_in_bar: capture(&sampler.ticks_in_bar),
            ticks_in_last_bar: capture(&sampler.ticks_in_last_bar),
            has_auction: capture(&sampler.has_auction),
            has_timed_ticks: capture(&sampler.has_timed_ticks),
        }
    }
}

impl Restore<market::Sampler> for Sampler {
    fn restore(self) -> Result<market::Sampler, DecodeError> {
        Ok(market::Sampler {
            latest_values: market::LatestValues {
                values: self.latest_values.restore()?,
                batch_starts: self.batch_starts.restore()?,
            },
            latest: self.latest.restore()?,
            open_bar: self.open_bar.restore()?,
            closed_until: self.closed_until.restore()?,
            adjusted_until: self.adjusted_until.restore()?,
            awaits_split: self.awaits_split.restore()?,
            last_close: self.last_close.restore()?,
            price: self.price.restore()?,
            running_return: self.running_return.restore()?,
            paid_until: self.paid_until.restore()?,
            dividend: self.dividend.restore()?,
            range: self.range.restore()?,
            range_before_close: self.range_before_close.restore()?,
            ticks_in_bar: self.ticks_in_bar.restore()?,
            ticks_in_last_bar: self.ticks_in_last_bar.restore()?,
            has_auction: self.has_auction.restore()?,
            has_timed_ticks: self.has_timed_ticks.restore()?,
        })
    }
}

impl Capture<series::Series> for Series {
    fn capture(series: &series::Series) -> Self {
        let ReturnCounts { observations, kept, zero_run } = series.model.counts;
        Self {
            symbol: capture(&series.symbol),
            sampler: capture(&series.sampler),
            arrived: series.arrived,
            is_live: series.is_live,
            has_only_prices: series.has_only_prices,
            pending_jump: capture(&series.pending_jump),
            monitor: capture(&series.monitor),
            history: capture(&series.history.span()),
            observations,
            kept_returns: kept,
            zero_run: zero_run.length,
            as_of: capture(&series.as_of),
            period: capture(&series.period),
            last_return: series.last_return,
            revision: series.revision,
            restatements: series.restatements,
            suspects: capture(&series.suspects),
            has_met_jump: capture(&series.has_met_jump),
        }
    }
}

impl Series {
    /// The series with its bars. Without a `cache`, its model is fitted to them again.
    pub(in crate::storage) fn restore(
        self,
        chunks: Vec<Chunk>,
        cache: Option<ModelCache>,
        settings: &Settings,
    ) -> Result<series::Series, DecodeError> {
        let history = history_of(chunks, self.history)?;
        let counts = ReturnCounts {
            observations: self.observations,
            kept: self.kept_returns,
            zero_run: ZeroRun { length: self.zero_run },
        };
        let has_cache = cache.is_some();
        let model = match cache {
            Some(cache) => cache.restore(counts)?,
            None => SeriesModel { counts, ..SeriesModel::new(settings) },
        };
        let mut series = series::Series {
            sampler: self.sampler.restore()?,
            arrived: self.arrived,
            is_live: self.is_live,
            has_only_prices: self.has_only_prices,
            pending_jump: self.pending_jump.restore()?,
            monitor: self.monitor.restore()?,
            model,
            symbol: self.symbol.restore()?,
            history,
            as_of: self.as_of.restore()?,
            period: self.period.restore()?,
            last_return: self.last_return,
            revision: self.revision,
            restatements: self.restatements,
            suspects: self.suspects.restore()?,
            has_met_jump: self.has_met_jump.restore()?,
            revisable: Default::default(),
            due_session: None,
            is_known_fresh: false,
        };
        if !has_cache {
            series.refit(settings);
        }
        Ok(series)
    }
}
