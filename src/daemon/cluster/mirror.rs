//! Each worker's copy of the cluster's alerts, breaches and acknowledgements.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use tokio::task::block_in_place;

use super::cursor::{Cursor, StoredMessage};
use super::error::ClusterError;
use super::nats::{MOST_EVENTS, Topic, token};
use super::worker::{Mirror, Worker};
use crate::storage::{EventLog, MirroredRecord, StorageError};

impl Worker {
    pub(in crate::daemon) async fn acknowledge(&self, incident: &str) {
        let subject = self.nats.subject(Topic::Acknowledged);
        self.nats.publish(&subject, Some(token(incident)), incident.to_owned()).await;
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
            _ => messages.iter().try_for_each(|message| {
                self.store
                    .acknowledge(&String::from_utf8_lossy(&message.payload), message.time)
                    .map(drop)
            }),
        }
    }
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
        messages.retain(|message| {
            let is_new = message.id.as_ref().is_none_or(|id| seen.insert(id.clone()));
            seen_in_order.extend(message.id.clone().filter(|_| is_new));
            is_new
        });
        for id in seen_in_order.drain(..seen_in_order.len().saturating_sub(MOST_EVENTS as usize)) {
            seen.remove(&id);
        }
        block_in_place(|| worker.copy(*topic, &messages))?;
        position.send_replace(last);
    }
}
