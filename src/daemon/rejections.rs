//! Counts the ticks that were not used, and logs some of each kind.

use super::throttle::Throttle;
use super::wire::Rows;
use crate::engine::Mode;
use crate::market::{Rejection, Tally, Tick};

#[derive(Default)]
pub(super) struct RejectionLog {
    by_reason: [Throttle; Rejection::ALL.len()],
    has_met_overlap: bool,
}

impl RejectionLog {
    /// The rows that could not be read.
    pub(super) fn refusals(&mut self, source: &str, rows: &Rows) -> Tally {
        for (&reason, quote) in rows.refused.iter().zip(&rows.quotes) {
            self.by_reason[reason as usize]
                .warn(|| format!("{source}: rejected {quote}: {reason}"));
        }
        let mut tally = Tally::default();
        rows.refused.iter().for_each(|&reason| tally.reject(reason));
        tally
    }

    /// Ticks, of which the engine has rejected those at these places.
    pub(super) fn rejections(
        &mut self,
        source: &str,
        ticks: &[Tick],
        rejections: &[(usize, Rejection)],
        mode: Mode,
    ) -> Tally {
        let mut tally = Tally::of_counts(&[(ticks.len() - rejections.len()) as u64]);
        for &(index, reason) in rejections {
            tally.reject(reason);
            let Tick { symbol, time, value, .. } = &ticks[index];
            // On a restart, the stored state covers the history already.
            if mode == Mode::Live || !matches!(reason, Rejection::Late | Rejection::Duplicate) {
                self.by_reason[reason as usize]
                    .warn(|| format!("{source}: rejected {symbol} {value} at {time:#}: {reason}"));
            } else if reason == Rejection::Late
                && !std::mem::replace(&mut self.has_met_overlap, true)
            {
                tracing::warn!(
                    "{source}: rows that are older than a series' last tick are passed over, as \
                     {symbol}'s at {time:#} is; to take in corrected prices, start once with --forget"
                );
            }
        }
        tally
    }
}
