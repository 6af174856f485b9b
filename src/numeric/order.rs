//! Order statistics.

use super::lanes::{Kernel, Lanes, WIDTH, dispatch};

/// How far below and above its guess an order statistic is looked for, as shares of the guess.
const BELOW_GUESS: f64 = 0.04;
const ABOVE_GUESS: f64 = 0.015;

/// The largest values of a sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Largest {
    pub count: usize,
    /// A value that a little over `count` are thought to exceed.
    pub cutoff: f64,
}

impl Largest {
    /// The `count` largest, of which the least is thought to be near `guess`.
    pub(crate) fn near(count: usize, guess: f64) -> Self {
        Self { count, cutoff: guess - BELOW_GUESS * guess.abs() }
    }
}

/// Leaves the `count` largest of `values` in `largest`, with the least of them last and the
/// others in no particular order.
///
/// `guess` is what that least is thought to be near, such as the last window's answer. With a good
/// guess only the few values around it are put in order; a bad one costs two passes.
pub(crate) fn select_largest(
    values: &[f64],
    count: usize,
    guess: Option<f64>,
    largest: &mut Vec<f64>,
) {
    largest.clear();
    let mut certain = 0;
    if let Some(guess) = guess {
        let high = guess + ABOVE_GUESS * guess.abs();
        dispatch(Between { values, low: high, high: f64::INFINITY, found: largest });
        if largest.len() < count {
            certain = largest.len();
            let low = Largest::near(count, guess).cutoff;
            dispatch(Between { values, low, high, found: largest });
        }
    }
    if largest.len() < count {
        certain = 0;
        largest.clear();
        largest.extend_from_slice(values);
    }
    if (1..=largest.len()).contains(&count) {
        largest[certain..]
            .select_nth_unstable_by(count - certain - 1, |left, right| right.total_cmp(left));
    }
    largest.truncate(count);
}

/// Appends the values that are above `low` and not above `high`.
struct Between<'a> {
    values: &'a [f64],
    low: f64,
    high: f64,
    found: &'a mut Vec<f64>,
}

impl Kernel for Between<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        let Self { values, low, high, found } = self;
        let lows = zero.splat(low);
        let highs = zero.splat(high);
        // A word of marks spares a branch for each value, which could not be predicted.
        for block in values.chunks(64) {
            let mut marks = 0;
            let mut first = 0;
            while first + L::COUNT <= block.len() {
                let values = zero.load(&block[first..]);
                marks |= u64::from(values.above(lows) & !values.above(highs)) << first;
                first += L::COUNT;
            }
            for (index, &value) in block.iter().enumerate().skip(first) {
                marks |= u64::from((value > low) & (value <= high)) << index;
            }
            let known = found.len();
            found.resize(known + marks.count_ones() as usize, 0.0);
            for place in &mut found[known..] {
                *place = block[marks.trailing_zeros() as usize];
                marks &= marks - 1;
            }
        }
    }
}

/// The places of the ones in a word, the lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (word != 0).then_some(word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(place)
    })
}

/// The largest absolute value.
pub(crate) fn largest_size(values: &[f64]) -> f64 {
    dispatch(LargestSize(values))
}

struct LargestSize<'a>(&'a [f64]);

impl Kernel for LargestSize<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> f64 {
        let (rows, rest) = self.0.as_chunks::<WIDTH>();
        let mut largest = zero;
        for row in rows {
            for part in L::parts() {
                let values = zero.load(&row[part..]);
                largest = values.max(zero - values).max(largest);
            }
        }
        largest.to_row().iter().chain(rest).fold(0.0, |largest, value| largest.max(value.abs()))
    }
}

pub(crate) fn sort_descending(values: &mut [f64]) {
    values.sort_unstable_by(|left, right| right.total_cmp(left));
}

pub(crate) fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::lanes::assert_paths_agree;

    proptest! {
        #![proptest_config(crate::numeric::testing::seeded(200))]

        #[test]
        fn agrees_with_a_full_sort_whatever_the_guess(
            values in prop::collection::vec((-20..20).prop_map(f64::from), 30..600),
            count in 1..30_usize,
            guess in prop::option::of(-25.0..25.0),
        ) {
            let mut sorted = values.clone();
            sort_descending(&mut sorted);
            let mut largest = Vec::new();
            select_largest(&values, count, guess, &mut largest);
            prop_assert_eq!(largest[count - 1], sorted[count - 1]);
            sort_descending(&mut largest);
            prop_assert_eq!(&largest[..], &sorted[..count]);
        }

        #[test]
        fn every_path_selects_alike_around_a_good_guess(
            values in prop::collection::vec(-9.0..9.0, 100..900), error in -0.05..0.05,
        ) {
            let mut sorted = values.clone();
            sort_descending(&mut sorted);
            let count = values.len() / 10;
            let selected = || {
                let mut largest = Vec::new();
                select_largest(&values, count, Some(sorted[count] * (1.0 + error)), &mut largest);
                largest
            };
            assert_paths_agree(selected);
            let mut largest = selected();
            prop_assert_eq!(largest[count - 1], sorted[count - 1]);
            sort_descending(&mut largest);
            prop_assert_eq!(&largest[..], &sorted[..count]);
            let size = sorted[0].max(-sorted[sorted.len() - 1]);
            assert_paths_agree(|| assert_eq!(largest_size(&values), size));
        }
    }
}
