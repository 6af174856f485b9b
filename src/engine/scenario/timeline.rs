//! The periods of a series' latest returns.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::market::NANOSECONDS_PER_DAY;

/// Times that never fall, kept as runs of equal steps: regular bars take next to no memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timeline {
    runs: VecDeque<Run>,
    length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Run {
    last: i64,
    step: i64,
    count: usize,
}

impl Run {
    /// Oldest first.
    fn times(&self) -> impl DoubleEndedIterator<Item = i64> {
        (0..self.count as i64)
            .rev()
            .map(|back| self.last.wrapping_sub(back.wrapping_mul(self.step)))
    }
}

impl Timeline {
    /// Adds a time, and forgets the oldest beyond `capacity`.
    pub(crate) fn push(&mut self, time: i64, capacity: usize) {
        match self.runs.back_mut().and_then(|run| Some((time.checked_sub(run.last)?, run))) {
            Some((step, run)) if run.count == 1 || step == run.step => {
                *run = Run { last: time, step, count: run.count + 1 };
            }
            _ => self.runs.push_back(Run { last: time, step: 0, count: 1 }),
        }
        self.length += 1;
        while let Some(oldest) = self.runs.front_mut().filter(|_| self.length > capacity) {
            self.length -= 1;
            oldest.count -= 1;
            if oldest.count == 0 {
                self.runs.pop_front();
            }
        }
    }

    /// Whether the oldest periods are days and the latest far shorter, or the reverse.
    pub(crate) fn mixes_days_with_less(&self) -> bool {
        const STEPS: usize = 5;
        let usual_step = |times: Vec<i64>| {
            let mut steps: Vec<u64> = times.windows(2).map(|own| own[0].abs_diff(own[1])).collect();
            steps.sort_unstable();
            steps.get(STEPS / 2).copied()
        };
        let oldest = usual_step(self.runs.iter().flat_map(Run::times).take(STEPS + 1).collect());
        oldest.zip(usual_step(self.latest(STEPS + 1))).is_some_and(|(oldest, latest)| {
            let day = NANOSECONDS_PER_DAY as u64;
            oldest.max(latest) > 3 * day / 4 && oldest.min(latest) < day / 4
        })
    }

    /// Up to `count` of the latest times, oldest first.
    pub(crate) fn latest(&self, count: usize) -> Vec<i64> {
        let mut times = Vec::with_capacity(count.min(self.length));
        for run in self.runs.iter().rev() {
            times.extend(run.times().rev().take(count - times.len()));
            if times.len() == count {
                break;
            }
        }
        times.reverse();
        times
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::numeric::testing::seeded(200))]

        #[test]
        fn holds_what_a_plain_list_would(
            steps in prop::collection::vec(0..3_i64, 1..60),
            capacity in 1..40_usize,
            count in 0..50_usize,
        ) {
            let (mut timeline, mut plain) = (Timeline::default(), Vec::new());
            for step in steps {
                plain.push(plain.last().unwrap_or(&i64::MIN) + step);
                timeline.push(plain[plain.len() - 1], capacity);
            }
            let expected = &plain[plain.len().saturating_sub(count.min(capacity))..];
            prop_assert_eq!(timeline.latest(count), expected);
        }
    }
}
