//! What the engine holds, and what can be read of it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::backlog::Backlog;
use super::clock_steps::ClockSteps;
use super::input::IncompatibleSettings;
use super::model_changes::PreparedModels;
use super::role::{KnownSeries, Role};
use super::series_entry::SeriesEntry;
use super::series_set::SeriesSet;
use crate::instrument::Position;
use crate::market::Symbol;
use crate::portfolio::{ChangeError, Portfolio, PortfolioSet, SeriesSource, WhatIf};
use crate::series::{Forecast, Series, SeriesState};
use crate::settings::{Settings, SettingsBySymbol};

/// Takes ticks for any number of symbols, and forecasts each one's next period.
///
/// ```
/// use tailwatch::{Engine, ForecastState, Tick};
///
/// let mut engine = Engine::new("min_history = 100".parse()?);
/// for day in 0..101 {
///     let time = (1_700_000_000 + day * 86_400).to_string().parse()?;
///     engine.push(&Tick::from_price("OIL".parse()?, time, 80.0 + f64::from(day).sin()))?;
/// }
/// let forecast = engine.forecast("OIL").ok_or("unknown symbol")?;
/// assert_eq!(forecast.state, ForecastState::Ready);
/// assert!(forecast.risk[0].es > forecast.risk[0].var);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Engine {
    pub(super) settings: SettingsBySymbol,
    pub(super) max_symbols: usize,
    pub(super) max_positions: usize,
    pub(super) series: SeriesSet,
    pub(super) portfolios: PortfolioSet,
    /// The work that has been put off. It is never stored, since a checkpoint waits until there is none.
    pub(super) backlog: Backlog,
    pub(super) prepared_models: PreparedModels,
    pub(super) role: Role,
    pub(super) now: Option<i64>,
    pub(super) clock_steps: ClockSteps,
    /// Whether each close of a portfolio is followed by an event with its new risk.
    pub(super) emits_portfolio_risk: bool,
    /// Whether portfolios judge their periods, which takes a forecast for each.
    pub(super) judges_portfolios: bool,
    /// The period from which portfolios keep a record of each day, if they keep any.
    pub(super) records_days_since: Option<i64>,
}

/// An engine as it is stored: all but what it can work out again.
pub(crate) struct EngineParts {
    pub settings: SettingsBySymbol,
    pub max_symbols: usize,
    pub max_positions: usize,
    pub series: Vec<Series>,
    pub portfolios: Vec<Portfolio>,
    pub role: Role,
    pub now: Option<i64>,
    pub clock_steps: ClockSteps,
}

impl Engine {
    /// An engine that treats every symbol alike.
    pub fn new(settings: Settings) -> Self {
        Self::empty(SettingsBySymbol::uniform(Arc::new(settings)), Role::Whole)
    }

    /// An engine with no series or portfolio yet, and no limit on their number.
    pub(crate) fn empty(settings: SettingsBySymbol, role: Role) -> Self {
        Self::from_parts(EngineParts {
            settings,
            max_symbols: usize::MAX,
            max_positions: usize::MAX,
            series: Vec::new(),
            portfolios: Vec::new(),
            role,
            now: None,
            clock_steps: ClockSteps::default(),
        })
    }

    pub(crate) fn from_parts(parts: EngineParts) -> Self {
        let EngineParts {
            settings,
            max_symbols,
            max_positions,
            series,
            portfolios,
            role,
            now,
            clock_steps,
        } = parts;
        let mut engine = Self {
            series: SeriesSet::restored(series, &settings),
            portfolios: PortfolioSet::restored(portfolios, &settings),
            backlog: Backlog::default(),
            prepared_models: PreparedModels::default(),
            settings,
            max_symbols,
            max_positions,
            role,
            now,
            clock_steps,
            emits_portfolio_risk: false,
            judges_portfolios: true,
            records_days_since: Some(i64::MIN),
        };
        engine.note_holdings();
        engine
    }

    /// This engine, with each close of a portfolio followed by an event with its new risk.
    pub(crate) fn emitting_portfolio_risk(self) -> Self {
        Self { emits_portfolio_risk: true, ..self }
    }

    /// This engine, for a caller that wants only the last forecast of each portfolio.
    pub(crate) fn without_judging_portfolios(self) -> Self {
        Self { judges_portfolios: false, ..self }
    }

    /// This engine, with its portfolios' days recorded only from a period on, or not at all.
    pub(crate) fn recording_days_since(self, period: Option<i64>) -> Self {
        Self { records_days_since: period, ..self }
    }

    /// The forecast for a symbol that has had a tick.
    pub fn forecast(&self, symbol: &str) -> Option<Forecast> {
        self.series(symbol).map(|entry| entry.snapshot().over_horizon().clone())
    }

    pub(crate) fn settings(&self) -> &SettingsBySymbol {
        &self.settings
    }

    pub(crate) fn max_symbols(&self) -> usize {
        self.max_symbols
    }

    pub(crate) fn max_positions(&self) -> usize {
        self.max_positions
    }

    /// The series that portfolios follow and that this engine has not been sent, if it is a cluster's.
    pub(crate) fn missing_series(&self) -> BTreeSet<Symbol> {
        let known =
            KnownSeries { series: &self.series, role: &self.role, settings: &self.settings };
        let mut symbols = self.portfolios.held_symbols();
        symbols.retain(|symbol| !known.knows(symbol));
        symbols
    }

    /// The clock at the latest input, if the inputs have one.
    pub(crate) fn now(&self) -> Option<i64> {
        self.now
    }

    pub(crate) fn clock_steps(&self) -> ClockSteps {
        self.clock_steps
    }

    pub(crate) fn role(&self) -> &Role {
        &self.role
    }

    pub(crate) fn series(&self, symbol: &str) -> Option<&SeriesEntry> {
        self.series.get(symbol)
    }

    /// Every series, in order of first appearance.
    pub(crate) fn all_series(&self) -> &[SeriesEntry] {
        self.series.all()
    }

    pub(crate) fn portfolios(&self) -> &PortfolioSet {
        &self.portfolios
    }

    /// Makes the first member's fits fail, to test what becomes of a forecast then.
    #[cfg(test)]
    pub(super) fn starve(&mut self, is_starved: bool) {
        self.series.for_each(&mut Default::default(), |entry, _| {
            entry.series.model.blend.members[0].starve(is_starved);
            false
        });
    }

    /// Whether a portfolio, here or in another engine, needs a series' updates.
    pub(super) fn is_held(&self, symbol: &Symbol) -> bool {
        self.portfolios.holds(symbol) || self.role.exports(symbol)
    }

    /// Tells the series whether they are held, and the role which are.
    pub(super) fn note_holdings(&mut self) {
        self.series.set_held(|symbol| self.portfolios.holds(symbol) || self.role.exports(symbol));
        self.series.set_held_as_option(|symbol| self.portfolios.holds_as_option(symbol));
        if let Role::Portfolios(remote) = &mut self.role {
            remote.await_partitions_of(&self.portfolios.held_symbols());
        }
    }

    /// Refuses settings under which the kept returns of a series would mean something else.
    pub(crate) fn check_settings(
        &self,
        settings: &SettingsBySymbol,
    ) -> Result<(), IncompatibleSettings> {
        let is_incompatible = |entry: &&SeriesEntry| {
            !entry.settings.has_same_returns(settings.settings(entry.symbol().as_str()))
        };
        match self.series.all().iter().find(is_incompatible) {
            Some(entry) => Err(IncompatibleSettings(entry.symbol().clone())),
            None => Ok(()),
        }
    }

    /// What it takes to price a portfolio with trades added. The series that are only known to other
    /// engines are given as `elsewhere`.
    pub(crate) fn what_if(
        &self,
        name: &Symbol,
        trades: &[Position],
        elsewhere: Vec<SeriesState>,
    ) -> Result<WhatIf, ChangeError> {
        let portfolio = self.portfolios.get(name.as_str());
        let portfolio = portfolio.ok_or_else(|| ChangeError::NoSuchPortfolio(name.clone()))?;
        let known =
            KnownSeries { series: &self.series, role: &self.role, settings: &self.settings };
        let new = self.portfolios.symbols_new_to(name, trades, None, &self.settings);
        let here = new.iter().filter(|symbol| known.knows(symbol));
        WhatIf::new(
            portfolio,
            self.portfolios.completed(portfolio, trades, &self.settings)?,
            here.map(|symbol| known.state(symbol)).chain(elsewhere),
            &self.settings,
        )
    }
}
