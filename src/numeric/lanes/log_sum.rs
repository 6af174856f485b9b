//! A sum of logarithms kept as a product, which needs one logarithm in all.

use super::definition::{GROUP, Lanes};

/// The total over running products in vector lanes.
pub(crate) struct LogSum {
    mantissa: f64,
    exponent: i64,
}

impl LogSum {
    pub(crate) const ZERO: Self = Self { mantissa: 1.0, exponent: 0 };

    /// Takes the powers of two out of running products, before they can leave the range of a float.
    /// A lane that is not a normal positive number becomes NaN.
    #[inline(always)]
    pub(crate) fn reduce<L: Lanes>(&mut self, products: &mut L) {
        const FRACTION_BITS: u64 = (1 << 52) - 1;
        let mut row = products.to_row();
        for product in &mut row[..L::COUNT] {
            let bits = product.to_bits();
            let biased = (bits >> 52) as i64;
            let mantissa = f64::from_bits(bits & FRACTION_BITS | 1.0_f64.to_bits());
            *product = if (1..2047).contains(&biased) { mantissa } else { f64::NAN };
            self.exponent += biased - 1023;
        }
        *products = products.load(&row);
    }

    /// Adds the logarithms of products that have just been reduced. Each part of a row is added once.
    #[inline(always)]
    pub(crate) fn add<L: Lanes>(&mut self, products: L) {
        for [first, second, third, fourth] in products.to_row()[..L::COUNT].as_chunks::<GROUP>().0 {
            self.mantissa *= (first * second) * (third * fourth);
        }
    }

    pub(crate) fn total(&self) -> f64 {
        libm::log(self.mantissa) + self.exponent as f64 * std::f64::consts::LN_2
    }
}

#[cfg(test)]
mod tests {
    use super::super::definition::Kernel;
    use super::super::portable;
    use super::*;
    use crate::numeric::testing::assert_close;

    struct Total<'a>(&'a [[f64; GROUP]]);

    impl Kernel for Total<'_> {
        type Output = f64;

        fn run<L: Lanes>(self, zero: L) -> f64 {
            let mut sum = LogSum::ZERO;
            let mut products = zero.splat(1.0);
            for factors in self.0 {
                products = products * zero.load(factors);
                sum.reduce(&mut products);
            }
            sum.add(products);
            sum.total()
        }
    }

    #[test]
    fn a_log_sum_survives_products_beyond_the_range_of_a_float() {
        let total = portable::run(Total(&[[1e300, 1e300, 1e-100, 1.0]; 1000]));
        assert_close(total, 500_000.0 * std::f64::consts::LN_10, 1e-13);
    }

    #[test]
    fn a_log_sum_of_a_bad_factor_is_not_a_number() {
        for bad in [0.0, -1.0, f64::INFINITY, f64::NAN] {
            assert!(portable::run(Total(&[[1.0, bad, 1.0, 1.0], [2.0; GROUP]])).is_nan());
        }
    }
}
