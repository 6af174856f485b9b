//! Each worker's copy of the cluster's alerts, breaches, audit log and acknowledgements.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::cursor::{Cursor, StoredMessage};
use super::error::ClusterError;
use super::nats::{MOST_EVENTS, Topic, token};
use super::worker::{Mirror, Worker};
use crate::engine::Partition;
use crate::monitor::alert::Alert;
use crate::storage::{EventLog, MirroredRecord, StorageError};

impl Worker {
    pub(in crate::daemon) async fn acknowledge(&self, incident: &str) {
        let subject = self.nats.subject(Topic::Acknowledged);
        self.nats.publish(&subject, Some(token(incident)), incident.to_owned()).await;
        self.catch_up_records().await;
    }

    /// Publishes an alert that no partition has made, and waits until this worker's store has it.
    pub(in crate::daemon) async fn raise(&self, alert: &Alert) {
        let subject = self.nats.subject(Topic::Alerts);
        self.nats.publish(&subject, Some(token(&alert.id)), json!(alert).to_string()).await;
        self.catch_up_records().await;
    }

    /// Waits until this worker's store holds all that was published before now.
    pub(in crate::daemon) async fn catch_up_records(&self) {
        let catch_up = async |Mirror { topic, position }: &Mirror| {
            let state = self.nats.stream(*topic).await.cached_info().state.clone();
            if state.messages > 0 {
                _ = position
                    .subscribe()
                    .wait_for(|&copied| copied >= state.last_sequence)
                    .await
                    .map(drop);
            }
        };
        futures_util::future::join_all(self.mirrors.iter().map(catch_up)).await;
    }

    fn copy(&self, topic: Topic, messages: &[StoredMessage]) -> Result<(), StorageError> {
        let records = messages.iter().map(|message| MirroredRecord {
            number: message.sequence,
            time: message.time,
            json: &message.payload,
        });
        match topic {
            Topic::Alerts => {
                self.store.mirror(EventLog::Alerts, records, MOST_EVENTS)?;
                let last = self.store.last(EventLog::Alerts)?;
                self.results.report(|health| health.last_alert = last);
                self.last_alert.send_replace(last);
                Ok(())
            }
            Topic::Breaches => self.store.mirror(EventLog::Breaches, records, MOST_EVENTS),
            Topic::Audit => self.store.mirror(EventLog::Audit, records, MOST_EVENTS),
            _ => messages.iter().try_for_each(|message| {
                self.store
                    .acknowledge(&String::from_utf8_lossy(&message.payload), message.time)
                    .map(drop)
            }),
        }
    }
}

/// What is the same in two messages of one record.
///
/// Their ids are `PARTITION-POSITION-INDEX-PART`. After an upgrade a replay may give a portfolio's alert
/// or breach another index and other figures, so those are known by what they are about.
fn key_of(message: &StoredMessage) -> Option<String> {
    let id = message.id.as_ref()?;
    let by_subject = || {
        id.starts_with(&Partition::Portfolios.to_string()).then_some(())?;
        let record: Value = serde_json::from_slice(&message.payload).ok()?;
        let input = id.rsplitn(3, '-').nth(2)?;
        let subject = ["id", "symbol", "time", "confidence"].map(|key| &record[key]);
        let is_alert_or_breach = record["id"].is_string() || record["var"].is_number();
        (is_alert_or_breach && record["portfolio"] == true)
            .then(|| format!("{input} {}", json!(subject)))
    };
    Some(by_subject().unwrap_or_else(|| id.clone()))
}

/// Copies the stream of the worker's mirror at `index` into its store, under the stream's own numbers.
pub(super) async fn follow(worker: Arc<Worker>, index: usize) -> Result<(), ClusterError> {
    let Mirror { topic, position } = &worker.mirrors[index];
    let mut cursor = Cursor::new(&worker.nats, *topic, None, 0);
    // After a long stop, a replay publishes what the server no longer knows to be a repeat.
    let mut seen = HashSet::new();
    let mut seen_in_order = VecDeque::new();
    loop {
        let mut messages = cursor.next_batch().await;
        let last = messages.last().map_or(0, |message| message.sequence);
        let mut repeats = Vec::new();
        messages.retain(|message| {
            let key = key_of(message);
            let is_new = key.as_ref().is_none_or(|key| seen.insert(key.clone()));
            seen_in_order.extend(key.filter(|_| is_new));
            repeats.extend((!is_new).then_some(message.sequence));
            is_new
        });
        for id in seen_in_order.drain(..seen_in_order.len().saturating_sub(MOST_EVENTS as usize)) {
            seen.remove(&id);
        }
        if matches!(topic, Topic::Alerts) && !repeats.is_empty() {
            worker.results.report(|health| {
                let known = Arc::make_mut(&mut health.repeated_alerts);
                known.retain(|&number| number + MOST_EVENTS > last);
                known.extend(repeats);
            });
        }
        let copying = Arc::clone(&worker);
        let topic = *topic;
        spawn_blocking(move || copying.copy(topic, &messages)).await??;
        position.send_replace(last);
    }
}
