//! Text as rows of cells.
//!
//! The `csv` crate lets one stray quote swallow the rest of a file, and loses count of blank lines.
//! Here a bad row costs only itself, and every row knows its line.

mod decode;
mod detect;
mod lines;
mod number_column;
mod row;

pub(super) use decode::Decoded;
pub(super) use lines::{LONGEST_LINE, MOST_COLUMNS, RowReader};
pub(super) use number_column::NumberColumn;
pub(super) use row::Row;
