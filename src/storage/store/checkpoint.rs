//! The parts of a checkpoint, in tables.

use std::ops::Range;

use redb::{ReadOnlyTable, ReadableTable, Table, WriteTransaction};

use super::database::{PART_TABLES, Store, StoreError};
use super::records::{Retention, expire};
use crate::engine::Engine;
use crate::storage::checkpoint::{
    self, PartKey, PartKind, PartReader, PartVisitor, PartWriter, Unsaved,
};
use crate::storage::cluster::{LogProgress, Restored};
use crate::storage::error::StorageError;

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
        visit: &mut PartVisitor<'_>,
    ) -> Result<(), StoreError> {
        let table = &self.0[kind as usize];
        let entries = match name {
            Some(name) => table.range((name, 0)..(name, u64::MAX))?,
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
    engine: &Engine,
    progress: &LogProgress,
    unsaved: &Unsaved,
) -> Result<(), StoreError> {
    let tables = PART_TABLES.iter().map(|&table| transaction.open_table(table));
    checkpoint::write(engine, progress, unsaved, &mut PartTables(tables.collect::<Result<_, _>>()?))
}

impl Store {
    /// The last checkpoint, if there has been one.
    pub(crate) fn restore(&self) -> Result<Option<Restored>, StorageError> {
        self.read(|transaction| {
            let tables = PART_TABLES.iter().map(|&table| transaction.open_table(table));
            checkpoint::read(&PartTables(tables.collect::<Result<_, _>>()?))
        })
    }

    /// Saves what is `unsaved` of an engine that has come to `position`. With a `retention`, all
    /// that has outlived it is dropped in the same transaction.
    pub(crate) fn checkpoint(
        &self,
        engine: &Engine,
        position: u64,
        unsaved: &Unsaved,
        retention: Option<Retention>,
    ) -> Result<(), StorageError> {
        self.write_durably(|transaction| {
            write_parts(
                transaction,
                engine,
                &LogProgress { position, ..LogProgress::default() },
                unsaved,
            )?;
            retention.map_or(Ok(()), |retention| expire(transaction, engine, retention))
        })
    }
}
