//! The closes of a chunk's bars, packed without loss.
//!
//! Most prices are short decimals that differ little from the last, and take two bytes in place of
//! eight. Each entry starts with a LEB128 number, whose low three bits are a tag:
//!
//! | Tag | Entry | The number's other bits | Then |
//! |---|---|---|---|
//! | 0, 1, 2 | a price, a return, a rebuilt price | the change in units of the last decimal, zigzag-encoded | |
//! | 4, 5, 6 | the same, where it is no short decimal | 0 | the float, little-endian |
//! | 3 | an unknown close | 0 | |
//! | 7 | a new number of decimals; units count from 0 again | that number | |
//!
//! Stored format 2 holds these bytes as they are, so a tag can never change its meaning.

use super::bar::Observation;
use super::varint::{from_zigzag, read_unsigned, write_unsigned, zigzag};

const PRICE: u64 = 0;
const RETURN: u64 = 1;
const REBUILT_PRICE: u64 = 2;
const UNKNOWN: u64 = 3;
const AS_FLOAT: u64 = 4;
const NEW_DECIMALS: u64 = 7;
const TAG_BITS: u32 = 3;

pub(super) const POWERS_OF_TEN: [f64; 9] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];
/// Beyond this many units, a decimal saves nothing over a float.
const MOST_UNITS: f64 = 1e14;

/// A list of closes that grows at its end and is read from its start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Observations {
    bytes: Vec<u8>,
    last: Decimal,
}

/// The number `units`·10^−`decimals`.
#[derive(Clone, Copy, Debug, Default)]
struct Decimal {
    units: i64,
    decimals: usize,
}

impl Decimal {
    /// The decimal with the fewest places, from `least_decimals` up, that is exactly `value`.
    fn exactly(value: f64, least_decimals: usize) -> Option<Self> {
        (least_decimals..POWERS_OF_TEN.len()).find_map(|decimals| {
            let units = (value * POWERS_OF_TEN[decimals]).round();
            let decimal = Self { units: units as i64, decimals };
            let is_exact = decimal.value()?.to_bits() == value.to_bits();
            (is_exact && units.abs() <= MOST_UNITS).then_some(decimal)
        })
    }

    fn value(self) -> Option<f64> {
        Some(self.units as f64 / POWERS_OF_TEN.get(self.decimals)?)
    }
}

impl Observations {
    /// A list from its [`bytes`](Self::bytes), which is only to be read.
    pub(crate) fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { bytes, last: Decimal::default() }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn push(&mut self, observation: Observation) {
        match observation {
            Observation::Price(price) => self.push_value(PRICE, price),
            Observation::Return(period_return) => self.push_value(RETURN, period_return),
            Observation::RebuiltPrice(price) => self.push_value(REBUILT_PRICE, price),
            Observation::Unknown => self.push_number(UNKNOWN, 0),
        }
    }

    fn push_value(&mut self, tag: u64, value: f64) {
        let Some(decimal) = Decimal::exactly(value, self.last.decimals) else {
            self.push_number(tag | AS_FLOAT, 0);
            return self.bytes.extend(value.to_le_bytes());
        };
        if decimal.decimals != self.last.decimals {
            self.push_number(NEW_DECIMALS, decimal.decimals as u64);
            self.last.units = 0;
        }
        let change = decimal.units - self.last.units;
        self.push_number(tag, zigzag(change));
        self.last = decimal;
    }

    fn push_number(&mut self, tag: u64, payload: u64) {
        write_unsigned(payload << TAG_BITS | tag, &mut self.bytes);
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
    }

    /// The closes, oldest first. It ends early at bytes that are not valid.
    pub(super) fn iter(&self) -> impl Iterator<Item = Observation> {
        let mut reader = Reader { rest: &self.bytes, last: Decimal::default() };
        std::iter::from_fn(move || reader.observation())
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    last: Decimal,
}

impl Reader<'_> {
    fn observation(&mut self) -> Option<Observation> {
        loop {
            let number = read_unsigned(&mut self.rest)?;
            let tag = number % (1 << TAG_BITS);
            let payload = number >> TAG_BITS;
            let value = match tag {
                UNKNOWN => return Some(Observation::Unknown),
                NEW_DECIMALS => {
                    self.last = Decimal { units: 0, decimals: payload as usize };
                    continue;
                }
                AS_FLOAT.. => f64::from_le_bytes(self.rest.split_off(..8)?.try_into().ok()?),
                _ => {
                    self.last.units = self.last.units.checked_add(from_zigzag(payload))?;
                    self.last.value()?
                }
            };
            return Some(match tag & !AS_FLOAT {
                PRICE => Observation::Price(value),
                RETURN => Observation::Return(value),
                _ => Observation::RebuiltPrice(value),
            });
        }
    }
}
