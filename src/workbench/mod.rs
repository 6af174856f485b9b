//! One sample's tail under every estimator, and every estimator on a known distribution. Results
//! are data; `report` shows them.

mod analysis;
pub(crate) mod anderson_darling;
mod cautions;
mod distribution;
mod error;
pub(crate) mod estimator;
mod figures;
pub(crate) mod interval;
mod jarque_bera;
mod losses;
pub(crate) mod measure;
pub(crate) mod paths;
pub(crate) mod plots;
mod request;
mod sorted;
pub(crate) mod study;
pub(crate) mod summary;
#[cfg(test)]
mod test_samples;
pub(crate) mod threshold;
mod unavailable;

pub(crate) use analysis::{Analysis, Request};
pub(crate) use error::WorkbenchError;
pub(crate) use losses::{Filtering, Losses};
pub(crate) use request::Measures;
use sorted::{SampleTail, SortedLosses, ThresholdRule};
pub(crate) use unavailable::{Figure, Unavailable};
