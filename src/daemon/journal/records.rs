//! The forecasts, breaches and alerts that are kept.

use redb::{ReadableTable, Table, TableDefinition, WriteTransaction};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::store::{ALERTS, BREACHES, Fault, META, PERIODS, SINKS};
use super::{StorageError, Store};
use crate::engine::{Engine, Event};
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
pub(in crate::daemon) enum Kept {
    Breaches,
    Alerts,
}

impl Kept {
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

/// Drops the logs' entries from before `oldest`, and each series' forecasts from before its own time.
pub(super) fn expire<'a>(
    transaction: &WriteTransaction,
    oldest: i64,
    series: impl Iterator<Item = (&'a Symbol, i64)>,
) -> Result<(), Fault> {
    for kept in [Kept::Breaches, Kept::Alerts] {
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
    for (symbol, oldest) in series {
        let (symbol, mut end) = (symbol.as_str(), 0);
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
            transaction.open_table(META)?.insert(EVENTS_KEY, &postcard::to_stdvec(&position)?[..])?;
            let mut periods = transaction.open_table(PERIODS)?;
            let (mut breaches, mut alerts) = (transaction.open_table(BREACHES)?, transaction.open_table(ALERTS)?);
            for event in events {
                let period = match event {
                    Event::Closed(period) => period,
                    Event::Alert(alert) => {
                        append(&mut alerts, now, alert)?;
                        continue;
                    }
                    Event::Dropped { .. } => continue,
                };
                let (symbol, time, loss) = (period.symbol.as_str(), period.time, period.loss);
                if let Ok(outlook) = &period.outlook {
                    let model = engine.model_of(symbol).unwrap_or_default();
                    for Risk { confidence, var, es } in outlook.risk.iter().filter(|risk| risk.is_breached_by(loss)) {
                        let breach = json!({ "symbol": symbol, "model": model, "time": time, "confidence": confidence, "loss": loss, "var": var, "es": es });
                        append(&mut breaches, now, &breach)?;
                    }
                    let stored = StoredPeriod { stored_at: now, model, time, loss, volatility: outlook.volatility, risk: outlook.risk.clone() };
                    periods.insert((symbol, period.number), &postcard::to_stdvec(&stored)?[..])?;
                }
                if let Some(last_dropped) = period.number.checked_sub(retention.forecasts) {
                    periods.retain_in((symbol, 0)..=(symbol, last_dropped), |_, _| false)?;
                }
            }
            Ok(())
        })
    }

    /// The number of a log's latest entry, or 0.
    pub(in crate::daemon) fn last(&self, kept: Kept) -> Result<u64, StorageError> {
        self.read(|transaction| {
            Ok(transaction.open_table(kept.table())?.last()?.map_or(0, |last| last.0.value()))
        })
    }

    /// Up to `limit` of a log's entries after the one numbered `after`, of one symbol or of all.
    pub(in crate::daemon) fn page<T: DeserializeOwned>(
        &self,
        kept: Kept,
        after: u64,
        limit: usize,
        symbol: Option<&str>,
    ) -> Result<Vec<(u64, T)>, StorageError> {
        self.read(|transaction| {
            let (table, mut page) = (transaction.open_table(kept.table())?, Vec::new());
            for entry in table.range(after.saturating_add(1)..)? {
                if page.len() == limit {
                    break;
                }
                let (number, bytes) = entry?;
                let (_, record): (i64, Value) = serde_json::from_slice(bytes.value())?;
                if symbol.is_none_or(|symbol| record["symbol"] == symbol) {
                    page.push((number.value(), serde_json::from_value(record)?));
                }
            }
            Ok(page)
        })
    }

    /// A series' kept forecasts, oldest first.
    pub(in crate::daemon) fn periods(
        &self,
        symbol: &str,
    ) -> Result<Vec<StoredPeriod>, StorageError> {
        self.read(|transaction| {
            let table = transaction.open_table(PERIODS)?;
            table
                .range((symbol, 0)..(symbol, u64::MAX))?
                .map(|entry| Ok(postcard::from_bytes(entry?.1.value())?))
                .collect()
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
