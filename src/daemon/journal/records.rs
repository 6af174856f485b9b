//! The forecasts, breaches and alerts that are kept.

use std::borrow::Cow;
use std::collections::BTreeSet;

use redb::{ReadableTable, Table, TableDefinition, WriteTransaction};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::store::{ACKNOWLEDGED, ALERTS, BREACHES, Fault, META, PERIODS, SINKS};
use super::{StorageError, Store};
use crate::daemon::view::EntityId;
use crate::engine::{Engine, Event, Period, RiskMeasures};
use crate::market::{Symbol, Time};
use crate::tail::Risk;

/// Of breaches, and of alerts.
const MOST_KEPT: u64 = 1_000_000;
const EVENTS_KEY: &str = "events_through";

#[derive(Clone, Copy)]
pub(in crate::daemon) struct Retention {
    /// In nanoseconds.
    pub time: i64,
    /// For each series.
    pub forecasts: u64,
}

/// The two numbered logs.
#[derive(Clone, Copy)]
pub(in crate::daemon) enum EventLog {
    Breaches,
    Alerts,
}

impl EventLog {
    fn table(self) -> TableDefinition<'static, u64, &'static [u8]> {
        if let Self::Breaches = self { BREACHES } else { ALERTS }
    }
}

/// A closed period with its forecast. Like every record, it starts with the time when it was stored.
#[derive(Serialize, Deserialize)]
pub(in crate::daemon) struct StoredPeriod {
    stored_at: i64,
    pub model: String,
    pub time: Time,
    pub loss: f64,
    pub volatility: f64,
    pub risk: Vec<Risk>,
}

impl<'a> EntityId<'a> {
    /// No symbol holds a control character.
    pub(in crate::daemon) fn key(self) -> Cow<'a, str> {
        if self.is_portfolio { format!("\u{1}{}", self.name).into() } else { self.name.into() }
    }

    /// Whether a breach or an alert is this one's.
    pub(in crate::daemon) fn owns(self, record: &Value) -> bool {
        record["symbol"] == self.name && (record["portfolio"] == true) == self.is_portfolio
    }
}

fn append(
    table: &mut Table<'_, u64, &'static [u8]>,
    now: i64,
    record: &impl Serialize,
) -> Result<(), Fault> {
    let number = table.last()?.map_or(0, |last| last.0.value()) + 1;
    table.insert(number, &serde_json::to_vec(&(now, record))?[..])?;
    table.remove(number.saturating_sub(MOST_KEPT))?;
    Ok(())
}

/// A record for each level at which the period was breached.
pub(in crate::daemon) fn breaches_in(period: &Period, model: &str) -> impl Iterator<Item = Value> {
    let Period { symbol, time, loss, is_portfolio, .. } = period;
    let risks = period.outlook.iter().flat_map(|outlook| &outlook.risk);
    risks.filter(|risk| risk.is_breached_by(*loss)).map(move |Risk { confidence, var, es }| {
        let mut breach = json!({
            "symbol": symbol, "model": model, "time": time, "confidence": confidence,
            "loss": loss, "var": var, "es": es,
        });
        if *is_portfolio {
            breach["portfolio"] = true.into();
        }
        breach
    })
}

impl StoredPeriod {
    /// Absent if the period had no forecast.
    pub(in crate::daemon) fn of(period: &Period, model: String, stored_at: i64) -> Option<Self> {
        let RiskMeasures { volatility, risk, .. } = period.outlook.clone().ok()?;
        Some(Self {
            stored_at,
            model,
            time: period.time,
            loss: period.loss,
            volatility,
            risk: risk.to_vec(),
        })
    }
}

fn keep_period(
    table: &mut Table<'_, (&'static str, u64), &'static [u8]>,
    (now, retention): (i64, Retention),
    period: &Period,
    model: String,
) -> Result<(), Fault> {
    let Period { is_portfolio, number, .. } = *period;
    let key = EntityId { name: period.symbol.as_str(), is_portfolio }.key();
    if let Some(stored) = StoredPeriod::of(period, model, now) {
        table.insert((&*key, number), &postcard::to_stdvec(&stored)?[..])?;
    }
    if let Some(last_dropped) = number.checked_sub(retention.forecasts) {
        table.retain_in((&*key, 0)..=(&*key, last_dropped), |_, _| false)?;
    }
    Ok(())
}

/// Drops these series' breaches. The log's last entry stays as a null, so that its number stays used.
pub(super) fn forget_breaches(
    transaction: &WriteTransaction,
    symbols: &BTreeSet<Symbol>,
) -> Result<(), Fault> {
    if symbols.is_empty() {
        return Ok(());
    }
    let mut table = transaction.open_table(BREACHES)?;
    let Some(last) = table.last()?.map(|own| own.0.value()) else {
        return Ok(());
    };
    let names: BTreeSet<&str> = symbols.iter().map(Symbol::as_str).collect();
    table.retain(|_, bytes| {
        !serde_json::from_slice(bytes).is_ok_and(|(_, record): (i64, Value)| {
            record["portfolio"] != true
                && record["symbol"].as_str().is_some_and(|own| names.contains(own))
        })
    })?;
    if table.get(last)?.is_none() {
        table.insert(last, &serde_json::to_vec(&(0, Value::Null))?[..])?;
    }
    Ok(())
}

/// Drops the logs' entries from before `oldest`, and each series' forecasts from before its own time.
pub(super) fn expire<'a>(
    transaction: &WriteTransaction,
    oldest: i64,
    series: impl Iterator<Item = (EntityId<'a>, i64)>,
) -> Result<(), Fault> {
    for kept in [EventLog::Breaches, EventLog::Alerts] {
        let mut table = transaction.open_table(kept.table())?;
        let mut end = 0;
        // The last always stays, so that numbers are never used again.
        for entry in table.iter()? {
            let (number, bytes) = entry?;
            end = number.value();
            if serde_json::from_slice::<(i64, serde::de::IgnoredAny)>(bytes.value())?.0 >= oldest {
                break;
            }
        }
        table.retain_in(..end, |_, _| false)?;
    }
    let mut periods = transaction.open_table(PERIODS)?;
    let is_recent =
        |bytes: &[u8]| serde_json::from_slice(bytes).is_ok_and(|time: i64| time >= oldest);
    transaction.open_table(ACKNOWLEDGED)?.retain(|_, bytes| is_recent(bytes))?;
    for (owner, oldest) in series {
        let key = owner.key();
        let (symbol, mut end) = (&*key, 0);
        for entry in periods.range((symbol, 0)..(symbol, u64::MAX))? {
            let (key, bytes) = entry?;
            if postcard::from_bytes::<i64>(bytes.value())? >= oldest {
                break;
            }
            end = key.value().1 + 1;
        }
        periods.retain_in((symbol, 0)..(symbol, end), |_, _| false)?;
    }
    Ok(())
}

impl Store {
    /// The position of the last input whose events are stored; a replay must not store them again.
    pub(in crate::daemon) fn events_through(&self) -> Result<u64, StorageError> {
        self.read(|transaction| {
            let meta = transaction.open_table(META)?;
            Ok(meta
                .get(EVENTS_KEY)?
                .map(|bytes| postcard::from_bytes(bytes.value()))
                .transpose()?
                .unwrap_or(0))
        })
    }

    /// Stores the events of the inputs up to `position`.
    pub(in crate::daemon) fn record(
        &self,
        engine: &Engine,
        events: &[Event],
        position: u64,
        retention: Retention,
    ) -> Result<(), StorageError> {
        let now = engine.frame().2.unwrap_or(0);
        self.write(false, |transaction| {
            let mut meta = transaction.open_table(META)?;
            meta.insert(EVENTS_KEY, &postcard::to_stdvec(&position)?[..])?;
            let mut periods = transaction.open_table(PERIODS)?;
            let mut breaches = transaction.open_table(BREACHES)?;
            let mut alerts = transaction.open_table(ALERTS)?;
            for event in events {
                match event {
                    Event::Closed(period) => {
                        let model = engine.model_of(period).unwrap_or_default();
                        breaches_in(period, &model)
                            .try_for_each(|own| append(&mut breaches, now, &own))?;
                        keep_period(&mut periods, (now, retention), period, model)?;
                    }
                    Event::Alert(alert) => append(&mut alerts, now, alert)?,
                    Event::Removed(name) => {
                        let key = EntityId { name: name.as_str(), is_portfolio: true }.key();
                        periods.retain_in((&*key, 0)..(&*key, u64::MAX), |_, _| false)?;
                    }
                    Event::Dropped { .. }
                    | Event::SplitIgnored(..)
                    | Event::Marked(_)
                    | Event::Reckoned(_) => {}
                }
            }
            Ok(())
        })
    }

    /// Stores JSON records under the numbers and times that they come with, and keeps the `most` latest.
    pub(in crate::daemon) fn mirror<'a>(
        &self,
        kept: EventLog,
        records: impl Iterator<Item = (u64, i64, &'a [u8])>,
        most: u64,
    ) -> Result<(), StorageError> {
        self.write(true, |transaction| {
            let mut table = transaction.open_table(kept.table())?;
            for (number, time, json) in records {
                let record: Value = serde_json::from_slice(json)?;
                table.insert(number, &serde_json::to_vec(&(time, record))?[..])?;
                table.retain_in(..=number.saturating_sub(most), |_, _| false)?;
            }
            Ok(())
        })
    }

    /// The number of a log's oldest entry, or 0.
    pub(in crate::daemon) fn first(&self, kept: EventLog) -> Result<u64, StorageError> {
        self.read(|transaction| {
            Ok(transaction.open_table(kept.table())?.first()?.map_or(0, |own| own.0.value()))
        })
    }

    /// The number of a log's latest entry, or 0.
    pub(in crate::daemon) fn last(&self, kept: EventLog) -> Result<u64, StorageError> {
        self.read(|transaction| {
            Ok(transaction.open_table(kept.table())?.last()?.map_or(0, |last| last.0.value()))
        })
    }

    /// Up to `limit` of a log's entries after the one numbered `after`, of one owner or of all.
    pub(in crate::daemon) fn page<T: DeserializeOwned>(
        &self,
        kept: EventLog,
        after: u64,
        limit: usize,
        owner: Option<EntityId<'_>>,
    ) -> Result<Vec<(u64, T)>, StorageError> {
        self.read(|transaction| {
            let (table, mut page) = (transaction.open_table(kept.table())?, Vec::new());
            for entry in table.range(after.saturating_add(1)..)? {
                if page.len() == limit {
                    break;
                }
                let (number, bytes) = entry?;
                let (_, record): (i64, Value) = serde_json::from_slice(bytes.value())?;
                if !record.is_null() && owner.is_none_or(|owner| owner.owns(&record)) {
                    page.push((number.value(), serde_json::from_value(record)?));
                }
            }
            Ok(page)
        })
    }

    /// Up to `count` of the latest kept forecasts, oldest first.
    pub(in crate::daemon) fn periods(
        &self,
        owner: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<StoredPeriod>, StorageError> {
        self.read(|transaction| {
            let (table, key) = (transaction.open_table(PERIODS)?, owner.key());
            let mut periods = Vec::new();
            for entry in table.range((&*key, 0)..(&*key, u64::MAX))?.rev().take(count) {
                periods.push(postcard::from_bytes(entry?.1.value())?);
            }
            periods.reverse();
            Ok(periods)
        })
    }

    /// Keeps the first time that is given for an incident, and gives it.
    pub(in crate::daemon) fn acknowledge(
        &self,
        incident: &str,
        now: i64,
    ) -> Result<i64, StorageError> {
        self.write(true, |transaction| {
            let mut table = transaction.open_table(ACKNOWLEDGED)?;
            let earlier = table.get(incident)?.map(|bytes| serde_json::from_slice(bytes.value()));
            let time = earlier.transpose()?.unwrap_or(now);
            table.insert(incident, &serde_json::to_vec(&time)?[..])?;
            Ok(time)
        })
    }

    /// Adds `acknowledged_at` to those of the alerts whose incident has been.
    pub(in crate::daemon) fn note_acknowledged(
        &self,
        alerts: &mut [(u64, Value)],
    ) -> Result<(), StorageError> {
        self.read(|transaction| {
            let table = transaction.open_table(ACKNOWLEDGED)?;
            for (_, alert) in alerts {
                if let Some(bytes) = table.get(alert["incident"].as_str().unwrap_or_default())? {
                    let time = Time::from_unix_nanoseconds(serde_json::from_slice(bytes.value())?);
                    alert["acknowledged_at"] = json!(time.ok());
                }
            }
            Ok(())
        })
    }

    pub(in crate::daemon) fn progress<T: DeserializeOwned>(
        &self,
        sink: &str,
    ) -> Result<Option<T>, StorageError> {
        self.read(|transaction| {
            let table = transaction.open_table(SINKS)?;
            Ok(table.get(sink)?.map(|bytes| serde_json::from_slice(bytes.value())).transpose()?)
        })
    }

    pub(in crate::daemon) fn save_progress(
        &self,
        sink: &str,
        progress: &impl Serialize,
    ) -> Result<(), StorageError> {
        self.write(true, |transaction| {
            transaction.open_table(SINKS)?.insert(sink, &serde_json::to_vec(progress)?[..])?;
            Ok(())
        })
    }
}
