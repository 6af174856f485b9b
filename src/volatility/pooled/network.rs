//! The function from the inputs x to σ, in the unit of their scale:
//!
//! σ = (Σ wᵢxᵢ)·exp(c + Σ vⱼhⱼ), where hⱼ = aⱼ/√(1 + aⱼ²) and aⱼ = bⱼ + Σ Wᵢⱼ·(xᵢ − 1)/(xᵢ + 1).
//!
//! No wᵢ is negative, and the second factor is held between 1/3 and 3. So σ is always within a factor
//! of three of a weighted sum of past moves, whatever the inputs.

#![expect(clippy::needless_range_loop, reason = "`zip` is not always inlined into vector code")]

use crate::numeric::lanes::{GROUP, Kernel, Lanes, dispatch};

/// The number of units h.
pub(super) const UNITS: usize = 24;
/// The most vectors that the units take up.
pub(super) const UNIT_VECTORS: usize = UNITS / GROUP;
/// One number for each unit.
pub(super) type PerUnit = [f64; UNITS];

/// The most by which the units can raise or lower σ.
const LARGEST_FACTOR: f64 = 3.0;

/// The coefficients of the function.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Network {
    /// w, for each input.
    pub linear: Vec<f64>,
    /// W, for each input.
    pub hidden: Vec<PerUnit>,
    /// b, v and c.
    pub biases: PerUnit,
    pub outputs: PerUnit,
    pub offset: f64,
}

/// The function's parts at some inputs.
pub(super) struct Evaluation {
    /// Σ wᵢxᵢ.
    pub sum: f64,
    pub units: PerUnit,
    /// c + Σ vⱼhⱼ.
    pub exponent: f64,
}

/// An input as the units see it: between −1 and 1, and 0 at the series' usual size.
#[inline(always)]
fn bounded<L: Lanes>(inputs: L) -> L {
    let one = inputs.splat(1.0);
    (inputs - one) / (inputs + one)
}

impl Network {
    /// σ for inputs, of which it reads as many as it has weights for.
    #[inline]
    pub(super) fn volatility(&self, inputs: &[f64]) -> f64 {
        let Evaluation { sum, exponent, .. } = dispatch(Call { network: self, inputs });
        sum * libm::exp(exponent).clamp(1.0 / LARGEST_FACTOR, LARGEST_FACTOR)
    }

    /// Evaluates it, where `seen` holds the inputs as the units see them.
    #[inline(always)]
    pub(super) fn evaluate<L: Lanes>(&self, zero: L, inputs: &[f64], seen: &[f64]) -> Evaluation {
        let count = self.linear.len();
        let mut activations = [zero; UNIT_VECTORS];
        for vector in 0..UNITS / L::COUNT {
            activations[vector] = zero.load(&self.biases[vector * L::COUNT..]);
        }
        let hidden = &self.hidden[..count];
        let seen = &seen[..count];
        for index in 0..count {
            let input = zero.splat(seen[index]);
            for vector in 0..UNITS / L::COUNT {
                let weights = zero.load(&hidden[index][vector * L::COUNT..]);
                activations[vector] = input.mul_add(weights, activations[vector]);
            }
        }
        let mut units = [0.0; UNITS];
        for vector in 0..UNITS / L::COUNT {
            let activation = activations[vector];
            let values = activation / activation.mul_add(activation, zero.splat(1.0)).sqrt();
            values.store(&mut units[vector * L::COUNT..]);
        }
        let exponent = self.offset + dot(&units, &self.outputs);
        Evaluation { sum: dot(&inputs[..count], &self.linear), units, exponent }
    }
}

/// The dot product, in the same four running sums on every path.
#[inline(always)]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    let left = left.as_chunks::<GROUP>().0;
    let right = &right.as_chunks::<GROUP>().0[..left.len()];
    let mut sums = [0.0; GROUP];
    for group in 0..left.len() {
        for lane in 0..GROUP {
            sums[lane] = left[group][lane].mul_add(right[group][lane], sums[lane]);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// The most inputs that a network has.
pub(super) const MOST_INPUTS: usize = super::means::RANGE_INPUTS * super::means::MEMORIES;

struct Call<'a> {
    network: &'a Network,
    inputs: &'a [f64],
}

impl Kernel for Call<'_> {
    type Output = Evaluation;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Evaluation {
        let inputs = &self.inputs[..self.network.linear.len()];
        let mut seen = [0.0; MOST_INPUTS];
        for vector in 0..inputs.len() / L::COUNT {
            let first = vector * L::COUNT;
            bounded(zero.load(&inputs[first..])).store(&mut seen[first..]);
        }
        self.network.evaluate(zero, inputs, &seen)
    }
}
