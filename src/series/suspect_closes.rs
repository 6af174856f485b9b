//! Periods that have closed on a wild price. It is used, since it may be a crash, and the forecast
//! says so until a later price bears it out or it is corrected.

use super::past::PastPeriod;
use super::state::{Series, SuspectPrice};
use super::step::SeriesContext;
use crate::market::{Admitted, Time};
use crate::model::SeriesModel;
use crate::settings::Settings;

/// The periods for which a close stays in doubt. By then it has left the Basel count.
const PERIODS_IN_DOUBT: u64 = 250;
const MOST_SUSPECTS: usize = 4;

impl SuspectPrice {
    /// What is said of it, once a period has closed with it.
    fn words(&self) -> Option<String> {
        let Self { price, previous, period, is_belied, .. } = *self;
        let standing = if is_belied {
            "the next price came back, so it is likely a bad print"
        } else {
            "no later price has borne it out yet"
        };
        Some(format!(
            "the figures rest on a suspect close of {price} for {}, after {previous}; {standing}",
            period?
        ))
    }
}

impl Series {
    pub(super) fn is_suspect_close(&self, period: i64) -> bool {
        self.suspects.iter().any(|suspect| suspect.period.map(Time::nanoseconds) == Some(period))
    }

    fn add_suspect(&mut self, suspect: SuspectPrice) {
        if self.suspects.len() == MOST_SUSPECTS {
            self.suspects.remove(0);
        }
        self.suspects.push(suspect);
    }

    /// Notes a wild price that is about to be used.
    pub(super) fn doubt(&mut self, tick: &Admitted) {
        if let Some(previous) = self.sampler.price.filter(|_| tick.is_price) {
            self.add_suspect(SuspectPrice {
                price: tick.value,
                previous,
                period: None,
                observations: self.model.counts.observations,
                is_belied: false,
            });
        }
    }

    /// Notes a close that is put in afterwards, if it is wild by the `model` before it and the `next`
    /// close does not bear it out. It may be a typo.
    pub(super) fn doubt_new_close(
        &mut self,
        past: &PastPeriod,
        next: Option<f64>,
        example: Time,
        model: &SeriesModel,
        settings: &Settings,
    ) {
        let Some((price, period_return)) = past.close.price().zip(past.period_return) else {
            return;
        };
        let is_wild = (model.forecast.as_ref())
            .is_ok_and(|it| period_return.abs() > settings.feed.jump_sigmas * it.volatility);
        if is_wild {
            let returns = settings.sampling.returns;
            let back = returns.total(-returns.additive(period_return));
            let previous = returns.price_after(price, back);
            let comes_back = next.map(|next| (next - previous).abs() <= (next - price).abs());
            if comes_back == Some(false) {
                return;
            }
            self.add_suspect(SuspectPrice {
                price,
                previous: format!("{previous:.9e}").parse().unwrap_or(previous),
                period: Some(example.at_nanoseconds(past.period)),
                observations: model.counts.observations,
                is_belied: comes_back.is_some(),
            });
        }
    }

    /// Notes a session's close that has come late, if it is wild against the `last` tick of its `period`.
    pub(super) fn doubt_late_close(
        &mut self,
        period: Time,
        last: f64,
        price: f64,
        settings: &Settings,
    ) {
        let Some(earlier) = self.revisable.earlier_models.last() else { return };
        let change = settings.sampling.returns.between(last, price);
        let is_wild = (earlier.model.forecast.as_ref())
            .is_ok_and(|forecast| change.abs() > settings.feed.jump_sigmas * forecast.volatility);
        if is_wild {
            let observations = earlier.model.counts.observations;
            let period = Some(period);
            self.add_suspect(SuspectPrice {
                price,
                previous: last,
                period,
                observations,
                is_belied: false,
            });
        }
    }

    /// Holds a tick against the suspect price before it, if there is one. Says whether it comes back
    /// from that.
    #[inline]
    pub(super) fn test_suspect(
        &mut self,
        tick: &Admitted,
        context: &mut SeriesContext<'_>,
    ) -> bool {
        let is_last = |suspect: &&mut SuspectPrice| {
            !suspect.is_belied && (suspect.period.is_none() || suspect.period == self.period)
        };
        let Some(suspect) = self.suspects.last_mut().filter(is_last) else { return false };
        let comes_back = tick.is_price
            && (tick.value - suspect.previous).abs() <= (tick.value - suspect.price).abs();
        let has_closed = suspect.period.is_some();
        suspect.is_belied = comes_back;
        self.suspects.pop_if(|_| !(comes_back && has_closed));
        if has_closed {
            self.revision += 1;
            self.review_suspects(context);
        }
        comes_back
    }

    /// Notes that a period closes, perhaps with a suspect price, and lets go of old ones.
    pub(super) fn close_suspects(&mut self, period: Time, context: &mut SeriesContext<'_>) {
        let Some(last) = self.suspects.last_mut() else { return };
        last.period = last.period.or(Some(period));
        let oldest = self.model.counts.observations.saturating_sub(PERIODS_IN_DOUBT);
        self.suspects.retain(|suspect| suspect.observations >= oldest);
        self.review_suspects(context);
    }

    /// Takes a period's close out of doubt, since somebody has stated it.
    pub(super) fn trust_close(&mut self, period: i64, context: &mut SeriesContext<'_>) {
        if self.is_suspect_close(period) {
            self.suspects.retain(|suspect| suspect.period.map(Time::nanoseconds) != Some(period));
            self.revision += 1;
            self.review_suspects(context);
        }
    }

    /// Keeps an alert firing while a close that the next price has belied is in use.
    pub(super) fn review_suspects(&mut self, context: &mut SeriesContext<'_>) {
        let is_news = |suspect: &&SuspectPrice| {
            suspect.is_belied && self.alerts_of_jump(suspect.price, Some(suspect.previous), context)
        };
        let words = self.suspects.iter().find(is_news).and_then(SuspectPrice::words);
        if let Some(writer) = &mut self.alert_writer(context) {
            self.monitor.alerts.set_suspect_close(writer, words);
        }
    }

    pub(super) fn suspect_warnings(&self) -> impl Iterator<Item = String> {
        self.suspects.iter().filter_map(SuspectPrice::words)
    }
}
