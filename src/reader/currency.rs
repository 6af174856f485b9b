//! Currencies, as codes and as signs.

use super::names::is_among;
use crate::market::Currency;

const CODES: &str = "USD EUR JPY GBP GBX CHF CAD AUD NZD SEK NOK DKK HKD SGD CNY CNH INR KRW TWD BRL MXN ZAR TRY PLN CZK HUF RON ILS THB IDR MYR PHP RUB SAR AED QAR KWD EGP CLP COP PEN ARS VND PKR ISK NGN";
/// Each sign with the codes that it can stand for.
const SIGNS: [(&str, &str); 8] = [
    ("$", "USD CAD AUD NZD HKD SGD TWD MXN CLP COP ARS US$"),
    ("US$", "USD"),
    ("€", "EUR"),
    ("£", "GBP"),
    ("¥", "JPY CNY CNH"),
    ("₹", "INR"),
    ("₩", "KRW"),
    ("kr", "SEK NOK DKK ISK"),
];

pub(super) fn is_code(text: &str) -> bool {
    text.len() == 3 && is_among(&text.to_ascii_uppercase(), CODES)
}

/// The one currency that a code or a sign can stand for. Pence count as pounds.
pub(super) fn plain(text: &str) -> Option<Currency> {
    let codes = SIGNS.iter().find(|&&(sign, _)| sign == text).map_or(text, |&(_, codes)| codes);
    let code = if codes == "GBX" { "GBP" } else { codes };
    code.parse().ok().filter(|_| is_code(code))
}

/// Whether two codes or signs can be one currency.
pub(super) fn is_same(left: &str, right: &str) -> bool {
    let stands_for = |sign: &str, code: &str| {
        SIGNS.iter().any(|&(known, codes)| known == sign && is_among(code, codes))
    };
    left == right || stands_for(left, right) || stands_for(right, left)
}

/// The currency that a title or a name mentions, as in `Value in EUR` or `Value ($)`.
pub(super) fn mentioned_in(text: &str) -> Option<String> {
    let code = text.split(|character: char| !character.is_alphabetic()).find(|word| is_code(word));
    code.map(str::to_ascii_uppercase)
        .or_else(|| text.matches(['$', '€', '£', '¥', '₹', '₩']).next().map(str::to_owned))
}
