//! Drives the engine over history. Results are data; `report` shows them.

mod assessment;
mod comparison;
#[cfg(feature = "cli")]
pub(crate) mod external;
mod horizon;
mod judgement;
#[cfg(feature = "cli")]
mod merge;
mod omissions;
mod portfolios;
mod position_history;
mod record;
mod replay;
mod run;
mod span;
mod verdict;

pub(crate) use assessment::Assessment;
pub(crate) use judgement::{BaselWindow, Judgement, rolling_breaches};
#[cfg(feature = "cli")]
pub(crate) use merge::{continued, end_of, in_order, merged};
pub(crate) use omissions::Omissions;
pub(crate) use portfolios::{PastWanted, PortfolioRun, Positions};
pub(crate) use position_history::PositionHistory;
pub use record::ForecastPeriod;
pub(crate) use record::Record;
pub(crate) use replay::replay_series;
pub use run::Backtest;
pub(crate) use run::End;
pub(crate) use span::{Bound, Span};
pub(crate) use verdict::{Gate, Grade};
