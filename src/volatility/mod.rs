//! Volatility filters, fitted by constrained maximum likelihood.
//!
//! Every filter is one recursion on a state s, which is σ² or, for TGARCH, σ:
//!
//! s′ = ω + (α + γ·[e < 0])·news(e) + β·s,  with news(e) = e² or |e|.
//!
//! The filters differ only in which parameters are free, so they share one likelihood kernel.

mod estimator;
mod filter;
mod fit;
mod likelihood;
mod recursion;
mod residuals;
mod sample;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use estimator::Estimator;
pub use filter::{Filter, Likelihood, Mean, VolatilityModel};
pub use fit::{VolatilityError, VolatilityFit};
pub(crate) use sample::Sample;
