//! Conditional value at risk and expected shortfall for streams of prices.

mod cli;
mod market;
mod reader;
mod report;

#[doc(hidden)]
pub use cli::run_command_line;
pub use market::{Symbol, SymbolError, Tick, Time, TimeError};
