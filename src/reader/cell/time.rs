//! The ways in which a column can write its times.

use std::fmt;
use std::str::FromStr;

use jiff::civil::Date;
use jiff::fmt::strtime;

use super::calendar_text::{self, Order};
use crate::market::{NANOSECONDS_PER_DAY, Time, TimeForm};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DateFormat {
    /// A date with separators or month names, or as `YYYYMMDD`.
    FromText(Order),
    /// `YYYY`, `YYYYMM`, `YYYYMMDDHHMM` or `YYYYMMDDHHMMSS`, of this many digits.
    Compact(usize),
    /// Days since 30 December 1899.
    Excel,
    Unix,
    /// A pattern of `strftime`'s codes.
    Pattern(String),
}

pub(in crate::reader) fn is_written_time(cell: &str) -> bool {
    [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay]
        .into_iter()
        .any(|order| calendar_text::parse(cell, order).is_some())
}

impl DateFormat {
    pub(in crate::reader) fn parse(&self, cell: &str) -> Option<Time> {
        if let Some(time) =
            matches!(self, Self::FromText(_)).then(|| Time::parse_plain(cell)).flatten()
        {
            return Some(time);
        }
        // Converted tables mark their fractions so, and pandas writes whole numbers so.
        let number = cell.strip_suffix("e0").or(cell.strip_suffix(".0")).unwrap_or(cell);
        match self {
            Self::FromText(order) => {
                calendar_text::parse(if number.len() == 8 { number } else { cell }, *order)
            }
            Self::Compact(digits)
                if number.len() != *digits || !number.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                None
            }
            Self::Compact(..=6) => {
                calendar_text::parse(&format!("{number}0101")[..8], Order::YearMonthDay)
            }
            Self::Compact(_) => calendar_text::parse(
                &format!("{} {}", &number[..8], &number[8..]),
                Order::YearMonthDay,
            ),
            Self::Excel => {
                let days = number
                    .replace(',', ".")
                    .parse::<f64>()
                    .ok()
                    .filter(|days| (61.0..120_000.0).contains(days))?;
                let milliseconds =
                    ((days - 25_569.0) * (NANOSECONDS_PER_DAY / 1_000_000) as f64).round() as i64;
                Time::from_parts(milliseconds * 1_000_000, TimeForm::Local).ok()
            }
            Self::Unix => Time::from_unix_text(number).ok(),
            Self::Pattern(pattern) => {
                let parts = strtime::parse(pattern, cell).ok()?;
                let month_start = || {
                    Date::new(parts.year()?, parts.month().filter(|_| parts.day().is_none())?, 1)
                        .ok()
                };
                let date = parts.to_date().ok().or_else(month_start);
                match (parts.hour(), parts.offset()) {
                    _ if date.is_none() => Time::from_unix_nanoseconds(
                        parts.to_timestamp().ok()?.as_nanosecond().try_into().ok()?,
                    )
                    .ok(),
                    (None, _) => Time::date(date?).ok(),
                    (_, None) => Time::local(parts.to_datetime().ok()?).ok(),
                    (_, Some(offset)) => Time::with_offset(parts.to_datetime().ok()?, offset).ok(),
                }
            }
        }
    }
}

impl FromStr for DateFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains('%') {
            return Ok(Self::Pattern(text.to_owned()));
        }
        // `DD/MM/YYYY` is `dmy`.
        let mut letters: Vec<u8> = text
            .bytes()
            .filter(u8::is_ascii_alphabetic)
            .map(|letter| letter.to_ascii_lowercase())
            .collect();
        letters.dedup();
        match &letters[..] {
            b"dmy" | b"dayfirst" => Ok(Self::FromText(Order::DayMonthYear)),
            b"mdy" | b"monthfirst" => Ok(Self::FromText(Order::MonthDayYear)),
            b"ymd" | b"iso" => Ok(Self::FromText(Order::YearMonthDay)),
            b"excel" => Ok(Self::Excel),
            b"unix" | b"epoch" => Ok(Self::Unix),
            _ => Err("give dmy, mdy, ymd, excel, unix, or a pattern like %d.%m.%Y"),
        }
    }
}

impl fmt::Display for DateFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::FromText(Order::DayMonthYear) => "dmy",
            Self::FromText(Order::MonthDayYear) => "mdy",
            Self::FromText(Order::YearMonthDay) => "ymd",
            Self::Compact(digits) => "YYYYMMDDHHMMSS".get(..*digits).unwrap_or_default(),
            Self::Excel => "excel",
            Self::Unix => "unix",
            Self::Pattern(pattern) => pattern,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(format: &str, cell: &str) -> Option<String> {
        format.parse::<DateFormat>().unwrap().parse(cell).map(|time| time.to_string())
    }

    #[test]
    fn vendors_spellings_are_read() {
        for cell in [
            "2024/3/1",
            "2024.03.01",
            "1 Mar 2024",
            "01-MAR-24",
            "Friday, March 1st, 2024",
            "1. März 2024",
            "01MAR2024",
            "2024年3月1日",
            "1/3/24",
            "2024-03",
        ] {
            assert_eq!(read("DD/MM/YYYY", cell).as_deref(), Some("2024-03-01"), "{cell}");
        }
        for (format, cell, expected) in [
            ("mdy", "3/1/2024 12:05 AM", "2024-03-01T00:05:00Z"),
            ("dmy", "17.02.2021 16:30:00.053 GMT+0200", "2021-02-17T16:30:00.053+02:00"),
            ("ymd", "20200101 170000065", "2020-01-01T17:00:00.065Z"),
            ("ymd", "2024-03-01T16:00:00 EST", "2024-03-01T16:00:00-05:00"),
            ("excel", "45352.75", "2024-03-01T18:00:00Z"),
            ("unix", "1709251200000.0", "2024-03-01T00:00:00Z"),
            ("%Y/%j", "2024/061", "2024-03-01"),
        ] {
            assert_eq!(read(format, cell).as_deref(), Some(expected), "{cell}");
        }
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for cell in [
            "11:34",
            "2024-02-30",
            "1,234.56",
            "2024.03",
            "Total 2024",
            "31/31/2024",
            "2024-03-01 25:00",
            "2024-03-01 10:00 IST",
        ] {
            assert!(!is_written_time(cell), "{cell}");
        }
    }

    proptest! {
        #![proptest_config(crate::numeric::testing::seeded(500))]

        #[test]
        fn what_strftime_writes_is_read_back(second in -600_000_000..2_400_000_000_i64) {
            let moment = jiff::Timestamp::from_second(second).unwrap();
            for (format, pattern) in [("dmy", "%-d.%-m.%y %T"), ("mdy", "%m/%d/%Y %-I:%M:%S %p"), ("ymd", "%Y%m%d %H%M%S"), ("ymd", "%a, %d %b %Y %T %z")] {
                prop_assert_eq!(read(format, &moment.strftime(pattern).to_string()), Some(moment.to_string()));
            }
        }

        #[test]
        fn any_text_gives_a_time_that_prints_or_none(cell in "([0-9]{1,9}|[-:./ T+,é年]|Mar|PM|GMT){0,12}") {
            for format in ["dmy", "ymd", "excel", "unix"] {
                prop_assert!(read(format, &cell).is_none_or(|shown| shown.parse::<Time>().is_ok()));
            }
        }
    }
}
