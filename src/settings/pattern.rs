//! Symbols by pattern, and tables that are looked up by symbol.

use std::collections::BTreeMap;

use crate::market::Symbol;

/// Symbols by name, where `*` stands for any text and `?` for one character.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub(crate) struct Pattern(pub String);

impl Pattern {
    pub(crate) fn has_wildcards(&self) -> bool {
        self.0.contains(['*', '?'])
    }

    /// The one symbol that it names, unless it has wildcards.
    pub(crate) fn symbol(&self) -> Option<Symbol> {
        self.0.parse().ok().filter(|_| !self.has_wildcards())
    }

    /// Whether this is sure to match all that the other does.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        !(self.0.contains('?') && other.0.contains('*')) && self.matches(&other.0)
    }

    pub(crate) fn matches(&self, symbol: &str) -> bool {
        if self.0.is_ascii() && symbol.is_ascii() {
            return matches(self.0.as_bytes(), symbol.as_bytes());
        }
        matches(&Vec::from_iter(self.0.chars()), &Vec::from_iter(symbol.chars()))
    }
}

fn matches<Character: Copy + Into<char>>(pattern: &[Character], symbol: &[Character]) -> bool {
    // Only the last `*` ever needs to take more text, which keeps this from being exponential.
    let mut wanted = 0;
    let mut seen = 0;
    let mut retry = None;
    while seen < symbol.len() {
        match (pattern.get(wanted).map(|&next| next.into()), retry) {
            (Some('*'), _) => {
                wanted += 1;
                retry = Some((wanted, seen));
            }
            (Some(next), _) if next == '?' || next == symbol[seen].into() => {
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
    pattern[wanted..].iter().all(|&rest| rest.into() == '*')
}

/// Values under patterns, in the order in which they were stated.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PatternTable<T> {
    entries: Vec<(Pattern, T)>,
    /// The indices of the entries that name one symbol. A table of instruments may have thousands.
    exact: BTreeMap<String, Vec<usize>>,
    with_wildcards: Vec<usize>,
}

impl<T> PatternTable<T> {
    pub(crate) fn iter(&self) -> std::slice::Iter<'_, (Pattern, T)> {
        self.entries.iter()
    }

    /// Whether an entry names just this symbol.
    pub(crate) fn names(&self, symbol: &str) -> bool {
        self.exact.contains_key(symbol)
    }

    /// The values whose patterns match a symbol, in order.
    pub(crate) fn matching(&self, symbol: &str) -> impl Iterator<Item = &T> + use<'_, T> {
        let is_match = |index: &usize| {
            let (pattern, _) = &self.entries[*index];
            pattern.matches(symbol)
        };
        let mut indices: Vec<usize> =
            self.with_wildcards.iter().copied().filter(is_match).collect();
        indices.extend(self.exact.get(symbol).into_iter().flatten());
        indices.sort_unstable();
        indices.into_iter().map(|index| {
            let (_, value) = &self.entries[index];
            value
        })
    }
}

impl<T> Default for PatternTable<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), exact: BTreeMap::new(), with_wildcards: Vec::new() }
    }
}

impl<T> FromIterator<(Pattern, T)> for PatternTable<T> {
    fn from_iter<I: IntoIterator<Item = (Pattern, T)>>(entries: I) -> Self {
        let mut table = Self { entries: entries.into_iter().collect(), ..Self::default() };
        for (index, (pattern, _)) in table.entries.iter().enumerate() {
            if pattern.has_wildcards() {
                table.with_wildcards.push(index);
            } else {
                table.exact.entry(pattern.0.clone()).or_default().push(index);
            }
        }
        table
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
            ("N?STLE*", "NÉSTLE.SW", true),
        ] {
            assert_eq!(Pattern(pattern.to_owned()).matches(symbol), expected, "{pattern} {symbol}");
        }
    }
}
