//! The portfolios of a configuration and of a positions file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::holdings::{self, position_of};
use crate::cli::output;
use crate::instrument::{Position, StatedPosition};
use crate::market::Symbol;
use crate::portfolio::{PortfolioDefinition, PortfolioDefinitions, check_symbols};
use crate::reader::{self, Dataset, Holdings, PositionOptions, ReadOptions};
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

/// The portfolios that a configuration and the flags ask for.
pub(in crate::cli) struct ConfiguredPortfolios {
    tables: BTreeMap<Symbol, PortfolioDefinition>,
    pub file: Option<PathBuf>,
    /// Whether the command line names the file.
    is_asked_for: bool,
    options: PositionOptions,
}

/// The same, with the positions file read.
pub(in crate::cli) struct LoadedPortfolios<'a> {
    configured: &'a ConfiguredPortfolios,
    pub holdings: Option<Holdings>,
}

/// The portfolios, and where each position of a file from the command line stands.
struct Defined {
    definitions: PortfolioDefinitions,
    asked_for: Vec<(String, Position)>,
}

impl ConfiguredPortfolios {
    pub(in crate::cli) fn take_from(
        document: &mut Document<'_>,
        flag: Option<PathBuf>,
        options: PositionOptions,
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
        let options = options.or(document.take_table("positions_file")?.unwrap_or_default());
        Ok(Self { tables, is_asked_for: flag.is_some(), file: flag.or(key), options })
    }

    pub(in crate::cli) fn load(&self, files: &ReadOptions) -> anyhow::Result<LoadedPortfolios<'_>> {
        ensure!(
            self.file.is_some() || self.options == PositionOptions::default(),
            "the options for reading positions need a positions file; give --positions"
        );
        ensure!(
            self.options.portfolio_value.is_none_or(|value| value > 0.0 && value.is_finite()),
            "--portfolio-value must be an amount of money above 0"
        );
        let read = |path: &PathBuf| reader::read_positions(path, files, &self.options);
        Ok(LoadedPortfolios {
            configured: self,
            holdings: self.file.as_ref().map(read).transpose()?,
        })
    }
}

impl LoadedPortfolios<'_> {
    /// The portfolios. The file's positions replace those of a like-named table, whose limits stay.
    fn define(&self) -> anyhow::Result<Defined> {
        let mut all = self.configured.tables.clone();
        let mut asked_for = Vec::new();
        if let Some(holdings) = &self.holdings {
            holdings::report(holdings)?;
            let file = &holdings.file;
            let portfolio_value = self.portfolio_value(holdings)?;
            let mut read: BTreeMap<&Symbol, Vec<Position>> = BTreeMap::new();
            for holding in &holdings.positions {
                let position = position_of(holding, file, portfolio_value)?;
                if self.configured.is_asked_for {
                    asked_for.push((format!("{file}, line {}", holding.line), position.clone()));
                }
                read.entry(&holding.portfolio).or_default().push(position);
            }
            for (name, positions) in read {
                let definition = all.entry(name.clone()).or_default();
                definition.positions = positions;
                definition.check().map_err(|cause| anyhow!("{file}: portfolio {name}: {cause}"))?;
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
        Ok(Defined { definitions, asked_for })
    }

    /// What a weight of 1 is worth. Without an amount, risk is a share, which no limit in money can judge.
    fn portfolio_value(&self, holdings: &Holdings) -> anyhow::Result<f64> {
        let file = &holdings.file;
        let weighted = || holdings.positions.iter().filter(|holding| holding.weight.is_some());
        let Some(first) = weighted().next() else {
            ensure!(
                self.configured.options.portfolio_value.is_none(),
                "{file} gives no sizes as weights, so --portfolio-value does not apply; leave it out, or give --position-columns weight=NAME"
            );
            return Ok(1.0);
        };
        if let Some(value) = self.configured.options.portfolio_value {
            return Ok(value);
        }
        let has_limit = |name: &Symbol| {
            self.configured
                .tables
                .get(name)
                .is_some_and(|table| table.var_limit.or(table.es_limit).is_some())
        };
        let is_in_money = weighted().count() < holdings.positions.len()
            || weighted().any(|holding| has_limit(&holding.portfolio));
        ensure!(
            !is_in_money,
            "{file}, line {}: a weight stands beside sizes or a limit in money; give --portfolio-value",
            first.line
        );
        output::warn(format_args!(
            "{file}: the sizes are weights, so risk is a share of the portfolio, and 0.02 is 2%; for money, give --portfolio-value"
        ));
        Ok(1.0)
    }

    /// The portfolios of a daemon, which has no price files to hold them against.
    pub(in crate::cli) fn unpriced(mut self) -> anyhow::Result<PortfolioDefinitions> {
        self.holdings.iter_mut().for_each(holdings::keep_doubtful_cash);
        Ok(self.define()?.definitions)
    }

    /// The portfolios that these files can price. A configuration may well name others, but `--positions`
    /// may not.
    pub(in crate::cli) fn priced_by(
        mut self,
        datasets: &[Dataset],
    ) -> anyhow::Result<PortfolioDefinitions> {
        self.holdings.iter_mut().for_each(|read| holdings::compare_with_prices(read, datasets));
        let Defined { mut definitions, asked_for } = self.define()?;
        let series = datasets.iter().flat_map(|dataset| &dataset.series);
        let known: std::collections::BTreeSet<&Symbol> =
            series.map(|series| &series.symbol).collect();
        let is_known = |symbol: &Symbol| known.contains(symbol);
        for (place, position) in &asked_for {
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
        definitions.retain(|name, definition| {
            let checked = check_symbols(&definition.positions, is_known);
            checked
                .inspect_err(|cause| {
                    output::warn(format_args!("portfolio {name} is left out: {cause}"))
                })
                .is_ok()
        });
        Ok(definitions)
    }
}
