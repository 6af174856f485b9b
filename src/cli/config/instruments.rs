//! The `[[instrument]]` tables of a configuration.

use serde::{Deserialize, Serialize};
use serde_json::Value;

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

impl InstrumentOptions<'_> {
    /// The options that it states, but for those that are set for one symbol's split, dividend or expiry.
    fn lasting_keys(&self) -> Vec<String> {
        let lasting =
            Options { splits: None, dividends: None, stale_after: None, ..self.options.clone() };
        let Ok(Value::Object(options)) = serde_json::to_value(lasting) else { return Vec::new() };
        options.into_iter().filter(|(_, value)| !value.is_null()).map(|(key, _)| key).collect()
    }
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
        tables.warn_of_lost_options();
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

    /// A table that is added for a split or an expiry is not meant to take its symbol out of a wider
    /// table's market or model, but it does.
    fn warn_of_lost_options(&self) {
        // From the last table up, so that these are the ones below.
        let mut wildcards = Vec::<&InstrumentOptions<'_>>::new();
        for table in self.options.iter().rev() {
            if table.pattern.has_wildcards() {
                wildcards.push(table);
                continue;
            }
            let Some(wider) = wildcards.iter().rfind(|it| it.pattern.covers(&table.pattern)) else {
                continue;
            };
            let lost = wider.lasting_keys();
            let is_for_an_event =
                table.options != Options::default() && table.lasting_keys().is_empty();
            if is_for_an_event && !lost.is_empty() {
                output::warn(format_args!(
                    "{symbol} does not get `{}` from the [[instrument]] for {}, since only the first \
                     table's options apply; repeat them in the table for {symbol}",
                    lost.join("`, `"),
                    wider.pattern.0,
                    symbol = table.pattern.0,
                ));
            }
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
