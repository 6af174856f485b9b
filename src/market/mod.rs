//! Ticks, and how they become periods and returns.

mod bar;
mod calendar;
mod choice;
mod digits;
mod duration;
mod exchange;
mod from_text;
mod iso;
mod json;
mod rejection;
mod returns;
mod sampler;
mod split;
mod split_timing;
mod symbol;
mod tick;
mod time;

pub(crate) use bar::{Bar, BarLength};
pub(crate) use calendar::{Calendar, Hours, Weekdays, Zone};
pub(crate) use choice::{Choice, choices};
pub(crate) use digits::with_commas;
pub(crate) use duration::Duration;
pub(crate) use exchange::NamedCalendar;
pub(crate) use from_text::{FromText, List, options};
pub(crate) use json::without_bare_non_numbers;
pub use rejection::Rejection;
pub(crate) use rejection::Tally;
pub(crate) use returns::{ReturnKind, Side};
pub(crate) use sampler::{Admitted, LARGEST_VALUE, LatestTick, Sampler, Sampling};
pub(crate) use split::Split;
pub use symbol::{Symbol, SymbolError};
pub use tick::Tick;
pub(crate) use tick::ValueKind;
pub(crate) use time::{NANOSECONDS_PER_DAY, NANOSECONDS_PER_SECOND, TimeForm};
pub use time::{Time, TimeError};
