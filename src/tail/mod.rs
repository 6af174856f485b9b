//! The upper tail of a sample of losses, and the risk measures that follow from it.
//!
//! `fit` is the monitor's way in: bounded, warm-started and stored. `estimator`, `law`, `measure`
//! and `interval` are the workbench's, and build on the same GPD, EPD and Hill code.

mod absence;
pub(crate) mod anderson_darling;
mod empirical;
mod epd;
pub(crate) mod estimator;
mod fit;
mod gpd;
mod hill;
pub(crate) mod interval;
pub(crate) mod jarque_bera;
pub(crate) mod law;
mod log_moments;
pub(crate) mod measure;
mod ordered;
mod peaks;
mod risk;
#[cfg(test)]
mod specimens;
mod symmetric;
#[cfg(test)]
mod tests;

pub(crate) use absence::{Absence, Known};
pub(crate) use epd::Epd;
pub use fit::{Tail, TailError, TailFit};
pub(crate) use fit::{TailRequest, TailScratch};
pub(crate) use gpd::Gpd;
pub(crate) use ordered::{Cut, Exceedances, Ordered};
pub use peaks::TailSize;
pub use risk::{Confidence, ConfidenceError, Risk};
pub(crate) use symmetric::Symmetric;
