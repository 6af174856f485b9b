//! Stored format 1, that of the first release. It is frozen, and only ever read.
//!
//! It is postcard, which names no fields: the types here must keep their order of fields and variants.

mod bars;
mod checkpoint;
mod encoding;
mod log;
mod model;
mod portfolio;
mod series;
mod update;
mod values;

pub(super) use checkpoint::{FolderCheckpoint, StoredSeries, restore_partition};
pub(super) use encoding::decode;
pub(super) use log::{
    ClusterSettings, ForecastEntry, JournalEntry, KeptForecast, LogRecord, settings_record,
};
