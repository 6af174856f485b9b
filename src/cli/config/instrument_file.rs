//! A table of instruments, under the `[[instrument]]` tables of a configuration.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::instruments::InstrumentOptions;
use crate::cli::output;
use crate::reader::{self, InstrumentRow, InstrumentTable, ReadOptions};
use crate::settings::{Description, Options, Pattern, PatternTable, Settings, SettingsError};

/// Reads the table, and warns of what is passed over in it. Without a path it is empty.
pub(super) fn read(
    path: Option<&Path>,
    files: &ReadOptions,
) -> Result<InstrumentTable, SettingsError> {
    let Some(path) = path else { return Ok(InstrumentTable::default()) };
    let table = reader::read_instruments(path, files)
        .map_err(|error| SettingsError::new(&[], error.to_string()))?;
    table.warnings.iter().for_each(output::warn);
    Ok(table)
}

fn pattern_of(row: &InstrumentRow) -> Pattern {
    Pattern(row.symbol.to_string())
}

pub(super) fn descriptions(
    table: &InstrumentTable,
) -> impl Iterator<Item = (Pattern, Description)> {
    let described = table.rows.iter().filter(|row| row.description != Description::default());
    described.map(|row| (pattern_of(row), row.description.clone()))
}

/// The rows that state options, and the `[[instrument]]` tables that these are laid with.
pub(super) struct RowLayers<'a> {
    file: &'a str,
    rows: Vec<&'a InstrumentRow>,
    symbols: BTreeSet<&'a str>,
    entries: PatternTable<&'a InstrumentOptions<'a>>,
}

/// All that a row's settings depend on. Most rows are alike in it, and share theirs.
#[derive(PartialEq, Eq, Hash)]
struct Layers<'a> {
    row: &'a str,
    entry: Option<&'a str>,
}

impl<'a> RowLayers<'a> {
    pub(super) fn new(table: &'a InstrumentTable, entries: &'a [InstrumentOptions<'a>]) -> Self {
        let rows: Vec<&InstrumentRow> =
            table.rows.iter().filter(|row| !row.options_text.is_empty()).collect();
        Self {
            file: &table.file,
            symbols: rows.iter().map(|row| row.symbol.as_str()).collect(),
            rows,
            entries: entries.iter().map(|entry| (entry.pattern.clone(), entry)).collect(),
        }
    }

    /// Whether the `[[instrument]]` of this pattern has become part of a row's settings.
    pub(super) fn replaces(&self, pattern: &Pattern) -> bool {
        self.symbols.contains(pattern.0.as_str())
    }

    /// The settings of each row. It goes before a pattern, and after a table that names just its symbol.
    pub(super) fn resolve(
        &self,
        resolve: impl Fn(Options) -> Result<Arc<Settings>, SettingsError>,
    ) -> Result<Vec<(Pattern, Arc<Settings>)>, SettingsError> {
        let mut known = HashMap::<Layers<'_>, Arc<Settings>>::new();
        let mut all = Vec::new();
        for row in &self.rows {
            let entry = self.entries.matching(row.symbol.as_str()).next();
            let layers = Layers {
                row: &row.options_text,
                entry: entry.map(|entry| entry.pattern.0.as_str()),
            };
            let settings = match known.get(&layers) {
                Some(settings) => Arc::clone(settings),
                None => resolve(layered(row, entry.copied())).map_err(|error| {
                    SettingsError::new(&[], format!("{}, line {}: {error}", self.file, row.line))
                })?,
            };
            all.push((pattern_of(row), Arc::clone(&settings)));
            known.insert(layers, settings);
        }
        Ok(all)
    }
}

fn layered(row: &InstrumentRow, entry: Option<&InstrumentOptions<'_>>) -> Options {
    let options = row.options.clone();
    match entry {
        Some(entry) if entry.pattern.has_wildcards() => options.over(entry.options.clone()),
        Some(entry) => entry.options.clone().over(options),
        None => options,
    }
}
