//! GJR-GARCH: σ²′ = ω + (α + γ·[e < 0])e² + βσ², with γ ≥ −α (Glosten, Jagannathan and Runkle,
//! 1993).

use super::{Definition, Recursion};
use crate::numeric::newton::Region;
use crate::volatility::linear::{LinearForm, usual_start};
use crate::volatility::parameters::{ALPHA_NEG, ALPHA_POS, BETA, OMEGA};

pub(super) const DEFINITION: Definition = Definition {
    recursion: Recursion::Linear(LinearForm::AsymmetricVariance),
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
    // The limit on persistence bounds β from above, so its box is left wide.
    region.allow(BETA, 0.0..=4.0);
    region.weights[BETA] = 1.0;
    for side in [ALPHA_POS, ALPHA_NEG] {
        // That limit alone would let one side reach 2, and forecast more than the shock behind it.
        region.allow(side, 0.0..=1.0);
        region.weights[side] = 0.5 * MEAN_SHOCK_TERM;
    }
}
