//! The databases beside the journal: the checkpoint, and the forecasts, breaches and alerts that are kept.

mod checkpoint;
mod database;
mod files;
mod firing;
mod forecasts;
mod migration;
mod past;
mod queries;
mod records;
mod separation;
mod sparse_memory;
mod tables_copy;
mod unjournalled;
mod unsaved_forecasts;

pub(crate) use database::EventLog;
pub(crate) use files::Store;
pub(super) use files::{CHECKPOINT_FILE, RECORDS_FILE};
pub(crate) use forecasts::Retention;
pub(crate) use queries::Numbered;
pub(crate) use records::MirroredRecord;
