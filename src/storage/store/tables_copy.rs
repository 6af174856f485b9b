//! Copies every table of a store as it is at one moment, while others go on writing to it.
//!
//! The tables are found by listing them, so that a new one cannot be left out of a backup.

use std::io::{Read, Write};

use redb::{Key, ReadTransaction, ReadableTable, TableDefinition, TableError, TableHandle};

use super::database::{DatabaseFile, FORECAST_BLOCKS, PART_TABLES, StoreError};
use super::files::Store;
use super::unjournalled::PASSED_SAVEPOINTS;
use crate::storage::backup_stream::{Piece, PieceKind, PieceReader, PieceWriter, unexpected};
use crate::storage::error::{BackupError, StorageError};

/// The types of key, as the stream names them. Every value is bytes.
const NUMBER: &[u8] = b"number";
const TEXT: &[u8] = b"text";
const TEXT_AND_NUMBER: &[u8] = b"text, number";
/// What one transaction of the copy takes in.
const BYTES_AT_ONCE: usize = 8 << 20;

fn definition<K: Key + 'static>(name: &str) -> TableDefinition<'_, K, &'static [u8]> {
    TableDefinition::new(name)
}

/// One file of a store as it was at one moment.
pub(in crate::storage) struct Snapshot<'a> {
    file: &'a DatabaseFile,
    transaction: ReadTransaction,
}

impl Snapshot<'_> {
    pub(in crate::storage) fn send(
        &self,
        stream: &mut PieceWriter<impl Write>,
    ) -> Result<(), BackupError> {
        for table in self.file.explained(self.transaction.list_tables())? {
            let name = table.name();
            let is_sent = self.send_table::<u64>(name, NUMBER, stream)?
                || self.send_table::<&str>(name, TEXT, stream)?
                || self.send_table::<(&str, u64)>(name, TEXT_AND_NUMBER, stream)?;
            if !is_sent {
                let unknown = StoreError::Content(format!("the table {name} is of no known type"));
                return Ok(self.file.explained(Err::<(), _>(unknown))?);
            }
        }
        Ok(())
    }

    /// Writes a table unless its keys are of another type, and says whether it has.
    fn send_table<K: Key + 'static>(
        &self,
        name: &str,
        key_type: &[u8],
        stream: &mut PieceWriter<impl Write>,
    ) -> Result<bool, BackupError> {
        let table = match self.transaction.open_table(definition::<K>(name)) {
            Err(TableError::TableTypeMismatch(_)) => return Ok(false),
            table => self.file.explained(table)?,
        };
        stream.write(PieceKind::Table, name.as_bytes(), key_type)?;
        for entry in self.file.explained(table.iter())? {
            let (key, value) = self.file.explained(entry)?;
            stream.write(PieceKind::Entry, K::as_bytes(&key.value()).as_ref(), value.value())?;
        }
        Ok(true)
    }
}

impl Store {
    /// Both files. The checkpoint is taken first, so that the records reach at least as far.
    pub(in crate::storage) fn snapshots(&self) -> Result<[Snapshot<'_>; 2], StorageError> {
        let snapshot = |file| {
            Ok::<_, StorageError>(Snapshot { file, transaction: DatabaseFile::begin_read(file)? })
        };
        Ok([snapshot(&self.checkpoint)?, snapshot(&self.records)?])
    }

    /// Takes in the table that `table` begins, and gives the piece after its entries.
    pub(in crate::storage) fn receive_table(
        &self,
        table: &Piece,
        stream: &mut PieceReader<impl Read>,
    ) -> Result<Piece, BackupError> {
        let name = String::from_utf8_lossy(&table.name);
        let mut entries = Vec::new();
        let mut bytes = 0;
        loop {
            let piece = stream.read()?;
            if piece.kind != PieceKind::Entry || bytes > BYTES_AT_ONCE {
                match &*table.content {
                    NUMBER => self.insert::<u64>(&name, &entries)?,
                    TEXT => self.insert::<&str>(&name, &entries)?,
                    TEXT_AND_NUMBER => self.insert::<(&str, u64)>(&name, &entries)?,
                    _ => return Err(unexpected().into()),
                }
                entries.clear();
                bytes = 0;
            }
            if piece.kind != PieceKind::Entry {
                return Ok(piece);
            }
            bytes += piece.name.len() + piece.content.len();
            entries.push(piece);
        }
    }

    fn insert<K: Key + 'static>(&self, name: &str, entries: &[Piece]) -> Result<(), StorageError> {
        let is_of_checkpoint = name == PASSED_SAVEPOINTS.name()
            || PART_TABLES.iter().chain([&FORECAST_BLOCKS]).any(|it| it.name() == name);
        let file = if is_of_checkpoint { &self.checkpoint } else { &self.records };
        file.write_durably(|transaction| {
            let mut table = transaction.open_table(definition::<K>(name))?;
            for entry in entries {
                table.insert(K::from_bytes(&entry.name), &*entry.content)?;
            }
            Ok(())
        })
    }
}
