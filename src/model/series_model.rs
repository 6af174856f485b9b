//! From a series' closed periods to a forecast of the next.

use std::cell::RefCell;
use std::sync::Arc;

use super::blend::{Blend, WeightedFilter};
use super::measures::RiskMeasures;
use super::member::Evidence;
use super::no_forecast::NoForecast;
use super::pooled::excursions;
use super::seasonality::{IntradaySeasonality, TimeSlot};
use super::shown_members::ShownMembers;
use super::zero_run::ZeroRun;
use crate::history::{History, Multiplier, Observation, ObservedBar, rounded_residual};
use crate::market::{Bar, PriceRange};
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::settings::Settings;
use crate::volatility::{PooledFilter, PooledPeriod};

/// The returns that are enough to start again, where a run of zeros has used up the warm-up.
const RETURNS_TO_RESTART: usize = 100;

thread_local! {
    static WINDOW: RefCell<Vec<f64>> = RefCell::default();
}

/// A blend, fitted to a series' returns after their time-of-day factors are divided out.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct SeriesModel {
    /// The forecast for the open period or else the next, with its time-of-day factor applied.
    pub forecast: Result<RiskMeasures, NoForecast>,
    pub time_of_day_factor: f64,
    /// The slot of the bar that the forecast is for, if bars get a time-of-day factor.
    pub time_slot: Option<TimeSlot>,
    pub counts: ReturnCounts,
    pub blend: CopyOnWrite<Blend>,
    pub seasonality: CopyOnWrite<IntradaySeasonality>,
    /// The filter `pooled`, if a member has it. It takes in every return from the first on.
    pub pooled: Option<CopyOnWrite<PooledFilter>>,
}

/// How many returns a model has met.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReturnCounts {
    /// The returns since the start.
    pub observations: u64,
    /// How many of the history's latest returns the model may use. A portfolio has more of them
    /// kept, which must not change a forecast.
    pub kept: usize,
    pub zero_run: ZeroRun,
}

impl ReturnCounts {
    /// Counts a period's return, and gives it back if it is to be fitted to.
    fn add(&mut self, model_return: Option<f64>, settings: &Settings) -> Option<f64> {
        self.observations += u64::from(model_return.is_some());
        let admitted = model_return.filter(|&model_return| self.zero_run.admits(model_return))?;
        self.kept = settings.kept_returns().min(self.kept + 1);
        Some(admitted)
    }
}

impl SeriesModel {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            forecast: Err(NoForecast::WarmingUp),
            time_of_day_factor: 1.0,
            time_slot: None,
            counts: ReturnCounts::default(),
            blend: CopyOnWrite::new(Blend::new(settings)),
            seasonality: CopyOnWrite::default(),
            pooled: settings.pooled.as_ref().map(|_| CopyOnWrite::default()),
        }
    }

    /// The forecast probability of a larger loss, if this one breaches the lowest level.
    pub(crate) fn tail_probability(&self, loss: f64, settings: &Settings) -> Option<f64> {
        self.forecast.as_ref().ok()?.risk.first().filter(|risk| risk.is_breached_by(loss))?;
        Some(self.blend.tail_probability(loss / self.time_of_day_factor, settings))
    }

    /// Counts a period that has closed, and gives the bar that the history is to keep of it.
    pub(crate) fn count(
        &mut self,
        period: i64,
        close: Observation,
        range: Option<PriceRange>,
        period_return: Option<f64>,
        settings: &Settings,
    ) -> Option<ObservedBar> {
        let unseasonal = period_return.map(|period_return| self.unseasonal(period_return));
        let model_return = self.counts.add(unseasonal, settings);
        let is_recorded = period_return.is_none() || self.counts.zero_run.is_recorded();
        let pooled_residual =
            model_return.filter(|_| self.pooled.is_some()).and_then(|model_return| {
                let range = excursions(close, range, settings.sampling.returns);
                let time_of_day_factor = self.time_of_day_factor;
                self.pooled_residual(
                    PooledPeriod { model_return, range, time_of_day_factor },
                    settings,
                )
            });
        is_recorded.then_some(ObservedBar { period, close, range, model_return, pooled_residual })
    }

    /// A return with its time of day taken out. Under the pooled filter the factor is rounded, so that the
    /// bar can be packed. The models of the first release keep every digit that they had.
    fn unseasonal(&self, period_return: f64) -> f64 {
        match self.pooled.as_ref().and_then(|_| Multiplier::nearest(1.0 / self.time_of_day_factor))
        {
            Some(multiplier) => multiplier.times(period_return),
            None => period_return / self.time_of_day_factor,
        }
    }

    /// Has the pooled filter, if there is one, take in a period.
    fn pooled_residual(&mut self, period: PooledPeriod, settings: &Settings) -> Option<f32> {
        Some(rounded_residual(self.pooled.as_mut()?.take(period, settings.coefficients())))
    }

    /// Makes the next forecast, once a period's return is counted and its bar is in the history.
    pub(crate) fn update(&mut self, period_return: f64, history: &History, settings: &Settings) {
        let ReturnCounts { observations, kept, zero_run } = self.counts;
        let window = kept.min(settings.longest_window());
        let least = RETURNS_TO_RESTART.min(settings.min_history).min(settings.longest_window());
        if zero_run.is_fitted() && observations >= settings.min_history as u64 && window >= least {
            WINDOW.with_borrow_mut(|returns| {
                history.copy_latest_returns(window, returns);
                self.blend.update(
                    Evidence { returns, history, pooled: self.pooled.as_deref() },
                    settings,
                );
            });
        }
        if let Some((slot, length)) = self.time_slot.take().zip(seasonal_bar_length(settings)) {
            self.seasonality.learn(slot, period_return, length);
        }
        self.time_of_day_factor = 1.0;
        self.forecast = self.unscaled_forecast(settings);
    }

    fn unscaled_forecast(&self, settings: &Settings) -> Result<RiskMeasures, NoForecast> {
        let ReturnCounts { observations, zero_run, .. } = self.counts;
        if observations < settings.min_history as u64 {
            return Err(NoForecast::WarmingUp);
        }
        if zero_run.is_frozen(observations) {
            return Err(NoForecast::Flat);
        }
        match self.blend.measures(settings) {
            Err(NoForecast::WarmingUp) => Err(NoForecast::NoLosses),
            forecast => forecast,
        }
    }

    /// Fits the forecast to a bar's time of day and to the gap before it. This uses the bar's time
    /// alone, never its prices. Says whether anything changed.
    pub(crate) fn set_next_bar(
        &mut self,
        bar: Bar,
        previous_end: i64,
        settings: &Settings,
    ) -> bool {
        let time_slot = time_slot_of(bar, previous_end, settings);
        if time_slot == self.time_slot {
            return false;
        }
        let factor = time_slot.map_or(1.0, |slot| self.seasonality.factor(slot));
        self.time_slot = time_slot;
        self.time_of_day_factor = factor;
        self.forecast = self.unscaled_forecast(settings).map(|measures| measures.scaled(factor));
        true
    }

    pub(crate) fn time_of_day_factor_of(
        &self,
        bar: Bar,
        previous_end: i64,
        settings: &Settings,
    ) -> f64 {
        time_slot_of(bar, previous_end, settings).map_or(1.0, |slot| self.seasonality.factor(slot))
    }

    /// The members behind the forecast, if there is one.
    pub(crate) fn shown_members(&self, settings: &Arc<Settings>) -> Option<ShownMembers> {
        self.forecast.is_ok().then(|| ShownMembers {
            blend: self.blend.clone(),
            time_of_day_factor: self.time_of_day_factor,
            range_weight: self.pooled.as_ref().map(|it| it.range_weight(settings.coefficients())),
            settings: Arc::clone(settings),
        })
    }

    /// Fits the forecast to a bar whose time-of-day factor is known, and learns nothing from that bar.
    pub(crate) fn set_time_of_day_factor(&mut self, factor: f64, settings: &Settings) {
        self.time_slot = None;
        self.time_of_day_factor = factor;
        self.forecast = self.unscaled_forecast(settings).map(|measures| measures.scaled(factor));
    }

    /// The filters behind the forecast, if there is one.
    pub(crate) fn filters(&self, settings: &Settings) -> Result<Vec<WeightedFilter>, NoForecast> {
        self.forecast.as_ref().map(|_| self.blend.filters(settings)).map_err(|&reason| reason)
    }

    /// What should make a reader trust the forecast less.
    pub(crate) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let mut warnings = self.blend.warnings(settings);
        if self.counts.zero_run.is_long() {
            let count = self.counts.zero_run.length;
            warnings.push(format!("nothing has moved for {count} periods; if the feed is stale, the risk is understated"));
        }
        if self.pooled.as_ref().is_some_and(|pooled| pooled.ranges.are_misplaced()) {
            warnings.push("its highs and lows are not used: each holds the next close too, so they belong to the next return or to a longer period".to_owned());
        }
        warnings
    }
}

/// The length of the bars in nanoseconds, if they get a time-of-day factor.
fn seasonal_bar_length(settings: &Settings) -> Option<i64> {
    settings.seasonal_bar?.intraday()
}

fn time_slot_of(bar: Bar, previous_end: i64, settings: &Settings) -> Option<TimeSlot> {
    let length = seasonal_bar_length(settings)?;
    Some(TimeSlot::of(bar, previous_end, length, &settings.sampling.calendar))
}
