//! The hours, holidays and early closes of exchanges.

mod america;
mod europe;
mod hong_kong;
mod schedule;
#[cfg(test)]
mod tests;
mod tokyo;
mod venue;
mod year;

pub(crate) use schedule::{Exchange, NamedCalendar};
