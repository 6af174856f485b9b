//! Why settings are refused.

use std::fmt;

/// A setting that is unknown, not valid or at odds with another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingsError {
    pub(super) line: Option<usize>,
    /// The keys that could be to blame, the likeliest first.
    pub(super) keys: &'static [&'static str],
    pub(super) message: String,
}

impl SettingsError {
    pub(crate) fn new(keys: &'static [&'static str], message: String) -> Self {
        Self { line: None, keys, message }
    }

    pub(crate) fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for SettingsError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(formatter, "line {line}: ")?;
        }
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for SettingsError {}

/// Returns an error that blames these keys, unless the condition holds.
macro_rules! require {
    ($condition:expr, $keys:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(SettingsError::new(&$keys, format!($($message)*)));
        }
    };
}

pub(super) use require;
