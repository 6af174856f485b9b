//! What readers and sinks ask of the store, and note in it.

use redb::ReadableTable;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::database::{ACKNOWLEDGED, EventLog, SINKS};
use super::files::Store;
use crate::market::Time;
use crate::storage::error::StorageError;
use crate::storage::record::EntityId;

/// How far back a log is searched for its latest entries of one entity.
const MOST_SEARCHED: usize = 20_000;

/// A breach or an alert, with its place in its log.
pub(crate) struct Numbered<T> {
    pub number: u64,
    pub record: T,
}

impl Store {
    /// The number of a log's oldest entry, or 0.
    pub(crate) fn first(&self, log: EventLog) -> Result<u64, StorageError> {
        self.records.read(|transaction| {
            Ok(transaction
                .open_table(log.table())?
                .first()?
                .map_or(0, |(number, _)| number.value()))
        })
    }

    /// The number of a log's latest entry, or 0.
    pub(crate) fn last(&self, log: EventLog) -> Result<u64, StorageError> {
        self.records.read(|transaction| {
            Ok(transaction.open_table(log.table())?.last()?.map_or(0, |(number, _)| number.value()))
        })
    }

    /// Up to `limit` of a log's entries after the one numbered `after`, of one entity or of all.
    pub(crate) fn page<T: DeserializeOwned>(
        &self,
        log: EventLog,
        after: u64,
        limit: usize,
        entity: Option<EntityId<'_>>,
    ) -> Result<Vec<Numbered<T>>, StorageError> {
        self.records.read(|transaction| {
            let table = transaction.open_table(log.table())?;
            let mut page = Vec::new();
            for entry in table.range(after.saturating_add(1)..)? {
                if page.len() == limit {
                    break;
                }
                let (number, bytes) = entry?;
                let (_, record): (i64, Value) = serde_json::from_slice(bytes.value())?;
                if !record.is_null() && entity.is_none_or(|entity| entity.owns(&record)) {
                    page.push(Numbered {
                        number: number.value(),
                        record: serde_json::from_value(record)?,
                    });
                }
            }
            Ok(page)
        })
    }

    /// Up to `limit` of a log's entries after the one numbered `after`, as the JSON in which they are stored.
    pub(crate) fn page_as_text(
        &self,
        log: EventLog,
        after: u64,
        limit: usize,
    ) -> Result<Vec<Numbered<String>>, StorageError> {
        self.records.read(|transaction| {
            let mut page = Vec::new();
            for entry in
                transaction.open_table(log.table())?.range(after.saturating_add(1)..)?.take(limit)
            {
                let (number, bytes) = entry?;
                let (_, record): (i64, &RawValue) = serde_json::from_slice(bytes.value())?;
                page.push(Numbered { number: number.value(), record: record.get().to_owned() });
            }
            Ok(page)
        })
    }

    /// Up to `count` of a log's latest entries, newest first, of one entity or of all.
    pub(crate) fn latest(
        &self,
        log: EventLog,
        count: usize,
        entity: Option<EntityId<'_>>,
    ) -> Result<Vec<Numbered<Value>>, StorageError> {
        self.records.read(|transaction| {
            let mut latest = Vec::new();
            for entry in transaction.open_table(log.table())?.iter()?.rev().take(MOST_SEARCHED) {
                let (number, bytes) = entry?;
                let (_, record): (i64, Value) = serde_json::from_slice(bytes.value())?;
                if !record.is_null() && entity.is_none_or(|entity| entity.owns(&record)) {
                    latest.push(Numbered { number: number.value(), record });
                }
                if latest.len() == count {
                    break;
                }
            }
            Ok(latest)
        })
    }

    /// Keeps the first time that is given for an incident, and gives it.
    pub(crate) fn acknowledge(&self, incident: &str, now: i64) -> Result<i64, StorageError> {
        self.records.write_durably(|transaction| {
            let mut table = transaction.open_table(ACKNOWLEDGED)?;
            let earlier = table.get(incident)?.map(|bytes| serde_json::from_slice(bytes.value()));
            let time = earlier.transpose()?.unwrap_or(now);
            table.insert(incident, &serde_json::to_vec(&time)?[..])?;
            Ok(time)
        })
    }

    /// Adds `acknowledged_at` to those of the alerts whose incident has been.
    pub(crate) fn note_acknowledged(
        &self,
        alerts: &mut [Numbered<Value>],
    ) -> Result<(), StorageError> {
        self.records.read(|transaction| {
            let table = transaction.open_table(ACKNOWLEDGED)?;
            for Numbered { record: alert, .. } in alerts {
                if let Some(bytes) = table.get(alert["incident"].as_str().unwrap_or_default())? {
                    let time = Time::from_unix_nanoseconds(serde_json::from_slice(bytes.value())?);
                    alert["acknowledged_at"] = json!(time.ok());
                }
            }
            Ok(())
        })
    }

    /// How far a sink has come, if it is known.
    pub(crate) fn progress<T: DeserializeOwned>(
        &self,
        sink: &str,
    ) -> Result<Option<T>, StorageError> {
        self.records.read(|transaction| {
            let table = transaction.open_table(SINKS)?;
            Ok(table.get(sink)?.map(|bytes| serde_json::from_slice(bytes.value())).transpose()?)
        })
    }

    pub(crate) fn save_progress(
        &self,
        sink: &str,
        progress: &impl Serialize,
    ) -> Result<(), StorageError> {
        self.records.write_durably(|transaction| {
            transaction.open_table(SINKS)?.insert(sink, &serde_json::to_vec(progress)?[..])?;
            Ok(())
        })
    }
}
