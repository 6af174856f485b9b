//! Lengths of time as users write them.

use std::fmt;
use std::str::FromStr;

use super::{NANOSECONDS_PER_DAY, NANOSECONDS_PER_SECOND};

/// Each unit's name and its nanoseconds, longest first.
const UNITS: [(&str, i64); 5] = [
    ("d", NANOSECONDS_PER_DAY),
    ("h", 3600 * NANOSECONDS_PER_SECOND),
    ("m", 60 * NANOSECONDS_PER_SECOND),
    ("s", NANOSECONDS_PER_SECOND),
    ("ms", 1_000_000),
];

/// A length of time up to ten years, written as a whole number and a unit: `500ms`, `30s`, `5m`,
/// `1h`, `90d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Duration(i64);

impl Duration {
    pub(crate) const DAY: Self = Self(NANOSECONDS_PER_DAY);

    pub(crate) const fn seconds(seconds: i64) -> Self {
        Self(seconds * NANOSECONDS_PER_SECOND)
    }

    pub(crate) fn times(self, count: i64) -> Self {
        Self(self.0.saturating_mul(count))
    }

    pub(crate) fn to_standard(self) -> std::time::Duration {
        std::time::Duration::from_nanos(self.0.unsigned_abs())
    }

    pub(crate) fn nanoseconds(self) -> i64 {
        self.0
    }
}

impl FromStr for Duration {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let name = text.trim_start_matches(|character: char| character.is_ascii_digit());
        let count = text[..text.len() - name.len()].parse::<i64>().ok();
        let name = if name.trim() == "min" { "m" } else { name.trim() };
        let unit = UNITS.iter().find_map(|&(known, unit)| (known == name).then_some(unit));
        (count.zip(unit).and_then(|(count, unit)| count.checked_mul(unit)))
            .filter(|&nanoseconds| nanoseconds <= 3660 * NANOSECONDS_PER_DAY)
            .map(Self)
            .ok_or("give a whole number and a unit, like 500ms, 30s, 5m, 1h or 1d, up to ten years")
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fitting = UNITS.iter().find(|&&(_, unit)| self.0 >= unit && self.0 % unit == 0);
        let (name, unit) = fitting.unwrap_or(&UNITS[3]);
        write!(formatter, "{}{name}", self.0 / unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_a_number_with_a_unit_and_prints_the_largest_unit() {
        for (text, shown) in [("90s", "90s"), ("60 min", "1h"), ("24h", "1d"), ("0ms", "0s")] {
            assert_eq!(text.parse::<Duration>().unwrap().to_string(), shown);
        }
        for text in ["5", "m", "1.5h", "-1s", "1M", "99999999999999d"] {
            assert!(text.parse::<Duration>().is_err(), "{text}");
        }
    }
}
