//! The one sum that the GPD and EPD likelihoods are made of.

use crate::numeric::lanes::{Kernel, Lanes, LogSum, Row, WIDTH, dispatch};
use crate::numeric::scalar::Curve;

/// The mean of log(1 + c·v) over the values v, and its derivatives by the coefficient c.
pub(crate) fn mean_log(values: &[f64], coefficient: f64) -> Curve {
    dispatch(MeanLog { values, coefficient })
}

struct MeanLog<'a> {
    values: &'a [f64],
    coefficient: f64,
}

impl Kernel for MeanLog<'_> {
    type Output = Curve;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Curve {
        let one = zero.splat(1.0);
        let coefficient = zero.splat(self.coefficient);
        let (rows, rest) = self.values.as_chunks::<WIDTH>();
        // A value of zero adds nothing to any of the sums.
        let padded: [Row; 1] = [std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0))];
        let mut logarithms = LogSum::ZERO;
        let mut slope = 0.0;
        let mut curvature = 0.0;
        for part in L::parts() {
            let mut product = one;
            let mut ratios = zero;
            let mut squares = zero;
            for block in rows.chunks(16).chain([&padded[..]]) {
                for row in block {
                    let value = zero.load(&row[part..]);
                    let factor = one + coefficient * value;
                    let ratio = value / factor;
                    product = product * factor;
                    ratios = ratios + ratio;
                    squares = squares - ratio * ratio;
                }
                logarithms.reduce(&mut product);
            }
            logarithms.add(product);
            ratios.add_to(&mut slope);
            squares.add_to(&mut curvature);
        }
        let count = self.values.len() as f64;
        Curve {
            value: logarithms.total() / count,
            slope: slope / count,
            curvature: curvature / count,
        }
    }
}
