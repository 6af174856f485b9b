//! The name of a series.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smol_str::SmolStr;

/// The name of an instrument: up to 128 bytes of text with no control characters.
///
/// ```
/// assert_eq!(" BRK.B ".parse::<tailwatch::Symbol>()?.as_str(), "BRK.B");
/// assert_eq!("".parse::<tailwatch::Symbol>(), Err(tailwatch::SymbolError::Empty));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(SmolStr);

/// Why some text cannot name a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SymbolError {
    /// There is nothing but white space.
    #[error("the symbol is empty")]
    Empty,
    /// The text is longer than 128 bytes.
    #[error("the symbol is longer than {} bytes", Symbol::MAXIMUM_BYTES)]
    TooLong,
    /// The text holds a line break, an escape or the like.
    #[error("the symbol holds a control character")]
    ControlCharacter,
}

/// The 32-bit FNV-1a hash of a symbol, which is the same on every machine and in every release.
pub(crate) fn fnv_hash(symbol: &str) -> u32 {
    symbol
        .bytes()
        .fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

impl Symbol {
    /// A portfolio's name, which follows the same rules, with errors that say whose it is.
    pub(crate) fn of_portfolio(name: &str) -> Result<Self, String> {
        name.parse()
            .map_err(|error: SymbolError| error.to_string().replace("symbol", "portfolio's name"))
    }

    /// The symbol of some text that is known to be visible ASCII alone, and so needs no trimming.
    #[inline(always)]
    pub(crate) fn of_visible_ascii(text: &str) -> Option<Self> {
        match text.len() {
            1..=SmolStr::INLINE_CAP => Some(Self(SmolStr::new_inline(text))),
            _ => text.parse().ok(),
        }
    }

    pub(crate) const MAXIMUM_BYTES: usize = 128;

    /// The symbol as text.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Symbol {
    type Err = SymbolError;

    fn from_str(text: &str) -> Result<Self, SymbolError> {
        let text = text.trim();
        if text.is_empty() {
            Err(SymbolError::Empty)
        } else if text.len() > Self::MAXIMUM_BYTES {
            Err(SymbolError::TooLong)
        } else if text.chars().any(char::is_control) {
            Err(SymbolError::ControlCharacter)
        } else {
            Ok(Self(text.into()))
        }
    }
}

impl Serialize for Symbol {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

/// By hand, since a journal's millions of ticks must not each cost a `String`.
impl<'de> Deserialize<'de> for Symbol {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;
        impl serde::de::Visitor<'_> for Text {
            type Value = Symbol;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("text in quotes")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Symbol, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Text)
    }
}

impl std::borrow::Borrow<str> for Symbol {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_any_printable_text_and_refuses_the_rest() {
        assert_eq!(" A\"B\\C ".parse::<Symbol>().unwrap().as_str(), "A\"B\\C");
        assert_eq!(" ".parse::<Symbol>(), Err(SymbolError::Empty));
        assert_eq!("A\nB".parse::<Symbol>(), Err(SymbolError::ControlCharacter));
        assert_eq!("x".repeat(129).parse::<Symbol>(), Err(SymbolError::TooLong));
    }
}
