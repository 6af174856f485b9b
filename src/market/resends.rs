//! Tells ticks that are sent again from new ones that share a time.
//!
//! A feed that stamps whole seconds may print 95, 99 and 95 in one of them, so a value that has been
//! seen is not yet a repeat. A run of values that repeats an earlier batch is.

use smallvec::SmallVec;

/// How many values can share one time.
const MOST_AT_ONE_TIME: usize = 4096;

/// The values that were taken at a series' latest moment, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct LatestValues {
    pub values: SmallVec<[f64; 2]>,
    /// Where each batch after the first began among them.
    pub batch_starts: SmallVec<[u16; 2]>,
}

impl LatestValues {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.values.clear();
        self.batch_starts.clear();
    }

    /// Whether a value cannot follow them: it repeats the last, or there are too many.
    pub(super) fn refuses(&self, value: f64) -> bool {
        self.values.last() == Some(&value) || self.values.len() == MOST_AT_ONE_TIME
    }

    /// Notes that the last value was the first of its batch.
    #[inline]
    pub(crate) fn note_batch(&mut self) {
        if let Ok(start @ 1..) = u16::try_from(self.values.len().saturating_sub(1)) {
            self.batch_starts.push(start);
        }
    }

    /// Where a batch may have begun. Its first value is missing if that repeated the one before.
    fn starts(&self) -> impl Iterator<Item = usize> {
        let later = self.batch_starts.iter().map(|&start| usize::from(start));
        [0].into_iter().chain(later.flat_map(|start| [start.saturating_sub(1), start]))
    }

    /// How many of the `sent` values repeat the latest batches.
    pub(super) fn repeated_in(&self, sent: &[f64]) -> usize {
        let mut rests = self.starts().filter_map(|start| self.values.get(start..));
        rests.find(|rest| sent.starts_with(rest)).map_or(0, <[f64]>::len)
    }

    /// Whether the `sent` values are those of any earlier batch, or of several in a row.
    pub(super) fn has_batch(&self, sent: &[f64]) -> bool {
        let ends = self.batch_starts.iter().map(|&start| usize::from(start));
        let is_end =
            |end: usize| end == self.values.len() || ends.clone().any(|other| other == end);
        self.starts().any(|start| {
            let end = start + sent.len();
            self.values.get(start..end) == Some(sent) && is_end(end)
        })
    }
}

/// What one series' share of a batch repeats, by the positions of its ticks in that share.
#[derive(Default)]
pub(crate) struct Resends {
    /// The ticks that repeat the latest batches.
    pub latest: Vec<usize>,
    /// All that are at the latest moment, if the share holds nothing that has not come before.
    pub if_all_are_old: Option<Vec<usize>>,
}

impl Resends {
    /// The positions of the repeats, given whether their whole batch has come before.
    pub(crate) fn repeats(self, is_resent: bool) -> Vec<usize> {
        self.if_all_are_old.filter(|_| is_resent).unwrap_or(self.latest)
    }
}
