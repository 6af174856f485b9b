//! Ticks as CSV rows.

use csv_async::{AsyncReaderBuilder, StringRecord};

use super::{Decoder, Field, Fields};
use crate::market::{Rejection, Tick};

const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// The field, if any, that each column holds.
pub(super) struct Header {
    separator: char,
    columns: Vec<Option<Field>>,
}

impl Header {
    /// A header must name a time and a value.
    pub(super) fn parse(line: &str) -> Option<Self> {
        let separator = SEPARATORS.into_iter().find(|&separator| line.contains(separator))?;
        let named: Vec<_> =
            line.split(separator).map(|name| Field::named(name.trim().trim_matches('"'))).collect();
        let is_preferred = |&(field, rank): &(Field, usize)| {
            !named.iter().flatten().any(|other| other.0 == field && other.1 < rank)
        };
        let columns: Vec<_> =
            named.iter().map(|name| name.filter(is_preferred).map(|name| name.0)).collect();
        let has = |field| columns.contains(&Some(field));
        let has_value = [Field::Price, Field::Return, Field::Loss].into_iter().any(has)
            || has(Field::Bid) && has(Field::Ask);
        (has(Field::Time) && has_value).then_some(Self { separator, columns })
    }

    /// A row of another width is refused: `1,234.50` without quotes would else be read as 1.
    fn arrange<'a>(
        &self,
        mut cells: impl Iterator<Item = &'a str>,
    ) -> Result<Fields<'a>, Rejection> {
        let mut fields = Fields::default();
        for column in &self.columns {
            let cell = cells.next().ok_or(Rejection::Malformed)?;
            if let Some(field) = *column {
                fields[field as usize] = cell;
            }
        }
        if cells.all(|cell| cell.trim().is_empty()) {
            Ok(fields)
        } else {
            Err(Rejection::Malformed)
        }
    }
}

/// For cells this short, a plain scan is several times as fast as `str::split`.
fn cells(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = text.bytes().position(|byte| byte == separator).unwrap_or(text.len());
        rest = text.get(end + 1..);
        text.get(..end)
    })
}

impl Decoder {
    /// Reads a row with no quotes. A header or a blank row gives nothing.
    pub(super) fn read_plain_row(&mut self, line: &str) -> Option<Result<Tick, Rejection>> {
        let header = self.header.as_ref().ok_or(Rejection::Malformed);
        let fields = header.and_then(|header| header.arrange(cells(line, header.separator as u8)));
        self.finish_row(fields, line)
    }

    pub(super) async fn read_quoted_row(&mut self, line: &str) -> Option<Result<Tick, Rejection>> {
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
}
