//! What the reader decided, skipped and doubts.

use std::fmt;

use jiff::civil::Date;
use serde::Serialize;

const LINES_LISTED: usize = 20;

#[derive(Serialize)]
pub(crate) struct Decision {
    pub file: String,
    pub topic: &'static str,
    pub choice: String,
    pub reason: String,
}

impl Decision {
    pub(super) fn new(
        file: &str,
        topic: &'static str,
        choice: impl ToString,
        reason: impl ToString,
    ) -> Self {
        Self {
            file: file.to_owned(),
            topic,
            choice: choice.to_string(),
            reason: reason.to_string(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SkipReason {
    MissingValue,
    ZeroPrice,
    BadNumber,
    BadTime,
    BadSymbol,
    WrongWidth,
    Text,
}

impl fmt::Display for SkipReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::MissingValue => "the value is missing",
            Self::ZeroPrice => "a price of zero, taken to mean that there was none",
            Self::BadNumber => "the value is not a number like the others (see --decimal)",
            Self::BadTime => "the time is not one like the others (see --date-format)",
            Self::BadSymbol => "the symbol is empty or not usable",
            Self::WrongWidth => "the row is cut off, has extra cells or has an unclosed quote",
            Self::Text => "a note, a footer or a repeated header",
        })
    }
}

/// The values of one file that were skipped for one reason.
#[derive(Serialize)]
pub(crate) struct Skipped {
    pub file: String,
    pub reason: SkipReason,
    pub count: u64,
    /// The first twenty lines.
    pub lines: Vec<u64>,
}

impl fmt::Display for Skipped {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.lines.iter().take(5).map(u64::to_string).collect();
        let plural = if lines.len() > 1 { "s" } else { "" };
        let more = if self.lines.len() > 5 { ", …" } else { "" };
        write!(
            formatter,
            "{}: skipped {} (line{plural} {}{more}): {}",
            self.file,
            self.count,
            lines.join(", "),
            self.reason
        )
    }
}

/// One table's skipped values.
pub(super) struct SkipLog<'a> {
    pub file: &'a str,
    pub entries: Vec<Skipped>,
}

impl SkipLog<'_> {
    pub(super) fn add(&mut self, reason: SkipReason, line: u64) {
        let Some(entry) = self.entries.iter_mut().find(|entry| entry.reason == reason) else {
            return self.entries.push(Skipped {
                file: self.file.to_owned(),
                reason,
                count: 1,
                lines: vec![line],
            });
        };
        entry.count += 1;
        if entry.lines.len() < LINES_LISTED && !entry.lines.contains(&line) {
            entry.lines.push(line);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WarningKind {
    Gap,
    StalePrices,
    Jump,
    NonPositivePrice,
    RepeatedDates,
    Unordered,
    DoubtfulKind,
    DoubtfulReading,
}

/// Something that could spoil a VaR. Nothing is changed because of it.
#[derive(Serialize)]
pub(crate) struct Warning {
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symbol: Option<String>,
    pub kind: WarningKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    pub message: String,
    /// A jump's two dates, and the old price over the new.
    #[serde(skip)]
    pub fall: Option<(Date, Date, f64)>,
}

impl Warning {
    pub(super) fn of_reading(file: &str, message: impl ToString) -> Self {
        Self {
            file: file.to_owned(),
            symbol: None,
            kind: WarningKind::DoubtfulReading,
            line: None,
            message: message.to_string(),
            fall: None,
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        let symbol = self.symbol.as_ref().map(|symbol| format!("{symbol}: ")).unwrap_or_default();
        write!(formatter, "{}{line}: {symbol}{}", self.file, self.message)
    }
}
