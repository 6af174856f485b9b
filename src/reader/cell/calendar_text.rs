//! Dates and clock times written out with separators or month names.

use jiff::civil::{self, Date};
use jiff::tz::Offset;

use crate::market::Time;

/// The order of a date's three numbers, where no four-digit year comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

/// How month names start in English, German, French, Spanish, Portuguese, Italian and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "mrt", "maa"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "out", "ott"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
const FILLERS: [&str; 18] = [
    "mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th", "de", "年", "月",
    "日", "년", "월", "일",
];
/// The abbreviations of zones that mean only one thing, with their hours east of UTC.
const ZONES: [(&str, i32); 13] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("PST", -8),
    ("PDT", -7),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("HKT", 8),
    ("JST", 9),
];

/// A date with, perhaps, a clock time and an offset after it.
pub(super) fn parse(text: &str, order: Order) -> Option<Time> {
    let bytes = text.as_bytes();
    // The clock starts with the digits before the first colon, or after a compact date.
    let is_compact = bytes.len() > 9
        && bytes[..8].iter().all(u8::is_ascii_digit)
        && matches!(bytes[8], b' ' | b'T' | b'-');
    let clock_start = match text.find(':') {
        _ if is_compact => 9,
        Some(colon) => {
            text[..colon].trim_end_matches(|character: char| character.is_ascii_digit()).len()
        }
        None => return Time::date(parse_date(text, order)?).ok(),
    };
    let date = parse_date(text[..clock_start].trim_end_matches(['T', ' ', ',', '-', '_']), order)?;
    match parse_clock(&text[clock_start..])? {
        (clock, None) => Time::local(date.to_datetime(clock)).ok(),
        (clock, Some(offset)) => Time::with_offset(date.to_datetime(clock), offset).ok(),
    }
}

fn number(digits: &[u8]) -> Option<i32> {
    let is_number = (1..=9).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
    is_number.then(|| digits.iter().fold(0, |sum, digit| 10 * sum + i32::from(digit - b'0')))
}

fn date_of(year: i32, month: i32, day: i32) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn parse_date(text: &str, order: Order) -> Option<Date> {
    match *text.as_bytes() {
        [a, b, c, d, b'-', e, f, b'-', g, h] | [a, b, c, d, e, f, g, h]
            if [a, b, c, d, e, f, g, h].iter().all(u8::is_ascii_digit) =>
        {
            return date_of(number(&[a, b, c, d])?, number(&[e, f])?, number(&[g, h])?);
        }
        _ if text.len() > 48 => return None,
        _ => {}
    }
    // Each number with its count of digits.
    let mut numbers = Vec::with_capacity(3);
    let mut month = None;
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let is_alike = |character: char| {
            if first.is_ascii_digit() {
                character.is_ascii_digit()
            } else {
                character.is_alphabetic()
            }
        };
        let (token, after) = rest.split_at(
            rest.find(|character| !is_alike(character)).unwrap_or(rest.len()).max(first.len_utf8()),
        );
        rest = after;
        if first.is_ascii_digit() {
            numbers.push((number(token.as_bytes())?, token.len()));
        } else if first.is_alphabetic() {
            let word = token.to_lowercase();
            match MONTHS
                .iter()
                .position(|starts| starts.iter().any(|start| word.starts_with(start)))
            {
                Some(index) if month.is_none() => month = Some(index as i32 + 1),
                _ if FILLERS.iter().any(|filler| {
                    word == *filler || filler.len() == 3 && word.starts_with(filler)
                }) => {}
                _ => return None,
            }
        } else if !" -/.,'\u{a0}".contains(first) {
            return None;
        }
    }
    let full = |(year, digits): (i32, usize)| match digits {
        4 => Some(year),
        2 => Some(year + if year < 50 { 2000 } else { 1900 }),
        _ => None,
    };
    // Two marks of one kind set a date apart from a number such as `1,2.34`.
    let is_separated =
        !text.contains(',') && text.starts_with(|first: char| first.is_alphanumeric());
    match (month, &numbers[..], order) {
        (Some(month), &[(year, 4)], _) => date_of(year, month, 1),
        (Some(month), &[(year, 4), (day, ..=2)], _) => date_of(year, month, day),
        (Some(month), &[(day, ..=2), year], _) => date_of(full(year)?, month, day),
        (None, &[(year, 4), (month, ..=2), (day, ..=2)], _) => date_of(year, month, day),
        (None, &[(year, 4), (month, 2)], _) if text.contains(['-', '/']) && is_separated => {
            date_of(year, month, 1)
        }
        (None, &[(day, ..=2), (month, ..=2), year], Order::DayMonthYear) if is_separated => {
            date_of(full(year)?, month, day)
        }
        (None, &[(month, ..=2), (day, ..=2), year], Order::MonthDayYear) if is_separated => {
            date_of(full(year)?, month, day)
        }
        (None, &[year @ (_, 2), (month, 2), (day, 2)], Order::YearMonthDay) if is_separated => {
            date_of(full(year)?, month, day)
        }
        _ => None,
    }
}

/// `9:30`, `09:30:00.25`, `4:00 PM`, `093000` or `093000250`, and then perhaps an offset.
pub(in crate::reader) fn parse_clock(text: &str) -> Option<(civil::Time, Option<Offset>)> {
    let text = text.trim_start();
    let (digits, rest) = text.split_at(
        text.find(|character: char| !character.is_ascii_digit() && !":.,".contains(character))
            .unwrap_or(text.len()),
    );
    let (digits, mut fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let mut parts = digits.split(':');
    let (hour, minute, second) = match (parts.next()?, parts.next(), parts.next(), parts.next()) {
        (hour, Some(minute), second, milliseconds) if minute.len() == 2 => {
            fraction = milliseconds.unwrap_or(fraction);
            (hour, minute, second.unwrap_or("0"))
        }
        (all, None, ..) if all.len() == 4 => (&all[..2], &all[2..], "0"),
        (all, None, ..) if matches!(all.len(), 6 | 9) => {
            fraction = if all.len() == 9 { &all[6..] } else { fraction };
            (&all[..2], &all[2..4], &all[4..6])
        }
        _ => return None,
    };
    let fraction = &fraction.as_bytes()[..fraction.len().min(9)];
    let nanosecond = if fraction.is_empty() {
        0
    } else {
        number(fraction)? * 10_i32.pow(9 - fraction.len() as u32)
    };
    let mut hour = number(hour.as_bytes())?;
    let mut rest = rest.trim_start();
    if let Some(half) = ["am", "pm"]
        .iter()
        .position(|half| rest.get(..2).is_some_and(|start| start.eq_ignore_ascii_case(half)))
    {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as i32)?;
        rest = rest[2..].trim_start();
    }
    let part = |text: &str| i8::try_from(number(text.as_bytes())?).ok();
    let clock =
        civil::Time::new(hour.try_into().ok()?, part(minute)?, part(second)?, nanosecond).ok()?;
    Some((clock, if rest.is_empty() { None } else { Some(parse_offset(rest)?) }))
}

fn parse_offset(text: &str) -> Option<Offset> {
    let (name, shift) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let named = if name.is_empty() {
        0
    } else {
        ZONES
            .iter()
            .find_map(|&(zone, hours)| zone.eq_ignore_ascii_case(name.trim()).then_some(hours))?
    };
    let digits = shift.get(1..).unwrap_or("0").split(' ').next()?.replace(':', "");
    let amount = number(digits.as_bytes()).filter(|_| digits.len() <= 4)?;
    let minutes = if digits.len() <= 2 { 60 * amount } else { amount / 100 * 60 + amount % 100 };
    Offset::from_seconds(
        3600 * named + 60 * if shift.starts_with('-') { -minutes } else { minutes },
    )
    .ok()
}
