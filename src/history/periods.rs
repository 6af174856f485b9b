//! The periods of a chunk's bars.

/// Times in nanoseconds. Regular bars take next to no memory.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Periods {
    Regular { first: i64, step: i64, count: usize },
    Listed(Vec<i64>),
}

impl Default for Periods {
    fn default() -> Self {
        Self::Regular { first: 0, step: 0, count: 0 }
    }
}

impl Periods {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Regular { count, .. } => *count,
            Self::Listed(times) => times.len(),
        }
    }

    /// The period of the bar at `index`, which must be below the length.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> i64 {
        match self {
            Self::Regular { first, step, .. } => {
                first.wrapping_add(step.wrapping_mul(index as i64))
            }
            Self::Listed(times) => times[index],
        }
    }

    pub(crate) fn push(&mut self, time: i64) {
        match *self {
            Self::Listed(ref mut times) => times.push(time),
            Self::Regular { count: 0, .. } => {
                *self = Self::Regular { first: time, step: 0, count: 1 };
            }
            Self::Regular { first, count: 1, .. } => {
                *self = Self::Regular { first, step: time.wrapping_sub(first), count: 2 };
            }
            Self::Regular { first, step, count } if self.get(count) == time => {
                *self = Self::Regular { first, step, count: count + 1 };
            }
            Self::Regular { count, .. } => {
                *self =
                    Self::Listed((0..count).map(|index| self.get(index)).chain([time]).collect());
            }
        }
    }
}
