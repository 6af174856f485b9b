//! No filter: σ² = ω throughout the window.

use super::{Definition, Recursion};
use crate::numeric::newton::Region;
use crate::volatility::linear::{LinearForm, constant_start};
use crate::volatility::parameters::OMEGA;

pub(super) const DEFINITION: Definition = Definition {
    recursion: Recursion::Linear(LinearForm::SymmetricVariance),
    is_conditional: false,
    has_free_dynamics: false,
    has_kinks: false,
    has_decay: false,
    has_omega: true,
    set_limits,
    cold_start: constant_start,
};

fn set_limits(region: &mut Region, _decay: f64) {
    region.allow(OMEGA, 1e-8..=100.0);
}
