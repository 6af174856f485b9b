//! The database beside the journal.

use std::path::PathBuf;

use redb::{
    Database, Durability, ReadTransaction, ReadableDatabase, TableDefinition, WriteTransaction,
};

use super::folder::publish;
use super::{Folder, StorageError, damaged, unusable};

const CACHE_BYTES: usize = 16 << 20;

// Keys and values are of redb's plainest types, whose encoding is the least likely to change.
/// The checkpoint's frame, and how far events are stored.
pub(super) const META: TableDefinition<&str, &[u8]> = TableDefinition::new("meta");
/// By place in the engine.
pub(super) const SERIES: TableDefinition<u64, &[u8]> = TableDefinition::new("series");
pub(super) const MODELS: TableDefinition<u64, &[u8]> = TableDefinition::new("models");
/// Each series' kept returns, by symbol and the number of their chunk.
pub(super) const RETURNS: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("returns");
/// By name.
pub(super) const PORTFOLIOS: TableDefinition<&str, &[u8]> = TableDefinition::new("books");
/// By symbol, or U+0001 and a book's name, and by the number of the period.
pub(super) const PERIODS: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("periods");
/// Numbered from 1, as JSON.
pub(super) const BREACHES: TableDefinition<u64, &[u8]> = TableDefinition::new("breaches");
pub(super) const ALERTS: TableDefinition<u64, &[u8]> = TableDefinition::new("alerts");
/// When each incident was acknowledged, as JSON.
pub(super) const ACKNOWLEDGED: TableDefinition<&str, &[u8]> = TableDefinition::new("acknowledged");
/// Each sink's progress through the alerts, as JSON.
pub(super) const SINKS: TableDefinition<&str, &[u8]> = TableDefinition::new("sinks");

/// What can go wrong inside a transaction, before it is known in which file.
pub(super) enum Fault {
    Disk(std::io::Error),
    Content(String),
}

impl From<redb::Error> for Fault {
    fn from(error: redb::Error) -> Self {
        use std::io::ErrorKind::{InvalidData, UnexpectedEof};
        match error {
            redb::Error::Io(error) if !matches!(error.kind(), InvalidData | UnexpectedEof) => {
                Self::Disk(error)
            }
            redb::Error::PreviousIo => Self::Disk(std::io::Error::other("an earlier write failed")),
            other => Self::Content(other.to_string()),
        }
    }
}

macro_rules! faults {
    ($($database:ty),*; $($content:ty),*) => {
        $(impl From<$database> for Fault {
            fn from(error: $database) -> Self {
                redb::Error::from(error).into()
            }
        })*
        $(impl From<$content> for Fault {
            fn from(error: $content) -> Self {
                Self::Content(error.to_string())
            }
        })*
    };
}
faults!(
    redb::DatabaseError, redb::TransactionError, redb::TableError, redb::StorageError, redb::CommitError, redb::SetDurabilityError;
    postcard::Error, serde_json::Error, crate::engine::SettingsError
);

pub(in crate::daemon) struct Store {
    path: PathBuf,
    database: Database,
}

fn explain(path: &std::path::Path, fault: Fault) -> StorageError {
    match fault {
        Fault::Disk(error) => unusable(path)(error),
        Fault::Content(cause) => damaged(path, cause),
    }
}

impl Store {
    /// Checks every page, so that damage shows now and not as a wrong number later.
    pub(in crate::daemon) fn open(folder: &Folder) -> Result<Self, StorageError> {
        let path = folder.file("store.redb");
        if !path.exists() {
            if !folder.is_new {
                return Err(damaged(&path, "it is missing"));
            }
            let draft = path.with_extension("new");
            _ = std::fs::remove_file(&draft);
            Database::create(&draft)
                .map_err(Fault::from)
                .and_then(|new| create_tables(&new))
                .map_err(|fault| explain(&path, fault))?;
            publish(&draft, &path).map_err(unusable(&path))?;
        }
        let open = || {
            Database::builder()
                .set_cache_size(CACHE_BYTES)
                .set_check_integrity_on_open(true)
                .open(&path)
        };
        let database = crate::catch_panic::catch_panic(open)
            .ok_or_else(|| damaged(&path, "its structure is not valid"))?;
        Ok(Self { database: database.map_err(|error| explain(&path, error.into()))?, path })
    }

    /// For a cluster's worker, which copies into it what is stored elsewhere.
    pub(in crate::daemon) fn in_memory() -> Result<Self, StorageError> {
        let path = PathBuf::from("the store in memory");
        let open = || {
            let backend = redb::backends::InMemoryBackend::new();
            let database =
                Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(backend)?;
            create_tables(&database).map(|()| database)
        };
        Ok(Self { database: open().map_err(|fault| explain(&path, fault))?, path })
    }

    pub(super) fn read<T>(
        &self,
        work: impl FnOnce(&ReadTransaction) -> Result<T, Fault>,
    ) -> Result<T, StorageError> {
        let transact = || work(&self.database.begin_read()?);
        transact().map_err(|fault| explain(&self.path, fault))
    }

    /// A write that is not durable shows at once, and becomes durable with the next that is.
    pub(super) fn write<T>(
        &self,
        is_durable: bool,
        work: impl FnOnce(&WriteTransaction) -> Result<T, Fault>,
    ) -> Result<T, StorageError> {
        let transact = || {
            let mut transaction = self.database.begin_write()?;
            // With two phases, a damaged commit is an error and not a silent return to the one before.
            transaction.set_two_phase_commit(is_durable);
            transaction.set_durability(if is_durable {
                Durability::Immediate
            } else {
                Durability::None
            })?;
            let value = work(&transaction)?;
            transaction.commit()?;
            Ok(value)
        };
        transact().map_err(|fault| explain(&self.path, fault))
    }
}

fn create_tables(database: &Database) -> Result<(), Fault> {
    let transaction = database.begin_write()?;
    for table in [SERIES, MODELS, BREACHES, ALERTS] {
        transaction.open_table(table)?;
    }
    for table in [META, PORTFOLIOS, ACKNOWLEDGED, SINKS] {
        transaction.open_table(table)?;
    }
    for table in [RETURNS, PERIODS] {
        transaction.open_table(table)?;
    }
    Ok(transaction.commit()?)
}
