//! Conditional value at risk and expected shortfall for streams of prices.

mod cli;
mod market;
mod numeric;
mod reader;
mod report;
mod tail;
mod volatility;

#[doc(hidden)]
pub use cli::run_command_line;
pub use market::{Symbol, SymbolError, Tick, Time, TimeError};
pub use tail::{Confidence, ConfidenceError, Risk, Tail, TailError, TailFit, TailSize};
pub use volatility::{Filter, Likelihood, Mean, VolatilityError, VolatilityFit, VolatilityModel};
