//! A window's shocks divided by their volatility.

use std::cell::RefCell;
use std::marker::PhantomData;

use super::form::{Form, LinearForm, with_form};
use super::recursion::{State, VectorRecursion};
use crate::numeric::lanes::{Kernel, Lanes, Row, WIDTH, dispatch};
use crate::numeric::matrix::Vector;
use crate::numeric::order::{Largest, set_bits};
use crate::volatility::parameters::{MEAN, OMEGA};
use crate::volatility::wanted::WantedResiduals;
use crate::volatility::{Mean, Sample};

/// Memory that every window on a thread reuses. It carries nothing from one to the next.
#[derive(Default)]
struct Scratch {
    /// The state s at each of the sample's returns.
    states: Vec<Row>,
    /// For each row, a bit for each residual that is above the cutoff. Zeros fill up the last word.
    marks: Vec<u8>,
    /// The states of the residuals that are wanted.
    chosen: Vec<f64>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl LinearForm {
    /// Writes the `wanted` residuals, with σ held at the sample's floor or above. Gives the state for the
    /// period after the window, in the unit of the returns as they were given.
    pub(in crate::volatility) fn standardize(
        self,
        mean: Mean,
        sample: &Sample,
        point: &Vector,
        wanted: WantedResiduals,
        residuals: &mut Vec<f64>,
    ) -> f64 {
        let floor = self.state_of(sample.floor(point[MEAN]));
        let last = sample.index_of(sample.count - 1);
        let last_state = SCRATCH.with_borrow_mut(|scratch| {
            with_form!(self, mean, F => {
                let form = PhantomData;
                dispatch(Standardization::<F> { sample, point, wanted, floor, scratch, residuals, form });
            });
            scratch.states.as_flattened()[last]
        });
        let last_shock = sample.shock_at(last, point[MEAN]);
        self.next_state(point, point[OMEGA], last_state, last_shock) * self.state_of(sample.scale)
    }
}

struct Standardization<'a, F> {
    sample: &'a Sample,
    point: &'a Vector,
    wanted: WantedResiduals,
    /// The least state.
    floor: f64,
    scratch: &'a mut Scratch,
    residuals: &'a mut Vec<f64>,
    form: PhantomData<F>,
}

impl<F: Form> Kernel for Standardization<'_, F> {
    type Output = ();

    /// Roots and divisions are the slow part, so they come last, when it is known which are needed.
    #[inline(always)]
    fn run<L: Lanes>(mut self, zero: L) {
        let largest = self.wanted.largest.filter(|largest| largest.cutoff > 0.0);
        self.find_states(zero, largest.map_or(f64::INFINITY, |largest| largest.cutoff));
        let Self { sample, point, wanted, floor, scratch, residuals, .. } = self;
        let Scratch { states, marks, chosen } = scratch;
        let states = states.as_flattened();
        let words = marks.as_chunks().0;
        let mut marked = 0;
        for &word in words {
            marked += u64::from_le_bytes(word).count_ones() as usize;
        }
        let is_enough = largest.is_some_and(|Largest { count, .. }| marked >= count);
        let count = if is_enough { marked } else { sample.count };

        residuals.resize(count.next_multiple_of(WIDTH), 0.0);
        chosen.resize(residuals.len(), 1.0);
        let shocks = &mut residuals[..];
        let chosen = &mut chosen[..shocks.len()];
        let mean = if F::HAS_MEAN { point[MEAN] } else { 0.0 };
        let mut place = 0;
        let mut choose = |index: usize| {
            shocks[place] =
                if F::HAS_MEAN { sample.shock_at(index, mean) } else { sample.value_at(index) };
            chosen[place] = states[index];
            place += 1;
        };
        if is_enough {
            for (number, &word) in words.iter().enumerate() {
                for bit in set_bits(u64::from_le_bytes(word)) {
                    choose(64 * number + bit);
                }
            }
        } else {
            sample.indices().for_each(choose);
        }

        for vector in 0..shocks.len() / L::COUNT {
            let shocks = &mut shocks[vector * L::COUNT..];
            let state = zero.load(&chosen[vector * L::COUNT..]).max(zero.splat(floor));
            let volatility = if F::ABSOLUTE { state } else { state.sqrt() };
            (zero.splat(wanted.sign) * zero.load(shocks) / volatility).store(shocks);
        }
        residuals.truncate(count);
    }
}

impl<F: Form> Standardization<'_, F> {
    /// Runs the recursion, and marks the residuals that are above a positive `cutoff`.
    #[inline(always)]
    fn find_states<L: Lanes>(&mut self, zero: L, cutoff: f64) {
        let rows = self.sample.returns.len();
        let Scratch { states, marks, .. } = self.scratch;
        if states.len() < rows {
            states.resize(rows, [0.0; WIDTH]);
        }
        marks.clear();
        marks.resize(rows.next_multiple_of(size_of::<u64>()), 0);
        let states = &mut states[..rows];
        let marks = &mut marks[..rows];

        let sign = zero.splat(self.wanted.sign);
        let floor = zero.splat(self.floor);
        let cutoff = zero.splat(if F::ABSOLUTE { cutoff } else { cutoff * cutoff });
        let mut entry = State::initial::<F>(self.sample, self.point);
        for part in L::parts() {
            let recursion = VectorRecursion::new(zero, self.sample, self.point, part);
            let mut state = recursion.start::<F>(&mut entry);
            for row in 0..rows {
                let shock = recursion.shock::<F>(row);
                let loss = (sign * shock.value).max(zero);
                let term = if F::ABSOLUTE { loss } else { loss * loss };
                marks[row] |= term.above(cutoff * state.value.max(floor)) << part;
                state.value.store(&mut states[row][part..]);
                recursion.advance::<F>(&mut state, shock);
            }
        }
    }
}
