//! Splits and dividends as they take effect, and what the open period is measured from.

use super::edits::Edits;
use super::past::{PastPeriod, PriceMove};
use super::state::Series;
use super::step::{SeriesContext, SeriesEvent};
use super::update::{Cause, Restatement, SeriesChange};
use crate::market::{Admitted, SplitOutcome};

impl Series {
    /// Applies the splits and dividends that take effect before a tick.
    #[inline(always)]
    pub(super) fn apply_corporate_actions(
        &mut self,
        tick: &Admitted,
        context: &mut SeriesContext<'_>,
    ) {
        let sampling = &context.settings.sampling;
        match self.sampler.apply_splits(tick, sampling) {
            None => {}
            Some(SplitOutcome::Applied(ratio)) => {
                self.revision += 1;
                self.send_update(context, |_| SeriesChange::Split(ratio));
            }
            Some(SplitOutcome::Belied(split)) => {
                if let Some(writer) = &mut self.alert_writer(context) {
                    writer.ignored_split(split, tick.value);
                }
                context
                    .events
                    .push(SeriesEvent::SplitIgnored { symbol: self.symbol.clone(), split });
            }
        }
        if let Some(dividend) = self.sampler.apply_dividends(tick, sampling) {
            if let Some(writer) = &mut self.alert_writer(context) {
                writer.ignored_dividend(dividend, tick.value);
            }
            context
                .events
                .push(SeriesEvent::DividendIgnored { symbol: self.symbol.clone(), dividend });
        }
    }

    /// Measures the open period from the `last` close, where it was measured from the `former` one, and
    /// applies the actions that are newly declared for it. Gives its restatement if there are any.
    pub(super) fn follow_last_close(
        &mut self,
        former: Option<&PastPeriod>,
        last: &PastPeriod,
        edits: &Edits<'_>,
        cause: Cause,
    ) -> Option<Restatement> {
        let is_same = former.is_some_and(|it| it.period == last.period && it.close == last.close);
        let open = self.sampler.open_bar.zip(self.sampler.price);
        let Some((bar, price)) = open else {
            if !is_same && self.sampler.open_bar.is_none() {
                self.take_last_close(former, last, edits);
            }
            return None;
        };
        let period = edits.rules.period_of(bar);
        let move_from = |past: &PastPeriod| {
            Some(PriceMove {
                after: past.period,
                period: period.nanoseconds(),
                form: period.form(),
                from: past.close.price()?,
                to: price,
            })
        };
        let price_move = move_from(last)?;
        let is = price_move.adjustment(edits.rules);
        let has_new_action = (edits.new_actions.iter())
            .any(|&first| last.period < first && first <= price_move.period)
            && is != price_move.adjustment(edits.old_rules);
        if is_same && !has_new_action {
            return None;
        }
        let former_start = self.sampler.last_close.replace(price_move.from / is.ratio);
        let period_return = price_move.adjusted_return(is, edits.rules.returns);
        let former_return = self.sampler.running_return.replace(period_return);
        self.sampler.dividend = is.dividend;
        if is.ratio != 1.0 {
            self.sampler.adjusted_until = self.sampler.latest_moment();
            self.sampler.awaits_split = false;
        }

        let former = former.filter(|former| former.period == last.period)?;
        let applied = former.close.price()? / former_start?;
        // The quotient of the prices may be off in its last digit, and quantities must stay whole.
        let declared = move_from(former)?.adjustment(edits.old_rules).ratio;
        let is_near = |ratio: f64| (applied / ratio - 1.0).abs() < 1e-9;
        let applied = [is.ratio, declared].into_iter().find(|&it| is_near(it)).unwrap_or(applied);
        let ratio = if applied.is_finite() { is.ratio / applied } else { 1.0 };
        (has_new_action || applied == 1.0 && ratio != 1.0).then_some(Restatement {
            period,
            ratio,
            period_return,
            former_return: former_return.or(Some(0.0)),
            cause,
        })
    }

    /// Takes another `last` close between two periods. The actions of periods that were removed after
    /// it have been applied, and so count for the next.
    fn take_last_close(
        &mut self,
        former: Option<&PastPeriod>,
        last: &PastPeriod,
        edits: &Edits<'_>,
    ) {
        let removed = former.and_then(|former| PriceMove::between(last, former, edits.form));
        let carried = removed.map(|removed| removed.adjustment(edits.rules));
        let price = last.close.price().map(|price| price / carried.map_or(1.0, |it| it.ratio));
        self.sampler.last_close = price;
        self.sampler.price = price;
        self.sampler.dividend = carried.map_or(0.0, |carried| carried.dividend);
    }
}
