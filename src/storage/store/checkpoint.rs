//! The parts of a checkpoint, in tables.

use std::ops::Range;

use redb::{ReadOnlyTable, ReadableTable, Table, WriteTransaction};

use super::database::{PART_TABLES, StoreError};
use super::files::Store;
use super::forecasts::{ForecastChanges, Retention};
use super::records::expire;
use super::unjournalled::{note_passed, savepoints};
use crate::storage::checkpoint;
use crate::storage::cluster::Restored;
use crate::storage::error::StorageError;
use crate::storage::parts::{PartKey, PartKind, PartReader, PartVisitor, PartWriter};
use crate::storage::unsaved::Changes;

type Key = (&'static str, u64);

/// One table for each kind of part, in the order of the kinds.
struct PartTables<T>(Vec<T>);

impl PartWriter for PartTables<Table<'_, Key, &'static [u8]>> {
    type Error = StoreError;

    fn put(&mut self, key: PartKey<'_>, bytes: &[u8]) -> Result<(), StoreError> {
        self.0[key.kind as usize].insert((key.name, key.number), bytes)?;
        Ok(())
    }

    fn remove(
        &mut self,
        kind: PartKind,
        name: &str,
        numbers: Range<u64>,
    ) -> Result<(), StoreError> {
        Ok(self.0[kind as usize]
            .retain_in((name, numbers.start)..(name, numbers.end), |_, _| false)?)
    }
}

impl PartReader for PartTables<ReadOnlyTable<Key, &'static [u8]>> {
    type Error = StoreError;

    fn visit(
        &self,
        kind: PartKind,
        name: Option<&str>,
        numbers: Range<u64>,
        visit: &mut PartVisitor<'_>,
    ) -> Result<(), StoreError> {
        let table = &self.0[kind as usize];
        let entries = match name {
            Some(name) => table.range((name, numbers.start)..(name, numbers.end))?,
            None => table.iter()?,
        };
        for entry in entries {
            let (key, bytes) = entry?;
            let (_, number) = key.value();
            visit(number, bytes.value())?;
        }
        Ok(())
    }
}

pub(super) fn write_parts(
    transaction: &WriteTransaction,
    changes: Changes,
) -> Result<(), StoreError> {
    let tables = PART_TABLES.iter().map(|&table| transaction.open_table(table));
    changes.write(&mut PartTables(tables.collect::<Result<_, _>>()?))
}

/// All that one checkpoint writes, as of one position of the journal.
pub(crate) struct PendingCheckpoint {
    changes: Changes,
    forecasts: ForecastChanges,
}

impl Store {
    /// The last checkpoint, if there has been one.
    pub(crate) fn restore(&self) -> Result<Option<Restored>, StorageError> {
        self.checkpoint.read(|transaction| {
            let tables = PART_TABLES.iter().map(|&table| transaction.open_table(table));
            checkpoint::read(&PartTables(tables.collect::<Result<_, _>>()?))
        })
    }

    /// A checkpoint of an engine's `changes`, and of the forecasts that have been recorded up to them.
    /// It must be saved before the next is begun.
    pub(crate) fn begin_checkpoint(&self, changes: Changes) -> PendingCheckpoint {
        PendingCheckpoint { changes, forecasts: self.take_unsaved_forecasts() }
    }

    /// Saves a checkpoint, and drops the records that have outlived the `retention`. Records can be
    /// written meanwhile.
    pub(crate) fn save_checkpoint(
        &self,
        PendingCheckpoint { changes, forecasts }: PendingCheckpoint,
        retention: Retention,
    ) -> Result<(), StorageError> {
        // No replay will make the records up to here again. Alerts wait for this write, so it should
        // find little left to sync.
        self.records.sync_ahead();
        let savepoints = self.records.write_durably(|transaction| {
            retention.oldest.map_or(Ok(()), |oldest| expire(transaction, oldest))?;
            savepoints(transaction)
        })?;
        self.checkpoint.write_in_bulk(|transaction| {
            write_parts(transaction, changes)?;
            note_passed(transaction, &savepoints)?;
            forecasts.write(transaction, retention)
        })?;
        if !savepoints.is_empty() {
            self.end_unjournalled()?;
        }
        self.note_forecasts_saved();
        Ok(())
    }
}
