//! One sample's tail under every estimator, and every estimator on a known law. Results are data;
//! `report` shows them.

mod analysis;
mod cautions;
mod error;
mod figures;
mod losses;
pub(crate) mod paths;
pub(crate) mod plots;
mod questions;
pub(crate) mod study;
pub(crate) mod summary;
pub(crate) mod threshold;

pub(crate) use analysis::{Analysis, Request};
pub(crate) use error::WorkbenchError;
pub(crate) use losses::{Filtering, Losses};
pub(crate) use questions::Questions;
