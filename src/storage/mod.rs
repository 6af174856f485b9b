//! What is stored, in a state folder or in JetStream: its formats, and the way from one to the next.
//!
//! Stored types are not the working structs. [`format2`] is written, and [`format1`] only read.

mod backup;
mod backup_stream;
mod breach_amendment;
pub(crate) mod checkpoint;
mod cluster;
pub(crate) mod codec;
mod convert;
mod error;
mod folder;
mod format1;
mod format2;
mod journal;
mod kept_forecasts;
mod parts;
mod record;
#[cfg(test)]
mod same_bits_tests;
mod store;
#[cfg(test)]
mod tests;
mod unsaved;

pub(crate) use backup::{Backup, send as send_backup};
pub(crate) use breach_amendment::BreachNotice;
pub(crate) use cluster::{
    ClusterSettings, ForecastEntry, KeptReceipt, LogProgress, LogRecord, Receipt, Restored,
};
pub(crate) use error::{BackupError, DecodeError, FORMAT, StorageError};
pub(crate) use folder::Folder;
pub(crate) use journal::{Journal, JournalContents, JournalledInput};
pub(crate) use kept_forecasts::apply_forecast_entry;
pub(crate) use record::{EntityId, KeptForecast, Record, RecordKind};
pub(crate) use store::{EventLog, MirroredRecord, Numbered, Retention, Store};
pub(crate) use unsaved::{COPIED_AHEAD_AT_ONCE, Changes, Unsaved};
