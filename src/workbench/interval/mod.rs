//! Intervals for ξ, VaR and ES.

mod bootstrap;
mod delta;
mod ends;
mod inference;
mod posterior;
mod profile;
#[cfg(test)]
mod tests;

pub(super) use bootstrap::{Bootstrap, Resampled};
pub(super) use delta::Curvature;
pub(crate) use ends::{Interval, Method};
pub(super) use ends::{critical_value, tail_shares};
pub(super) use inference::Inference;
pub(super) use posterior::Posterior;
