//! Ticks as feeds write them: CSV rows under a header, or JSON objects.

mod body;
mod csv;
mod json;
mod lines;
#[cfg(test)]
mod tests;

pub(crate) use body::{Format, decode};
pub(crate) use json::Mapping;
pub(crate) use lines::{Line, LineSplitter};

use crate::market::{Rejection, Symbol, Tick, ValueKind};

/// Rejected rows are quoted in the log up to this many bytes.
const LONGEST_QUOTE: usize = 200;

/// The parts of a tick.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Field {
    Time,
    Symbol,
    Price,
    Return,
    Loss,
    Bid,
    Ask,
}

impl Field {
    /// A field's names, the preferred one first.
    const NAMES: [(&str, Self); 14] = [
        ("time", Self::Time),
        ("symbol", Self::Symbol),
        ("price", Self::Price),
        ("return", Self::Return),
        ("bid", Self::Bid),
        ("ask", Self::Ask),
        ("loss", Self::Loss),
        ("timestamp", Self::Time),
        ("datetime", Self::Time),
        ("date", Self::Time),
        ("ticker", Self::Symbol),
        ("adj close", Self::Price),
        ("close", Self::Price),
        ("last", Self::Price),
    ];

    /// The field that a name stands for, and the name's rank.
    fn named(name: &str) -> Option<(Self, usize)> {
        let rank =
            Self::NAMES.iter().position(|known| known.0.eq_ignore_ascii_case(name.trim()))?;
        Some((Self::NAMES[rank].1, rank))
    }
}

/// The text of each field of one row, indexed by [`Field`]; empty where there is none.
type Fields<'a> = [&'a str; 7];

/// Ticks that were read, and rows that could not be.
#[derive(Debug, Default)]
pub(crate) struct Rows {
    pub ticks: Vec<Tick>,
    /// The reason for each row; the first few come with the row's number and text.
    pub refused: Vec<Rejection>,
    pub quotes: Vec<String>,
}

impl Rows {
    pub(crate) fn is_empty(&self) -> bool {
        self.ticks.is_empty() && self.refused.is_empty()
    }

    /// A line that was cut short, whose last number cannot be trusted.
    pub(crate) fn refuse_cut_off(&mut self, text: &[u8]) {
        self.add(Err(Rejection::Malformed), 0, &[b"(no line break after) ", text].concat());
    }

    fn add(&mut self, tick: Result<Tick, Rejection>, number: u64, text: &[u8]) {
        match tick {
            Ok(tick) => self.ticks.push(tick),
            Err(reason) => {
                self.refused.push(reason);
                if self.quotes.len() < 5 {
                    let text = String::from_utf8_lossy(&text[..text.len().min(LONGEST_QUOTE)]);
                    self.quotes.push(if number > 0 {
                        format!("row {number} {text:?}")
                    } else {
                        format!("{text:?}")
                    });
                }
            }
        }
    }
}

/// Reads one feed's lines. A line that starts with `{` is JSON; any other is CSV.
pub(crate) struct Decoder {
    /// For rows that name none.
    default_symbol: Option<Symbol>,
    header: Option<csv::Header>,
    rows_seen: u64,
}

impl Decoder {
    pub(crate) fn new(default_symbol: Option<Symbol>) -> Self {
        Self { default_symbol, header: None, rows_seen: 0 }
    }

    /// Whether a feed that starts with this text can be read, oldest first as far as it shows.
    pub(crate) fn understands(start: &str) -> bool {
        let mut lines = start.trim_start_matches('\u{feff}').lines();
        let first = lines.next().unwrap_or_default().trim();
        let mut decoder =
            Self { header: csv::Header::parse(first), ..Self::new("unnamed".parse().ok()) };
        let rows: Vec<_> = lines.take(3).filter_map(|line| decoder.read_plain_row(line)).collect();
        let times: Result<Vec<_>, _> =
            rows.into_iter().map(|tick| tick.map(|tick| tick.time.nanoseconds())).collect();
        first.starts_with('{') || decoder.has_header() && times.is_ok_and(|times| times.is_sorted())
    }

    pub(crate) fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Reads every whole line that `lines` holds.
    pub(crate) async fn read_lines(&mut self, lines: &mut LineSplitter, rows: &mut Rows) {
        let is_plain = lines.is_plain();
        while let Some(line) = lines.next() {
            self.rows_seen += 1;
            let (tick, bytes) = match line {
                Line::TooLong => (Some(Err(Rejection::Malformed)), &b"(over 64 KiB long)"[..]),
                Line::Whole(bytes) => {
                    let text = std::str::from_utf8(bytes);
                    let tick = match text.map(|text| text.trim_start_matches('\u{feff}')) {
                        Err(_) => Some(Err(Rejection::Malformed)),
                        Ok(text) if text.trim_ascii_start().starts_with('{') => {
                            Some(self.read_object(text))
                        }
                        Ok(text) if !is_plain && text.contains('"') => {
                            self.read_quoted_row(text).await
                        }
                        Ok(text) => self.read_plain_row(text),
                    };
                    (tick, bytes)
                }
            };
            if let Some(tick) = tick {
                rows.add(tick, self.rows_seen, bytes);
            }
        }
    }

    fn assemble(&self, fields: &Fields<'_>) -> Result<Tick, Rejection> {
        let field = |field: Field| {
            Some(fields[field as usize].trim_ascii()).filter(|text| !text.is_empty())
        };
        let number = |text: &str| {
            let value: f64 = fast_float2::parse(text).map_err(|_| Rejection::Malformed)?;
            if value.is_finite() { Ok(value) } else { Err(Rejection::NotFinite) }
        };
        let (kind, value) = if let Some(price) = field(Field::Price) {
            (ValueKind::Price, number(price)?)
        } else if let Some(change) = field(Field::Return) {
            (ValueKind::Return, number(change)?)
        } else if let Some(loss) = field(Field::Loss) {
            (ValueKind::Loss, number(loss)?)
        } else if let (Some(bid), Some(ask)) = (field(Field::Bid), field(Field::Ask)) {
            let (bid, ask) = (number(bid)?, number(ask)?);
            // Feeds show an empty side of the book as zero, which would halve the mid.
            if (bid == 0.0) != (ask == 0.0) {
                return Err(Rejection::UnusablePrice);
            }
            (ValueKind::Price, (bid + ask) / 2.0)
        } else {
            return Err(Rejection::NotFinite);
        };
        let time =
            field(Field::Time).and_then(|text| text.parse().ok()).ok_or(Rejection::BadTime)?;
        let symbol = field(Field::Symbol)
            .map_or_else(|| self.default_symbol.clone(), |name| name.parse().ok());
        Ok(Tick { symbol: symbol.ok_or(Rejection::BadSymbol)?, time, kind, value })
    }
}
