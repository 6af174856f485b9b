//! What parts the cells of a row.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    Byte(u8),
    /// Any run of white space.
    Space,
    /// No separator: there is one column.
    None,
    /// A byte beside which quotes mean nothing.
    Converted(u8),
}

impl Separator {
    pub(super) fn matches(self, character: char) -> bool {
        match self {
            Self::Byte(byte) | Self::Converted(byte) => character == char::from(byte),
            Self::Space => character == ' ' || character == '\t',
            Self::None => false,
        }
    }
}

impl FromStr for Separator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Ok(Self::Byte(b'\t')),
            b"space" | b" " => Ok(Self::Space),
            b"none" => Ok(Self::None),
            &[byte] if byte.is_ascii_punctuation() && byte != b'"' => Ok(Self::Byte(byte)),
            _ => Err("give one punctuation character, or tab, space or none"),
        }
    }
}

impl fmt::Display for Separator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Byte(b'\t') => formatter.write_str("tab"),
            Self::Byte(byte) => char::from(byte).fmt(formatter),
            Self::Space => formatter.write_str("space"),
            Self::None | Self::Converted(_) => formatter.write_str("none"),
        }
    }
}
