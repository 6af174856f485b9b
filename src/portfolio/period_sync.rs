//! Keeps a portfolio's periods in step with those of its factors.

use std::sync::Arc;

use super::close_counts::CloseCounts;
use super::contract_pnl::note_quote_basis;
use super::factor::{FactorState, LONGEST_LAG};
use super::reorder_buffer::WaitingUpdate;
use super::state::{Extent, Portfolio};
use super::step::PortfolioContext;
use crate::market::Time;
use crate::revaluation::NEGLIGIBLE_RISK;
use crate::series::{PeriodClose, SeriesChange, SeriesUpdate};
use crate::settings::SettingsBySymbol;

/// The most closes of one market that a period waits for another's: Easter, and one more.
const LONGEST_WAIT: usize = 5;

/// Whether both periods are known, and the first is the earlier.
fn is_before(first: Option<Time>, second: Option<Time>) -> bool {
    first.zip(second).is_some_and(|(first, second)| first.nanoseconds() < second.nanoseconds())
}

impl Portfolio {
    /// Takes an update of the series at `index` among those that it follows.
    pub(super) fn take_update(
        &mut self,
        index: usize,
        update: &SeriesUpdate,
        context: &mut PortfolioContext<'_>,
    ) {
        // Ticks of one moment are taken together, so that a hedge is not judged by one of its sides.
        if self.factors[index].is_in_use()
            && self.last_tick.is_none_or(|last| update.time.nanoseconds() > last.nanoseconds())
        {
            self.check_running_loss(context);
            self.last_tick = Some(update.time);
        }
        if self.reorder_buffer.is_empty()
            && !(self.factors[index].is_in_use() && self.is_early(update))
        {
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
            SeriesChange::RunningReturn(_) | SeriesChange::Stale(_) | SeriesChange::Split(_) => {
                false
            }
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
        if self.factors[index].is_in_use() {
            self.update_factor(index, update, context);
        } else {
            self.update_reference(index, &update.change, context);
        }
        self.close_complete_periods(context);
    }

    /// Follows a series that has no say in the portfolio's periods.
    fn update_reference(
        &mut self,
        index: usize,
        change: &SeriesChange,
        context: &mut PortfolioContext<'_>,
    ) {
        let lacks_returns = |factor: &FactorState| {
            factor.is_held()
                && factor
                    .settled
                    .as_ref()
                    .is_some_and(|settled| settled.history.return_count() == 0)
        };
        // A holding with only a first price takes its last day's return from here, and a benchmark must
        // be as of the same close as the positions.
        let is_needed_at_once = match change {
            SeriesChange::Closed(close) => {
                close.snapshot.period.is_some_and(|period| self.cursor.has_closed(period))
                    && (self.definition.benchmark.is_some()
                        || self.factors.iter().any(lacks_returns))
            }
            _ => false,
        };
        let factor = &mut self.factors[index];
        match change {
            &SeriesChange::RunningReturn(running) => factor.running = Some(running),
            &SeriesChange::Stale(is_stale) => factor.is_stale = is_stale,
            &SeriesChange::Split(ratio) => factor.split(ratio),
            SeriesChange::TimeOfDayFactors(factors) => _ = factor.set_time_of_day_factors(factors),
            SeriesChange::Closed(close) => {
                let is_first = factor.settled.is_none();
                let is_past = self.cursor.closed.is_none()
                    || is_before(close.snapshot.period, self.cursor.closed);
                factor.add_close(close);
                if is_first || is_past || is_needed_at_once || factor.pending.len() > LONGEST_LAG {
                    factor.settle();
                    self.invalidate_risk(Extent::FewFactors);
                }
                if is_first {
                    self.take_first_close(index, close, context);
                }
            }
        }
    }

    /// Prices what has waited for a series' first close, which has been settled.
    fn take_first_close(
        &mut self,
        index: usize,
        close: &PeriodClose,
        context: &PortfolioContext<'_>,
    ) {
        self.factors[index].is_catching_up = is_before(close.snapshot.period, self.cursor.closed);
        if !self.factors[index].is_in_use() {
            self.assign_usage(context.settings);
        }
        self.mark_trades(0, context.settings);
    }

    /// Ends the state in which its quantities are those at the end of a history.
    pub(super) fn end_warm_up(&mut self) {
        if std::mem::take(&mut self.is_warming_up) {
            self.factors.iter_mut().for_each(FactorState::note_quantity_set);
            self.invalidate_risk(Extent::FewFactors);
        }
    }

    fn update_factor(
        &mut self,
        index: usize,
        update: &SeriesUpdate,
        context: &mut PortfolioContext<'_>,
    ) {
        // Silence is live, whatever the last tick was.
        if !matches!(update.change, SeriesChange::Stale(_)) {
            if update.is_live {
                self.end_warm_up();
            } else if self.is_warming_up && self.is_live {
                self.invalidate_risk(Extent::FewFactors);
            }
            self.is_live = update.is_live;
        }
        match &update.change {
            &SeriesChange::RunningReturn(running) => {
                self.begin_period(running.period);
                self.move_factor(index, |factor| factor.running = Some(running));
                note_quote_basis(&mut self.factors, index, update.time);
            }
            SeriesChange::Closed(close) => self.take_close(index, close, context),
            &SeriesChange::Split(ratio) => self.split(index, ratio, context),
            SeriesChange::TimeOfDayFactors(factors) => {
                if self.factors[index].set_time_of_day_factors(factors) {
                    self.invalidate_risk(Extent::FewFactors);
                }
            }
            &SeriesChange::Stale(is_stale) => {
                self.factors[index].is_stale = is_stale;
                self.has_stale_factors =
                    self.factors.iter().any(|factor| factor.is_stale && factor.is_held());
                self.cache.needs_review = true;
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
        let is_first = self.factors[index].settled.is_none();
        match close.snapshot.period.filter(|_| close.period_return.is_some()) {
            Some(period) if !self.cursor.has_closed(period) => {
                self.factors[index].is_catching_up = false;
                if is_before(self.cursor.open, Some(period)) {
                    if self.waits_for_a_market(context.settings) {
                        self.draw_out_period(period);
                    } else {
                        self.close_period(context);
                        self.set_open_period(Some(period));
                    }
                }
                self.begin_period(period);
            }
            // A late move counts in the open period, so that period's forecast must not see it.
            Some(_)
                if !is_first
                    && !self.factors[index].is_catching_up
                    && self.counts_late_moves(context) => {}
            // A first price, or the past of a factor that the portfolio has been waiting for.
            _ => {
                self.invalidate_risk(Extent::Everything);
                self.factors[index].settle_close(close);
                if is_first {
                    self.take_first_close(index, close, context);
                }
                return;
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
        self.factors
            .iter()
            .filter(|factor| factor.is_in_use())
            .find_map(FactorState::latest_snapshot)?
            .bar_length
    }

    /// Whether the open period is over. A factor without a bar may be on holiday, or its day may not
    /// have begun, so a day ends only when all have closed it or one has begun the next.
    fn is_period_complete(&mut self) -> bool {
        let CloseCounts { unclosed, closed, trading, ahead } = self.close_counts();
        self.cursor.open.is_some()
            && trading == 0
            && (unclosed == 0 || ahead > 0 || closed > 0 && self.bar_length().is_some())
    }

    /// The share of the risk that has had no tick in the open period, if its scenarios run from one
    /// period in which all traded to the next and this is not yet such a one.
    pub(super) fn idle_side(&mut self, settings: &SettingsBySymbol) -> Option<f64> {
        let open = self.cursor.open?;
        let may_be_idle = |factor: &&FactorState| {
            let prices_only_itself = factor.is_option() && factor.role.options.is_empty();
            factor.is_held() && factor.settled.is_some() && !prices_only_itself
        };
        // Most periods can be told without the risk, which may be costly and wanted for nothing else.
        self.factors.iter().filter(may_be_idle).find(|factor| !factor.has_moved_by(open))?;
        let risk = self.compute_risk(settings);
        let simulation = &risk.next_period.as_ref().ok()?.as_ref()?.simulation;
        let has_traded =
            |factor: usize| self.factors[risk.simulated_factors[factor]].has_moved_by(open);
        let idle =
            simulation.spans_common_periods.then(|| simulation.scenarios.idle_share(has_traded));
        idle.filter(|&idle| idle > NEGLIGIBLE_RISK)
    }

    /// Whether the open period must go on until a market that is closed has traded too.
    pub(super) fn waits_for_a_market(&mut self, settings: &SettingsBySymbol) -> bool {
        self.idle_side(settings).is_some()
            && self
                .factors
                .iter()
                .all(|factor| !factor.is_in_use() || factor.pending.len() < LONGEST_WAIT)
    }

    /// Lets the open period go on, under the name of a later one.
    fn draw_out_period(&mut self, period: Time) {
        self.first_period = self.first_period.or(self.cursor.open);
        self.set_open_period(Some(period));
    }

    fn close_complete_periods(&mut self, context: &mut PortfolioContext<'_>) {
        while self.is_period_complete() {
            if !self.waits_for_a_market(context.settings) {
                self.close_period(context);
                continue;
            }
            let begun = self
                .factors
                .iter()
                .filter(|factor| factor.is_in_use())
                .filter_map(|factor| factor.cursor().open);
            let later = begun.filter(|&period| is_before(self.cursor.open, Some(period)));
            let Some(next) = later.min_by_key(|period| period.nanoseconds()) else { return };
            self.draw_out_period(next);
        }
    }

    /// Begins an input. What has waited long enough comes first, whether or not the clock has told of that.
    pub(super) fn begin_input(&mut self, context: &mut PortfolioContext<'_>) {
        if !self.reorder_buffer.is_empty() {
            self.flush(context);
        }
    }

    /// Brings all that is shown up to date, at the end of an input.
    pub(super) fn flush(&mut self, context: &mut PortfolioContext<'_>) {
        self.release_due_updates(context);
        self.close_complete_periods(context);
        self.compute_risk(context.settings);
        self.begin_record(context);
        if self.cache.needs_review {
            self.review(context);
        }
        self.check_running_loss(context);
    }
}
