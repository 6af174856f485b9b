//! A window's shocks divided by their volatility.

use std::marker::PhantomData;

use super::form::{Form, LinearForm, with_form};
use super::recursion::VectorRecursion;
use crate::numeric::lanes::{Kernel, Lanes, WIDTH, dispatch};
use crate::numeric::matrix::Vector;
use crate::volatility::{Mean, Sample};

impl LinearForm {
    /// Writes the residuals, oldest first and multiplied by `sign`, with σ held at `floor` or
    /// above. Gives the state for the period after the window, in the unit of the returns as they
    /// were given.
    pub(in crate::volatility) fn standardize(
        self,
        mean: Mean,
        sample: &Sample,
        point: &Vector,
        sign: f64,
        floor: f64,
        residuals: &mut Vec<f64>,
    ) -> f64 {
        let next_state = with_form!(self, mean, F => {
            let form = PhantomData;
            dispatch(Standardization::<F> { sample, point, sign, floor, residuals, form })
        });
        next_state * self.state_of(sample.scale)
    }
}

struct Standardization<'a, F> {
    sample: &'a Sample,
    point: &'a Vector,
    sign: f64,
    floor: f64,
    residuals: &'a mut Vec<f64>,
    form: PhantomData<F>,
}

impl<F: Form> Kernel for Standardization<'_, F> {
    type Output = f64;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> f64 {
        let rows = self.sample.returns.len();
        self.residuals.resize(WIDTH * rows, 0.0);
        let (first, rest) = self.residuals.split_at_mut(rows);
        let (second, rest) = rest.split_at_mut(rows);
        let (third, fourth) = rest.split_at_mut(rows);

        let sign = zero.splat(self.sign);
        let floor = zero.splat(self.floor);
        let recursion = VectorRecursion::new(zero, self.sample, self.point);
        let mut state = recursion.start::<F>();
        let next_row = self.sample.first_padded_row();
        let mut next_state = zero;
        for row in 0..rows {
            if row == next_row {
                next_state = state.value;
            }
            let shock = recursion.shock::<F>(row);
            let volatility = if F::ABSOLUTE { state.value } else { state.value.sqrt() };
            let floored = (volatility - floor).if_negative(floor, volatility);
            [first[row], second[row], third[row], fourth[row]] =
                (sign * shock.value / floored).store();
            recursion.advance::<F>(&mut state, shock);
        }
        self.residuals.truncate(self.sample.count);
        next_state.store()[WIDTH - 1]
    }
}
