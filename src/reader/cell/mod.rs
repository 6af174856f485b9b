//! The text of one cell, as a number or a time.

mod calendar_text;
mod number;
mod time;

pub(super) use calendar_text::{Order, is_month_name, parse_clock};
pub(crate) use number::Decimal;
pub(super) use number::{Hint, currency_of, hint, is_missing, is_number, parse_number};
pub(crate) use time::DateFormat;
pub(super) use time::is_written_time;
