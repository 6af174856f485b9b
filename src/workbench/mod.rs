//! One sample's tail under every estimator, and every estimator on a known law. Results are data;
//! `report` shows them.

mod absence;
mod analysis;
pub(crate) mod anderson_darling;
mod cautions;
mod error;
pub(crate) mod estimator;
mod figures;
pub(crate) mod interval;
mod jarque_bera;
mod law;
mod losses;
pub(crate) mod measure;
mod ordered;
pub(crate) mod paths;
pub(crate) mod plots;
mod questions;
#[cfg(test)]
mod specimens;
pub(crate) mod study;
pub(crate) mod summary;
pub(crate) mod threshold;

pub(crate) use absence::{Absence, Known};
pub(crate) use analysis::{Analysis, Request};
pub(crate) use error::WorkbenchError;
pub(crate) use losses::{Filtering, Losses};
use ordered::{Cut, Exceedances, Ordered};
pub(crate) use questions::Questions;
