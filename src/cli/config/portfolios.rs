//! The portfolios of a configuration and of a positions file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{anyhow, ensure};
use serde::{Deserialize, Serialize};

use crate::cli::output;
use crate::instrument::{Position, StatedPosition};
use crate::market::Symbol;
use crate::portfolio::{PortfolioDefinition, PortfolioDefinitions, check_symbols};
use crate::reader::{self, Dataset, ReadOptions};
use crate::settings::Document;
use crate::settings::SettingsError;

/// A `[[portfolio]]`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::cli) struct PortfolioTable {
    name: String,
    var_limit: Option<f64>,
    es_limit: Option<f64>,
    #[serde(default)]
    positions: Vec<StatedPosition>,
}

impl PortfolioTable {
    pub(in crate::cli) fn of(name: &Symbol, definition: &PortfolioDefinition) -> Self {
        let PortfolioDefinition { var_limit, es_limit, .. } = *definition;
        let positions = definition.positions.iter().map(Position::stated).collect();
        Self { name: name.to_string(), var_limit, es_limit, positions }
    }
}

pub(in crate::cli) struct ConfiguredPortfolios {
    tables: BTreeMap<Symbol, PortfolioDefinition>,
    pub file: Option<PathBuf>,
    /// Whether the command line names the file.
    is_asked_for: bool,
}

pub(in crate::cli) struct LoadedPortfolios {
    pub definitions: PortfolioDefinitions,
    /// Where each position of a file from the command line stands.
    asked_for: Vec<(String, Position)>,
}

impl ConfiguredPortfolios {
    pub(in crate::cli) fn take_from(
        document: &mut Document<'_>,
        flag: Option<PathBuf>,
    ) -> Result<Self, SettingsError> {
        let key = document.take_table("positions")?;
        let mut tables = BTreeMap::new();
        for table in document.take_tables("portfolio")? {
            let PortfolioTable { name, var_limit, es_limit, positions } = table.read(&[])?;
            let name = Symbol::of_portfolio(&name).map_err(|cause| table.fault(cause))?;
            let fault = |cause: String| table.fault(format!("portfolio {name}: {cause}"));
            let positions =
                positions.into_iter().map(StatedPosition::checked).collect::<Result<_, _>>();
            let definition = PortfolioDefinition {
                positions: positions.map_err(fault)?,
                var_limit,
                es_limit,
                former: Vec::new(),
            };
            definition.check().map_err(fault)?;
            if tables.insert(name.clone(), definition).is_some() {
                return Err(fault("it is defined twice; keep one".to_owned()));
            }
        }
        Ok(Self { tables, is_asked_for: flag.is_some(), file: flag.or(key) })
    }

    /// Reads the positions file. Its positions replace those of a like-named table, whose limits stay.
    pub(in crate::cli) fn load(&self, options: &ReadOptions) -> anyhow::Result<LoadedPortfolios> {
        let mut all = self.tables.clone();
        let mut asked_for = Vec::new();
        if let Some(path) = &self.file {
            let file = reader::read_positions(path, options)?;
            if !file.unread.is_empty() {
                let path = path.display();
                let names = file.unread.join(", ");
                output::warn(format_args!("{path}: these columns are not read: {names}"));
            }
            for (name, rows) in file.portfolios {
                let place = |line: u64| format!("{}, line {line}", path.display());
                let asked = rows.iter().filter(|_| self.is_asked_for);
                asked_for.extend(asked.map(|(line, position)| (place(*line), position.clone())));
                let definition = all.entry(name.clone()).or_default();
                definition.positions = rows.into_iter().map(|(_, position)| position).collect();
                definition
                    .check()
                    .map_err(|cause| anyhow!("{}: portfolio {name}: {cause}", path.display()))?;
            }
        }
        for (name, definition) in &all {
            ensure!(
                !definition.positions.is_empty(),
                "portfolio {name} has no positions; list them in its table, or in the positions file under that very name"
            );
        }
        let definitions =
            all.into_iter().map(|(name, definition)| (name, Arc::new(definition))).collect();
        Ok(LoadedPortfolios { definitions, asked_for })
    }
}

impl LoadedPortfolios {
    /// The portfolios that these files can price. A configuration may well name others, but `--positions`
    /// may not.
    pub(in crate::cli) fn priced_by(
        mut self,
        datasets: &[Dataset],
    ) -> anyhow::Result<PortfolioDefinitions> {
        let series = datasets.iter().flat_map(|dataset| &dataset.series);
        let known: std::collections::BTreeSet<&Symbol> =
            series.map(|series| &series.symbol).collect();
        let is_known = |symbol: &Symbol| known.contains(symbol);
        for (place, position) in &self.asked_for {
            check_symbols([position], is_known).map_err(|cause| {
                let missing =
                    position.symbols().find(|symbol| !is_known(symbol)).unwrap_or(&position.symbol);
                let likeness = |symbol: &Symbol| {
                    strsim::jaro_winkler(
                        &symbol.as_str().to_lowercase(),
                        &missing.as_str().to_lowercase(),
                    )
                };
                let nearest =
                    known.iter().max_by(|left, right| likeness(left).total_cmp(&likeness(right)));
                let hint =
                    nearest.map(|symbol| format!(" (the nearest is {symbol})")).unwrap_or_default();
                anyhow!("{place}: {cause}{hint}; correct it, or add its price file")
            })?;
        }
        self.definitions.retain(|name, definition| {
            let checked = check_symbols(&definition.positions, is_known);
            checked
                .inspect_err(|cause| {
                    output::warn(format_args!("portfolio {name} is left out: {cause}"))
                })
                .is_ok()
        });
        Ok(self.definitions)
    }
}
