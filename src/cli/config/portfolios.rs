//! The portfolios of a configuration and of a positions file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{anyhow, ensure};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::books::{self, Books, Wanted};
use super::file_currencies;
use super::holdings::{self, position_of};
use crate::backtest::PositionHistory;
use crate::cli::output;
use crate::instrument::{Position, StatedPosition};
use crate::market::{Case, Currency, FromText, Symbol, nearest_name};
use crate::portfolio::{Benchmark, Inclusion, PortfolioDefinition, check_symbols};
use crate::reader::{self, Dataset, Described, Holding, Holdings, PositionOptions, ReadOptions};
use crate::settings::{Document, Instruments, Model, SettingsBySymbol, SettingsError};

/// A `[[portfolio]]`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::cli) struct PortfolioTable {
    name: String,
    var_limit: Option<f64>,
    es_limit: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    currency: Option<FromText<Currency>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<FromText<Model>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_unpriced: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    includes: Vec<Symbol>,
    #[serde(skip_serializing_if = "Option::is_none")]
    benchmark: Option<Benchmark>,
    #[serde(default)]
    positions: Vec<StatedPosition>,
}

impl PortfolioTable {
    pub(in crate::cli) fn of(name: &Symbol, definition: &PortfolioDefinition) -> Self {
        let PortfolioDefinition { var_limit, es_limit, model, max_unpriced, .. } = *definition;
        let positions = definition.positions.iter().map(Position::stated).collect();
        Self {
            name: name.to_string(),
            var_limit,
            es_limit,
            currency: definition.currency.clone().map(FromText),
            model: model.map(FromText),
            max_unpriced,
            includes: definition.children().to_vec(),
            benchmark: definition.benchmark.clone(),
            positions,
        }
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
    instruments: &'a Arc<Instruments>,
    pub holdings: Option<Holdings>,
}

impl ConfiguredPortfolios {
    pub(in crate::cli) fn take_from(
        document: &mut Document<'_>,
        flag: Option<PathBuf>,
        options: PositionOptions,
        instruments: &Instruments,
    ) -> Result<Self, SettingsError> {
        let key = document.take_table("positions")?;
        let mut tables = BTreeMap::new();
        for table in document.take_tables("portfolio")? {
            let PortfolioTable {
                name,
                var_limit,
                es_limit,
                currency,
                model,
                max_unpriced,
                includes,
                benchmark,
                positions,
            } = table.read(&[])?;
            let name = Symbol::of_portfolio(&name).map_err(|cause| table.fault(cause))?;
            let fault = |cause: String| table.fault(format!("portfolio {name}: {cause}"));
            let positions =
                positions.into_iter().map(StatedPosition::checked).collect::<Result<_, _>>();
            let definition = PortfolioDefinition {
                positions: positions.map_err(fault)?,
                var_limit,
                es_limit,
                currency: currency.map(|currency| currency.0),
                model: model.map(|model| model.0),
                max_unpriced,
                former: Vec::new(),
                inclusion: Inclusion::of(includes),
                benchmark: benchmark.filter(|benchmark| !benchmark.weights.is_empty()),
            };
            check_contracts(&definition.positions, instruments).map_err(fault)?;
            definition.check().map_err(fault)?;
            if tables.insert(name.clone(), definition).is_some() {
                return Err(fault("it is defined twice; keep one".to_owned()));
            }
        }
        let options = options.or(document.take_table("positions_file")?.unwrap_or_default());
        Ok(Self { tables, is_asked_for: flag.is_some(), file: flag.or(key), options })
    }

    /// The names of the tables that have a limit of any kind.
    pub(in crate::cli) fn with_limits(
        &self,
        instruments: &Instruments,
    ) -> impl Iterator<Item = &Symbol> {
        let has_limit = |(name, table): &(&Symbol, &PortfolioDefinition)| {
            table.var_limit.or(table.es_limit).is_some()
                || instruments.stress_tests.of(name).any(|test| test.has_limit(name))
        };
        self.tables.iter().filter(has_limit).map(|(name, _)| name)
    }

    /// Refuses a portfolio's model that does not go with the other settings.
    pub(super) fn check_models(&self, settings: &SettingsBySymbol) -> Result<(), SettingsError> {
        self.tables.iter().try_for_each(|(name, definition)| {
            let checked = definition.settings(settings, None).map(drop);
            checked.map_err(|error| {
                SettingsError::new(&[], format!("the model of portfolio {name}: {error}"))
            })
        })
    }

    pub(in crate::cli) fn load<'a>(
        &'a self,
        files: &ReadOptions,
        instruments: &'a Arc<Instruments>,
    ) -> anyhow::Result<LoadedPortfolios<'a>> {
        ensure!(
            self.file.is_some() || self.options == PositionOptions::default(),
            "the options for reading positions need a positions file; give --positions"
        );
        ensure!(
            self.options.portfolio_value.is_none_or(|value| value > 0.0 && value.is_finite()),
            "--portfolio-value must be an amount of money above 0"
        );
        let currencies = self
            .tables
            .iter()
            .filter_map(|(name, table)| Some((name.clone(), table.currency.clone()?)));
        let described = Described { instruments, currencies: currencies.collect() };
        let read = |path: &PathBuf| reader::read_positions(path, files, &self.options, &described);
        Ok(LoadedPortfolios {
            configured: self,
            instruments,
            holdings: self.file.as_ref().map(read).transpose()?,
        })
    }
}

impl LoadedPortfolios<'_> {
    /// The portfolios. The file's positions replace those of a like-named table, whose limits stay.
    fn define(&self) -> anyhow::Result<Books> {
        let mut undated = self.configured.tables.clone();
        let mut history = PositionHistory::default();
        let mut instruments = Arc::clone(self.instruments);
        if let Some(holdings) = &self.holdings {
            holdings::report(holdings)?;
            instruments = file_currencies::added_to(self.instruments, holdings)?;
            let file = &holdings.file;
            let portfolio_value = self.portfolio_value(holdings)?;
            for (name, by_date) in by_portfolio_and_date(holdings) {
                let mut table = undated.remove(name).unwrap_or_default();
                if table.currency.is_none() && instruments.portfolio_currency.is_none() {
                    table.currency = holdings.currencies.get(name).cloned();
                }
                for (date, rows) in by_date {
                    let positions =
                        rows.iter().map(|holding| position_of(holding, file, portfolio_value));
                    let positions = positions.collect::<anyhow::Result<_>>()?;
                    let definition = PortfolioDefinition { positions, ..table.clone() };
                    let fault = |cause: String| anyhow!("{file}: portfolio {name}: {cause}");
                    definition.check().map_err(fault)?;
                    match date {
                        Some(date) => history.insert(name.clone(), date, definition),
                        None => _ = undated.insert(name.clone(), definition),
                    }
                }
            }
        }
        for (name, definition) in &undated {
            ensure!(
                !definition.positions.is_empty() || definition.inclusion.is_some(),
                "portfolio {name} has no positions; list them in its table, or in the positions file under that very name"
            );
        }
        history.settle_currencies(&instruments);
        let undated =
            undated.into_iter().map(|(name, definition)| (name, Arc::new(definition))).collect();
        let books = Books { undated, history, instruments };
        books.check_inclusions()?;
        Ok(books)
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
    pub(in crate::cli) fn unpriced(mut self) -> anyhow::Result<Books> {
        self.holdings.iter_mut().for_each(holdings::keep_doubtful_cash);
        self.define()
    }

    /// The portfolios that these files can price. A configuration may well name others, but `--positions`
    /// may not.
    pub(in crate::cli) fn priced_by(
        mut self,
        datasets: &[Dataset],
        wanted: Wanted,
    ) -> anyhow::Result<Books> {
        self.holdings.iter_mut().for_each(|read| holdings::compare_with_prices(read, datasets));
        let mut books = self.define()?;
        let series = datasets.iter().flat_map(|dataset| &dataset.series);
        let known: BTreeSet<&Symbol> = series.map(|series| &series.symbol).collect();
        if let Some(holdings) = &self.holdings {
            books.keep_dates(wanted, datasets, &holdings.file)?;
            let is_used = |holding: &&Holding| {
                holding.date.is_none_or(|date| books.history.has(&holding.portfolio, date.0))
            };
            if self.configured.is_asked_for {
                for holding in holdings.positions.iter().filter(is_used) {
                    check_priced(holding, holdings, &books.instruments, &known)?;
                }
            }
        }
        books.keep_priced(&known);
        books.date_parents();
        books::warn_of_missing_sources(&books.ever_held(), &books.instruments, datasets);
        Ok(books)
    }
}

/// Refuses an option or a bond whose terms are not whole.
fn check_contracts(positions: &[Position], instruments: &Instruments) -> Result<(), String> {
    positions
        .iter()
        .filter_map(|it| it.terms(instruments, None).contract)
        .try_for_each(|it| it.map(drop))
}

/// The rows of each portfolio under each of its dates, or under none if the file is no history.
fn by_portfolio_and_date(
    holdings: &Holdings,
) -> BTreeMap<&Symbol, BTreeMap<Option<Date>, Vec<&Holding>>> {
    let mut all: BTreeMap<&Symbol, BTreeMap<Option<Date>, Vec<&Holding>>> = BTreeMap::new();
    for holding in &holdings.positions {
        // A total without a date belongs to no day of a history.
        if holding.date.is_some() || holdings.dates.is_empty() {
            let by_date = all.entry(&holding.portfolio).or_default();
            by_date.entry(holding.date.map(|date| date.0)).or_default().push(holding);
        }
    }
    for (name, by_date) in &mut all {
        for &date in holdings.dates.get(*name).into_iter().flatten() {
            by_date.entry(Some(date)).or_default();
        }
    }
    all
}

/// Refuses a row that lacks a series, for its prices or for its currency.
fn check_priced(
    holding: &Holding,
    holdings: &Holdings,
    instruments: &Instruments,
    known: &BTreeSet<&Symbol>,
) -> anyhow::Result<()> {
    let file = &holdings.file;
    let line = holding.line;
    let position = position_of(holding, file, 1.0)?;
    if holding.date.is_some() && position.is_closed() {
        return Ok(());
    }
    let is_known = |symbol: &Symbol| known.contains(symbol);
    check_symbols([&position], instruments, is_known).map_err(|cause| {
        let terms = position.terms(instruments, None);
        let of_contract = terms.valid_contract().into_iter().flat_map(|it| it.series(instruments));
        let missing = of_contract
            .chain(position.symbols())
            .find(|symbol| !is_known(symbol))
            .unwrap_or(&position.symbol);
        let names = known.iter().map(|symbol| symbol.as_str());
        let nearest = nearest_name(missing.as_str(), names, Case::Ignored);
        let hint = nearest.map(|it| format!(" (the nearest is {})", it.name)).unwrap_or_default();
        anyhow!("{file}, line {line}: {cause}{hint}; correct it, or add its price file")
    })?;
    file_currencies::check_convertible(holding, holdings, instruments, is_known)
        .map_err(|cause| anyhow!("{file}, line {line}: {cause}"))
}
