//! What a tick, or the passing of time, does to a series.

use super::jump_filter::is_in_time;
use super::revisable::ReplacedClose;
use super::state::Series;
use super::step::{Mode, SeriesContext};
use super::update::{RunningReturn, SeriesChange};
use crate::market::{Admitted, Bar, Rejection, Tick, TimeForm};
use crate::monitor::{AlertState, Losses};

impl Series {
    /// Takes a tick, or says why not.
    pub(crate) fn push(
        &mut self,
        tick: &Tick,
        context: &mut SeriesContext<'_>,
    ) -> Result<(), Rejection> {
        let rules = &context.settings.sampling;
        match self.sampler.admit_inside_bar(tick, rules, context.latest_allowed_moment()) {
            Some(tick) => self.take(tick, context),
            None => return self.push_any(tick, context),
        }
        Ok(())
    }

    /// Does the same for a tick of any kind.
    #[inline(never)]
    fn push_any(&mut self, tick: &Tick, context: &mut SeriesContext<'_>) -> Result<(), Rejection> {
        match self.admit(tick, context) {
            Err(Rejection::Late) => self.take_late_close(tick, context),
            outcome => outcome.map(|tick| self.take(tick, context)),
        }
    }

    /// Takes a tick that has been admitted. It is compiled a second time for those inside a bar, which then skip
    /// most of it.
    #[inline(always)]
    fn take(&mut self, tick: Admitted, context: &mut SeriesContext<'_>) {
        self.has_only_prices &= tick.is_price;
        self.arrived = context.now;
        if self.is_stale() {
            self.set_stale(None, context);
        } else {
            self.is_known_fresh = true;
        }
        let has_confirmed_jump =
            self.pending_jump.is_some() && self.take_pending_jump(Some(&tick), context);
        self.prepare_for(&tick, context);
        let is_suspect = !has_confirmed_jump && self.is_suspect(&tick, context.settings);
        if is_suspect && self.holds_back(&tick, context) {
            return;
        }
        let comes_back = self.test_suspect(&tick, context);
        if !is_suspect || comes_back || self.belongs_in_range(&tick, context.settings) {
            self.sampler.widen_range(&tick);
        } else {
            self.sampler.keep_range();
        }
        if is_suspect && !comes_back {
            self.doubt(&tick);
        }
        if tick.bar.is_none() && context.now.is_some() {
            self.note_official_close(&tick);
        }
        self.record(&tick, context);
    }

    fn admit(
        &mut self,
        tick: &Tick,
        context: &mut SeriesContext<'_>,
    ) -> Result<Admitted, Rejection> {
        let sampling = &context.settings.sampling;
        let latest_allowed = context.latest_allowed_moment();
        if tick.time.form() == TimeForm::Date {
            // A file's row for today is the day so far. A sender that knows no hours knows best.
            let is_history = context.mode == Mode::History;
            let has_hours = sampling.calendar.has_daily_break();
            let ended_by = if is_history { context.present() } else { latest_allowed };
            if (has_hours || is_history && sampling.bar.is_some())
                && sampling.is_unfinished_session(tick.time, ended_by)
            {
                // The same file may come again when the session is over.
                let period = tick.time.nanoseconds();
                let value = Some(tick.value);
                self.revisable.note_replaced(ReplacedClose { period, value, is_routine: true });
                self.revision += 1;
                return Err(Rejection::Future);
            }
        }
        let admitted = self.sampler.admit(tick, sampling, latest_allowed);
        if admitted == Err(Rejection::UnusablePrice)
            && tick.time.in_zone(&sampling.calendar.zone).nanoseconds()
                >= self.sampler.latest_moment()
            && let Some(writer) = &mut self.alert_writer(context)
        {
            self.monitor.alerts.unusable_price(writer, tick.time, tick.value);
        }
        admitted
    }

    /// Records the suspect price that was waiting if the `next` tick confirms it, and says whether it did.
    fn take_pending_jump(
        &mut self,
        next: Option<&Admitted>,
        context: &mut SeriesContext<'_>,
    ) -> bool {
        let Some(jump) = self.pending_jump.take() else { return false };
        let is_confirmed = self.resolve_jump(&jump, next, context);
        if is_confirmed && is_in_time(&jump, next) && jump.moment >= self.sampler.closed_until {
            self.sampler.widen_range(&jump);
            self.record(&jump, context);
        }
        is_confirmed
    }

    /// Ends the period before a tick's own, and readies the forecast and the last price for it.
    #[inline(always)]
    fn prepare_for(&mut self, tick: &Admitted, context: &mut SeriesContext<'_>) {
        // A date's close replaces the ticks of its own session, and ends any earlier one.
        if self.open_until().is_some_and(|end| tick.moment >= end) {
            self.close_bar(context);
        }
        self.apply_corporate_actions(tick, context);
        if let Some(bar) = tick.bar.filter(|_| self.sampler.open_bar.is_none())
            && self.model.set_next_bar(bar, self.sampler.closed_until, context.settings)
        {
            self.revision += 1;
            self.send_update(context, |settings| {
                SeriesChange::TimeOfDayFactors(self.time_of_day_factors(Some(bar), settings))
            });
        }
    }

    #[inline(always)]
    fn record(&mut self, tick: &Admitted, context: &mut SeriesContext<'_>) {
        self.is_live = context.mode == Mode::Live;
        self.sampler.record(tick, context.settings.sampling.returns);
        let Some(bar) = tick.bar else { return self.close_period(tick.time, None, context) };
        if let Some(value) = self.sampler.running_return {
            self.check_running_loss(bar, context.settings.side.loss(value), context);
            self.send_update(context, |settings| {
                SeriesChange::RunningReturn(RunningReturn {
                    period: settings.sampling.period_of(bar),
                    value,
                    price: self.sampler.price,
                })
            });
        }
    }

    #[inline(always)]
    pub(super) fn check_running_loss(
        &mut self,
        bar: Bar,
        loss: f64,
        context: &mut SeriesContext<'_>,
    ) {
        let near_var = context.settings.alerts.near_var;
        if self.model.forecast.as_ref().is_ok_and(|it| AlertState::may_alert(loss, it, near_var)) {
            self.alert_of_running_loss(bar, loss, context);
        }
    }

    fn alert_of_running_loss(&mut self, bar: Bar, loss: f64, context: &mut SeriesContext<'_>) {
        let near_var = context.settings.alerts.near_var;
        if let Ok(forecast) = &self.model.forecast
            && self.monitor.alerts.has_news(Losses::actual(loss, forecast), near_var)
            && let Some(writer) = &mut self.alert_writer(context)
        {
            self.monitor.alerts.check_running_loss(
                writer,
                bar.label,
                Losses::actual(loss, forecast),
                near_var,
            );
        }
    }

    /// Whether the open bar's time is up.
    ///
    /// The feed's own time is taken to be its latest tick's plus the time since that came. So a
    /// delayed or replayed feed closes its bars as a prompt one does, and loses no ticks as late.
    fn is_bar_over(&self, now: i64, context: &SeriesContext<'_>) -> bool {
        let latest = now.saturating_add(context.set_back);
        let feed_time =
            self.sampler.latest_moment().saturating_add(self.silent_for(now)).min(latest);
        self.open_until().is_some_and(|end| feed_time >= end + context.settings.feed.grace)
    }

    fn silent_for(&self, now: i64) -> i64 {
        now.saturating_sub(self.arrived.unwrap_or(now))
    }

    /// Whether [`pass_time`](Self::pass_time) has anything to do.
    pub(crate) fn is_due(&mut self, context: &SeriesContext<'_>) -> bool {
        let Some(now) = context.now else { return false };
        self.is_bar_over(now, context)
            || self.silence(now, self.silent_for(now), context.settings).is_some()
                != self.is_stale()
    }

    /// Closes the bar whose time is up, and checks for a stale feed. Says whether anything changed.
    pub(crate) fn pass_time(&mut self, context: &mut SeriesContext<'_>) -> bool {
        let Some(now) = context.now else { return false };
        let earlier_events = context.events.len();
        let is_over = self.is_bar_over(now, context);
        if is_over {
            self.close_bar(context);
        }
        let missed = self.silence(now, self.silent_for(now), context.settings);
        if missed.is_some() != self.is_stale() {
            self.set_stale(missed, context);
        }
        is_over || context.events.len() > earlier_events
    }

    /// Resolves its alerts, since it is removed.
    pub(crate) fn resolve_alerts(&mut self, context: &mut SeriesContext<'_>) {
        if let Some(writer) = &mut self.alert_writer(context) {
            self.monitor.alerts.resolve_all(writer);
        }
    }

    /// Ends the input, as at the end of a file.
    pub(crate) fn finish(&mut self, context: &mut SeriesContext<'_>) {
        self.take_pending_jump(None, context);
        self.close_bar(context);
    }
}
