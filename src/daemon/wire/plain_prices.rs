//! A quick way through the commonest rows: a time, a symbol and a price, with nothing around them.
//!
//! Any row that it does not take goes the general way, which gives the same tick for those that it does.

use super::field::Field;
use crate::market::{Symbol, Tick, Time};

/// Reads rows under a header of just those three columns.
pub(super) struct PlainPrices {
    separator: u8,
    /// The place of each among the three.
    time: usize,
    symbol: usize,
    price: usize,
    /// The last time with its text, since ticks in a row often share one.
    last_time: Option<Time>,
    last_time_text: Vec<u8>,
}

impl PlainPrices {
    pub(super) fn of(columns: &[Option<Field>], separator: u8) -> Option<Self> {
        let columns: &[_; 3] = columns.as_array()?;
        let place = |field| columns.iter().position(|&column| column == Some(field));
        Some(Self {
            separator,
            time: place(Field::Time)?,
            symbol: place(Field::Symbol)?,
            price: place(Field::Price)?,
            last_time: None,
            last_time_text: Vec::new(),
        })
    }

    /// The tick of a line that holds no quote.
    #[inline]
    pub(super) fn read(&mut self, line: &[u8]) -> Option<Tick> {
        let is_separator = |&byte: &u8| byte == self.separator;
        let first_end = line.iter().position(is_separator).filter(|_| line[0] != b'{')?;
        let second_end = line.iter().rposition(is_separator)?;
        let cells =
            [&line[..first_end], line.get(first_end + 1..second_end)?, &line[second_end + 1..]];
        let price: f64 = fast_float2::parse(cells[self.price]).ok()?;
        if !price.is_finite() || cells[1].iter().any(is_separator) {
            return None;
        }
        let symbol = Symbol::of_plain_text(cells[self.symbol])?;
        if self.last_time_text != cells[self.time] {
            self.last_time =
                std::str::from_utf8(cells[self.time]).ok().and_then(|text| text.parse().ok());
            cells[self.time].clone_into(&mut self.last_time_text);
        }
        Some(Tick::from_price(symbol, self.last_time?, price))
    }
}
