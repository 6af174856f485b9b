//! Each leg's gain in each scenario, and the book's losses that follow.

use std::sync::{Arc, OnceLock};

use super::Exposure;
use crate::numeric::lanes::{Kernel, Lanes, dispatch};
use crate::tail::{Confidence, TailRequest};

/// The gains of one unit of exposure.
pub(super) struct PnlVector {
    /// Less the drift. Single precision halves the memory that repricing has to read.
    pub gains: Vec<f32>,
    pub drift: f64,
    /// The ES at each level of a long unit by itself, and of a short one.
    pub alone: [OnceLock<Option<Vec<f64>>>; 2],
}

/// The scenarios under one member of the blend.
pub(super) struct PnlMatrix {
    pub weight: f64,
    pub request: TailRequest,
    /// One for each leg.
    pub columns: Vec<Arc<PnlVector>>,
    /// The rows that count as scenarios.
    pub rows: Vec<usize>,
}

impl PnlMatrix {
    /// The loss in each scenario less the expected loss, and that expected loss.
    pub(super) fn losses(&self, legs: &[Exposure]) -> (Vec<f64>, f64) {
        let all = dispatch(Summation { columns: &self.columns, legs });
        let drifts = self.columns.iter().zip(legs).map(|(own, leg)| leg.exposure * own.drift);
        (self.rows.iter().map(|&row| all[row]).collect(), 0.0 - drifts.sum::<f64>())
    }

    /// For each of the rising levels, each leg's mean loss less its drift over exactly the worst share
    /// of scenarios. These are Euler's shares of the empirical ES, and sum to it.
    pub(super) fn tail_means(
        &self,
        legs: &[Exposure],
        losses: &[f64],
        levels: &[Confidence],
    ) -> Vec<Vec<f64>> {
        let masses: Vec<f64> =
            levels.iter().map(|own| own.tail_probability() * losses.len() as f64).collect();
        let worst = worst_first(losses, masses.first().map_or(0, |mass| mass.ceil() as usize));
        let rows: Vec<usize> = worst.into_iter().map(|scenario| self.rows[scenario]).collect();
        let (mut means, mut gains) =
            (vec![Vec::with_capacity(legs.len()); levels.len()], Vec::new());
        for (column, leg) in self.columns.iter().zip(legs) {
            // Fetched by themselves, the scattered values need not wait for each other.
            gains.clear();
            gains.extend(rows.iter().map(|&row| column.gains[row]));
            for (means, &mass) in means.iter_mut().zip(&masses) {
                let whole: f64 =
                    gains.iter().take(mass as usize).map(|&gain| f64::from(gain)).sum();
                let part =
                    gains.get(mass as usize).map_or(0.0, |&gain| mass.fract() * f64::from(gain));
                means.push(0.0 - leg.exposure * (whole + part) / mass);
            }
        }
        means
    }
}

/// The places of the `count` largest losses.
pub(super) fn worst_first(losses: &[f64], count: usize) -> Vec<usize> {
    let order = |left: &usize, right: &usize| {
        losses[*right].total_cmp(&losses[*left]).then(left.cmp(right))
    };
    let mut places: Vec<usize> = (0..losses.len()).collect();
    if count < places.len() {
        places.select_nth_unstable_by(count, order);
        places.truncate(count);
    }
    places.sort_unstable_by(order);
    places
}

pub(super) fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// A kernel only so that the compiler may use the widest instructions on its loops.
struct Summation<'a> {
    columns: &'a [Arc<PnlVector>],
    legs: &'a [Exposure],
}

impl Kernel for Summation<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Vec<f64> {
        let length = self.columns.first().map_or(0, |column| column.gains.len());
        let mut losses = vec![0.0; length];
        let (columns, other_columns) = self.columns.as_chunks::<4>();
        let (legs, other_legs) = self.legs.as_chunks::<4>();
        for (columns, legs) in columns.iter().zip(legs) {
            let gains = [0, 1, 2, 3].map(|own| &columns[own].gains[..length]);
            for (row, loss) in losses.iter_mut().enumerate() {
                let term = |own: usize| legs[own].exposure * f64::from(gains[own][row]);
                *loss -= (term(0) + term(1)) + (term(2) + term(3));
            }
        }
        for (column, leg) in other_columns.iter().zip(other_legs) {
            for (loss, &gain) in losses.iter_mut().zip(&column.gains) {
                *loss -= leg.exposure * f64::from(gain);
            }
        }
        losses
    }
}
