//! The end of a series' period.

use std::sync::Arc;

use super::revisable::{CloseSource, EarlierModel};
use super::state::Series;
use super::step::{Mode, SeriesContext};
use super::update::{PeriodClose, SeriesChange};
use crate::history::Observation;
use crate::market::{Bar, Time, TimeForm};
use crate::monitor::{ClosedPeriod, Health};

impl Series {
    /// Closes the open bar, if there is one.
    pub(crate) fn close_bar(&mut self, context: &mut SeriesContext<'_>) {
        if let Some(bar) = self.sampler.open_bar {
            self.close_period(bar.label, Some(bar), context);
        }
    }

    /// Closes the period at `time`, which is a `bar` or else a single tick.
    pub(super) fn close_period(
        &mut self,
        time: Time,
        bar: Option<Bar>,
        context: &mut SeriesContext<'_>,
    ) {
        let settings = context.settings;
        let period = bar.map_or(time, |bar| settings.sampling.period_of(bar));
        self.as_of = Some(time);
        let previous = self.period.replace(period);
        self.revision += 1;
        self.close_suspects(period, context);
        self.prepare_for_changes(previous, period, bar, context);
        let range = self.sampler.take_range();
        let period_return = self.sampler.close();
        if let Some(period_return) = period_return {
            self.settle(time, settings.side.loss(period_return), context);
        }

        let price = self.sampler.last_close.map(Observation::Price);
        let close =
            price.or(period_return.map(Observation::Return)).unwrap_or(Observation::Unknown);
        let observed =
            self.model.count(period.nanoseconds(), close, range, period_return, settings);
        if let Some(observed) = observed {
            self.history.push(observed, Self::kept_returns(period, context));
            if self.history.ends_with_full_chunk() {
                self.pack_history(context);
            }
        }
        if let Some(period_return) = period_return {
            self.last_return = Some(period_return);
            self.model.update(period_return, &self.history, settings);
            if self.is_live {
                self.review(context);
            } else if context.now.is_some() {
                self.monitor.note_lights();
            }
        }
        if let Some(bar) = bar
            && let Some(next) = settings.seasonal_bar_from(bar.end)
        {
            self.model.set_next_bar(next, bar.end, settings);
        }
        self.send_update(context, |settings| {
            SeriesChange::Closed(Arc::new(PeriodClose {
                period_return,
                was_bar: bar.is_some(),
                bar: observed,
                snapshot: Arc::new(self.factor_snapshot(settings)),
                history: self.history.clone(),
            }))
        });
    }

    /// Notes where the close of a `period` comes from. If it may well be changed, as a day's close or a
    /// suspect one may, this keeps the model as it is, so that the change will take few refits.
    fn prepare_for_changes(
        &mut self,
        previous: Option<Time>,
        period: Time,
        bar: Option<Bar>,
        context: &SeriesContext<'_>,
    ) {
        let is_daily = period.form() == TimeForm::Date;
        let ends_session =
            bar.is_some_and(|bar| is_daily || context.settings.sampling.closes_after(bar));
        let revisable = &mut *self.revisable;
        revisable.last_close_source = match (ends_session, self.sampler.has_auction) {
            (true, true) => CloseSource::Auction,
            (true, false) => CloseSource::LastTick,
            (false, _) => CloseSource::Official,
        };
        let suspects =
            || self.suspects.iter().filter_map(|suspect| Some(suspect.period?.nanoseconds()));
        let models = &mut revisable.earlier_models;
        let last_before =
            |period: i64| models.iter().map(|it| it.after).rfind(|&after| after < period);
        let needed: Vec<i64> = suspects().filter_map(last_before).collect();
        models.retain(|earlier| needed.contains(&earlier.after));
        let is_watched = context.now.is_some() && (self.is_live || context.mode == Mode::Live);
        let is_suspect = suspects().any(|suspect| suspect == period.nanoseconds());
        if let Some(after) = previous.map(Time::nanoseconds).filter(|&it| it < period.nanoseconds())
            && is_watched
            && (is_daily || ends_session || is_suspect)
        {
            models.push(EarlierModel { after, model: self.model.clone() });
        }
    }

    /// Judges the period by the forecast that was made before it.
    fn settle(&mut self, time: Time, loss: f64, context: &mut SeriesContext<'_>) {
        let period = ClosedPeriod {
            symbol: self.symbol.clone(),
            is_portfolio: false,
            model: context.settings.model,
            number: self.period_number() + 1,
            time,
            loss,
            tail_probability: self.model.tail_probability(loss, context.settings),
            forecast: self.model.forecast.clone(),
            hypothetical: None,
            unpriced: 0,
            largest_losses: Vec::new(),
        };
        let subject = self.alert_subject(context).filter(|_| self.is_live);
        self.monitor.settle(period, None, subject, self.rejudged_periods(), context.events);
    }

    pub(super) fn review(&mut self, context: &mut SeriesContext<'_>) {
        let limits = context.settings.alerts.limits;
        if let Some(writer) = &mut self.alert_writer(context) {
            let failing_for = self.model.blend.failing_for();
            self.monitor.review(
                writer,
                &Health { forecast: &self.model.forecast, reason: None, failing_for, limits },
            );
        }
    }

    /// Checks its limits, as when a warm-up ends. Says whether it has any.
    pub(crate) fn review_limits(&mut self, context: &mut SeriesContext<'_>) -> bool {
        let limits = context.settings.alerts.limits;
        let has_limits = limits.var.or(limits.es).is_some();
        if has_limits && let Some(writer) = &mut self.alert_writer(context) {
            self.monitor.alerts.review_limits(writer, &self.model.forecast, limits);
        }
        has_limits
    }
}
