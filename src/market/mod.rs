//! Ticks, and how they become periods and returns.

mod symbol;
mod tick;
mod time;

pub use symbol::{Symbol, SymbolError};
pub use tick::Tick;
pub(crate) use tick::ValueKind;
pub(crate) use time::{NANOSECONDS_PER_DAY, NANOSECONDS_PER_SECOND, TimeForm};
pub use time::{Time, TimeError};
