//! What a return is multiplied by to take its time of day out of it.

/// The low bits of a float that a multiplier lacks, which leaves it nine after the point.
const DROPPED_BITS: u32 = 43;

/// A positive number that is rounded by at most 0.1%, so that a packed bar can keep it in under two
/// bytes in place of the product. Its own standard error is a hundred times that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Multiplier(f64);

impl Multiplier {
    /// The one nearest to a ratio, if that is positive and finite.
    pub(crate) fn nearest(ratio: f64) -> Option<Self> {
        let code = ratio.to_bits().checked_add(1 << (DROPPED_BITS - 1))? >> DROPPED_BITS;
        Some(Self::from_code(code as i64)).filter(|it| it.0.is_normal() && it.0 > 0.0)
    }

    #[inline(always)]
    pub(super) fn from_code(code: i64) -> Self {
        Self(f64::from_bits((code as u64) << DROPPED_BITS))
    }

    /// A whole number that rises with it.
    pub(super) fn code(self) -> i64 {
        (self.0.to_bits() >> DROPPED_BITS) as i64
    }

    #[inline(always)]
    pub(crate) fn times(self, value: f64) -> f64 {
        self.0 * value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stays_one_and_no_ratio_moves_by_more_than_stated() {
        assert_eq!(Multiplier::nearest(1.0).unwrap().times(0.1), 0.1);
        for step in 1..20_000 {
            let ratio = 0.0123 * f64::from(step);
            let rounded = Multiplier::nearest(ratio).unwrap().times(1.0);
            assert!((rounded / ratio - 1.0).abs() <= 0.001, "{ratio}");
        }
        for ratio in [0.0, -1.0, f64::NAN, f64::INFINITY, f64::MAX, 1e-320] {
            assert_eq!(Multiplier::nearest(ratio), None, "{ratio}");
        }
    }
}
