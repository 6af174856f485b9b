//! Maxima in one dimension, without derivatives.

/// The greatest value of a function with one maximum in a range, by golden-section search.
///
/// The function may be −∞ towards the upper end, since a tie moves the search down.
pub(crate) fn maximum(
    function: impl Fn(f64) -> f64,
    (mut lower, mut upper): (f64, f64),
    steps: usize,
) -> f64 {
    const RATIO: f64 = 0.618_033_988_749_894_9;
    let probe = |point: f64| (point, function(point));
    let mut left = probe(upper - RATIO * (upper - lower));
    let mut right = probe(lower + RATIO * (upper - lower));
    for _ in 0..steps {
        if left.1 >= right.1 {
            upper = right.0;
            (left, right) = (probe(upper - RATIO * (upper - lower)), left);
        } else {
            lower = left.0;
            (left, right) = (right, probe(lower + RATIO * (upper - lower)));
        }
    }
    left.1.max(right.1)
}

#[cfg(test)]
mod tests {
    use crate::numeric::testing::assert_close;

    #[test]
    fn finds_a_maximum_beside_undefined_ground() {
        let function = |x: f64| if x < 3.0 { x.sin() } else { f64::NEG_INFINITY };
        assert_close(super::maximum(function, (0.0, 10.0), 30), 1.0, 1e-9);
    }
}
