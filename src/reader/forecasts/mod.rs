//! A desk's own VaR and ES beside its profits and losses.
//!
//! `title` says what a column's name means, `grid` reads the cells, `pairing` sets each VaR against
//! its outcomes in one unit, and `tracks` turns the rows into periods.

mod grid;
mod level;
mod options;
mod pairing;
mod read;
mod title;
mod tracks;
mod units;

pub(crate) use options::{ForecastOptions, ForecastRequest};
pub(crate) use read::read_forecasts;
pub(crate) use tracks::StatedTrack;
