//! What one row of a table of positions is.

use jiff::civil::Date;

use super::Holding;
use super::holdings::PassReason;
use super::stated::Stated;
use crate::reader::rows::Row;

/// A row, and what was made of it.
pub(super) struct Entry<'a> {
    pub row: &'a Row,
    /// Its symbol, or else whatever names it.
    pub label: String,
    pub portfolio: &'a str,
    pub account: &'a str,
    /// The date as of which it is held, if the file is a history.
    pub date: Option<Date>,
    pub stated: Stated,
    /// Why it gives no position, if it gives none.
    pub passed: Option<PassReason>,
    pub holding: Option<Holding>,
    pub is_lot: bool,
    /// Whether nothing but its symbol says that it is cash or a total.
    pub is_doubtful: bool,
    /// Whether it is short by its side, and whether its size was written negative.
    pub short_sign: Option<bool>,
    pub currency: Option<String>,
    /// Whether `currency` is that of its prices, and not only that of its value.
    pub is_currency_of_prices: bool,
    /// For cash, how much it is in its own currency.
    pub cash_amount: Option<f64>,
    /// For foreign cash, the position that it is.
    pub as_cash: Option<Holding>,
    /// The currency of the account, if the row shows it.
    pub base_currency: Option<String>,
    pub warnings: Vec<String>,
    pub refusal: Option<String>,
}

/// The remedy of leaving a row out.
pub(super) fn leave_out(row: &Row) -> String {
    format!("leave it out with --skip-positions line:{}", row.line)
}
