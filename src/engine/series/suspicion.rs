//! Prices that jump too far to be believed at once.

use super::{Context, Series};
use crate::engine::alert::AlertStatus;
use crate::engine::{Event, Settings};
use crate::market::Admitted;

/// Before there is a volatility to measure by, a price is suspect if it moves by this factor.
const SUSPECT_RATIO: f64 = 1.9;

impl Series {
    pub(super) fn is_suspect(&self, tick: &Admitted, settings: &Settings) -> bool {
        let returns = settings.sampling.returns;
        let previous = self.sampler.price().filter(|_| tick.is_price);
        let change = if tick.is_price {
            previous.map(|previous| returns.between(previous, tick.value))
        } else {
            Some(tick.value)
        };
        match &self.projection.outlook {
            Ok(outlook) => change.is_some_and(|change| {
                change.abs() > settings.vigilance.jump_sigmas * outlook.volatility
            }),
            Err(_) => {
                returns.is_relative()
                    && previous.is_some_and(|previous| {
                        previous.max(tick.value) > SUSPECT_RATIO * previous.min(tick.value)
                    })
            }
        }
    }

    /// Uses the held price if the next is nearer to it than to the one before, and else drops it.
    pub(super) fn judge_held(
        &mut self,
        next: Option<&Admitted>,
        context: &mut Context<'_>,
    ) -> bool {
        let Some(held) = self.held.take() else { return false };
        let previous = self.sampler.price();
        let is_confirmed = next.zip(previous).is_some_and(|(next, previous)| {
            next.is_price && (next.value - held.value).abs() < (next.value - previous).abs()
        });
        let status = if is_confirmed { AlertStatus::Confirmed } else { AlertStatus::Cleared };
        self.tell(context, |_, herald, _| herald.suspect(status, held.time, held.value, previous));
        if !is_confirmed {
            context.events.push(Event::Dropped {
                symbol: self.symbol.clone(),
                time: held.time,
                price: held.value,
            });
        } else if held.moment >= self.sampler.closed_until() {
            self.record(&held, context);
        }
        is_confirmed
    }
}
