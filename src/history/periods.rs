//! The periods of a chunk's bars.

/// Times in nanoseconds. Regular bars take next to no memory.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Periods {
    Regular {
        first: i64,
        step: i64,
        count: usize,
    },
    /// Each is `first` and so many `unit`s, as when some bars are missing.
    Counted {
        first: i64,
        unit: i64,
        counts: Vec<u16>,
    },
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
            Self::Counted { counts, .. } => counts.len(),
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
            Self::Counted { first, unit, counts } => first + unit * i64::from(counts[index]),
            Self::Listed(times) => times[index],
        }
    }

    pub(crate) fn to_vec(&self) -> Vec<i64> {
        (0..self.len()).map(|index| self.get(index)).collect()
    }

    /// Times that are not regular, in the least room.
    pub(crate) fn irregular(times: Vec<i64>) -> Self {
        let counted = || {
            let first = *times.first()?;
            let unit = i64::try_from(common_step(&times)).ok()?;
            let counts = times.iter().map(|&time| count_of(time, first, unit));
            Some(Self::Counted { first, unit, counts: counts.collect::<Option<_>>()? })
        };
        counted().unwrap_or(Self::Listed(times))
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
            Self::Counted { first, unit, ref mut counts }
                if let Some(count) = count_of(time, first, unit) =>
            {
                counts.push(count);
            }
            Self::Regular { .. } | Self::Counted { .. } => {
                *self = Self::irregular([self.to_vec(), vec![time]].concat());
            }
        }
    }
}

/// The number of `unit`s from `first` to a time, if it is whole and small.
fn count_of(time: i64, first: i64, unit: i64) -> Option<u16> {
    let span = time.checked_sub(first)?;
    u16::try_from(span / unit).ok().filter(|_| span % unit == 0)
}

/// The longest time of which each step from one of these times to the next is a multiple.
pub(crate) fn common_step(times: &[i64]) -> u64 {
    fn greatest_common_divisor(left: u64, right: u64) -> u64 {
        if right == 0 { left } else { greatest_common_divisor(right, left % right) }
    }
    let steps = times.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]) as u64);
    steps.fold(0, greatest_common_divisor).max(1)
}
