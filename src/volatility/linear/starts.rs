//! Cold starts for the linear recursion, each with a long-run state of one.

use crate::numeric::matrix::{CAPACITY, Vector};
use crate::volatility::parameters::{ALPHA_NEG, ALPHA_POS, BETA, OMEGA};

struct Dynamics {
    alpha: f64,
    beta: f64,
}

/// The basins where real windows' best fits are found: the usual persistent one first, then short
/// memory, slow drift and pure ARCH.
const BASINS: [Dynamics; 4] = [
    Dynamics { alpha: 0.08, beta: 0.89 },
    Dynamics { alpha: 0.15, beta: 0.6 },
    Dynamics { alpha: 0.01, beta: 0.988 },
    Dynamics { alpha: 0.3, beta: 0.0 },
];

/// The starts of a filter that fits α and β, given the mean of its shock term at σ = 1.
pub(in crate::volatility) fn usual_start(rank: usize, mean_shock_term: f64) -> Option<Vector> {
    let &Dynamics { alpha, beta } = BASINS.get(rank)?;
    let mut start = [0.0; CAPACITY];
    start[OMEGA] = 1.0 - alpha * mean_shock_term - beta;
    start[ALPHA_POS] = alpha;
    start[ALPHA_NEG] = alpha;
    start[BETA] = beta;
    Some(start)
}

/// The one start of a filter that does not fit α and β: a constant volatility.
pub(in crate::volatility) fn constant_start(rank: usize) -> Option<Vector> {
    let mut start = [0.0; CAPACITY];
    start[OMEGA] = 1.0;
    (rank == 0).then_some(start)
}
