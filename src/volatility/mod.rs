//! Volatility filters, fitted by constrained maximum likelihood.
//!
//! A [`VolatilityModel`] joins a `filter`, a `mean` and an `innovation` distribution. Each filter
//! names the family of its recursion, which does the computing; `linear` is the one family.

mod error;
mod estimator;
mod filter;
mod fit;
mod innovation;
mod linear;
mod mean;
mod model;
mod parameters;
mod sample;
#[cfg(test)]
pub(crate) mod tests;

pub use error::VolatilityError;
pub(crate) use estimator::Estimator;
pub use filter::Filter;
pub use fit::VolatilityFit;
pub use innovation::Likelihood;
pub use mean::Mean;
pub use model::VolatilityModel;
pub(crate) use sample::Sample;
