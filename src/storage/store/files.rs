//! The store's two files. Each has one writer at a time, so a checkpoint must not share one with alerts.

use std::sync::Mutex;

use redb::ReadableTable;

use super::database::{DatabaseFile, META, create_checkpoint_tables, create_record_tables};
use super::unsaved_forecasts::UnsavedForecasts;
use crate::storage::error::StorageError;
use crate::storage::folder::Folder;

pub(in crate::storage) const RECORDS_FILE: &str = "store.redb";
pub(in crate::storage) const CHECKPOINT_FILE: &str = "checkpoint.redb";
/// This key is there once the checkpoint has a file of its own. Its value is the position up to which
/// forecasts had been kept by then.
pub(super) const SEPARATED_KEY: &str = "checkpoint_separated_at";

/// What a state folder keeps beside the journal.
pub(crate) struct Store {
    pub(super) records: DatabaseFile,
    /// The checkpoint, with the forecasts that were kept up to it.
    pub(super) checkpoint: DatabaseFile,
    pub(super) unsaved_forecasts: Mutex<UnsavedForecasts>,
}

impl Store {
    pub(crate) fn open(folder: &Folder) -> Result<Self, StorageError> {
        let records =
            DatabaseFile::open(folder.file(RECORDS_FILE), folder.is_new(), create_record_tables)?;
        let may_be_new = separated_at(&records)?.is_none();
        let checkpoint =
            DatabaseFile::open(folder.file(CHECKPOINT_FILE), may_be_new, create_checkpoint_tables)?;
        Ok(Self { records, checkpoint, unsaved_forecasts: Mutex::default() })
    }

    /// A store for a cluster's worker, which copies into it what is stored elsewhere.
    pub(crate) fn in_memory() -> Result<Self, StorageError> {
        Ok(Self {
            records: DatabaseFile::in_memory(create_record_tables)?,
            checkpoint: DatabaseFile::in_memory(create_checkpoint_tables)?,
            unsaved_forecasts: Mutex::default(),
        })
    }

    /// The position up to which a release that stored each forecast at once has done so. A replay must
    /// leave those as they were published.
    pub(crate) fn forecasts_through(&self) -> Result<u64, StorageError> {
        Ok(separated_at(&self.records)?.unwrap_or(0))
    }
}

pub(super) fn separated_at(records: &DatabaseFile) -> Result<Option<u64>, StorageError> {
    records.read(|transaction| {
        let meta = transaction.open_table(META)?;
        let bytes = meta.get(SEPARATED_KEY)?;
        Ok(bytes.map(|bytes| postcard::from_bytes(bytes.value())).transpose()?)
    })
}
