//! Whole numbers in as few bits as their spread needs.
//!
//! A column is its least number as a varint, a byte with its width in bits, and then each number less the
//! least, with the low bits first.

use super::columns::CHUNK_BARS;
use super::varint::{read_signed, write_signed};

/// The most bits that one read of eight bytes holds, wherever in a byte they start.
const WIDEST: u32 = 56;
/// The same for each of four numbers in a row, which start at a whole or a half byte.
const WIDEST_OF_FOUR: u32 = 15;
/// What must follow the last column, so that eight bytes can be read at its last number.
pub(super) const PADDING: [u8; 8] = [0; 8];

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
        write_signed(least, bytes);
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
        let least = read_signed(bytes)?;
        let width = u32::from(*bytes.split_off_first()?);
        let column = Self { least, width, bytes };
        bytes.split_off(..CHUNK_BARS / 8 * width as usize)?;
        (width <= WIDEST && bytes.len() >= PADDING.len()).then_some(column)
    }

    #[inline(always)]
    pub(super) fn numbers(self) -> [i64; CHUNK_BARS] {
        let mut numbers = [self.least; CHUNK_BARS];
        let width = self.width as usize;
        let mask = (1 << width) - 1;
        let bits_from = |bit: usize| {
            let word = self.bytes.get(bit / 8..bit / 8 + 8).and_then(|it| it.try_into().ok());
            word.map_or(0, u64::from_le_bytes) >> (bit % 8)
        };
        if self.width > WIDEST_OF_FOUR {
            for (index, number) in numbers.iter_mut().enumerate() {
                *number = self.least.wrapping_add_unsigned(bits_from(index * width) & mask);
            }
        } else if self.width > 0 {
            let shifts = [0, width, 2 * width, 3 * width];
            for (index, four) in numbers.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let bits = bits_from(4 * index * width);
                for lane in 0..4 {
                    four[lane] = self.least.wrapping_add_unsigned(bits >> shifts[lane] & mask);
                }
            }
        }
        numbers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Random;

    #[test]
    fn a_column_of_any_width_gives_its_numbers_back() {
        let random = &mut Random::new(1);
        for width in 0..=WIDEST {
            let spread = (1_i64 << width) - 1;
            let mut numbers =
                [0; CHUNK_BARS].map(|_| (random.uniform() * spread as f64) as i64 - 7);
            numbers[3] = -7;
            numbers[CHUNK_BARS - 1] = spread - 7;
            let mut bytes = Vec::new();
            BitColumn::write(&numbers.map(Some), &mut bytes).unwrap();
            bytes.extend(PADDING);
            let column = BitColumn::read(&mut &bytes[..]).unwrap();
            assert_eq!(column.width, width);
            assert_eq!(column.numbers(), numbers, "{width}");
        }
    }
}
