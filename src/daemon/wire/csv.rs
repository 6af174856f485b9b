//! Ticks as CSV rows.

use super::field::{Field, FieldName, Fields};
use super::plain_prices::PlainPrices;
use crate::market::Rejection;

pub(super) const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// The field, if any, that each column holds.
pub(super) struct Header {
    pub separator: char,
    columns: Vec<Option<Field>>,
    pub plain_prices: Option<PlainPrices>,
}

impl Header {
    /// A header must name a time and a value.
    pub(super) fn parse(line: &str) -> Option<Self> {
        let separator = SEPARATORS.into_iter().find(|&separator| line.contains(separator))?;
        let named: Vec<_> = line
            .split(separator)
            .map(|name| FieldName::of(name.trim().trim_matches('"')))
            .collect();
        let is_preferred = |name: &FieldName| {
            !named.iter().flatten().any(|other| other.field == name.field && other.rank < name.rank)
        };
        let is_adjusted =
            named.iter().flatten().any(|name| name.is_adjusted_close() && is_preferred(name));
        let field_of = |name: FieldName| {
            if is_adjusted && name.is_close() {
                Some(Field::UnadjustedClose)
            } else {
                is_preferred(&name).then_some(name.field)
            }
        };
        let columns: Vec<_> = named.iter().map(|name| name.and_then(field_of)).collect();
        let has = |field| columns.contains(&Some(field));
        let has_value = [Field::Price, Field::Return, Field::Loss].into_iter().any(has)
            || has(Field::Bid) && has(Field::Ask);
        let plain_prices = PlainPrices::of(&columns, separator as u8);
        (has(Field::Time) && has_value).then_some(Self { separator, columns, plain_prices })
    }

    /// A row of another width is refused: `1,234.50` without quotes would else be read as 1.
    pub(super) fn arrange<'a>(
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
pub(super) fn cells(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = text.bytes().position(|byte| byte == separator).unwrap_or(text.len());
        rest = text.get(end + 1..);
        text.get(..end)
    })
}
