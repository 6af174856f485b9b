//! The exponentially weighted moving average of RiskMetrics: σ²′ = λσ² + (1 − λ)e², with λ given.

use super::{Definition, Recursion};
use crate::numeric::newton::Region;
use crate::volatility::linear::{LinearForm, constant_start};
use crate::volatility::parameters::{ALPHA_POS, BETA, OMEGA};

pub(super) const DEFINITION: Definition = Definition {
    recursion: Recursion::Linear(LinearForm::SymmetricVariance),
    is_conditional: true,
    has_free_dynamics: false,
    has_kinks: false,
    has_decay: true,
    has_omega: false,
    set_limits,
    cold_start: constant_start,
};

fn set_limits(region: &mut Region, decay: f64) {
    // Too small to change a forecast, but it keeps a long flat run's likelihood finite.
    region.pin(OMEGA, 1e-15);
    region.pin(ALPHA_POS, 1.0 - decay);
    region.pin(BETA, decay);
}
