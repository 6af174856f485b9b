//! Conditional value at risk (VaR) and expected shortfall (ES) for streams of prices.
//!
//! A volatility filter turns returns into residuals, an extreme value tail is fitted to those, and
//! the two together forecast the next period's loss (McNeil and Frey, 2000).
//!
//! - [`Engine`] takes [`Tick`]s and gives [`Forecast`]s. The daemon runs it too.
//! - [`Engine::push_live`] also gives [`Event`]s, such as alerts, and [`Engine::set_portfolio`] adds
//!   a book of positions.
//! - [`Backtest`] drives the same engine over history.
//! - [`VolatilityModel::fit`] and [`Tail::fit`] are the two fits by themselves.
//!
//! VaR and ES are positive losses, in the unit of the returns.
//!
//! The default feature `cli` builds the `tailwatch` command, with its daemon and its file formats.
//! A library user can leave it out with `default-features = false`, and then needs no C compiler.

// Much of the engine is reached only from the command. The build with it finds what is truly unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod backtest;
mod catch_panic;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod daemon;
mod engine;
mod history;
mod instrument;
#[cfg(feature = "cli")]
mod interrupt;
mod library;
mod market;
mod model;
mod monitor;
mod numeric;
mod portfolio;
#[cfg(feature = "cli")]
mod reader;
#[cfg(feature = "cli")]
mod report;
mod revaluation;
mod scenario;
mod series;
mod settings;
#[cfg(feature = "cli")]
mod storage;
mod tail;
mod validation;
mod volatility;
#[cfg(feature = "cli")]
mod workbench;

pub use backtest::{Backtest, ForecastPeriod};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{embedded, run_command_line};
pub use engine::Engine;
#[cfg(feature = "cli")]
pub use library::RestoreError;
pub use library::{Alert, Event, PortfolioError, PortfolioForecast};
pub use market::{Rejection, Symbol, SymbolError, Tick, Time, TimeError};
pub use series::{Forecast, ForecastState};
pub use settings::{Settings, SettingsError};
pub use tail::{Confidence, ConfidenceError, Risk, Tail, TailError, TailFit, TailSize};
pub use volatility::{Filter, Likelihood, Mean, VolatilityError, VolatilityFit, VolatilityModel};
