//! The upper tail of a sample of losses, and the risk measures that follow from it.

mod empirical;
mod epd;
mod fit;
mod gpd;
mod hill;
mod log_moments;
mod peaks;
mod risk;
mod symmetric;
#[cfg(test)]
mod tests;

pub use fit::{Tail, TailError, TailFit};
pub(crate) use fit::{TailRequest, TailScratch};
pub(crate) use gpd::Gpd;
pub use peaks::TailSize;
pub use risk::{Confidence, ConfidenceError, Risk};
pub(crate) use symmetric::Symmetric;
