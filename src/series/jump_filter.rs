//! Prices that jump too far to be believed at once.

use super::revisable::ReplacedClose;
use super::state::Series;
use super::step::{SeriesContext, SeriesEvent};
use crate::instrument::terms_in;
use crate::market::Admitted;
use crate::monitor::alert::AlertStatus;
use crate::settings::Settings;

/// The ratio of two prices that is suspect, before there is a volatility to measure by.
const SUSPECT_RATIO: f64 = 1.9;
/// The ratio that an option's suspect price must reach to raise an alert. It catches a price in cents, or one for the whole contract.
const SUSPECT_RATIO_OF_OPTIONS: f64 = 40.0;

/// Whether the `next` tick comes in time for a `jump` to count in its own period. Live, the clock may
/// close a bar before a tick of a later one comes, and a backtest must do the same.
pub(super) fn is_in_time(jump: &Admitted, next: Option<&Admitted>) -> bool {
    jump.bar.is_none() || next.is_some_and(|next| next.bar == jump.bar && !next.is_auction())
}

impl Series {
    /// Whether a wild `price` is news. That of an option may well double or halve.
    pub(super) fn alerts_of_jump(
        &self,
        price: f64,
        previous: Option<f64>,
        context: &SeriesContext<'_>,
    ) -> bool {
        let is_option = context.is_held_as_option || terms_in(self.symbol.as_str()).is_some();
        let is_in_another_unit =
            |previous: f64| previous.max(price) >= SUSPECT_RATIO_OF_OPTIONS * previous.min(price);
        !is_option || previous.is_some_and(is_in_another_unit)
    }

    /// Tells of a suspect tick, and says whether it is held back until the next.
    pub(super) fn holds_back(&mut self, tick: &Admitted, context: &mut SeriesContext<'_>) -> bool {
        // No later tick of its session could confirm the close that follows that session's ticks.
        let follows_ticks =
            tick.is_auction() || tick.closes_session() && self.sampler.open_bar.is_some();
        let is_held_back = context.settings.feed.hold_jumps && tick.is_price && !follows_ticks;
        self.has_met_jump = true;
        if (is_held_back || self.alerts_of_jump(tick.value, self.sampler.price, context))
            && let Some(writer) = &mut self.alert_writer(context)
        {
            let status = if is_held_back { AlertStatus::Provisional } else { AlertStatus::Notice };
            writer.suspect_price(status, tick.time, tick.value, self.sampler.price);
        }
        self.pending_jump = is_held_back.then(|| Box::new(*tick));
        is_held_back
    }

    #[inline(always)]
    pub(super) fn is_suspect(&self, tick: &Admitted, settings: &Settings) -> bool {
        self.is_jump_from(self.sampler.price, tick, settings)
    }

    /// Whether a suspect tick counts for its period's high and low all the same. A candle does, and so
    /// does a price that only comes back from a wild one.
    pub(super) fn belongs_in_range(&self, tick: &Admitted, settings: &Settings) -> bool {
        let nearest = self.sampler.range.map(|range| range.nearest_to(tick.value));
        tick.range.is_some()
            || !self.is_jump_from(nearest.or(self.sampler.last_close), tick, settings)
    }

    #[inline(always)]
    fn is_jump_from(&self, previous: Option<f64>, tick: &Admitted, settings: &Settings) -> bool {
        let returns = settings.sampling.returns;
        let previous = previous.filter(|_| tick.is_price);
        let change = if tick.is_price {
            previous.map(|previous| returns.between(previous, tick.value))
        } else {
            Some(tick.value)
        };
        match &self.model.forecast {
            Ok(forecast) => change.is_some_and(|change| {
                change.abs() > settings.feed.jump_sigmas * forecast.volatility
            }),
            Err(_) => {
                returns.is_relative()
                    && previous.is_some_and(|previous| {
                        previous.max(tick.value) > SUSPECT_RATIO * previous.min(tick.value)
                    })
            }
        }
    }

    /// Says whether a `jump` is confirmed, which it is if the `next` price is nearer to it than to the
    /// one before, and tells of the outcome.
    pub(super) fn resolve_jump(
        &mut self,
        jump: &Admitted,
        next: Option<&Admitted>,
        context: &mut SeriesContext<'_>,
    ) -> bool {
        let previous = self.sampler.price;
        let is_confirmed = next.zip(previous).is_some_and(|(next, previous)| {
            next.is_price && (next.value - jump.value).abs() < (next.value - previous).abs()
        });
        if let Some(writer) = &mut self.alert_writer(context) {
            let status = if is_confirmed { AlertStatus::Confirmed } else { AlertStatus::Cleared };
            writer.suspect_price(status, jump.time, jump.value, previous);
        }
        if context.now.is_some() && !(is_confirmed && is_in_time(jump, next)) {
            let rules = &context.settings.sampling;
            let period = jump.bar.map_or(jump.time, |bar| rules.period_of(bar)).nanoseconds();
            let value = Some(jump.value);
            self.revisable.note_replaced(ReplacedClose { period, value, is_routine: true });
            self.revision += 1;
        }
        if !is_confirmed {
            let symbol = self.symbol.clone();
            context.events.push(SeriesEvent::JumpDropped {
                symbol,
                time: jump.time,
                price: jump.value,
            });
        }
        is_confirmed
    }
}
