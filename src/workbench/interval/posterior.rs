//! Credible intervals, from a posterior on a grid of GPDs.

use crate::numeric::distribution::normal_upper_quantile;
use crate::tail::Gpd;
use crate::workbench::distribution::OverThreshold;
use crate::workbench::measure::Quantity;
use crate::workbench::{Figure, Unavailable};

const SLICES: usize = 8;
const SLICE_STEPS: usize = 21;

/// GPDs with their posterior probabilities.
pub(in crate::workbench) struct Posterior {
    pub cells: Vec<(Gpd, f64)>,
    pub tail: OverThreshold,
    pub sample_size: usize,
}

impl Posterior {
    /// The values that these shares of the posterior lie below; +∞ where ES does not exist.
    pub(super) fn percentiles(&self, quantity: Quantity, shares: [f64; 2]) -> [Figure; 2] {
        let OverThreshold { threshold, share, .. } = self.tail;
        // The chance of exceeding the threshold is uncertain too. Its logarithm is nearly normal
        // and independent of the rest, so each cell takes one value from each slice of that
        // distribution.
        let spread = ((1.0 - share) / (share * self.sample_size as f64)).sqrt();
        let chance = |step: usize| {
            let z = normal_upper_quantile((step as f64 + 0.5) / (SLICES * SLICE_STEPS) as f64);
            (share * libm::exp(spread * (z - 0.5 * spread))).min(1.0)
        };
        let chances: Vec<f64> = (0..SLICES * SLICE_STEPS).map(chance).collect();
        let slices = if quantity == Quantity::Shape { 1 } else { SLICES };
        let mut values = Vec::new();
        for (index, &(distribution, weight)) in self.cells.iter().enumerate() {
            let taken =
                chances.iter().skip(8 * index % SLICE_STEPS).step_by(SLICE_STEPS).take(slices);
            values.extend(taken.map(|&chance| {
                (quantity.of_gpd(threshold, chance, distribution), weight / slices as f64)
            }));
        }
        values.sort_unstable_by(|(left, _), (right, _)| left.total_cmp(right));
        shares.map(|share| {
            let mut left = share;
            let found = values.iter().find(|(_, weight)| {
                left -= weight;
                left <= 0.0
            });
            found.map(|(value, _)| *value).ok_or(Unavailable::NoConvergence)
        })
    }
}
