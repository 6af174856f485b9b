//! Currencies, and the names of the series that convert between them.

use std::fmt;
use std::str::FromStr;

use smol_str::SmolStr;

use super::symbol::Symbol;

/// The codes that are known for currencies where nothing says so, as in the symbol `USDJPY`.
const WELL_KNOWN: [&str; 44] = [
    "AED", "ARS", "AUD", "BRL", "CAD", "CHF", "CLP", "CNH", "CNY", "COP", "CZK", "DKK", "EGP",
    "EUR", "GBP", "HKD", "HUF", "IDR", "ILS", "INR", "ISK", "JPY", "KRW", "KWD", "MXN", "MYR",
    "NGN", "NOK", "NZD", "PEN", "PHP", "PLN", "QAR", "RON", "RUB", "SAR", "SEK", "SGD", "THB",
    "TRY", "TWD", "USD", "VND", "ZAR",
];

/// The codes under which exchanges quote in hundredths, each with its currency.
const HUNDREDTHS: [(&str, &str); 9] = [
    ("GBX", "GBP"),
    ("GBp", "GBP"),
    ("GBx", "GBP"),
    ("ZAC", "ZAR"),
    ("ZAc", "ZAR"),
    ("ILA", "ILS"),
    ("ILa", "ILS"),
    ("USX", "USD"),
    ("USd", "USD"),
];

/// A currency, by its code in capitals.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Currency(SmolStr);

impl Currency {
    pub(crate) const USD: Self = Self(SmolStr::new_inline("USD"));
    pub(crate) const EUR: Self = Self(SmolStr::new_inline("EUR"));

    /// The power of ten nearest to its units in a dollar. It only sizes up what has no exchange rate.
    pub(crate) fn magnitude(&self) -> f64 {
        match self.0.as_str() {
            "IDR" | "VND" | "COP" => 1e4,
            "ARS" | "CLP" | "HUF" | "KRW" | "NGN" => 1e3,
            "EGP" | "INR" | "ISK" | "JPY" | "PHP" | "RUB" | "THB" | "TRY" | "TWD" => 1e2,
            "AED" | "BRL" | "CNH" | "CNY" | "CZK" | "DKK" | "HKD" | "ILS" | "MXN" | "MYR"
            | "NOK" | "PEN" | "PLN" | "QAR" | "RON" | "SAR" | "SEK" | "ZAR" => 10.0,
            _ => 1.0,
        }
    }

    pub(crate) fn is_well_known(&self) -> bool {
        WELL_KNOWN.contains(&self.0.as_str())
    }
}

fn currency_of_hundredths(code: &str) -> Option<&'static str> {
    let is_code = |hundredths: &str| {
        hundredths == code || hundredths.ends_with('X') && hundredths.eq_ignore_ascii_case(code)
    };
    HUNDREDTHS.iter().find(|(hundredths, _)| is_code(hundredths)).map(|&(_, currency)| currency)
}

impl FromStr for Currency {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let code = text.trim();
        if let Some(currency) = currency_of_hundredths(code) {
            return Err(format!("that is a hundredth of a currency; give {currency}"));
        }
        if !(3..=5).contains(&code.len()) || !code.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Err("give a currency's code, like USD or EUR".to_owned());
        }
        Ok(Self(code.to_ascii_uppercase().into()))
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// The unit that an instrument's prices are in: a currency, or a hundredth of one such as `GBX`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PriceUnit {
    pub currency: Currency,
    pub is_hundredth: bool,
}

impl FromStr for PriceUnit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let whole = currency_of_hundredths(text.trim());
        Ok(Self { currency: whole.unwrap_or(text).parse()?, is_hundredth: whole.is_some() })
    }
}

impl fmt::Display for PriceUnit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = self.currency.0.as_str();
        let hundredths = HUNDREDTHS.iter().find(|&&(_, whole)| self.is_hundredth && whole == code);
        formatter.write_str(hundredths.map_or(code, |(hundredths, _)| hundredths))
    }
}

/// An exchange rate: the price in `quote` of one unit of `base`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CurrencyPair {
    pub base: Currency,
    pub quote: Currency,
}

impl CurrencyPair {
    /// The pair that a symbol such as `EURUSD`, `EUR/USD` or `EURUSD=X` names.
    pub(crate) fn named_by(symbol: &Symbol) -> Option<Self> {
        let name = symbol.as_str();
        let name = name.strip_suffix("=X").or(name.strip_suffix(" Curncy")).unwrap_or(name);
        let (base, quote) = name
            .split_once(['/', '.', '_', '-'])
            .or_else(|| name.split_at_checked(3).filter(|_| name.len() == 6))?;
        Some(Self { base: base.parse().ok()?, quote: quote.parse().ok()? })
    }

    /// The symbols under which its series is looked for, unless an instrument says otherwise.
    pub(crate) fn usual_symbols(&self) -> impl Iterator<Item = Symbol> + use<> {
        let Self { base, quote } = self;
        let joined = format!("{base}{quote}");
        let lower = joined.to_lowercase();
        let names = [joined, format!("{base}/{quote}"), format!("{base}{quote}=X"), lower];
        names.into_iter().filter_map(|name| name.parse().ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pence_are_not_pounds() {
        let unit = |text: &str| text.parse::<PriceUnit>().unwrap();
        assert_eq!(["GBX", "GBp", "gbx"].map(|code| unit(code).is_hundredth), [true; 3]);
        assert_eq!(["GBP", "gbp"].map(|code| unit(code).is_hundredth), [false; 2]);
        assert_eq!(unit("GBp").currency, unit("GBP").currency);
        assert_eq!(unit(&unit("ZAc").to_string()), unit("ZAc"));
        assert!("GBX".parse::<Currency>().unwrap_err().contains("give GBP"));
    }

    #[test]
    fn a_pair_is_known_in_its_usual_spellings() {
        let pair = CurrencyPair { base: Currency::EUR, quote: Currency::USD };
        for symbol in pair.usual_symbols().chain(["EUR.USD".parse().unwrap()]) {
            assert_eq!(CurrencyPair::named_by(&symbol).as_ref(), Some(&pair), "{symbol}");
        }
        for name in ["AAPL", "BRK.B", "€€", "7203.T"] {
            assert_eq!(CurrencyPair::named_by(&name.parse().unwrap()), None);
        }
    }
}
