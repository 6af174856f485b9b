//! The upper tail of a sample of losses, and the risk measures that follow from it.
//!
//! `fit` is the monitor's way in: bounded, warm-started and stored. The workbench builds its own
//! estimators on the same GPD, EPD and Hill code.

mod empirical;
mod epd;
mod error;
mod exceedances;
mod fit;
mod gpd;
pub(crate) mod hill;
mod log_moments;
mod over_threshold;
mod padding;
mod risk;
mod size;
mod skewed;
mod symmetric;
#[cfg(test)]
mod tests;

pub(crate) use empirical::{Empirical, whole_losses};
pub(crate) use epd::Epd;
pub use error::TailError;
pub(crate) use exceedances::Exceedances;
pub use fit::{Tail, TailFit};
pub(crate) use fit::{TailDistribution, TailRequest, TailScratch};
pub(crate) use gpd::Gpd;
pub(crate) use log_moments::mean_log;
pub(crate) use over_threshold::{ExcessDistribution, Losses, OverThresholdFit};
pub(crate) use risk::VarEs;
pub use risk::{Confidence, ConfidenceError, Risk};
pub use size::TailSize;
pub(crate) use skewed::Skewed;
pub(crate) use symmetric::Symmetric;
