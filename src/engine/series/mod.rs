//! One instrument, from its ticks to its forecast and its alerts.

mod holding;
mod kept;
mod suspicion;
mod view;

use serde::{Deserialize, Serialize};

pub(crate) use view::LiveStatus;

use super::Mode;
use super::alert::{AlertKind, AlertStatus};
use super::event::{Event, Period};
use super::forecaster::Forecaster;
use super::herald::AlertWriter;
use super::portfolio::{Close, UpdateKind};
use super::projection::SeriesModel;
use super::scenario::Timeline;
use super::settings::Settings;
use super::watch::{AlertState, Health};
use crate::market::{Admitted, Bar, Rejection, Sampler, Symbol, Tick, Time};

/// All that a series needs from the engine for one step.
pub(super) struct Context<'a> {
    pub settings: &'a Settings,
    /// Absent in a backtest.
    pub now: Option<i64>,
    pub mode: Mode,
    /// Whether a book holds the series, and so needs its marks.
    pub is_held: bool,
    pub events: &'a mut Vec<Event>,
}

/// Its encoding is part of the stored format.
#[derive(Serialize, Deserialize)]
#[repr(C)]
pub(super) struct Series {
    sampler: Sampler,
    watch: AlertState,
    /// The clock when the latest tick came.
    arrived: Option<i64>,
    /// Whether the latest tick was live; a period made of history alone alerts nobody.
    is_live: bool,
    has_only_prices: bool,
    /// A suspect price that waits for the next.
    held: Option<Box<Admitted>>,
    /// Stored apart, since it changes only with the revision.
    #[serde(skip, default = "SeriesModel::blank")]
    pub projection: SeriesModel,
    pub symbol: Symbol,
    as_of: Option<Time>,
    /// The same period as other series name it, and those of the kept returns.
    period: Option<Time>,
    #[serde(skip)]
    timeline: Timeline,
    /// How many returns the filters have ever taken in.
    fitted: u64,
    last_return: Option<f64>,
    revision: u64,
}

impl Series {
    pub(super) fn new(symbol: Symbol, settings: &Settings) -> Self {
        Self {
            symbol,
            sampler: Sampler::new(),
            projection: SeriesModel::new(settings),
            watch: AlertState::default(),
            held: None,
            arrived: None,
            is_live: false,
            as_of: None,
            period: None,
            timeline: Timeline::default(),
            fitted: 0,
            last_return: None,
            has_only_prices: true,
            revision: 0,
        }
    }

    /// Lets the watch speak, unless this is history.
    fn tell(
        &mut self,
        context: &mut Context<'_>,
        speak: impl FnOnce(&mut AlertState, &mut AlertWriter<'_>, &SeriesModel),
    ) {
        if let Some(time) = self.sampler.latest_time().filter(|_| context.mode == Mode::Live) {
            let (observations, is_fraction) =
                (self.projection.forecaster.observations, self.is_fraction(context.settings));
            let mut herald = AlertWriter {
                symbol: &self.symbol,
                is_portfolio: false,
                time,
                observations,
                is_fraction,
                events: context.events,
            };
            speak(&mut self.watch, &mut herald, &self.projection);
        }
    }

    pub(super) fn push(&mut self, tick: &Tick, context: &mut Context<'_>) -> Result<(), Rejection> {
        let Settings { sampling, vigilance, .. } = context.settings;
        let horizon =
            context.now.map_or(i64::MAX, |now| now.saturating_add(vigilance.future_tolerance));
        let admitted = self.sampler.admit(tick, sampling, horizon);
        if admitted == Err(Rejection::UnusablePrice)
            && tick.time.in_zone(&sampling.calendar.zone).nanoseconds()
                >= self.sampler.latest_moment()
        {
            self.tell(context, |watch, herald, _| watch.unusable(herald, tick.time, tick.value));
        }
        let tick = admitted?;
        self.has_only_prices &= tick.is_price;
        self.arrived = context.now;
        if self.is_stale() {
            self.tell(context, |watch, herald, _| watch.staleness(herald, None));
            self.mark(context, |series, _| UpdateKind::Stale(series.is_stale()));
        }

        let is_confirmed = self.judge_held(Some(&tick), context);
        self.prepare_for(&tick, context);
        if !is_confirmed && self.is_suspect(&tick, context.settings) {
            let holds = vigilance.hold_jumps && tick.is_price;
            let (status, previous) = (
                if holds { AlertStatus::Provisional } else { AlertStatus::Notice },
                self.sampler.price(),
            );
            self.tell(context, |_, herald, _| {
                herald.suspect(status, tick.time, tick.value, previous)
            });
            if holds {
                self.held = Some(Box::new(tick));
                return Ok(());
            }
        }
        self.record(&tick, context);
        Ok(())
    }

    /// Ends the period before a tick's own, and readies the forecast and the last price for it.
    fn prepare_for(&mut self, tick: &Admitted, context: &mut Context<'_>) {
        // A date's close replaces the ticks of its own session, and ends any earlier one.
        if self.sampler.open_bar().is_some_and(|bar| tick.moment >= bar.end) {
            self.close_bar(context);
        }
        if let Some(split) = self.sampler.apply_splits(tick, &context.settings.sampling) {
            self.tell(context, |_, herald, _| herald.unmet_split(split, tick.value));
            context.events.push(Event::SplitIgnored(self.symbol.clone(), split));
        }
        if let Some(bar) = tick.bar.filter(|_| self.sampler.open_bar().is_none()) {
            let has_changed =
                self.projection.aim_at(bar, self.sampler.closed_until(), context.settings);
            if has_changed {
                self.revision += 1;
                self.mark(context, |series, settings| {
                    UpdateKind::Aimed(series.factors(Some(bar), settings))
                });
            }
        }
    }

    fn record(&mut self, tick: &Admitted, context: &mut Context<'_>) {
        let settings = context.settings;
        self.is_live = context.mode == Mode::Live;
        self.sampler.record(tick, settings.sampling.returns);
        match (tick.bar, self.sampler.running_return()) {
            (None, _) => self.close(tick.time, None, context),
            (Some(bar), Some(running)) => {
                let (loss, near_var) = (settings.side.loss(running), settings.vigilance.near_var);
                if self
                    .projection
                    .outlook
                    .as_ref()
                    .is_ok_and(|own| AlertState::minds(loss, own, near_var))
                {
                    self.tell(context, |watch, herald, projection| {
                        if let Ok(outlook) = &projection.outlook {
                            watch.running(herald, bar.label, loss, outlook, near_var);
                        }
                    });
                }
                self.mark(context, |_, _| {
                    UpdateKind::Moved(settings.sampling.period_of(bar), running)
                });
            }
            (Some(_), None) => {}
        }
    }

    /// The end of the open bar.
    pub(super) fn open_until(&self) -> Option<i64> {
        self.sampler.open_bar().map(|bar| bar.end)
    }

    pub(super) fn close_bar(&mut self, context: &mut Context<'_>) {
        if let Some(bar) = self.sampler.open_bar() {
            self.close(bar.label, Some(bar), context);
        }
    }

    fn close(&mut self, time: Time, bar: Option<Bar>, context: &mut Context<'_>) {
        let (settings, factor) = (context.settings, self.projection.factor);
        let period = bar.map_or(time, |bar| settings.sampling.period_of(bar));
        (self.as_of, self.period) = (Some(time), Some(period));
        self.revision += 1;
        let period_return = self.sampler.close();
        if let Some(period_return) = period_return {
            self.take_return(time, period_return, context);
        }
        let forecaster = &self.projection.forecaster;
        let fitted_return =
            period_return.filter(|_| forecaster.has_kept_last()).map(|own| own / factor);
        if fitted_return.is_some() {
            self.fitted += 1;
            self.timeline.push(period.nanoseconds(), Forecaster::capacity(settings));
        }
        if let Some((bar, next)) =
            bar.and_then(|bar| Some((bar, settings.seasonal_bar_from(bar.end)?)))
        {
            self.projection.aim_at(next, bar.end, settings);
        }
        self.mark(context, |series, _| {
            let (stance, was_bar) = (series.stance(settings), bar.is_some());
            UpdateKind::Closed(Box::new(Close { period_return, fitted_return, was_bar, stance }))
        });
    }

    fn take_return(&mut self, time: Time, period_return: f64, context: &mut Context<'_>) {
        let loss = context.settings.side.loss(period_return);
        if self.is_live {
            self.tell(context, |watch, herald, projection| {
                projection
                    .outlook
                    .iter()
                    .for_each(|outlook| watch.settle(herald, time, loss, outlook));
            });
        }
        self.watch.begin_period();
        self.last_return = Some(period_return);
        let (outlook, tail_probability) = self.projection.close(period_return, context.settings);
        let (symbol, number) = (self.symbol.clone(), self.projection.forecaster.observations);
        context.events.push(Event::Closed(Period {
            symbol,
            is_portfolio: false,
            number,
            time,
            loss,
            tail_probability,
            outlook,
        }));
        if self.is_live {
            self.review(context);
        } else if context.now.is_some() {
            self.watch.note_lights(self.projection.scores());
        }
    }

    fn review(&mut self, context: &mut Context<'_>) {
        let vigilance = &context.settings.vigilance;
        self.tell(context, |watch, herald, projection| {
            let failing_for = projection.forecaster.blend.failing_for();
            watch.review(
                herald,
                Health {
                    outlook: &projection.outlook,
                    reason: None,
                    failing_for,
                    scores: projection.scores().collect(),
                },
                vigilance,
            );
        });
    }

    /// Closes the bar whose time is up, and checks for a stale feed. Says whether anything changed.
    ///
    /// The feed's own time is taken to be its latest tick's plus the time since that came. So a
    /// delayed or replayed feed closes its bars as a prompt one does, and loses no ticks as late.
    pub(super) fn pass_time(&mut self, now: i64, context: &mut Context<'_>) -> bool {
        let (Settings { sampling, vigilance, .. }, before) =
            (context.settings, context.events.len());
        let silence = now.saturating_sub(self.arrived.unwrap_or(now));
        let feed_time = self.sampler.latest_moment().saturating_add(silence).min(now);
        let is_due =
            self.sampler.open_bar().is_some_and(|bar| feed_time >= bar.end + vigilance.grace);
        if is_due {
            self.close_bar(context);
        }
        let passed = vigilance.stale_after.filter(|limit| {
            let calendar = &sampling.calendar;
            // Silence counts only while the market is open, so it must have been that long ago too.
            let since = now - limit.nanoseconds();
            silence > limit.nanoseconds()
                && calendar.active_session_at(now).is_some_and(|session| {
                    session.start <= since
                        || !calendar.has_daily_break()
                            && calendar.active_session_at(since).is_some()
                })
        });
        if passed.is_some() != self.is_stale() {
            self.tell(context, |watch, herald, _| watch.staleness(herald, passed));
            self.mark(context, |series, _| UpdateKind::Stale(series.is_stale()));
        }
        is_due || context.events.len() > before
    }

    /// Lets time in which the daemon did not run count for nothing.
    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.arrived = self.arrived.map(|arrived| arrived.saturating_add(downtime));
    }

    /// Ends the input, as at the end of a file.
    pub(super) fn finish(&mut self, context: &mut Context<'_>) {
        self.judge_held(None, context);
        self.close_bar(context);
    }

    /// Moves from `old` settings to those of the context, which must give the same kind of return.
    pub(super) fn reconfigure(&mut self, old: &Settings, context: &mut Context<'_>) {
        let new = context.settings;
        if !old.has_same_model(new) {
            self.projection.refit(new);
            self.watch.note_lights(self.projection.scores());
        }
        let (before, after) = (&old.sampling.calendar, &new.sampling.calendar);
        if (before.hours, &before.zone) != (after.hours, &after.zone) {
            self.projection.forget_season();
        }
        self.revision += 1;
        if old.vigilance != new.vigilance || self.is_live {
            self.review(context);
        }
    }

    fn is_stale(&self) -> bool {
        self.watch.is_firing(AlertKind::StaleFeed)
    }

    fn is_fraction(&self, settings: &Settings) -> bool {
        self.has_only_prices && settings.sampling.returns.is_relative()
    }
}
