//! A column of numbers.

use super::Row;
use crate::reader::cell::{Decimal, is_missing, parse_number};
use crate::reader::findings::SkipReason;

/// A column, with the decimal mark that its numbers are written with.
#[derive(Clone, Copy)]
pub(in crate::reader) struct NumberColumn {
    pub column: usize,
    pub decimal: Decimal,
}

impl NumberColumn {
    #[inline]
    pub(in crate::reader) fn read(self, row: &Row) -> Result<f64, SkipReason> {
        let cell = row.cell(self.column);
        parse_number(cell, self.decimal).ok_or_else(|| {
            if is_missing(cell) { SkipReason::MissingValue } else { SkipReason::BadNumber }
        })
    }
}
