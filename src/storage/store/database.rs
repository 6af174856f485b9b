//! The store's tables, and its transactions.

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;

use redb::{
    Database, Durability, ReadTransaction, ReadableDatabase, TableDefinition, WriteTransaction,
};

use super::sparse_memory::SparseMemory;
use crate::storage::error::{DecodeError, StorageError, damaged, unusable};
use crate::storage::folder::publish;

const CACHE_BYTES: usize = 16 << 20;
const BULK_SYNC_INTERVAL: Duration = Duration::from_millis(20);

// Keys and values are of redb's plainest types, whose encoding is the least likely to change.
/// How far events are stored.
pub(super) const META: TableDefinition<&str, &[u8]> = TableDefinition::new("meta");
/// The parts of the checkpoint, in the order of their kinds.
pub(super) const PART_TABLES: [TableDefinition<(&str, u64), &[u8]>; 6] = [
    TableDefinition::new("checkpoint_engine"),
    TableDefinition::new("checkpoint_series"),
    TableDefinition::new("checkpoint_bars"),
    TableDefinition::new("checkpoint_portfolios"),
    TableDefinition::new("cache_models"),
    TableDefinition::new("checkpoint_revisable"),
];
/// The kept forecasts, by their entity's key and the number of the last period in each block.
pub(super) const FORECAST_BLOCKS: TableDefinition<(&str, u64), &[u8]> =
    TableDefinition::new("forecast_blocks");
/// When each incident was acknowledged, as JSON.
pub(super) const ACKNOWLEDGED: TableDefinition<&str, &[u8]> = TableDefinition::new("acknowledged");
/// Each sink's progress through the alerts, as JSON.
pub(super) const SINKS: TableDefinition<&str, &[u8]> = TableDefinition::new("sinks");

/// The logs whose entries are numbered from 1. Each is the JSON of a time and a record.
#[derive(Clone, Copy)]
pub(crate) enum EventLog {
    Breaches,
    Alerts,
    Audit,
}

impl EventLog {
    pub(super) const ALL: [Self; 3] = [Self::Breaches, Self::Alerts, Self::Audit];

    pub(super) fn table(self) -> TableDefinition<'static, u64, &'static [u8]> {
        TableDefinition::new(match self {
            Self::Breaches => "breaches",
            Self::Alerts => "alerts",
            Self::Audit => "audit",
        })
    }
}

/// What can go wrong inside a transaction, before it is known in which file.
pub(super) enum StoreError {
    Disk(std::io::Error),
    Content(String),
    Folder(StorageError),
}

impl From<redb::Error> for StoreError {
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

macro_rules! store_errors {
    ($($database:ty),*; $($content:ty),*) => {
        $(impl From<$database> for StoreError {
            fn from(error: $database) -> Self {
                redb::Error::from(error).into()
            }
        })*
        $(impl From<$content> for StoreError {
            fn from(error: $content) -> Self {
                Self::Content(error.to_string())
            }
        })*
    };
}
store_errors!(
    redb::DatabaseError, redb::TransactionError, redb::TableError, redb::StorageError, redb::CommitError, redb::SetDurabilityError, redb::SavepointError, redb::CursorError;
    DecodeError, postcard::Error, serde_json::Error
);

/// A database in a file, or in memory.
pub(super) struct DatabaseFile {
    pub path: PathBuf,
    database: Database,
}

fn explain(path: &std::path::Path, error: StoreError) -> StorageError {
    match error {
        StoreError::Disk(error) => unusable(path)(error),
        StoreError::Content(cause) => damaged(path, cause),
        StoreError::Folder(error) => error,
    }
}

impl DatabaseFile {
    /// Opens a database and checks every page, so that damage shows now and not as a wrong number later.
    /// One that is missing is made with these `tables`, if it `may_be_new`.
    pub(super) fn open(
        path: PathBuf,
        may_be_new: bool,
        tables: Tables,
    ) -> Result<Self, StorageError> {
        if !path.exists() {
            if !may_be_new {
                return Err(damaged(&path, "it is missing"));
            }
            let draft = path.with_extension("new");
            _ = std::fs::remove_file(&draft);
            Database::create(&draft)
                .map_err(StoreError::from)
                .and_then(|new| initialise(&new, tables))
                .map_err(|error| explain(&path, error))?;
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

    pub(super) fn in_memory(tables: Tables) -> Result<Self, StorageError> {
        let path = PathBuf::from("the store in memory");
        let open = || {
            let backend = SparseMemory::default();
            let database =
                Database::builder().set_cache_size(CACHE_BYTES / 8).create_with_backend(backend)?;
            initialise(&database, tables).map(|()| database)
        };
        Ok(Self { database: open().map_err(|error| explain(&path, error))?, path })
    }

    pub(super) fn read<T>(
        &self,
        work: impl FnOnce(&ReadTransaction) -> Result<T, StoreError>,
    ) -> Result<T, StorageError> {
        self.explained(work(&self.begin_read()?))
    }

    pub(super) fn begin_read(&self) -> Result<ReadTransaction, StorageError> {
        self.explained(self.database.begin_read())
    }

    /// An outcome whose error names this store's file.
    pub(super) fn explained<T>(
        &self,
        outcome: Result<T, impl Into<StoreError>>,
    ) -> Result<T, StorageError> {
        outcome.map_err(|error| explain(&self.path, error.into()))
    }

    /// Writes what shows at once, and becomes durable with the next durable write.
    pub(super) fn write_lazily<T>(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<T, StoreError>,
    ) -> Result<T, StorageError> {
        self.write(false, |transaction| work(transaction))
    }

    pub(super) fn write_durably<T>(
        &self,
        work: impl FnOnce(&mut WriteTransaction) -> Result<T, StoreError>,
    ) -> Result<T, StorageError> {
        self.write(true, work)
    }

    /// Syncs what has been written so far, and keeps no writer waiting. The next durable write is told of
    /// any failure.
    pub(super) fn sync_ahead(&self) {
        _ = std::fs::File::open(&self.path).and_then(|file| file.sync_data());
    }

    /// Writes much, durably. The file is synced all along, since a disk that is handed gigabytes at the
    /// end would keep the journal's next sync waiting for seconds.
    pub(super) fn write_in_bulk(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<(), StoreError>,
    ) -> Result<(), StorageError> {
        let (is_writing, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(BULK_SYNC_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout)
                {
                    self.sync_ahead();
                }
            });
            let _is_writing = is_writing;
            self.write(true, |transaction| work(transaction))
        })
    }

    fn write<T>(
        &self,
        is_durable: bool,
        work: impl FnOnce(&mut WriteTransaction) -> Result<T, StoreError>,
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
            let value = work(&mut transaction)?;
            transaction.commit()?;
            Ok(value)
        };
        transact().map_err(|error| explain(&self.path, error))
    }
}

/// What makes those of a file's tables that are missing.
type Tables = fn(&WriteTransaction) -> Result<(), StoreError>;

fn initialise(database: &Database, tables: Tables) -> Result<(), StoreError> {
    let transaction = database.begin_write()?;
    tables(&transaction)?;
    Ok(transaction.commit()?)
}

pub(super) fn create_record_tables(transaction: &WriteTransaction) -> Result<(), StoreError> {
    for log in EventLog::ALL {
        transaction.open_table(log.table())?;
    }
    for table in [META, ACKNOWLEDGED, SINKS] {
        transaction.open_table(table)?;
    }
    Ok(())
}

pub(super) fn create_checkpoint_tables(transaction: &WriteTransaction) -> Result<(), StoreError> {
    for table in PART_TABLES.into_iter().chain([FORECAST_BLOCKS]) {
        transaction.open_table(table)?;
    }
    Ok(())
}
