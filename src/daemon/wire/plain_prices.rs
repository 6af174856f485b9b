//! A quick way through the commonest rows: a time, a symbol and a price, with nothing around them.
//!
//! Any row that it does not take goes the general way, which gives the same tick for those that it does.

use super::field::Field;
use crate::market::{Symbol, Tick, Time};

/// The bytes that are checked to be text at a time. No longer row is taken.
const BYTES_AT_ONCE: usize = 2048;

/// Reads rows under a header of just those three columns.
pub(super) struct PlainPrices {
    separator: u8,
    columns: [Field; 3],
    /// The last time with its text, since ticks in a row often share one.
    last_time: Option<Time>,
    last_time_text: String,
}

impl PlainPrices {
    pub(super) fn of(columns: &[Option<Field>], separator: u8) -> Option<Self> {
        let &[Some(first), Some(second), Some(third)] = columns else { return None };
        let columns = [first, second, third];
        let has_all =
            [Field::Time, Field::Symbol, Field::Price].iter().all(|it| columns.contains(it));
        has_all.then(|| Self { separator, columns, last_time: None, last_time_text: String::new() })
    }

    /// Adds the ticks of the whole lines at the start of some bytes that hold no quote, up to the first
    /// that is not plain. Gives the number of bytes that it has taken.
    pub(super) fn read_rows(&mut self, bytes: &[u8], ticks: &mut Vec<Tick>) -> usize {
        let mut taken = 0;
        loop {
            let some = &bytes[taken..bytes.len().min(taken + BYTES_AT_ONCE)];
            let text = str::from_utf8(some).or_else(|it| str::from_utf8(&some[..it.valid_up_to()]));
            let text = text.unwrap_or_default();
            let mut start = 0;
            while let Some(next) = self.read_row(text, start, ticks) {
                start = next;
            }
            if start == 0 {
                return taken;
            }
            taken += start;
        }
    }

    /// Adds the tick of the row at `start`, and gives the start of the next.
    #[inline(always)]
    fn read_row(&mut self, text: &str, start: usize, ticks: &mut Vec<Tick>) -> Option<usize> {
        let bytes = text.as_bytes();
        let separator = self.separator;
        if *bytes.get(start)? == b'{' {
            return None;
        }
        let mut symbol = 0..0;
        let mut price = 0.0;
        let mut place = start;
        for (index, column) in self.columns.into_iter().enumerate() {
            let rest = &bytes[place..];
            let length = match column {
                Field::Time => self.read_time(text.get(place..)?)?,
                Field::Symbol => {
                    let length =
                        rest.iter().position(|&it| it == separator || !it.is_ascii_graphic())?;
                    symbol = place..place + length;
                    length
                }
                _ => {
                    let (value, length) =
                        short_decimal(rest).or_else(|| fast_float2::parse_partial(rest).ok())?;
                    price = value;
                    length
                }
            };
            let is_last = index == self.columns.len() - 1;
            place += match rest[length..] {
                [byte, ..] if byte == separator && !is_last => length + 1,
                [b'\n', ..] if is_last => length + 1,
                [b'\r', b'\n', ..] if is_last => length + 2,
                _ => return None,
            };
        }
        let time = self.last_time.filter(|_| price.is_finite())?;
        ticks.push(Tick::from_price(Symbol::of_visible_ascii(text.get(symbol)?)?, time, price));
        Some(place)
    }

    /// Makes the time at the start of some text the last, and gives its length.
    #[inline(always)]
    fn read_time(&mut self, text: &str) -> Option<usize> {
        let separator = self.separator;
        let is_end = |byte: &u8| [separator, b'\n', b'\r'].contains(byte);
        let known = self.last_time_text.as_bytes();
        if !text.as_bytes().strip_prefix(known).and_then(<[u8]>::first).is_some_and(is_end) {
            let cell = text.get(..text.as_bytes().iter().position(is_end)?)?;
            self.last_time = cell.parse().ok();
            cell.clone_into(&mut self.last_time_text);
        }
        Some(self.last_time_text.len())
    }
}

/// The number at the start of some bytes with its length, if it is under 16 digits with perhaps a point. Both its
/// units and its power of ten are then exact, and so their ratio is correctly rounded (Clinger, 1990).
#[inline(always)]
fn short_decimal(bytes: &[u8]) -> Option<(f64, usize)> {
    const POWERS_OF_TEN: [f64; 15] =
        [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let mut units = 0_i64;
    let mut decimals_from = None;
    for (index, &byte) in bytes.iter().enumerate().take(16) {
        match byte {
            b'0'..=b'9' => units = 10 * units + i64::from(byte - b'0'),
            b'.' if index > 0 && decimals_from.is_none() => decimals_from = Some(index + 1),
            b'e' | b'E' => return None,
            _ => {
                let power = POWERS_OF_TEN.get(index - decimals_from.unwrap_or(index))?;
                return (index > 0).then(|| (units as f64 / power, index));
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Random;

    #[test]
    fn a_short_decimal_has_the_bits_that_the_standard_library_gives_it() {
        let random = &mut Random::new(1);
        for _ in 0..20_000 {
            let mut text: String =
                (0..=random.below(17)).map(|_| random.below(10).to_string()).collect();
            if random.below(5) > 0 {
                text.insert(1 + random.below(text.len()), '.');
            }
            let expected = (text.len() < 16).then(|| (text.parse().unwrap(), text.len()));
            assert_eq!(short_decimal(format!("{text}\n").as_bytes()), expected, "{text}");
        }
    }
}
