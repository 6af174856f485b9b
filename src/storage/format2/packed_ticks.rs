//! Live ticks in the journal. Millions are written each second, so they are plain bytes and not CBOR.
//!
//! Each is a byte of flags, a byte with its symbol's length, its time in nanoseconds, its value and its
//! symbol. Then follow its offset in seconds and its high and low, if it has them. Numbers are little-endian.
//!
//! | Bits of the flags | Meaning |
//! |---|---|
//! | 0, 1 | A price, a return or a loss: 0, 1 or 2 |
//! | 2, 3, 4 | A row's number, a date, a local time, a moment in UTC or one with an offset: 0 to 4 |
//! | 5 | It has a high and a low |

use crate::market::{PriceRange, Tick, Time, TimeForm, ValueKind};
use crate::storage::error::DecodeError;

const KINDS: [ValueKind; 3] = [ValueKind::Price, ValueKind::Return, ValueKind::Loss];
const FORMS: [TimeForm; 4] = [TimeForm::Row, TimeForm::Date, TimeForm::Local, TimeForm::Offset(0)];
const FORM_SHIFT: u8 = 2;
const HAS_RANGE: u8 = 1 << 5;
/// What a tick takes with a symbol of usual length.
const USUAL_BYTES: usize = 26;

pub(super) fn pack(ticks: &[Tick]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(USUAL_BYTES * ticks.len());
    for Tick { symbol, time, kind, value, range } in ticks {
        let kind = KINDS.iter().position(|known| known == kind).unwrap_or_default();
        let form = FORMS.iter().position(|&known| known == time.form()).unwrap_or(FORMS.len());
        let symbol = symbol.as_str().as_bytes();
        let mut head = [0; 18];
        head[0] =
            kind as u8 | (form as u8) << FORM_SHIFT | if range.is_some() { HAS_RANGE } else { 0 };
        head[1] = symbol.len() as u8;
        head[2..10].copy_from_slice(&time.nanoseconds().to_le_bytes());
        head[10..].copy_from_slice(&value.to_le_bytes());
        bytes.extend_from_slice(&head);
        bytes.extend_from_slice(symbol);
        if let TimeForm::Offset(seconds) = time.form()
            && seconds != 0
        {
            bytes.extend(seconds.to_le_bytes());
        }
        if let Some(range) = range {
            bytes.extend([range.high, range.low].map(f64::to_le_bytes).as_flattened());
        }
    }
    bytes
}

pub(super) fn unpack(mut bytes: &[u8]) -> Result<Vec<Tick>, DecodeError> {
    let mut ticks = Vec::with_capacity(bytes.len() / USUAL_BYTES);
    while !bytes.is_empty() {
        ticks.push(
            next_tick(&mut bytes).ok_or_else(|| DecodeError::invalid("a tick is not valid"))?,
        );
    }
    Ok(ticks)
}

fn next_bytes<const COUNT: usize>(bytes: &mut &[u8]) -> Option<[u8; COUNT]> {
    bytes.split_off(..COUNT)?.try_into().ok()
}

fn next_tick(bytes: &mut &[u8]) -> Option<Tick> {
    let [flags, symbol_length] = next_bytes(bytes)?;
    let nanoseconds = i64::from_le_bytes(next_bytes(bytes)?);
    let value = f64::from_le_bytes(next_bytes(bytes)?);
    let symbol = std::str::from_utf8(bytes.split_off(..usize::from(symbol_length))?).ok()?;
    let form = match FORMS.get(usize::from(flags >> FORM_SHIFT & 0b111)) {
        Some(&form) => form,
        None => TimeForm::Offset(i32::from_le_bytes(next_bytes(bytes)?)),
    };
    let mut price = || next_bytes(bytes).map(f64::from_le_bytes);
    let range = match flags & HAS_RANGE {
        0 => None,
        _ => Some(Box::new(PriceRange { high: price()?, low: price()? })),
    };
    let kind = *KINDS.get(usize::from(flags & 0b11))?;
    Some(Tick {
        symbol: symbol.parse().ok()?,
        time: Time::from_parts(nanoseconds, form).ok()?,
        kind,
        value,
        range,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_tick_comes_back_and_a_cut_one_is_refused() {
        let texts =
            ["2024-03-01", "2024-03-01 09:30", "2024-03-01T09:30:00.5Z", "2024-03-01T09:30-05:00"];
        let mut ticks = Vec::new();
        for time in texts.map(|text| text.parse().unwrap()).into_iter().chain([Time::row(3)]) {
            let price = Tick::from_price("é".repeat(64).parse().unwrap(), time, 1.5);
            ticks.extend(KINDS.map(|kind| Tick { kind, ..price.clone() }));
            ticks.push(price.with_range(2.0, 1.0));
        }
        let bytes = pack(&ticks);
        assert_eq!(unpack(&bytes).unwrap(), ticks);
        assert!(unpack(&bytes[..bytes.len() - 1]).is_err());
    }
}
