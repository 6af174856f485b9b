//! Puts the marks of many partitions back in the order of their ticks' times.
//!
//! A batch of ticks is split among the partitions, and its parts reach the books in any order. A mark
//! that can open or close a period therefore waits until no partition can have an earlier one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::Partition;
use super::record::Place;
use crate::engine::portfolio::{SeriesUpdate, UpdateKind};
use crate::market::Symbol;

/// A partition that has had this many clock records since a mark's own record, and no earlier mark,
/// has none. That is three seconds in which its stream was taking messages.
const QUIET_BEATS: usize = 12;

/// Part of the stored format.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Merge {
    lanes: BTreeMap<Partition, Lane>,
    /// Each member's open period, as far as the books have been told.
    open: BTreeMap<Symbol, i64>,
}

#[derive(Default, Serialize, Deserialize)]
struct Lane {
    latest: Place,
    /// Each with the time of its record.
    waiting: VecDeque<(i64, SeriesUpdate)>,
    /// The latest moment of any of its marks, and the times of its latest clock records.
    reached: Option<i64>,
    beats: VecDeque<i64>,
}

impl Merge {
    /// Whether this is the first time that it comes. Two workers may both send it.
    pub(super) fn is_new(&mut self, from: Partition, place: Place) -> bool {
        let latest = &mut self.lanes.entry(from).or_default().latest;
        place > std::mem::replace(latest, place.max(*latest))
    }

    pub(super) fn add(&mut self, from: Partition, time: i64, mark: SeriesUpdate) {
        let lane = self.lanes.entry(from).or_default();
        lane.reached = lane.reached.max(Some(mark.moment));
        lane.waiting.push_back((time, mark));
    }

    pub(super) fn beat(&mut self, from: Partition, time: i64) {
        let beats = &mut self.lanes.entry(from).or_default().beats;
        beats.drain(..beats.len().saturating_sub(QUIET_BEATS - 1));
        beats.push_back(time);
    }

    /// The marks that need not wait for any of the `awaited` partitions.
    pub(super) fn release(&mut self, awaited: &BTreeSet<Partition>) -> Vec<SeriesUpdate> {
        let mut marks = Vec::new();
        loop {
            let heads = || {
                self.lanes.iter().filter_map(|(&from, lane)| Some((from, lane.waiting.front()?)))
            };
            let is_due = |&(_, (time, mark)): &(Partition, &(i64, SeriesUpdate))| {
                awaited.iter().all(|other| {
                    self.lanes.get(other).is_some_and(|lane| {
                        lane.reached >= Some(mark.moment)
                            || lane.beats.len() == QUIET_BEATS && lane.beats.front() > Some(time)
                    })
                })
            };
            let is_inside_period =
                |(_, (_, mark)): &(Partition, &(i64, SeriesUpdate))| match mark.news {
                    UpdateKind::Moved(period, _) => {
                        self.open.get(&mark.symbol) == Some(&period.nanoseconds())
                    }
                    _ => false,
                };
            let earliest = heads().min_by_key(|(_, (_, mark))| mark.moment);
            let next =
                earliest.filter(is_due).or_else(|| heads().find(is_inside_period)).map(|own| own.0);
            let Some((_, mark)) =
                next.and_then(|from| self.lanes.get_mut(&from)?.waiting.pop_front())
            else {
                return marks;
            };
            if let UpdateKind::Moved(period, _) = mark.news {
                self.open.insert(mark.symbol.clone(), period.nanoseconds());
            }
            marks.push(mark);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::Time;

    const BOTH: [Partition; 2] = [Partition::Series(0), Partition::Series(1)];

    /// In periods of ten moments.
    fn add(merge: &mut Merge, lane: usize, moments: &[i64]) -> Vec<i64> {
        for &moment in moments {
            let time = Time::row(moment as u64 / 10);
            let (symbol, news) = (lane.to_string().parse().unwrap(), UpdateKind::Moved(time, 0.0));
            merge.add(BOTH[lane], 100, SeriesUpdate { symbol, time, moment, is_live: true, news });
        }
        merge.release(&BOTH.into()).iter().map(|mark| mark.moment).collect()
    }

    #[test]
    fn a_new_period_waits_for_the_other_partition_or_for_its_silence() {
        let mut merge = Merge::default();
        assert!(add(&mut merge, 0, &[1, 11, 12, 21]).is_empty());
        assert_eq!(add(&mut merge, 1, &[2, 11]), [1, 2, 11, 11, 12]);
        // Clock records from before the mark's own say nothing.
        for time in 90..100 + QUIET_BEATS as i64 {
            merge.beat(BOTH[1], time);
            assert!(add(&mut merge, 1, &[]).is_empty());
        }
        merge.beat(BOTH[1], 200);
        assert_eq!(add(&mut merge, 1, &[]), [21]);
        assert_eq!(
            [(5, 0), (5, 1), (5, 0), (6, 0)].map(|place| merge.is_new(BOTH[0], place)),
            [true, true, false, true]
        );
    }
}
