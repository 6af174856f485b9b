//! The time zones in the Arrow schema that pandas and Polars keep in a Parquet file.
//!
//! It is a FlatBuffer. The four fields that are wanted do not justify building Arrow's crates.

use std::collections::HashMap;

use base64::Engine;
use jiff::tz::TimeZone;

/// The number of `Timestamp` in Arrow's union of types.
const TIMESTAMP: u8 = 10;

/// A table of a FlatBuffer.
#[derive(Clone, Copy)]
struct FlatTable<'a> {
    bytes: &'a [u8],
    start: usize,
}

impl<'a> FlatTable<'a> {
    fn array<const N: usize>(self, place: usize) -> Option<[u8; N]> {
        self.bytes.get(place..)?.first_chunk().copied()
    }

    fn length_at(self, place: usize) -> Option<usize> {
        self.array(place).map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    /// What the offset at `place` points to.
    fn follow(self, place: usize) -> Option<Self> {
        Some(Self { start: place.checked_add(self.length_at(place)?)?, ..self })
    }

    /// Where a field stands, if it is present.
    fn field(self, number: usize) -> Option<usize> {
        let directory = self
            .start
            .checked_add_signed(-(i32::from_le_bytes(self.array(self.start)?) as isize))?;
        let entry = |place: usize| {
            self.array(directory + place).map(|bytes| usize::from(u16::from_le_bytes(bytes)))
        };
        let place = 4 + 2 * number;
        let offset = entry(place).filter(|&offset| offset > 0 && entry(0) > Some(place))?;
        Some(self.start + offset)
    }

    fn child(self, number: usize) -> Option<Self> {
        self.follow(self.field(number)?)
    }

    fn text(self, number: usize) -> Option<&'a str> {
        let start = self.child(number)?.start;
        let length = self.length_at(start).filter(|&length| length <= 1024)?;
        std::str::from_utf8(self.bytes.get(start + 4..)?.get(..length)?).ok()
    }
}

/// The zone of each column of timestamps, by its name; `None` for one that has no zone.
pub(super) fn zones(encoded: &str) -> Option<HashMap<String, Option<TimeZone>>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // The message follows its length, and since Arrow 0.15 a mark before that.
    let bytes = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?;
    let schema = FlatTable { bytes, start: 0 }.follow(0)?.child(2)?;
    let fields = schema.child(1)?;
    let mut zones = HashMap::new();
    for index in 0..fields.length_at(fields.start)? {
        let field = fields.follow(fields.start + 4 + 4 * index)?;
        if field.field(2).and_then(|place| field.array(place)) == Some([TIMESTAMP]) {
            let parse = |name: &str| {
                jiff::fmt::temporal::DateTimeParser::new()
                    .parse_time_zone(name)
                    .unwrap_or(TimeZone::UTC)
            };
            let zone = field.child(3)?.text(1).filter(|name| !name.is_empty()).map(parse);
            zones.insert(field.text(0)?.to_owned(), zone);
        }
    }
    Some(zones)
}
