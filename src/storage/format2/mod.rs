//! Stored format 2: CBOR, in which every field and variant has a number.
//!
//! A number is never changed or used again. A field that is added takes the next number and is an
//! `Option`, so that what was stored without it still reads, and that is no new format. A new variant
//! is one, since the last release could not read it.

mod cluster;
mod definition;
mod encoding;
mod forecasts;
mod history;
mod input;
mod model;
mod packed_ticks;
mod past;
mod portfolio;
mod revision;
mod series;
mod update;
mod values;

pub(super) use cluster::{
    ClusterSettings, EngineHeader, ForecastEntry, KeptForecast, NumberedMessage, Receipt,
};
pub(super) use encoding::{append, decode};
pub(super) use forecasts::ForecastBlock;
#[cfg(test)]
pub(super) use history::PriceRange;
pub(super) use history::{Chunk, Histories};
pub(super) use input::{JournalEntry, LogRecord};
pub(super) use model::ModelCache;
pub(super) use past::PastDay;
pub(super) use portfolio::Portfolio;
pub(super) use revision::Revisable;
pub(super) use series::Series;
pub(super) use update::WholeSeries;
