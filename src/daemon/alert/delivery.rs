//! Works one sink through the stored alerts, which are its outbox.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep, sleep_until};

use super::alertmanager;
use super::sink::Sink;
use crate::daemon::backoff::Backoff;
use crate::daemon::query::{ResultCache, SinkHealth};
use crate::daemon::throttle::Throttle;
use crate::monitor::alert::Alert;
use crate::storage::{EventLog, StorageError, Store};

const REMINDER_INTERVAL: Duration = Duration::from_secs(60);
/// After a receiver has refused one alert by itself this often, the others must not wait behind it.
const MOST_REFUSALS: u32 = 5;

/// Part of the stored format.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    /// The last alert that the sink is done with.
    cursor: u64,
    open: alertmanager::Open,
}

pub(in crate::daemon) struct DeliveryTask {
    sink: Sink,
    progress: Progress,
    store: Arc<Store>,
    results: Arc<ResultCache>,
}

impl DeliveryTask {
    /// A sink that is new starts with the next alert; one that is known, where it left off.
    pub(in crate::daemon) fn register(name: &str, store: &Store) -> Result<(), StorageError> {
        if store.progress::<Progress>(name)?.is_some() {
            return Ok(());
        }
        store.save_progress(name, &Self::progress_at(store.last(EventLog::Alerts)?))
    }

    pub(in crate::daemon) fn progress_at(cursor: u64) -> serde_json::Value {
        serde_json::json!(Progress { cursor, ..Progress::default() })
    }

    pub(in crate::daemon) fn new(
        sink: Sink,
        store: &Arc<Store>,
        results: &Arc<ResultCache>,
    ) -> Result<Self, StorageError> {
        Self::register(&sink.name, store)?;
        let progress = store.progress(&sink.name)?.unwrap_or_default();
        let delivery =
            Self { sink, progress, store: Arc::clone(store), results: Arc::clone(results) };
        delivery.report(|health| health.cursor = delivery.progress.cursor);
        Ok(delivery)
    }

    fn report(&self, change: impl FnOnce(&mut SinkHealth)) {
        self.results
            .report(|health| change(health.sinks.entry(self.sink.name.clone()).or_default()));
    }

    fn save(&self) -> Result<(), StorageError> {
        self.store.save_progress(&self.sink.name, &self.progress)?;
        self.report(|health| health.cursor = self.progress.cursor);
        Ok(())
    }

    /// Runs until the daemon stops. `latest` holds the number of the last alert.
    pub(in crate::daemon) async fn run(
        mut self,
        mut latest: watch::Receiver<u64>,
    ) -> Result<(), StorageError> {
        let (most, pause) = self.sink.pace();
        let mut backoff = Backoff::default();
        let mut log = Throttle::default();
        let mut limit = most;
        let mut refusals = 0;
        let mut reminder = Instant::now();
        loop {
            let cursor = self.progress.cursor;
            let is_reminder = tokio::select! {
                biased;
                () = sleep_until(reminder), if !self.progress.open.is_empty() => true,
                is_open = async { latest.wait_for(|&last| last > cursor).await.is_ok() } => if is_open { false } else { return Ok(()) },
            };
            let page = if is_reminder {
                Vec::new()
            } else {
                block_in_place(|| self.store.page::<Alert>(EventLog::Alerts, cursor, limit, None))?
            };
            let first = page.first().map_or(cursor + 1, |entry| entry.number);
            let last = page.last().map_or(cursor, |entry| entry.number);
            let alerts: Vec<Alert> = page
                .into_iter()
                .map(|entry| entry.record)
                .filter(|alert| self.sink.wants(alert))
                .collect();

            let mut open = self.progress.open.clone();
            let outcome = if is_reminder || !alerts.is_empty() {
                self.sink.deliver(&alerts, &mut open).await
            } else {
                Ok(())
            };
            let count = alerts.len() as u64;
            self.report(|health| health.is_failing = outcome.is_err());
            match outcome {
                Ok(()) => {
                    self.report(|health| health.delivered += count);
                    self.progress.open = open;
                    limit = most.min(2 * limit);
                }
                Err(failure) => {
                    self.report(|health| health.failures += 1);
                    log.warn(|| format!("cannot deliver alerts to `{}`: {}; they are kept, and will be sent again", self.sink.name, failure.cause));
                    // Halving the message finds the alert, or the size, that is objected to.
                    refusals += u32::from(failure.is_refusal && count <= 1);
                    limit = if failure.is_refusal { (alerts.len() / 2).max(1) } else { limit };
                    if refusals < MOST_REFUSALS {
                        sleep(failure.retry_after.unwrap_or_default().max(backoff.fail())).await;
                        continue;
                    }
                    tracing::error!(
                        "`{}` keeps refusing alert {last}, which is dropped",
                        self.sink.name
                    );
                    self.report(|health| health.dropped += count);
                }
            }
            // Alerts that expired before they could be sent.
            let oldest = block_in_place(|| self.store.first(EventLog::Alerts))?;
            self.report(|health| health.dropped += first.min(oldest).saturating_sub(cursor + 1));
            if is_reminder {
                reminder = Instant::now() + REMINDER_INTERVAL;
            }
            self.progress.cursor = last;
            backoff = Backoff::default();
            refusals = 0;
            block_in_place(|| self.save())?;
            sleep(pause).await;
        }
    }
}
