//! Each exposure's P&L in each scenario, and the losses that they sum to.

use std::sync::{Arc, OnceLock};

use crate::instrument::Exposure;
use crate::numeric::lanes::{Kernel, Lanes, dispatch};
use crate::tail::TailRequest;

/// The P&L of one unit of exposure on each date. One that portfolios share may begin before a matrix does.
pub(super) struct PnlVector {
    /// The P&L less the drift. Single precision halves the memory that repricing has to read.
    pub gains: Vec<f32>,
    /// The expected P&L.
    pub drift: f64,
    /// The ES at each level of a long unit by itself and of a short one, where every date is a scenario.
    pub long_es: OnceLock<Option<Vec<f64>>>,
    pub short_es: OnceLock<Option<Vec<f64>>>,
    /// What the direct forecast needs, under the one member that it goes with.
    pub unfiltered: Option<Arc<UnfilteredPnl>>,
}

/// The P&L that one unit of exposure would really have had in each past period.
pub(super) struct UnfilteredPnl {
    pub pnl: Arc<PnlVector>,
    /// The volatility that had been forecast for it then, and that of the next period.
    pub volatilities: Vec<f32>,
    pub next_volatility: f64,
}

/// The P&L of every exposure, under one member of the blend.
pub(super) struct PnlMatrix {
    pub weight: f64,
    pub tail_request: TailRequest,
    /// The vector of each exposure.
    pub vectors: Vec<Arc<PnlVector>>,
    /// The number of its rows, which are the last so many of each vector.
    pub row_count: usize,
    /// The rows that count as scenarios.
    pub rows: Vec<usize>,
    /// What every exposure's gain in each scenario is multiplied by, unless that is 1.
    pub scenario_scales: Option<Vec<f64>>,
    /// Whether it is the direct forecast, and so holds for these very exposures only.
    pub is_direct: bool,
}

/// The loss in each scenario, as the expected loss and the rest.
#[derive(Clone)]
pub(super) struct ScenarioLosses {
    pub unexpected: Vec<f64>,
    pub expected: f64,
}

impl PnlVector {
    pub(super) fn new(gains: Vec<f32>, drift: f64) -> Self {
        Self { gains, drift, long_es: OnceLock::new(), short_es: OnceLock::new(), unfiltered: None }
    }
}

impl PnlMatrix {
    /// The gain of one unit of an exposure in each row, less its drift and before any scale.
    #[inline]
    pub(super) fn gains(&self, exposure: usize) -> &[f32] {
        latest(&self.vectors[exposure].gains, self.row_count)
    }

    #[inline]
    pub(super) fn scale_of(&self, scenario: usize) -> f64 {
        self.scenario_scales.as_ref().map_or(1.0, |scales| scales[scenario])
    }

    /// The gain of one unit of an exposure in a scenario, less its drift.
    #[inline]
    pub(super) fn unit_gain(&self, exposure: usize, scenario: usize) -> f64 {
        self.scale_of(scenario) * f64::from(self.gains(exposure)[self.rows[scenario]])
    }

    /// This matrix with every scenario `factor` times as far from the expected one.
    pub(super) fn scaled(self, factor: f64) -> Self {
        let scenario_scales = (factor != 1.0).then(|| vec![factor; self.rows.len()]);
        Self { scenario_scales, ..self }
    }

    pub(super) fn losses(&self, exposures: &[Exposure]) -> ScenarioLosses {
        let by_row = dispatch(Summation { matrix: self, exposures });
        let drifts = self
            .vectors
            .iter()
            .zip(exposures)
            .map(|(vector, exposure)| exposure.amount * vector.drift);
        let scaled = |(scenario, &row): (usize, &usize)| self.scale_of(scenario) * by_row[row];
        ScenarioLosses {
            unexpected: self.rows.iter().enumerate().map(scaled).collect(),
            expected: 0.0 - drifts.sum::<f64>(),
        }
    }
}

/// The last `count` of some values.
#[inline(always)]
pub(super) fn latest(values: &[f32], count: usize) -> &[f32] {
    &values[values.len().saturating_sub(count)..]
}

/// The indices of the `count` largest losses, largest first.
pub(super) fn worst_first(losses: &[f64], count: usize) -> Vec<usize> {
    let order = |left: &usize, right: &usize| {
        losses[*right].total_cmp(&losses[*left]).then(left.cmp(right))
    };
    let mut indices: Vec<usize> = (0..losses.len()).collect();
    if count < indices.len() {
        indices.select_nth_unstable_by(count, order);
        indices.truncate(count);
    }
    indices.sort_unstable_by(order);
    indices
}

/// The sum of the exposures' losses in each row. It is a kernel only so that the compiler may use the
/// widest instructions on its loops.
struct Summation<'a> {
    matrix: &'a PnlMatrix,
    exposures: &'a [Exposure],
}

impl Kernel for Summation<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Vec<f64> {
        let length = self.matrix.row_count;
        let mut losses = vec![0.0; length];
        let (vectors, other_vectors) = self.matrix.vectors.as_chunks::<4>();
        let (exposures, other_exposures) = self.exposures.as_chunks::<4>();
        for (vectors, exposures) in vectors.iter().zip(exposures) {
            let gains = [0, 1, 2, 3].map(|index| &latest(&vectors[index].gains, length)[..length]);
            for (row, loss) in losses.iter_mut().enumerate() {
                let term = |index: usize| exposures[index].amount * f64::from(gains[index][row]);
                *loss -= (term(0) + term(1)) + (term(2) + term(3));
            }
        }
        for (vector, exposure) in other_vectors.iter().zip(other_exposures) {
            for (loss, &gain) in losses.iter_mut().zip(latest(&vector.gains, length)) {
                *loss -= exposure.amount * f64::from(gain);
            }
        }
        losses
    }
}
