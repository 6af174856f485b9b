//! Names that differ only in case or in Unicode form.

use std::collections::HashMap;

use icu_normalizer::ComposingNormalizerBorrowed;

use super::error::quote;

/// A name in one case and one Unicode form.
pub(super) fn folded(name: &str) -> String {
    ComposingNormalizerBorrowed::new_nfkc().normalize(name).to_lowercase()
}

/// The spellings of some names so far.
pub(super) struct Lookalikes {
    /// What they name, in the plural.
    kind: &'static str,
    spellings: HashMap<String, Vec<String>>,
}

impl Lookalikes {
    pub(super) fn of(kind: &'static str) -> Self {
        Self { kind, spellings: HashMap::new() }
    }

    /// Adds a name, and gives a sentence about it if it is a new spelling of an earlier one.
    pub(super) fn add(&mut self, name: &str) -> Option<String> {
        let seen = self.spellings.entry(folded(name)).or_default();
        if seen.iter().any(|known| known == name) {
            return None;
        }
        seen.push(name.to_owned());
        let first = seen.first().filter(|_| seen.len() > 1)?;
        let difference =
            if first.to_lowercase() == name.to_lowercase() { "case" } else { "Unicode form" };
        Some(format!(
            "{} and {} differ only in {difference}, and are two {}; if they are one, spell them alike",
            quote(first),
            quote(name),
            self.kind
        ))
    }
}

/// A sentence about each of these names that looks like an earlier one.
pub(super) fn lookalikes<'a>(
    kind: &'static str,
    names: impl Iterator<Item = &'a str>,
) -> Vec<String> {
    let mut seen = Lookalikes::of(kind);
    names.filter_map(|name| seen.add(name)).collect()
}
