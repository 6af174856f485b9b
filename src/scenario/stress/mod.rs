//! The moves that factors make in a stress test.

mod comovement;
mod historical;
mod known_moves;
mod market;
mod reverse;
mod shocks;

pub(crate) use historical::DateSpan;
pub(crate) use known_moves::KnownMoves;
pub(crate) use market::{Borrowed, Market, MarketFactor, Moves};
