//! Volatility filters, fitted by constrained maximum likelihood.
//!
//! A [`VolatilityModel`] joins a `filter`, a `mean` and an `innovation` distribution. Each filter
//! names the family of its recursion, which does the computing; `linear` has a vector kernel, and
//! the others run through `sequential`. The filter `pooled` is trained, and not fitted.

mod dynamics;
mod early_stop;
mod error;
mod estimator;
mod filter;
mod fit;
mod innovation;
mod linear;
mod mean;
mod model;
mod parameters;
mod pooled;
mod sample;
mod search;
mod sequential;
#[cfg(test)]
pub(crate) mod tests;
mod wanted;

pub use error::VolatilityError;
pub(crate) use estimator::Estimator;
pub use filter::Filter;
pub use fit::VolatilityFit;
pub use innovation::Likelihood;
pub(crate) use innovation::skewed_t::SkewedT;
pub use mean::Mean;
pub use model::VolatilityModel;
pub(crate) use parameters::Parameters;
pub(crate) use pooled::{
    Coefficients, Excursions, PooledFilter, PooledPeriod, RangeRecord, RunningMeans, TrainingPlan,
    TrainingSeries, train,
};
pub(crate) use sample::Sample;
pub(crate) use search::Precision;
pub(crate) use wanted::WantedResiduals;
