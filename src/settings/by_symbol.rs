//! Which settings apply to which symbol.

use std::sync::Arc;

use super::error::SettingsError;
use super::options::Options;
use super::resolved::Settings;

/// Symbols by name, where `*` stands for any text and `?` for one character.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub(crate) struct Pattern(pub String);

impl Pattern {
    /// Whether this is sure to match all that the other does.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        !(self.0.contains('?') && other.0.contains('*')) && self.matches(&other.0)
    }

    pub(crate) fn matches(&self, symbol: &str) -> bool {
        let pattern: Vec<char> = self.0.chars().collect();
        let symbol: Vec<char> = symbol.chars().collect();
        // Only the last `*` ever needs to take more text, which keeps this from being exponential.
        let mut wanted = 0;
        let mut seen = 0;
        let mut retry = None;
        while seen < symbol.len() {
            match (pattern.get(wanted), retry) {
                (Some('*'), _) => {
                    wanted += 1;
                    retry = Some((wanted, seen));
                }
                (Some(&next), _) if next == '?' || next == symbol[seen] => {
                    wanted += 1;
                    seen += 1;
                }
                (_, Some((after_star, start))) => {
                    wanted = after_star;
                    seen = start + 1;
                    retry = Some((wanted, seen));
                }
                (_, None) => return false,
            }
        }
        pattern[wanted..].iter().all(|&rest| rest == '*')
    }
}

/// Settings for every symbol: those of the first pattern that matches it, or else the default.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SettingsBySymbol {
    pub default: Arc<Settings>,
    pub patterns: Vec<(Pattern, Arc<Settings>)>,
}

impl SettingsBySymbol {
    pub(crate) fn uniform(settings: Arc<Settings>) -> Self {
        Self { default: settings, patterns: Vec::new() }
    }

    /// The options that these came from, as JSON, for storage.
    pub(crate) fn to_json(&self) -> String {
        let patterns: Vec<_> =
            self.patterns.iter().map(|(pattern, settings)| (pattern, &settings.resolved)).collect();
        serde_json::json!([self.default.resolved, patterns]).to_string()
    }

    pub(crate) fn from_json(text: &str) -> Result<Self, SettingsError> {
        let (default, patterns): (Options, Vec<(Pattern, Options)>) = serde_json::from_str(text)
            .map_err(|error| SettingsError::new(&[], error.to_string()))?;
        let patterns = patterns
            .into_iter()
            .map(|(pattern, options)| Ok((pattern, Arc::new(options.resolve()?))));
        Ok(Self {
            default: Arc::new(default.resolve()?),
            patterns: patterns.collect::<Result<_, _>>()?,
        })
    }

    /// The settings of one symbol.
    pub(crate) fn settings(&self, symbol: &str) -> &Arc<Settings> {
        let found = self.patterns.iter().find(|(pattern, _)| pattern.matches(symbol));
        found.map_or(&self.default, |(_, settings)| settings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_whole_symbols() {
        for (pattern, symbol, expected) in [
            ("EUR*", "EURUSD", true),
            ("*USD", "USDUSD", true),
            ("???USD", "EURUSD", true),
            ("*.L*", "BP.L", true),
            ("EUR", "EURUSD", false),
            ("*USD", "USDJPY", false),
            ("A?", "A", false),
        ] {
            assert_eq!(Pattern(pattern.to_owned()).matches(symbol), expected, "{pattern} {symbol}");
        }
    }
}
