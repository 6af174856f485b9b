//! Keeps a portfolio's periods in step with those of its factors.

use std::sync::Arc;

use super::close_counts::CloseCounts;
use super::factor::FactorState;
use super::reorder_buffer::WaitingUpdate;
use super::state::{Extent, Portfolio};
use super::step::PortfolioContext;
use crate::market::Time;
use crate::series::{PeriodClose, SeriesChange, SeriesUpdate};

impl Portfolio {
    /// Takes an update of the series at `index` among those that it follows.
    pub(super) fn take_update(
        &mut self,
        index: usize,
        update: &SeriesUpdate,
        context: &mut PortfolioContext<'_>,
    ) {
        // Ticks of one moment are taken together, so that a hedge is not judged by one of its sides.
        if self.last_tick.is_none_or(|last| update.time.nanoseconds() > last.nanoseconds()) {
            self.check_running_loss(context);
            self.last_tick = Some(update.time);
        }
        if self.reorder_buffer.is_empty() && !self.is_early(update) {
            return self.apply_update(index, update, context);
        }
        self.reorder_buffer.insert(index, update, context.now.unwrap_or(0));
        self.release_due_updates(context);
    }

    /// Whether an update belongs to a later period while a factor's bar of this one has yet to close.
    fn is_early(&mut self, update: &SeriesUpdate) -> bool {
        let Some(open) = self.cursor.open.map(Time::nanoseconds).filter(|_| update.is_live) else {
            return false;
        };
        let is_later = match &update.change {
            SeriesChange::Closed(close) => {
                close.snapshot.period.is_some_and(|period| period.nanoseconds() > open)
            }
            SeriesChange::TimeOfDayFactors(_) => {
                self.bar_length().is_some_and(|length| update.moment >= open + length)
            }
            SeriesChange::RunningReturn(_) | SeriesChange::Stale(_) => false,
        };
        is_later && self.close_counts().trading > 0
    }

    /// Applies the updates that need wait no longer.
    fn release_due_updates(&mut self, context: &mut PortfolioContext<'_>) {
        let mut buffer = std::mem::take(&mut self.reorder_buffer);
        let grace = context.settings.default.feed.grace;
        let now = context.now.unwrap_or(0);
        while let Some(WaitingUpdate { factor, update, .. }) =
            buffer.pop(now, grace, |update| !self.is_early(update))
        {
            self.apply_update(factor, &update, context);
        }
        self.reorder_buffer = buffer;
    }

    /// Applies every update that waits.
    pub(super) fn release_all_updates(&mut self, context: &mut PortfolioContext<'_>) {
        while let Some(WaitingUpdate { factor, update, .. }) =
            self.reorder_buffer.waiting.pop_front()
        {
            self.apply_update(factor, &update, context);
        }
    }

    fn apply_update(
        &mut self,
        index: usize,
        update: &SeriesUpdate,
        context: &mut PortfolioContext<'_>,
    ) {
        match index.checked_sub(self.factors.len()) {
            None => self.update_factor(index, update, context),
            Some(sold) => self.move_sold_factor(sold, |factor| factor.follow(&update.change)),
        }
        self.close_complete_periods(context);
    }

    fn update_factor(
        &mut self,
        index: usize,
        update: &SeriesUpdate,
        context: &mut PortfolioContext<'_>,
    ) {
        self.is_live = update.is_live;
        match &update.change {
            &SeriesChange::RunningReturn(running) => {
                self.begin_period(running.period);
                self.move_factor(index, |factor| factor.running = Some(running));
            }
            SeriesChange::Closed(close) => self.take_close(index, close, context),
            SeriesChange::TimeOfDayFactors(factors) => {
                if self.factors[index].set_time_of_day_factors(factors) {
                    self.invalidate_risk(Extent::FewFactors);
                }
            }
            &SeriesChange::Stale(is_stale) => {
                self.factors[index].is_stale = is_stale;
                self.has_stale_factors = self.factors.iter().any(|factor| factor.is_stale);
                self.revision += 1;
            }
        }
    }

    fn take_close(
        &mut self,
        index: usize,
        close: &Arc<PeriodClose>,
        context: &mut PortfolioContext<'_>,
    ) {
        match close.snapshot.period.filter(|_| close.period_return.is_some()) {
            Some(period) if !self.cursor.has_closed(period) => {
                if self.cursor.open.is_some_and(|open| open.nanoseconds() < period.nanoseconds()) {
                    self.close_period(context);
                    self.set_open_period(Some(period));
                }
                self.begin_period(period);
            }
            // A late move counts in the open period, so that period's forecast must not see it.
            Some(_) if self.counts_late_moves(context) => {}
            // A first price, or the past of a factor that the portfolio has been waiting for.
            _ => {
                self.invalidate_risk(Extent::Everything);
                return self.factors[index].settle_close(close);
            }
        }
        self.move_factor(index, |factor| factor.add_close(close));
    }

    fn counts_late_moves(&mut self, context: &PortfolioContext<'_>) -> bool {
        // Once is enough, and a whole history may be coming.
        self.is_catching_up =
            self.is_catching_up || self.compute_risk(context.settings).forecast.is_err();
        !self.is_catching_up || self.adjustments.present.pnl != 0.0
    }

    /// The length of its bars in nanoseconds, if they are shorter than a day.
    fn bar_length(&self) -> Option<i64> {
        self.factors.iter().find_map(FactorState::latest_snapshot)?.bar_length
    }

    /// Whether the open period is over. A factor without a bar may be on holiday, or its day may not
    /// have begun, so a day ends only when all have closed it or one has begun the next.
    fn is_period_complete(&mut self) -> bool {
        let CloseCounts { unclosed, closed, trading, ahead } = self.close_counts();
        self.cursor.open.is_some()
            && trading == 0
            && (unclosed == 0 || ahead > 0 || closed > 0 && self.bar_length().is_some())
    }

    fn close_complete_periods(&mut self, context: &mut PortfolioContext<'_>) {
        while self.is_period_complete() {
            self.close_period(context);
        }
    }

    /// Brings all that is shown up to date, at the end of an input.
    pub(super) fn flush(&mut self, context: &mut PortfolioContext<'_>) {
        self.release_due_updates(context);
        self.close_complete_periods(context);
        self.compute_risk(context.settings);
        if self.cache.needs_review {
            self.review(context);
        }
        self.check_running_loss(context);
    }
}
