//! Users' files, read into series of observations from the evidence in each file.
//!
//! `container` turns any file into rows of text, `layout` works out what the columns are, `cell`
//! reads times and numbers, `spool` puts the observations in order, and `survey` looks them over.

mod cell;
mod collect;
mod columns;
mod container;
mod dataset;
mod encoding;
mod error;
mod findings;
mod folder;
mod layout;
mod names;
mod options;
mod positions;
mod prices;
mod rows;
mod separator;
mod spool;
mod survey;
mod table;

pub(crate) use columns::{ColumnRow, Columns, WantedColumn, read_columns};
pub(crate) use dataset::{Dataset, Series};
use error::Problem;
pub(crate) use error::ReadError;
pub(crate) use findings::{Decision, Skipped, Warning};
pub(crate) use folder::{expand, stem};
pub(crate) use options::ReadOptions;
pub(crate) use positions::read_positions;
pub(crate) use prices::read;
pub(crate) use spool::Observation;
pub(crate) use survey::Extent;
