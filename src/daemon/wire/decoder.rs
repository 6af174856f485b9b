//! From a feed's lines to ticks.

use csv_async::{AsyncReaderBuilder, StringRecord};
use serde_json::Value;
use serde_json::value::RawValue;

use super::csv::{Header, SEPARATORS, cells};
use super::field::{Field, Fields};
use super::json::{Mapping, Object, text_at};
use super::lines::{LONGEST_LINE, Line, LineSplitter};
use super::rows::Rows;
use crate::market::{PriceRange, Rejection, Symbol, Tick, ValueKind, without_bare_non_numbers};

/// Reads one feed's lines. A line that starts with `{` is JSON; any other is CSV.
pub(crate) struct Decoder {
    /// For rows that name none.
    default_symbol: Option<Symbol>,
    header: Option<Header>,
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
            Self { header: Header::parse(first), ..Self::new("unnamed".parse().ok()) };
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
        loop {
            if is_plain && let Some(Header { plain_prices: Some(plain), .. }) = &mut self.header {
                let before = rows.ticks.len();
                lines.offer(|bytes| plain.read_rows(bytes, &mut rows.ticks));
                self.rows_seen += (rows.ticks.len() - before) as u64;
            }
            let Some(line) = lines.next() else { return };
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
            let bid = number(bid)?;
            let ask = number(ask)?;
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
        let price = |name: Field| number(field(name)?).ok();
        let range = price(Field::High).and_then(|high| {
            let range = PriceRange { high, low: price(Field::Low)? };
            let close = price(Field::UnadjustedClose);
            Some(Box::new(close.map_or(range, |close| range.adjusted(close, value))))
        });
        Ok(Tick { symbol: symbol.ok_or(Rejection::BadSymbol)?, time, kind, value, range })
    }

    /// Reads a row with no quotes. A header or a blank row gives nothing.
    fn read_plain_row(&mut self, line: &str) -> Option<Result<Tick, Rejection>> {
        let header = self.header.as_ref().ok_or(Rejection::Malformed);
        let fields = header.and_then(|header| header.arrange(cells(line, header.separator as u8)));
        self.finish_row(fields, line)
    }

    async fn read_quoted_row(&mut self, line: &str) -> Option<Result<Tick, Rejection>> {
        let mut record = StringRecord::new();
        let mut fields = Err(Rejection::Malformed);
        // An odd number of quotes is a cut-off row, which the reader would take as whole.
        if let Some(header) =
            self.header.as_ref().filter(|_| line.matches('"').count().is_multiple_of(2))
        {
            let mut reader = AsyncReaderBuilder::new()
                .has_headers(false)
                .delimiter(header.separator as u8)
                .buffer_capacity(line.len())
                .create_reader(line.as_bytes());
            if reader.read_record(&mut record).await.is_ok() {
                fields = header.arrange(record.iter());
            }
        }
        self.finish_row(fields, line)
    }

    fn finish_row(
        &mut self,
        fields: Result<Fields<'_>, Rejection>,
        line: &str,
    ) -> Option<Result<Tick, Rejection>> {
        let tick = fields.and_then(|fields| self.assemble(&fields));
        if tick.is_err() {
            // A header may come again, as when files are joined, and then replaces the last.
            if let Some(header) = Header::parse(line) {
                self.header = Some(header);
                return None;
            }
            if line
                .trim_matches(|character: char| {
                    character.is_whitespace() || SEPARATORS.contains(&character)
                })
                .is_empty()
            {
                return None;
            }
        }
        Some(tick)
    }

    /// Reads one message, and says whether it was about ticks; heartbeats and the like are not.
    pub(crate) fn read_message(&mut self, text: &str, mapping: &Mapping, rows: &mut Rows) -> bool {
        self.rows_seen += 1;
        let Ok(message) = without_bare_non_numbers(text).parse::<Value>() else {
            rows.add(Err(Rejection::Malformed), self.rows_seen, text.as_bytes());
            return true;
        };
        let is_wanted = mapping
            .only
            .as_ref()
            .is_none_or(|(pointer, wanted)| text_at(&message, pointer).as_deref() == Some(wanted));
        let records = match message.pointer(&mapping.records).filter(|_| is_wanted) {
            Some(Value::Array(records))
                if records.iter().all(|record| record.is_object() || record.is_array()) =>
            {
                &records[..]
            }
            record => record.map_or(&[][..], std::slice::from_ref),
        };
        let mut has_ticks = false;
        for record in records {
            let find =
                |pointer: &String| text_at(record, pointer).or_else(|| text_at(&message, pointer));
            let fields = mapping.fields.each_ref().map(|pointer| pointer.as_ref().and_then(find));
            let values = &fields[Field::Price as usize..=Field::Ask as usize];
            if mapping.only.is_some() || values.iter().any(Option::is_some) {
                has_ticks = true;
                let text_of = |index: usize| fields.get(index)?.as_deref();
                let texts = std::array::from_fn(|index| text_of(index).unwrap_or_default());
                rows.add(self.assemble(&texts), self.rows_seen, text.as_bytes());
            }
        }
        has_ticks
    }

    fn read_object(&mut self, text: &str) -> Result<Tick, Rejection> {
        let text = without_bare_non_numbers(text);
        let Object(fields) = serde_json::from_str(&text).map_err(|_| Rejection::Malformed)?;
        self.assemble(&fields.each_ref().map(|field| field.as_ref()))
    }

    /// Reads a whole document: an array of ticks, or one tick after another.
    pub(crate) fn read_document(&mut self, text: &str, rows: &mut Rows) -> serde_json::Result<()> {
        let text = without_bare_non_numbers(text.trim_start_matches('\u{feff}'));
        let items: Vec<&RawValue> = if text.trim_start().starts_with('[') {
            serde_json::from_str(&text)?
        } else {
            serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>()?
        };
        for (item, number) in items.into_iter().zip(1..) {
            let row = item.get();
            let is_too_long = row.len() > LONGEST_LINE;
            let tick = if is_too_long { Err(Rejection::Malformed) } else { self.read_object(row) };
            rows.add(tick, number, row.as_bytes());
        }
        Ok(())
    }
}
