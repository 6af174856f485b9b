//! Marks that have overtaken the close of a silent member's bar.
//!
//! In a backtest such a bar closes as soon as another member's tick is past its end. Live it closes
//! only with its next tick or after the grace period, so later marks wait here to get the same order.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::mark::{SeriesUpdate, UpdateKind};
use crate::market::NANOSECONDS_PER_SECOND;

/// How much longer than the grace period a mark may wait. After that the feed is a delayed one, and
/// the book's alerts must not be held up by it.
const PATIENCE: i64 = 2 * NANOSECONDS_PER_SECOND;
const MOST_WAITING: usize = 16_384;

/// By moment. Part of the stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ReorderBuffer(VecDeque<Waiting>);

#[derive(Clone, Serialize, Deserialize)]
struct Waiting {
    member: usize,
    mark: SeriesUpdate,
    /// The clock when it came.
    since: i64,
}

impl ReorderBuffer {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn insert(&mut self, member: usize, mark: &SeriesUpdate, now: i64) {
        let previous = self.0.iter().rposition(|own| own.member == member);
        if let (Some(place), UpdateKind::Moved(period, _)) = (previous, &mark.news)
            && matches!(self.0[place].mark.news, UpdateKind::Moved(own, _) if own == *period)
        {
            return self.0[place].mark.news.clone_from(&mark.news);
        }
        let earlier = self.0.iter().rposition(|own| own.mark.moment <= mark.moment);
        let place = earlier.max(previous).map_or(0, |place| place + 1);
        self.0.insert(place, Waiting { member, mark: mark.clone(), since: now });
    }

    /// The first mark and its member, if it is due or has waited too long.
    pub(super) fn pop(
        &mut self,
        now: i64,
        grace: i64,
        is_due: impl FnOnce(&SeriesUpdate) -> bool,
    ) -> Option<(usize, SeriesUpdate)> {
        let is_full = self.0.len() > MOST_WAITING;
        let is_over = |own: &mut Waiting| {
            is_full || now.saturating_sub(own.since) > grace + PATIENCE || is_due(&own.mark)
        };
        self.0.pop_front_if(is_over).map(|own| (own.member, own.mark))
    }

    /// Lets time in which the daemon did not run count for nothing.
    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.0.iter_mut().for_each(|own| own.since = own.since.saturating_add(downtime));
    }
}
