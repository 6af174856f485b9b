//! Building blocks for text output.

use std::borrow::Cow;

use comfy_table::{CellAlignment, Table, presets};

pub(crate) use crate::market::with_commas as count;

/// A borderless table whose columns are right-aligned, except those listed in `left_aligned`.
pub(crate) fn table(header: &[&str], left_aligned: &[usize], rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0));
        if !left_aligned.contains(&index) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt() + "\n"
}

/// A number to `digits` significant digits, with an exponent only when it is very large or small.
pub(crate) fn significant(number: f64, digits: usize) -> String {
    if number == 0.0 {
        return "0".to_owned();
    }
    let magnitude = number.abs().log10().floor();
    if (-6.0..12.0).contains(&magnitude) {
        let decimals = (digits as f64 - 1.0 - magnitude).max(0.0) as usize;
        format!("{number:.decimals$}")
    } else {
        format!("{number:.*e}", digits.saturating_sub(1))
    }
}

/// Users' text for a CSV cell, behind an apostrophe if a spreadsheet would run it as a formula.
pub(crate) fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_and_rounded() {
        assert_eq!([count(999), count(1000), count(1_234_567)], ["999", "1,000", "1,234,567"]);
        assert_eq!(significant(0.031_249, 3), "0.0312");
        assert_eq!(significant(-12_345.6, 3), "-12346");
        assert_eq!(significant(2.5e-9, 3), "2.50e-9");
    }

    #[test]
    fn a_formula_becomes_text() {
        assert_eq!(spreadsheet_text("=1+1"), "'=1+1");
        assert_eq!(spreadsheet_text("EUR="), "EUR=");
    }
}
