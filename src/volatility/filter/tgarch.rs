//! Threshold GARCH: σ′ = ω + (α + γ·[e < 0])|e| + βσ, with γ ≥ −α (Zakoian, 1994).
//!
//! |e| has a kink wherever the mean meets a return. The other parameters are smooth there.

use super::{Definition, Recursion};
use crate::numeric::newton::Region;
use crate::volatility::linear::{LinearForm, usual_start};
use crate::volatility::parameters::{ALPHA_NEG, ALPHA_POS, BETA, OMEGA};

pub(super) const DEFINITION: Definition = Definition {
    recursion: Recursion::Linear(LinearForm::AsymmetricVolatility),
    is_conditional: true,
    has_free_dynamics: true,
    has_kinks: true,
    has_decay: false,
    has_omega: true,
    set_limits,
    cold_start: |rank| usual_start(rank, mean_shock_term()),
};

/// The mean of |e|/σ for normal shocks.
fn mean_shock_term() -> f64 {
    std::f64::consts::FRAC_2_PI.sqrt()
}

fn set_limits(region: &mut Region, _decay: f64) {
    region.allow(OMEGA, 1e-5..=100.0);
    // The limit on persistence bounds β from above, so its box is left wide.
    region.allow(BETA, 0.0..=4.0);
    region.weights[BETA] = 1.0;
    for side in [ALPHA_POS, ALPHA_NEG] {
        // That limit alone would let one side reach 2, and forecast more than the shock behind it.
        region.allow(side, 0.0..=1.0);
        region.weights[side] = 0.5 * mean_shock_term();
    }
}
