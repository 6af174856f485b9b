//! Order statistics.

/// Leaves the `count` largest of `values` in `largest`, with the least of them last and the
/// others in no particular order.
///
/// `guess` is a cutoff that a little over `count` values are thought to reach, such as just below
/// the last window's answer. A good guess saves most of the work; a bad one costs a pass.
pub(crate) fn select_largest(
    values: &[f64],
    count: usize,
    guess: Option<f64>,
    largest: &mut Vec<f64>,
) {
    largest.clear();
    if let Some(cutoff) = guess {
        // Always writing, and only sometimes advancing, avoids a branch that cannot be predicted. A
        // byte cannot point outside the stage, which spares the check that it does not.
        let mut stage = [0.0; 256];
        for part in values.chunks(255) {
            let mut kept = 0_u8;
            for &value in part {
                stage[usize::from(kept)] = value;
                kept = kept.wrapping_add(u8::from(value >= cutoff));
            }
            largest.extend_from_slice(&stage[..usize::from(kept)]);
        }
    }
    if largest.len() < count {
        largest.clear();
        largest.extend_from_slice(values);
    }
    if (1..=largest.len()).contains(&count) {
        largest.select_nth_unstable_by(count - 1, |left, right| right.total_cmp(left));
    }
    largest.truncate(count);
}

/// The largest absolute value, in eight running maxima that need not wait for each other.
pub(crate) fn largest_size(values: &[f64]) -> f64 {
    let (rows, rest) = values.as_chunks::<8>();
    let mut largest = [0.0; 8];
    for row in rows {
        for (largest, value) in largest.iter_mut().zip(row) {
            *largest = if value.abs() > *largest { value.abs() } else { *largest };
        }
    }
    largest.iter().chain(rest).fold(0.0, |largest, value| largest.max(value.abs()))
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
    }
}
