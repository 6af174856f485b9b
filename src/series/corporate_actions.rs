//! Splits and dividends: as they take effect, and when they are declared after the fact.

use jiff::civil::Date;

use super::state::Series;
use super::step::{SeriesContext, SeriesEvent};
use super::update::{Restatement, SeriesChange};
use crate::history::{Observation, ObservedBar};
use crate::market::{Admitted, ReturnKind, Sampling, Split, SplitOutcome, Time};

/// What the declared splits and dividends of one period come to.
#[derive(Clone, Copy, PartialEq)]
struct Adjustment {
    /// The new shares for each old one.
    ratio: f64,
    /// The dividends on each new share.
    dividend: f64,
}

/// A period with the prices at its two ends.
struct PriceMove {
    /// The period before it, and its own.
    after: i64,
    period: i64,
    from: f64,
    to: f64,
}

impl PriceMove {
    /// What `rules` declare for it. A split that the prices belie, and too large a dividend, are left out.
    fn adjustment(
        &self,
        rules: &Sampling,
        first_period_of: impl Fn(Date) -> Option<i64>,
    ) -> Adjustment {
        let is_within = |date: Date| {
            first_period_of(date).is_some_and(|first| self.after < first && first <= self.period)
        };
        let splits = rules.splits.iter().filter(|split| is_within(split.date));
        let declared: f64 = splits.map(|split| split.ratio).product();
        let ratio = if Split::is_belied(declared, self.from / self.to) { 1.0 } else { declared };
        let dividends = rules.dividends.iter().filter(|dividend| is_within(dividend.date));
        let paid = dividends.filter(|dividend| dividend.fits(self.from / ratio));
        Adjustment { ratio, dividend: paid.map(|dividend| dividend.amount).sum() }
    }

    fn period_return(&self, adjustment: Adjustment, returns: ReturnKind) -> f64 {
        returns.between(self.from / adjustment.ratio, self.to + adjustment.dividend)
    }
}

fn price_of(bar: ObservedBar) -> Option<f64> {
    match bar.close {
        Observation::Price(price) | Observation::RebuiltPrice(price) => Some(price),
        Observation::Return(_) | Observation::Unknown => None,
    }
}

impl Series {
    /// Applies the splits and dividends that take effect before a tick.
    #[inline]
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

    /// Restates the periods for which the context's settings declare a split or dividend that the
    /// `old` rules did not. Says whether a closed one was among them.
    ///
    /// An action that is only struck from the settings stays applied, so that old ones can be tidied away.
    pub(super) fn restate(&mut self, old: &Sampling, context: &mut SeriesContext<'_>) -> bool {
        let new = &context.settings.sampling;
        self.sampler.paid_until = self.sampler.latest_moment();
        let splits = new.splits.iter().filter(|split| !old.splits.contains(split));
        let dividends = new.dividends.iter().filter(|dividend| !old.dividends.contains(dividend));
        let mut dates: Vec<Date> =
            splits.map(|split| split.date).chain(dividends.map(|dividend| dividend.date)).collect();
        dates.sort_unstable();
        let Some(last_closed) = self.period else { return false };
        let mut firsts: Vec<i64> = dates
            .iter()
            .filter_map(|&date| new.first_period_of(date, last_closed.form()))
            .collect();
        let later =
            firsts.split_off(firsts.partition_point(|&first| first <= last_closed.nanoseconds()));

        let mut restatements = Vec::<Restatement>::new();
        for first in firsts {
            if restatements.last().is_none_or(|last| last.period.nanoseconds() < first) {
                restatements.extend(self.restate_closed(first, last_closed, old, context));
            }
        }
        let has_new_history = !restatements.is_empty();
        self.restatements += u64::from(has_new_history);
        if !later.is_empty() {
            restatements.extend(self.restate_open(last_closed, old, new));
        }
        for restatement in &restatements {
            if let Some(writer) = &mut self.alert_writer(context) {
                writer.restated(restatement.period, restatement.period_return);
            }
        }
        if !restatements.is_empty() {
            context
                .events
                .push(SeriesEvent::Restated { symbol: self.symbol.clone(), restatements });
        }
        has_new_history
    }

    /// Restates the first closed period from `first` on.
    fn restate_closed(
        &mut self,
        first: i64,
        last_closed: Time,
        old: &Sampling,
        context: &SeriesContext<'_>,
    ) -> Option<Restatement> {
        let new = &context.settings.sampling;
        let form = last_closed.form();
        let (before, bar) = self
            .history
            .bars()
            .zip(self.history.bars().skip(1))
            .find(|(_, bar)| bar.period >= first)?;
        let price_move = PriceMove {
            after: before.period,
            period: bar.period,
            from: price_of(before)?,
            to: price_of(bar)?,
        };
        let was = price_move.adjustment(old, |date| old.first_period_of(date, form));
        let is = price_move.adjustment(new, |date| new.first_period_of(date, form));
        let old_return = price_move.period_return(was, new.returns);
        let period_return = price_move.period_return(is, new.returns);
        let kept = bar.model_return?;
        let has_factor = context.settings.seasonal_bar.is_some() && old_return != 0.0;
        let model_return = if has_factor {
            period_return * kept / old_return
        } else if kept == period_return || (kept - old_return).abs() < 1e-9 {
            period_return
        } else {
            // An action that has been struck since is in the kept return, and stays there.
            let [kept, is, was] =
                [kept, period_return, old_return].map(|value| new.returns.additive(value));
            new.returns.total(kept + is - was)
        };
        let period_return = if has_factor { period_return } else { model_return };
        // The second holds for an action that was applied once, struck, and now declared again.
        if is == was || model_return == kept {
            return None;
        }
        self.history = self.history.with_model_return(bar.period, model_return);
        if bar.period == last_closed.nanoseconds() {
            self.last_return = Some(period_return);
        }
        let period = Time::from_parts(bar.period, form).ok()?;
        Some(Restatement { period, ratio: is.ratio / was.ratio, period_return })
    }

    /// Restates the open bar.
    fn restate_open(
        &mut self,
        last_closed: Time,
        old: &Sampling,
        new: &Sampling,
    ) -> Option<Restatement> {
        let period = new.period_of(self.sampler.open_bar?);
        let form = period.form();
        let price_move = PriceMove {
            after: last_closed.nanoseconds(),
            period: period.nanoseconds(),
            from: self.history.bars().last().and_then(price_of)?,
            to: self.sampler.price?,
        };
        let was = price_move.adjustment(old, |date| old.first_period_of(date, form));
        let is = price_move.adjustment(new, |date| new.first_period_of(date, form));
        if is == was {
            return None;
        }
        let period_return = price_move.period_return(is, new.returns);
        let last_close = price_move.from / is.ratio;
        let ratio = self.sampler.last_close.replace(last_close)? / last_close;
        self.sampler.dividend = is.dividend;
        self.sampler.running_return = Some(period_return);
        // The quotient of the prices may be off in its last digit, and quantities must stay whole.
        let declared = is.ratio / was.ratio;
        let is_declared = (ratio / declared - 1.0).abs() < 1e-9;
        Some(Restatement {
            period,
            ratio: if is_declared { declared } else { ratio },
            period_return,
        })
    }
}
