//! From a state folder of format 1 to one of format 2.
//!
//! Only the checkpoint is rewritten. The journal's inputs and single forecasts each say their format,
//! and breaches, alerts, acknowledgements and sinks' progress are the same JSON in both.

use redb::{ReadTransaction, ReadableTable, TableDefinition, TableError};

use super::checkpoint::write_parts;
use super::database::{META, StoreError, create_record_tables};
use super::files::Store;
use crate::storage::cluster::Restored;
use crate::storage::error::{FORMAT, StorageError};
use crate::storage::folder::Folder;
use crate::storage::format1::{FolderCheckpoint, StoredSeries};
use crate::storage::unsaved::Changes;

const HEADER_KEY: &str = "checkpoint";
const SERIES: TableDefinition<u64, &[u8]> = TableDefinition::new("series");
const MODELS: TableDefinition<u64, &[u8]> = TableDefinition::new("models");
const RETURNS: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("returns");
const PORTFOLIOS: TableDefinition<&str, &[u8]> = TableDefinition::new("books");

impl Store {
    /// Brings a store of any earlier release up to date, and undoes a start that was killed.
    pub(crate) fn migrate(&self, folder: &Folder) -> Result<(), StorageError> {
        self.end_unjournalled()?;
        self.migrate_format_1(folder)?;
        self.separate_checkpoint()
    }

    /// Rewrites a checkpoint of format 1, in one transaction.
    ///
    /// The folder is marked as of format 2 just before that is committed, so the first release never
    /// meets a store that it cannot read. A start that is killed in between finds the old tables again.
    fn migrate_format_1(&self, folder: &Folder) -> Result<(), StorageError> {
        let is_format_1 =
            self.records.read(|transaction| match transaction.open_table(SERIES) {
                Err(TableError::TableDoesNotExist(_)) => Ok(false),
                table => Ok(table.map(|_| true)?),
            })?;
        if !is_format_1 {
            return Ok(());
        }
        let restored = self.records.read(read_checkpoint)?;
        self.records.write_durably(|transaction| {
            transaction.open_table(META)?.remove(HEADER_KEY)?;
            transaction.delete_table(SERIES)?;
            transaction.delete_table(MODELS)?;
            transaction.delete_table(RETURNS)?;
            transaction.delete_table(PORTFOLIOS)?;
            create_record_tables(transaction)?;
            if let Some(Restored { engine, progress }) = &restored {
                write_parts(transaction, Changes::everything(engine, progress))?;
            }
            folder.mark_format().map_err(StoreError::Folder)
        })?;
        tracing::info!(
            "the state folder was migrated from format 1 to format {FORMAT}, which earlier versions cannot open"
        );
        Ok(())
    }
}

fn read_checkpoint(transaction: &ReadTransaction) -> Result<Option<Restored>, StoreError> {
    let meta = transaction.open_table(META)?;
    let Some(header) = meta.get(HEADER_KEY)? else { return Ok(None) };
    let mut checkpoint = FolderCheckpoint {
        header: header.value().to_vec(),
        series: Vec::new(),
        portfolios: Vec::new(),
    };
    let models = transaction.open_table(MODELS)?;
    let returns = transaction.open_table(RETURNS)?;
    for entry in transaction.open_table(SERIES)?.iter()? {
        let (index, feed) = entry?;
        let model = models.get(index.value())?.map(|bytes| bytes.value().to_vec());
        let mut series = StoredSeries {
            feed: feed.value().to_vec(),
            model: model.unwrap_or_default(),
            returns: Vec::new(),
        };
        let symbol = series.symbol()?;
        for entry in returns.range((symbol.as_str(), 0)..(symbol.as_str(), u64::MAX))? {
            let (_, chunk) = entry?;
            series.returns.push(chunk.value().to_vec());
        }
        checkpoint.series.push(series);
    }
    for entry in transaction.open_table(PORTFOLIOS)?.iter()? {
        let (_, portfolio) = entry?;
        checkpoint.portfolios.push(portfolio.value().to_vec());
    }
    Ok(Some(checkpoint.restore()?))
}
