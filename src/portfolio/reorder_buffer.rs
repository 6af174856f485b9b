//! Updates that have overtaken the close of a silent factor's bar.
//!
//! In a backtest such a bar closes as soon as another factor's tick is past its end. Live it closes
//! only with its next tick or after the grace period, so later updates wait here to get the same order.

use std::collections::VecDeque;

use crate::market::NANOSECONDS_PER_SECOND;
use crate::series::{SeriesChange, SeriesUpdate};

/// How much longer than the grace period an update may wait. After that the feed is a delayed one, and
/// the portfolio's alerts must not be held up by it.
const EXTRA_WAIT: i64 = 2 * NANOSECONDS_PER_SECOND;
const MOST_WAITING: usize = 16_384;

/// The updates that wait, in the order of their moments.
#[derive(Clone, Default)]
pub(crate) struct ReorderBuffer {
    pub waiting: VecDeque<WaitingUpdate>,
}

#[derive(Clone)]
pub(crate) struct WaitingUpdate {
    /// The index of its series among those that the portfolio follows.
    pub factor: usize,
    pub update: SeriesUpdate,
    /// The clock when it came.
    pub since: i64,
}

impl ReorderBuffer {
    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn insert(&mut self, factor: usize, update: &SeriesUpdate, now: i64) {
        let previous = self.waiting.iter().rposition(|waiting| waiting.factor == factor);
        if let Some(index) = previous
            && let SeriesChange::RunningReturn(new) = update.change
            && let SeriesChange::RunningReturn(old) = &mut self.waiting[index].update.change
            && old.period == new.period
        {
            *old = new;
            return;
        }
        let earlier =
            self.waiting.iter().rposition(|waiting| waiting.update.moment <= update.moment);
        let index = earlier.max(previous).map_or(0, |index| index + 1);
        self.waiting.insert(index, WaitingUpdate { factor, update: update.clone(), since: now });
    }

    /// Takes out the first update, if it is due or has waited too long.
    pub(super) fn pop(
        &mut self,
        now: i64,
        grace: i64,
        is_due: impl FnOnce(&SeriesUpdate) -> bool,
    ) -> Option<WaitingUpdate> {
        let is_full = self.waiting.len() > MOST_WAITING;
        self.waiting.pop_front_if(|first| {
            is_full || now.saturating_sub(first.since) > grace + EXTRA_WAIT || is_due(&first.update)
        })
    }

    /// Lets time in which the daemon did not run count for nothing.
    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.waiting
            .iter_mut()
            .for_each(|waiting| waiting.since = waiting.since.saturating_add(downtime));
    }
}
