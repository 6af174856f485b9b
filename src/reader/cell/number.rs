//! Numbers as vendors write them.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub(in crate::reader) fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

impl FromStr for Decimal {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("give point or comma"),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Point { "point" } else { "comma" })
    }
}

const MISSING: [&str; 26] = [
    "na",
    "n/a",
    "n.a.",
    "nd",
    "n.d.",
    "n/d",
    "nan",
    "-nan",
    "nat",
    "<na>",
    "null",
    "none",
    "nil",
    "nc",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
    "missing",
    "k.a.",
    "\\n",
    "#value!",
    "#div/0!",
    "#ref!",
    "#num!",
];

pub(in crate::reader) fn is_missing(cell: &str) -> bool {
    cell.chars().all(|character| matches!(character, '.' | '-' | '–' | '—' | '?'))
        || cell.starts_with("#N")
        || MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A finite number, with any currency, percent sign and thousands marks taken off.
pub(in crate::reader) fn parse_number(cell: &str, decimal: Decimal) -> Option<f64> {
    let is_plain = decimal == Decimal::Point || cell.ends_with("e0");
    let plain = if is_plain { fast_float2::parse::<f64, _>(cell).ok() } else { None };
    plain.or_else(|| parse_dressed(cell, decimal)).filter(|number| number.is_finite())
}

fn parse_dressed(cell: &str, decimal: Decimal) -> Option<f64> {
    let is_body = |character: char| character.is_ascii_digit();
    let first = cell.find(is_body)?;
    let first = if cell[..first].ends_with(decimal.mark()) { first - 1 } else { first };
    let last = cell.rfind(is_body)? + 1;
    let before = &cell[..first];
    let body = &cell[first..last];
    let after = &cell[last..];
    let is_bracketed = before.contains('(') && after.contains(')');
    let minuses =
        [before, after].iter().map(|part| part.matches(['-', '−', '–']).count()).sum::<usize>();
    let is_dressing = |part: &str| {
        is_unit(part.trim_matches(|character: char| {
            character.is_whitespace() || "+-−–()'".contains(character)
        }))
    };
    // `USD 5` is a price, but `ABC5` is a name.
    let is_name = before.ends_with(|last: char| last.is_ascii_uppercase())
        || after.starts_with(|next: char| next.is_ascii_uppercase());
    if !is_dressing(before)
        || !is_dressing(after)
        || is_name
        || minuses + usize::from(is_bracketed) > 1
    {
        return None;
    }

    let (digits, exponent) = body.split_once(['e', 'E']).unwrap_or((body, "0"));
    let (whole, fraction) = digits.split_once(decimal.mark()).unwrap_or((digits, ""));
    let groups: Vec<&str> =
        whole.split([decimal.other().mark(), ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    // Groups of three, or of two before the last as in India.
    let is_grouped = match groups[..] {
        [lead, ref middle @ .., end] => {
            (1..=3).contains(&lead.len())
                && !lead.starts_with('0')
                && end.len() == 3
                && middle.iter().all(|group| (2..=3).contains(&group.len()))
        }
        _ => true,
    };
    let sign = if minuses > 0 || is_bracketed { "-" } else { "" };
    let is_digits = groups.iter().chain([&fraction]).all(|part| part.chars().all(is_body));
    (is_grouped && is_digits).then(|| {
        fast_float2::parse(format!("{sign}0{}.{fraction}0e{exponent}", groups.concat())).ok()
    })?
}

/// The currency that a number is written with, or nothing.
pub(in crate::reader) fn currency_of(cell: &str) -> String {
    let is_plain = fast_float2::parse::<f64, _>(cell).is_ok();
    let is_kept =
        |character: &char| character.is_alphabetic() || is_unit(character.encode_utf8(&mut [0; 4]));
    cell.chars().filter(|character| !is_plain && is_kept(character)).collect()
}

/// Whether text is empty, a percent sign, a currency sign such as `R$`, or a code such as `USD`.
fn is_unit(text: &str) -> bool {
    let is_sign = |character: char| "$€£¥￥₹₩₽₺₪₫฿¢%％元円원".contains(character);
    let letters = text.trim_end_matches(is_sign);
    let is_code = letters.bytes().all(|byte| byte.is_ascii_uppercase())
        && if letters == text { matches!(text.len(), 0 | 3) } else { letters.len() <= 3 };
    is_code || ["kr", "kr.", "zł", "Kč", "Rs", "Rs.", "Fr."].contains(&text)
}

pub(in crate::reader) fn is_number(cell: &str) -> bool {
    [Decimal::Point, Decimal::Comma]
        .into_iter()
        .any(|decimal| parse_number(cell, decimal).is_some())
}

/// What one cell says about the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::reader) enum Hint {
    Nothing,
    Certain(Decimal),
    /// A number like `1.234`, whose mark is either the decimal one or parts the thousands.
    Either(Decimal),
}

pub(in crate::reader) fn hint(cell: &str) -> Hint {
    // Volumes such as `127,21M` are evidence too.
    let cell = cell.strip_suffix(['K', 'M', 'B']).unwrap_or(cell);
    match (parse_number(cell, Decimal::Point), parse_number(cell, Decimal::Comma)) {
        (Some(_), None) => Hint::Certain(Decimal::Point),
        (None, Some(_)) => Hint::Certain(Decimal::Comma),
        (Some(point), Some(comma)) if point != comma => {
            Hint::Either(if cell.contains(',') { Decimal::Comma } else { Decimal::Point })
        }
        _ => Hint::Nothing,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Decimal::{Comma, Point};
    use super::*;

    #[test]
    fn vendors_spellings_are_read() {
        for (cell, decimal, expected) in [
            ("$1,234.50", Point, 1234.5),
            ("119.380", Comma, 119_380.0),
            ("-0,11%", Comma, -0.11),
            ("1\u{202f}234,5 €", Comma, 1234.5),
            ("CHF 1'234.5", Point, 1234.5),
            ("12,34,567.8", Point, 1_234_567.8),
            ("(R$ 5,5)", Comma, -5.5),
            ("−.5", Point, -0.5),
            ("2,85E-05", Comma, 2.85e-5),
            ("1.234e0", Comma, 1.234),
        ] {
            assert_eq!(parse_number(cell, decimal), Some(expected), "{cell}");
        }
    }

    #[test]
    fn what_is_not_one_number_is_refused() {
        for cell in [
            "1,5",
            "0,123",
            "1.2.3",
            "12K",
            "ABC5",
            "1-2",
            "10:30",
            "--1",
            "inf",
            "1e999",
            "2024-01-02",
            "1 2",
            "Jan 5",
        ] {
            assert_eq!(parse_number(cell, Point), None, "{cell}");
        }
    }

    proptest! {
        #![proptest_config(crate::numeric::testing::seeded(500))]

        #[test]
        fn a_grouped_number_reads_as_its_plain_self(whole in 0..10_000_000_000_u64, cents in 0..100_u32) {
            let text = format!("{}.{cents:02}", crate::report::text::count(whole));
            let expected = format!("{whole}.{cents:02}").parse().ok();
            prop_assert_eq!(parse_number(&text, Point), expected);
            let swapped = text.replace(',', " ").replace('.', ",").replace(' ', ".");
            prop_assert_eq!(parse_number(&swapped, Comma), expected);
            prop_assert_eq!((hint(&text), hint(&swapped)), (Hint::Certain(Point), Hint::Certain(Comma)));
        }

        #[test]
        fn any_text_gives_a_finite_number_or_none(cell in "[-0-9.,eE$€()% −A]{0,12}") {
            prop_assert!([Point, Comma].iter().all(|&decimal| parse_number(&cell, decimal).is_none_or(f64::is_finite)));
        }
    }
}
