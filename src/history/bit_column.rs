//! Whole numbers in as few bits as their spread needs.
//!
//! A single number is zigzag-encoded LEB128. A column is its least number, a byte with its width in
//! bits, and then each number less the least, with the low bits first.

use super::columns::CHUNK_BARS;

/// The most bits that one read of eight bytes holds, wherever in a byte they start.
const WIDEST: u32 = 56;
/// What must follow the last column, so that eight bytes can be read at its last number.
pub(super) const PADDING: [u8; 8] = [0; 8];

pub(super) fn write_number(number: i64, bytes: &mut Vec<u8>) {
    let mut rest = (number << 1 ^ number >> 63) as u64;
    while rest >= 0x80 {
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
}

pub(super) fn read_number(bytes: &mut &[u8]) -> Option<i64> {
    let mut zigzag = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        zigzag |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        }
    }
    None
}

/// A number for each bar of a full chunk.
#[derive(Clone, Copy)]
pub(super) struct BitColumn<'a> {
    least: i64,
    width: u32,
    /// Its bits, and all the bytes after them.
    bytes: &'a [u8],
}

impl<'a> BitColumn<'a> {
    /// Appends a column, unless its spread is too wide. A number that is absent reads as the least.
    pub(super) fn write(numbers: &[Option<i64>; CHUNK_BARS], bytes: &mut Vec<u8>) -> Option<()> {
        let least = numbers.iter().flatten().copied().min().unwrap_or(0);
        let excesses = numbers.map(|number| number.map_or(0, |number| number.abs_diff(least)));
        let width = u64::BITS - excesses.iter().fold(0, |all, excess| all | excess).leading_zeros();
        (width <= WIDEST).then_some(())?;
        write_number(least, bytes);
        bytes.push(width as u8);
        let mut waiting = 0_u64;
        let mut waiting_bits = 0;
        for excess in excesses {
            waiting |= excess << waiting_bits;
            waiting_bits += width;
            while waiting_bits >= 8 {
                bytes.push(waiting as u8);
                waiting >>= 8;
                waiting_bits -= 8;
            }
        }
        Some(())
    }

    pub(super) fn read(bytes: &mut &'a [u8]) -> Option<Self> {
        let least = read_number(bytes)?;
        let width = u32::from(*bytes.split_off_first()?);
        let column = Self { least, width, bytes };
        bytes.split_off(..CHUNK_BARS / 8 * width as usize)?;
        (width <= WIDEST && bytes.len() >= PADDING.len()).then_some(column)
    }

    pub(super) fn numbers(self) -> [i64; CHUNK_BARS] {
        let mut numbers = [self.least; CHUNK_BARS];
        if self.width > 0 {
            let mask = (1 << self.width) - 1;
            for (index, number) in numbers.iter_mut().enumerate() {
                let bit = index * self.width as usize;
                let word = self.bytes.get(bit / 8..bit / 8 + 8).and_then(|it| it.try_into().ok());
                let excess = word.map_or(0, u64::from_le_bytes) >> (bit % 8) & mask;
                *number = number.wrapping_add_unsigned(excess);
            }
        }
        numbers
    }
}
