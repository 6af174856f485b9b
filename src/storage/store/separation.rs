//! Moves the checkpoint and the kept forecasts out of the file of records, where earlier releases had them.

use redb::{
    ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, TableError, WriteTransaction,
};

use super::database::{FORECAST_BLOCKS, META, PART_TABLES, StoreError};
use super::files::{SEPARATED_KEY, Store, separated_at};
use super::forecasts::insert_blocks;
use crate::storage::codec::decode_forecast;
use crate::storage::error::StorageError;
use crate::storage::kept_forecasts::KeptForecasts;

type Key = (&'static str, u64);
type Definition = TableDefinition<'static, Key, &'static [u8]>;

/// Each forecast by itself, by its entity's key and the number of its period.
const SINGLE_FORECASTS: Definition = TableDefinition::new("periods");

impl Store {
    /// The old tables go only once the new ones are safe, so a start that is killed does it all again.
    pub(super) fn separate_checkpoint(&self) -> Result<(), StorageError> {
        if separated_at(&self.records)?.is_some() {
            return Ok(());
        }
        let position = self.events_through()?;
        let source = self.records.begin_read()?;
        self.checkpoint.write_durably(|target| copy_tables(&source, target))?;
        drop(source);
        self.records.write_durably(|transaction| {
            for table in PART_TABLES.into_iter().chain([SINGLE_FORECASTS]) {
                transaction.delete_table(table)?;
            }
            transaction
                .open_table(META)?
                .insert(SEPARATED_KEY, &postcard::to_stdvec(&position)?[..])?;
            Ok(())
        })
    }
}

fn existing(
    source: &ReadTransaction,
    table: Definition,
) -> Result<Option<ReadOnlyTable<Key, &'static [u8]>>, StoreError> {
    match source.open_table(table) {
        Err(TableError::TableDoesNotExist(_)) => Ok(None),
        table => Ok(Some(table?)),
    }
}

fn copy_tables(source: &ReadTransaction, target: &WriteTransaction) -> Result<(), StoreError> {
    for definition in PART_TABLES {
        let Some(parts) = existing(source, definition)? else { continue };
        target.delete_table(definition)?;
        let mut copy = target.open_table(definition)?;
        for entry in parts.iter()? {
            let (key, bytes) = entry?;
            copy.insert(key.value(), bytes.value())?;
        }
    }
    let Some(singles) = existing(source, SINGLE_FORECASTS)? else { return Ok(()) };
    target.delete_table(FORECAST_BLOCKS)?;
    let blocks = &mut target.open_table(FORECAST_BLOCKS)?;
    let mut entity = String::new();
    let mut forecasts = KeptForecasts::new();
    for entry in singles.iter()? {
        let (stored_key, bytes) = entry?;
        let (key, number) = stored_key.value();
        if key != entity {
            insert_blocks(blocks, &entity, std::mem::take(&mut forecasts))?;
            key.clone_into(&mut entity);
        }
        forecasts.insert(number, decode_forecast(bytes.value())?);
    }
    insert_blocks(blocks, &entity, forecasts)
}
