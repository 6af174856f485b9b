//! Overrides for what the reader would work out by itself.

use serde::{Deserialize, Serialize};

use super::cell::{DateFormat, Decimal};
use super::encoding::Encoding;
use super::separator::Separator;
use crate::market::{FromText, List, Symbol, ValueKind, Zone, options};

options! {
    ReadOptions, "Reading files";
    /// dmy, mdy, ymd, excel, unix, or a pattern like %d.%m.%Y
    #[arg(value_name = "FORMAT")]
    date_format: FromText<DateFormat>,
    /// The zone of times written without one, if it is not --timezone
    #[arg(value_name = "ZONE")]
    file_timezone: FromText<Zone>,
    /// By name or number; a date and a time column as DATE,TIME; none for an undated file
    #[arg(value_name = "COLUMN")]
    time_column: FromText<List<String>>,
    /// By name or number; several make one series each
    #[arg(value_name = "COLUMNS")]
    value_column: FromText<List<String>>,
    /// By name or number, or none
    #[arg(value_name = "COLUMN")]
    symbol_column: FromText<String>,
    /// The symbol of a file that holds one series; in a file of many, the one to keep
    symbol: Symbol,
    /// What the values are
    kind: ValueKind,
    /// Whether returns or losses are in percent, and so are to be divided by 100
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    percent: bool,
    /// The decimal mark: point or comma
    #[arg(value_name = "MARK")]
    decimal: FromText<Decimal>,
    /// One character, or tab, space or none
    separator: FromText<Separator>,
    /// Like utf-8, utf-16le, windows-1252 or gbk
    encoding: FromText<Encoding>,
    /// The line that names the columns, with the data below it; 0 if there is none
    #[arg(value_name = "LINE")]
    header_line: u64,
    /// The one sheet of a workbook, or file of a zip archive, to read
    #[arg(value_name = "NAME")]
    sheet: String,
}
