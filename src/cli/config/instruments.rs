//! The `[[instrument]]` tables of a configuration.

use serde::{Deserialize, Serialize};

use crate::cli::output;
use crate::settings::{Description, Document, Options, Pattern, SettingsBySymbol, SettingsError};

/// The key of an `[[instrument]]` that says which symbols it is for.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SymbolKey {
    symbol: Pattern,
}

/// The model options of an `[[instrument]]`, with where they stand.
pub(super) struct InstrumentOptions<'a> {
    pub pattern: Pattern,
    pub options: Options,
    pub keys: Document<'a>,
}

/// The tables' two parts. A symbol has the options of the first table that matches it, and each key of
/// its description from the first that has that key.
pub(super) struct InstrumentTables<'a> {
    pub options: Vec<InstrumentOptions<'a>>,
    pub descriptions: Vec<(Pattern, Description)>,
}

impl<'a> InstrumentTables<'a> {
    pub(super) fn take_from(document: &mut Document<'a>) -> Result<Self, SettingsError> {
        let mut all_options = Vec::new();
        let mut descriptions = Vec::new();
        for mut table in document.take_tables("instrument")? {
            let (options, keys) = table.take_options()?;
            let (description, described) = table.take_keys::<Description>(Description::KEYS)?;
            let pattern =
                table.read::<SymbolKey>(&[Options::KEYS, Description::KEYS].concat())?.symbol;
            description
                .check(pattern.symbol().as_ref())
                .map_err(|error| described.locate(error))?;
            let is_description = description != Description::default();
            if is_description {
                descriptions.push((pattern.clone(), description));
            }
            // A table that only says what an instrument is must not hide a later one's options.
            if !is_description || options != Options::default() {
                all_options.push(InstrumentOptions { pattern, options, keys });
            }
        }
        let tables = Self { options: all_options, descriptions };
        tables.warn_of_hidden_options();
        Ok(tables)
    }

    fn warn_of_hidden_options(&self) {
        let mut wildcards = Vec::<&Pattern>::new();
        let mut names = std::collections::BTreeSet::new();
        for InstrumentOptions { pattern, .. } in &self.options {
            let earlier = wildcards.iter().copied().find(|earlier| earlier.covers(pattern));
            if let Some(wider) = earlier.or((!names.insert(&pattern.0)).then_some(pattern)) {
                output::warn(format_args!(
                    "the [[instrument]] for {} has no effect, since the one for {} comes first; move it up",
                    pattern.0, wider.0
                ));
            }
            wildcards.extend(pattern.has_wildcards().then_some(pattern));
        }
    }
}

/// An `[[instrument]]` as it would be written: one for options, or one for a description.
#[derive(Serialize)]
pub(super) struct ResolvedInstrument<'a> {
    symbol: &'a Pattern,
    #[serde(flatten)]
    options: Option<&'a Options>,
    #[serde(flatten)]
    description: Option<&'a Description>,
}

impl<'a> ResolvedInstrument<'a> {
    pub(super) fn all_of(settings: &'a SettingsBySymbol) -> Vec<Self> {
        let descriptions = settings.instruments.descriptions.iter();
        let described = descriptions.map(|(symbol, description)| Self {
            symbol,
            options: None,
            description: Some(description),
        });
        let with_options = settings.patterns.iter().map(|(symbol, settings)| Self {
            symbol,
            options: Some(&settings.resolved),
            description: None,
        });
        described.chain(with_options).collect()
    }
}
