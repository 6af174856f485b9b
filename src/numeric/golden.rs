//! Maxima in one dimension, without derivatives.

use std::ops::RangeInclusive;

/// A function's value at one point.
#[derive(Clone, Copy)]
struct Probe {
    point: f64,
    value: f64,
}

/// The greatest value of a function with one maximum in a range, by golden-section search.
///
/// The function may be −∞ towards the upper end, since a tie moves the search down.
pub(crate) fn maximum(
    function: impl Fn(f64) -> f64,
    range: RangeInclusive<f64>,
    steps: usize,
) -> f64 {
    const RATIO: f64 = 0.618_033_988_749_894_9;
    let (mut lower, mut upper) = range.into_inner();
    let probe = |point: f64| Probe { point, value: function(point) };
    let mut left = probe(upper - RATIO * (upper - lower));
    let mut right = probe(lower + RATIO * (upper - lower));
    for _ in 0..steps {
        if left.value >= right.value {
            upper = right.point;
            right = left;
            left = probe(upper - RATIO * (upper - lower));
        } else {
            lower = left.point;
            left = right;
            right = probe(lower + RATIO * (upper - lower));
        }
    }
    left.value.max(right.value)
}

#[cfg(test)]
mod tests {
    use crate::numeric::testing::assert_close;

    #[test]
    fn finds_a_maximum_beside_undefined_ground() {
        let function = |x: f64| if x < 3.0 { x.sin() } else { f64::NEG_INFINITY };
        assert_close(super::maximum(function, 0.0..=10.0, 30), 1.0, 1e-9);
    }
}
