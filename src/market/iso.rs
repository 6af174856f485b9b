//! A quick path for the commonest way to write a time. Whatever it declines takes the general one.

use super::{NANOSECONDS_PER_SECOND, Time, TimeForm};

fn two_digits(tens: u8, units: u8) -> Option<i64> {
    let tens = tens.wrapping_sub(b'0');
    let units = units.wrapping_sub(b'0');
    (tens < 10 && units < 10).then(|| i64::from(10 * tens + units))
}

/// Days since 1970. Counting years from March puts the leap day last, where it disturbs nothing.
fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    let is_leap = || year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let length = match month {
        2 => 28 + i64::from(is_leap()),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    (1..=length).contains(&day).then_some(days - 719_469)
}

impl Time {
    /// Reads `YYYY-MM-DD`, perhaps with `HH:MM:SS`, a fraction, and `Z` or `±HH:MM`.
    pub(crate) fn parse_plain(text: &str) -> Option<Self> {
        let (&[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1], rest) =
            text.as_bytes().split_first_chunk()?
        else {
            return None;
        };
        let year = 100 * two_digits(y0, y1)? + two_digits(y2, y3)?;
        let midnight = 86_400 * day_number(year, two_digits(m0, m1)?, two_digits(d0, d1)?)?;
        if rest.is_empty() {
            return Self::from_parts(midnight.checked_mul(NANOSECONDS_PER_SECOND)?, TimeForm::Date)
                .ok();
        }
        let (&[b'T' | b' ', h0, h1, b':', n0 @ ..=b'5', n1, b':', s0 @ ..=b'5', s1], mut rest) =
            rest.split_first_chunk()?
        else {
            return None;
        };
        let clock = 3600 * two_digits(h0, h1).filter(|&hour| hour < 24)?
            + 60 * two_digits(n0, n1)?
            + two_digits(s0, s1)?;
        let mut fraction = 0;
        if let [b'.', digits @ ..] = rest {
            let count =
                digits.iter().take(9).take_while(|digit| digit.is_ascii_digit()).count().max(1);
            let (digits, after) =
                digits.split_at_checked(count).filter(|(digits, _)| digits[0].is_ascii_digit())?;
            fraction = digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0'))
                * 10_i64.pow(9 - count as u32);
            rest = after;
        }
        let offset = match *rest {
            [] => None,
            [b'Z'] => Some(0),
            [sign @ (b'+' | b'-'), h0 @ ..=b'1', h1, b':', n0 @ ..=b'5', n1] => Some(
                (3600 * two_digits(h0, h1)? + 60 * two_digits(n0, n1)?)
                    * if sign == b'-' { -1 } else { 1 },
            ),
            _ => return None,
        };
        let nanoseconds = (midnight + clock - offset.unwrap_or(0))
            .checked_mul(NANOSECONDS_PER_SECOND)?
            .checked_add(fraction)?;
        Self::from_parts(
            nanoseconds,
            offset.map_or(TimeForm::Local, |seconds| TimeForm::Offset(seconds as i32)),
        )
        .ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::numeric::testing::seeded(5000))]

        /// The general path is `jiff`'s parser.
        #[test]
        fn the_quick_path_agrees_with_the_general_one(
            text in r"(16|19|20|21)[0-9]{2}-[01][0-9]-[0-3][0-9]([T ][0-2][0-9]:[0-6][0-9]:[0-5][0-9](\.[0-9]{0,9})?(Z|[-+][01][0-9]:[0-5][0-9])?)?",
        ) {
            prop_assert_eq!(Time::parse_plain(&text), Time::parse_general(&text).ok());
        }

        #[test]
        fn so_does_the_one_for_unix_times(text in "[0-9]{7,21}") {
            prop_assert_eq!(text.parse(), Time::parse_general(&text));
        }
    }
}
