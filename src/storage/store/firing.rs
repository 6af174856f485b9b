//! The conditions that are firing, each with the alert that began it.
//!
//! They are an index of the log of alerts, which is brought up to date whenever it is read. A
//! condition stays in it after its alert has expired from the log.

use std::time::Duration;

use redb::{ReadableTable, TableDefinition, WriteTransaction};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::database::{EventLog, META, StoreError};
use super::files::Store;
use super::queries::Numbered;
use crate::monitor::alert::{Alert, AlertStatus};
use crate::storage::error::StorageError;

/// By incident, the JSON of an alert's number and of the alert.
const FIRING: TableDefinition<&str, &[u8]> = TableDefinition::new("firing");
/// The number of the last alert that the index has taken in.
const INDEXED_KEY: &str = "firing_through";
/// The engine waits to write for as long as this many alerts take.
const INDEXED_AT_ONCE: usize = 200;

#[derive(Deserialize)]
struct IncidentStatus {
    incident: String,
    status: AlertStatus,
}

fn indexed_through(
    meta: &impl ReadableTable<&'static str, &'static [u8]>,
) -> Result<Option<u64>, StoreError> {
    Ok(meta.get(INDEXED_KEY)?.map(|bytes| serde_json::from_slice(bytes.value())).transpose()?)
}

impl Store {
    /// The firing conditions whose incident starts with `prefix`, oldest first.
    pub(crate) fn firing(&self, prefix: &str) -> Result<Vec<Numbered<Alert>>, StorageError> {
        let last = self.last(EventLog::Alerts)?;
        while self.records.read(|transaction| indexed_through(&transaction.open_table(META)?))?
            < Some(last)
        {
            self.records.write_lazily(index_some)?;
            // The lock is not fair, and the engine may be waiting for it.
            std::thread::sleep(Duration::from_micros(50));
        }
        self.records.read(|transaction| {
            let mut firing = Vec::new();
            for entry in transaction.open_table(FIRING)?.range(prefix..)? {
                let (incident, bytes) = entry?;
                if !incident.value().starts_with(prefix) {
                    break;
                }
                let (number, record) = serde_json::from_slice(bytes.value())?;
                firing.push(Numbered { number, record });
            }
            firing.sort_by_key(|alert| alert.number);
            Ok(firing)
        })
    }

    /// Takes in conditions that were kept elsewhere, and whose alerts the log may have lost. The log
    /// says which of them have ended, so this does nothing once the index has been read.
    pub(crate) fn restore_firing(&self, alerts: &[Numbered<Alert>]) -> Result<(), StorageError> {
        self.records.write_lazily(|transaction| {
            if indexed_through(&transaction.open_table(META)?)?.is_none() {
                let mut firing = transaction.open_table(FIRING)?;
                for Numbered { number, record } in alerts {
                    firing
                        .insert(&*record.incident, &serde_json::to_vec(&(number, record))?[..])?;
                }
            }
            Ok(())
        })
    }
}

fn index_some(transaction: &WriteTransaction) -> Result<(), StoreError> {
    let mut meta = transaction.open_table(META)?;
    let mut firing = transaction.open_table(FIRING)?;
    let alerts = transaction.open_table(EventLog::Alerts.table())?;
    let mut indexed = indexed_through(&meta)?.unwrap_or(0);
    for entry in alerts.range(indexed + 1..)?.take(INDEXED_AT_ONCE) {
        let (number, bytes) = entry?;
        indexed = number.value();
        let (_, alert): (IgnoredAny, &RawValue) = serde_json::from_slice(bytes.value())?;
        let Some(IncidentStatus { incident, status }) = serde_json::from_str(alert.get())? else {
            continue;
        };
        if status == AlertStatus::Firing {
            firing.insert(&*incident, &serde_json::to_vec(&(indexed, alert))?[..])?;
        } else {
            firing.remove(&*incident)?;
        }
    }
    meta.insert(INDEXED_KEY, &serde_json::to_vec(&indexed)?[..])?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::monitor::alert::{AlertKind, Incident};
    use crate::storage::MirroredRecord;

    fn alert(symbol: &str, status: AlertStatus) -> Alert {
        let incident = Incident {
            symbol: &symbol.parse().unwrap(),
            is_portfolio: false,
            kind: AlertKind::VarLimit,
            confidence: None,
            id: "1",
        };
        Alert::new(incident, status, String::new(), String::new(), Value::Null)
    }

    #[test]
    fn a_condition_is_known_until_it_is_resolved_even_if_its_alert_is_gone() {
        use AlertStatus::{Firing, Notice, Resolved};
        let store = Store::in_memory().unwrap();
        let log = |number, symbol, status| {
            let json = json!(alert(symbol, status)).to_string().into_bytes();
            let record = MirroredRecord { number, time: 0, json: &json };
            // The log keeps two alerts.
            store.mirror(EventLog::Alerts, [record].into_iter(), 2).unwrap();
        };
        let symbols = |prefix| -> Vec<String> {
            let firing = store.firing(prefix).unwrap();
            firing.iter().map(|alert| alert.record.symbol.to_string()).collect()
        };
        let kept = |number, symbol| Numbered { number, record: alert(symbol, Firing) };
        store.restore_firing(&[kept(1, "Z"), kept(2, "ended")]).unwrap();
        log(3, "ended", Resolved);
        log(4, "A", Firing);
        assert_eq!(symbols(""), ["Z", "A"]);
        store.restore_firing(&[kept(2, "ended")]).unwrap();
        log(5, "B", Notice);
        log(6, "Z", Resolved);
        assert_eq!(symbols(""), ["A"]);
        assert!(symbols("B").is_empty());
    }
}
