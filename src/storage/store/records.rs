//! Writes the records of events to the store, and drops them when their time is up.

use std::collections::BTreeSet;
use std::ops::Bound;

use redb::{ReadableTable, Table, WriteTransaction};
use serde::Serialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::RawValue;

use super::database::{ACKNOWLEDGED, EventLog, META, StoreError};
use super::files::Store;
use super::past;
use crate::market::Symbol;
use crate::storage::breach_amendment::{BreachAmendment, BreachNotice};
use crate::storage::error::StorageError;
use crate::storage::record::{Record, RecordKind};

/// The most breaches that are kept, and the most of each other log's entries.
const MOST_KEPT: u64 = 1_000_000;
const EVENTS_KEY: &str = "events_through";
const OCCASIONS_KEY: &str = "alerts_name_their_occasion";

type LogTable<'a> = Table<'a, u64, &'static [u8]>;

impl Store {
    /// The position of the last input whose events are stored; a replay must not store them again.
    pub(crate) fn events_through(&self) -> Result<u64, StorageError> {
        self.records.read(|transaction| {
            let meta = transaction.open_table(META)?;
            Ok(meta
                .get(EVENTS_KEY)?
                .map(|bytes| postcard::from_bytes(bytes.value()))
                .transpose()?
                .unwrap_or(0))
        })
    }

    /// Whether the journal was written by a release whose alerts name their occasion.
    pub(crate) fn alerts_name_their_occasion(&self) -> Result<bool, StorageError> {
        self.records
            .read(|transaction| Ok(transaction.open_table(META)?.get(OCCASIONS_KEY)?.is_some()))
    }

    /// Notes that they do from now on. A checkpoint must have covered the journal.
    pub(crate) fn begin_naming_occasions(&self) -> Result<(), StorageError> {
        self.records.write_durably(|transaction| {
            Ok(_ = transaction.open_table(META)?.insert(OCCASIONS_KEY, &[][..])?)
        })
    }

    /// Stores the records of the inputs up to `position`. What a crash loses of them, the replay
    /// makes again under the same numbers.
    pub(crate) fn record(&self, records: &[Record], position: u64) -> Result<(), StorageError> {
        self.keep_forecasts(records);
        let is_only_forecast = |record: &Record| matches!(&record.kind, RecordKind::Period(period) if period.breaches.is_empty());
        if records.iter().all(is_only_forecast) {
            return Ok(());
        }
        self.records.write_lazily(|transaction| {
            transaction
                .open_table(META)?
                .insert(EVENTS_KEY, &postcard::to_stdvec(&position)?[..])?;
            let mut breaches = transaction.open_table(EventLog::Breaches.table())?;
            let mut new_breaches = NewEntries::default();
            let mut new_alerts = NewEntries::default();
            let mut new_audit = NewEntries::default();
            // Breaches are searched once for all the series that are forgotten together.
            let mut forgotten = BTreeSet::new();
            for Record { time, kind, .. } in records {
                match kind {
                    RecordKind::Alert(alert) => new_alerts.add(*time, alert)?,
                    RecordKind::Audit(entry) => new_audit.add(*time, entry)?,
                    RecordKind::Period(period) => {
                        forget_breaches(&mut breaches, std::mem::take(&mut forgotten))?;
                        period.breaches.iter().try_for_each(|it| new_breaches.add(*time, it))?;
                    }
                    RecordKind::Rejudged(rejudged) => {
                        new_breaches.append_to(&mut breaches)?;
                        amend_breaches(&mut breaches, &rejudged.amendments)?;
                        rejudged.revealed.iter().try_for_each(|it| new_breaches.add(*time, it))?;
                    }
                    RecordKind::DayEnded(ended) => past::keep(transaction, ended)?,
                    RecordKind::PortfolioRemoved(name) => {
                        past::drop_all(transaction, name.as_str())?
                    }
                    RecordKind::SeriesForgotten(symbol) => {
                        new_breaches.append_to(&mut breaches)?;
                        forgotten.insert(symbol.as_str());
                    }
                    RecordKind::ToPortfolios(_) => {}
                }
            }
            new_breaches.append_to(&mut breaches)?;
            new_alerts.append_to(&mut transaction.open_table(EventLog::Alerts.table())?)?;
            if !new_audit.0.is_empty() {
                new_audit.append_to(&mut transaction.open_table(EventLog::Audit.table())?)?;
            }
            forget_breaches(&mut breaches, forgotten)
        })
    }

    /// Stores an alert that no replay would make again, and gives its number. All records before it
    /// become durable with it, so a replay still gives the later ones their old numbers.
    pub(crate) fn raise(&self, alert: &impl Serialize, time: i64) -> Result<u64, StorageError> {
        self.records.write_durably(|transaction| {
            let mut alerts = transaction.open_table(EventLog::Alerts.table())?;
            let mut new = NewEntries::default();
            new.add(time, alert)?;
            new.append_to(&mut alerts)?;
            Ok(alerts.last()?.map_or(0, |(number, _)| number.value()))
        })
    }

    /// Stores records that are kept elsewhere under their own numbers, and keeps the `most` latest.
    pub(crate) fn mirror<'a>(
        &self,
        log: EventLog,
        records: impl Iterator<Item = MirroredRecord<'a>>,
        most: u64,
    ) -> Result<(), StorageError> {
        self.records.write_durably(|transaction| {
            let mut table = transaction.open_table(log.table())?;
            let mut last = 0;
            for MirroredRecord { number, time, json } in records {
                let notice =
                    matches!(log, EventLog::Breaches).then(|| serde_json::from_slice(json));
                let record: &RawValue = match notice {
                    Some(Ok(BreachNotice::Amend(amendments))) => {
                        amend_breaches(&mut table, &amendments).map(|()| RawValue::NULL)?
                    }
                    Some(Ok(BreachNotice::Forget(symbol))) => {
                        forget_breaches(&mut table, [symbol.as_str()].into())
                            .map(|()| RawValue::NULL)?
                    }
                    _ => serde_json::from_slice(json)?,
                };
                table.insert(number, &serde_json::to_vec(&(time, record))?[..])?;
                last = number;
            }
            Ok(table.retain_in(..=last.saturating_sub(most), |_, _| false)?)
        })
    }
}

/// A breach or an alert from a cluster's stream.
pub(crate) struct MirroredRecord<'a> {
    pub number: u64,
    pub time: i64,
    pub json: &'a [u8],
}

/// Entries on their way to the end of a log. Together they go in several times as fast as one by one.
#[derive(Default)]
struct NewEntries(Vec<Vec<u8>>);

impl NewEntries {
    fn add(&mut self, time: i64, record: &impl Serialize) -> Result<(), StoreError> {
        self.0.push(serde_json::to_vec(&(time, record))?);
        Ok(())
    }

    /// Moves them to a log, and drops those of its oldest that are then too many.
    fn append_to(&mut self, table: &mut LogTable<'_>) -> Result<(), StoreError> {
        if self.0.is_empty() {
            return Ok(());
        }
        let mut number = table.last()?.map_or(0, |(last, _)| last.value());
        let mut end = table.upper_bound_mut(Bound::<u64>::Unbounded)?;
        for entry in self.0.drain(..) {
            number += 1;
            end.insert_before(number, &entry[..])?;
        }
        end.close()?;
        if number > MOST_KEPT {
            table.retain_in(..=number - MOST_KEPT, |_, _| false)?;
        }
        Ok(())
    }
}

/// Applies each amendment to the latest breach that it is meant for.
fn amend_breaches(
    table: &mut LogTable<'_>,
    amendments: &[BreachAmendment],
) -> Result<(), StoreError> {
    let mut open: Vec<&BreachAmendment> = amendments.iter().collect();
    let symbols: BTreeSet<&Symbol> = amendments.iter().map(|amendment| &amendment.symbol).collect();
    let quoted = symbols.into_iter().map(serde_json::to_vec).collect::<Result<Vec<_>, _>>()?;
    let mut amended = Vec::new();
    let mut entries = table.iter()?;
    while !open.is_empty()
        && let Some(entry) = entries.next_back()
    {
        let (number, bytes) = entry?;
        // There may be a million, and few are worth parsing.
        if quoted.iter().any(|symbol| memchr::memmem::find(bytes.value(), symbol).is_some()) {
            let (time, mut breach): (i64, Value) = serde_json::from_slice(bytes.value())?;
            if let Some(index) = open.iter().position(|amendment| amendment.apply(&mut breach)) {
                open.swap_remove(index);
                amended.push((number.value(), serde_json::to_vec(&(time, breach))?));
            }
        }
    }
    drop(entries);
    for (number, bytes) in amended {
        table.insert(number, &bytes[..])?;
    }
    Ok(())
}

/// Drops these series' breaches. The log's last entry stays as a null, so that its number stays used.
fn forget_breaches(table: &mut LogTable<'_>, symbols: BTreeSet<&str>) -> Result<(), StoreError> {
    if symbols.is_empty() {
        return Ok(());
    }
    let Some(last) = table.last()?.map(|(last, _)| last.value()) else { return Ok(()) };
    table.retain(|_, bytes| {
        !serde_json::from_slice(bytes).is_ok_and(|(_, breach): (i64, Value)| {
            breach["portfolio"] != true
                && breach["symbol"].as_str().is_some_and(|symbol| symbols.contains(symbol))
        })
    })?;
    if table.get(last)?.is_none() {
        table.insert(last, &serde_json::to_vec(&(0, Value::Null))?[..])?;
    }
    Ok(())
}

/// Drops every record that was stored before the time `oldest`.
pub(super) fn expire(transaction: &WriteTransaction, oldest: i64) -> Result<(), StoreError> {
    for log in EventLog::ALL {
        let mut table = transaction.open_table(log.table())?;
        let mut end = 0;
        // The last always stays, so that numbers are never used again.
        for entry in table.iter()? {
            let (number, bytes) = entry?;
            end = number.value();
            let (time, _): (i64, IgnoredAny) = serde_json::from_slice(bytes.value())?;
            if time >= oldest {
                break;
            }
        }
        table.retain_in(..end, |_, _| false)?;
    }
    let is_recent =
        |bytes: &[u8]| serde_json::from_slice(bytes).is_ok_and(|time: i64| time >= oldest);
    transaction.open_table(ACKNOWLEDGED)?.retain(|_, bytes| is_recent(bytes))?;
    Ok(())
}
