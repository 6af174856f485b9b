//! The records of a start's own inputs, such as its history. No journal holds those, so the next start
//! makes them again unless their checkpoint was saved. They must then not be there already.

use redb::{ReadableTable, TableDefinition, WriteTransaction};

use super::database::StoreError;
use super::files::Store;
use crate::storage::error::StorageError;

/// In the checkpoint's file, the savepoints of the records' file that a checkpoint has made needless.
pub(super) const PASSED_SAVEPOINTS: TableDefinition<u64, &[u8]> =
    TableDefinition::new("passed_savepoints");

impl Store {
    /// Has the records from now on taken back at the next start, unless a checkpoint is saved first.
    pub(crate) fn begin_unjournalled(&self) -> Result<(), StorageError> {
        self.checkpoint
            .write_durably(|transaction| Ok(_ = transaction.delete_table(PASSED_SAVEPOINTS)?))?;
        self.records.write_durably(|transaction| Ok(_ = transaction.persistent_savepoint()?))
    }

    /// Takes back the records of a start that was killed before its checkpoint was saved.
    pub(super) fn end_unjournalled(&self) -> Result<(), StorageError> {
        let passed: Vec<u64> = self.checkpoint.read(|transaction| {
            match transaction.open_table(PASSED_SAVEPOINTS) {
                Err(redb::TableError::TableDoesNotExist(_)) => Ok(Vec::new()),
                table => table?.iter()?.map(|entry| Ok(entry?.0.value())).collect(),
            }
        })?;
        self.records.write_durably(|transaction| {
            let savepoints = savepoints(transaction)?;
            if let Some(&first) = savepoints.iter().filter(|id| !passed.contains(id)).min() {
                let savepoint = transaction.get_persistent_savepoint(first)?;
                transaction.restore_savepoint(&savepoint)?;
            }
            savepoints
                .into_iter()
                .try_for_each(|id| Ok(_ = transaction.delete_persistent_savepoint(id)?))
        })
    }
}

pub(super) fn savepoints(records: &WriteTransaction) -> Result<Vec<u64>, StoreError> {
    Ok(records.list_persistent_savepoints()?.collect())
}

pub(super) fn note_passed(
    checkpoint: &WriteTransaction,
    savepoints: &[u64],
) -> Result<(), StoreError> {
    savepoints
        .iter()
        .try_for_each(|&id| Ok(_ = checkpoint.open_table(PASSED_SAVEPOINTS)?.insert(id, &[][..])?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::Harness;
    use crate::storage::{Changes, EventLog, Folder, LogProgress, Retention};

    #[test]
    fn a_start_keeps_its_records_only_if_its_checkpoint_was_saved() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::open(scratch.path()).unwrap();
        let start = || {
            let store = Store::open(&folder).unwrap();
            store.migrate(&folder).unwrap();
            store
        };
        start().raise(&"before", 0).unwrap();
        for (is_saved, expected) in [(false, 1), (true, 2), (false, 2), (true, 3)] {
            let store = start();
            store.begin_unjournalled().unwrap();
            store.raise(&"of the start", 0).unwrap();
            if is_saved {
                let changes = Changes::everything(
                    &Harness::with_settings("").engine,
                    &LogProgress::default(),
                );
                let retention = Retention { oldest: None, forecasts: 1 };
                store.save_checkpoint(store.begin_checkpoint(changes), retention).unwrap();
            }
            drop(store);
            assert_eq!(start().last(EventLog::Alerts).unwrap(), expected);
        }
    }
}
