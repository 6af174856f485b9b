//! GARCH(1,1): σ²′ = ω + αe² + βσ² (Bollerslev, 1986).

use super::{Definition, Recursion};
use crate::numeric::newton::Region;
use crate::volatility::linear::{LinearForm, usual_start};
use crate::volatility::parameters::{ALPHA_POS, BETA, OMEGA};

pub(super) const DEFINITION: Definition = Definition {
    recursion: Recursion::Linear(LinearForm::SymmetricVariance),
    is_conditional: true,
    has_free_dynamics: true,
    has_kinks: false,
    has_decay: false,
    has_omega: true,
    set_limits,
    cold_start: |rank| usual_start(rank, MEAN_SHOCK_TERM),
};

/// The mean of e²/σ².
const MEAN_SHOCK_TERM: f64 = 1.0;

fn set_limits(region: &mut Region, _decay: f64) {
    region.allow(OMEGA, 1e-8..=100.0);
    // The limit α + β ≤ 1 bounds these from above, so their box is left wide.
    region.allow(ALPHA_POS, 0.0..=4.0);
    region.allow(BETA, 0.0..=4.0);
    region.weights[ALPHA_POS] = MEAN_SHOCK_TERM;
    region.weights[BETA] = 1.0;
}
