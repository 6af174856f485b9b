//! The overrides for each decision that the reader makes.

use serde::{Deserialize, Serialize};

use crate::market::{Symbol, ValueKind};

/// What the user has settled; the rest is worked out from each file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Reading files", about = None, long_about = None)]
pub(crate) struct ReadOptions {
    /// day-first, month-first, year-first, excel, unix-s, unix-ms, unix-us, unix-ns, or a pattern
    /// such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) date_format: Option<String>,

    /// The column of times, by name or number; DATE,CLOCK for two columns; none for undated rows
    #[arg(long, value_name = "COLUMN")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time_column: Option<String>,

    /// The column of values, by name or number; a comma list gives a series for each
    #[arg(long, value_name = "COLUMN")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) value_column: Option<String>,

    /// The column that names each row's instrument, or none
    #[arg(long, value_name = "COLUMN")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) symbol_column: Option<String>,

    /// The name for a file's one series, or the series to take from a file of several
    #[arg(long, value_name = "NAME")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) symbol: Option<Symbol>,

    /// What the values are
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<ValueKind>,

    /// The unit of returns and losses; percent is divided by 100
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) units: Option<Units>,

    /// What a price of zero means
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) zeros: Option<Zeros>,

    /// The IANA zone of times that are written without one
    #[arg(long, value_name = "ZONE")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) file_timezone: Option<String>,

    /// One character, or tab, space or none
    #[arg(long, value_name = "CHARACTER")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) separator: Option<String>,

    /// The decimal mark
    #[arg(long, value_name = "MARK")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) decimal: Option<DecimalMark>,

    /// The text encoding, such as utf-8, utf-16le, windows-1252 or gbk
    #[arg(long, value_name = "NAME")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) encoding: Option<String>,

    /// The sheet of a workbook or the file in a zip archive, by name or number
    #[arg(long, value_name = "NAME")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sheet: Option<String>,

    /// Lines to pass over at the top
    #[arg(long, value_name = "COUNT")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) skip_rows: Option<u64>,

    /// Whether the first row, after any that are skipped, names the columns
    #[arg(long, value_name = "yes|no", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) header: Option<bool>,
}

impl ReadOptions {
    /// These options, with `fallback` filling in those that are not set.
    pub(crate) fn or(self, fallback: Self) -> Self {
        Self {
            date_format: self.date_format.or(fallback.date_format),
            time_column: self.time_column.or(fallback.time_column),
            value_column: self.value_column.or(fallback.value_column),
            symbol_column: self.symbol_column.or(fallback.symbol_column),
            symbol: self.symbol.or(fallback.symbol),
            kind: self.kind.or(fallback.kind),
            units: self.units.or(fallback.units),
            zeros: self.zeros.or(fallback.zeros),
            file_timezone: self.file_timezone.or(fallback.file_timezone),
            separator: self.separator.or(fallback.separator),
            decimal: self.decimal.or(fallback.decimal),
            encoding: self.encoding.or(fallback.encoding),
            sheet: self.sheet.or(fallback.sheet),
            skip_rows: self.skip_rows.or(fallback.skip_rows),
            header: self.header.or(fallback.header),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Units {
    #[value(alias = "fraction")]
    #[serde(alias = "fraction")]
    AsWritten,
    Percent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Zeros {
    Missing,
    Values,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DecimalMark {
    #[value(alias = ".")]
    #[serde(alias = ".")]
    Point,
    #[value(alias = ",")]
    #[serde(alias = ",")]
    Comma,
}
