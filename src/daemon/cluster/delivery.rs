//! How far each sink has come, kept in a bucket so that any worker can go on from there.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::watch;

use super::broker::{Topic, Wanted, token};
use super::{Cluster, ClusterError, Partition};
use crate::daemon::alert::DeliveryTask;

const INTERVAL: Duration = Duration::from_millis(500);

impl Cluster {
    async fn progress(&self, sink: &str) -> Option<Value> {
        let subject = self.broker.subject_under(Topic::Sinks, &token(sink));
        serde_json::from_slice(
            &self.broker.message(Topic::Sinks, Wanted::Last(&subject)).await?.payload,
        )
        .ok()
    }

    async fn save_progress(&self, sink: &str, progress: &Value) {
        let subject = self.broker.subject_under(Topic::Sinks, &token(sink));
        self.broker.publish(&subject, None, progress.to_string()).await;
    }

    /// A sink that is new starts with the next alert, whichever worker comes to deliver it.
    pub(super) async fn register(&self, sinks: &[String]) {
        for sink in sinks {
            if self.progress(sink).await.is_none() {
                let start =
                    DeliveryTask::progress_at(self.broker.last_sequence(Topic::Alerts).await);
                self.save_progress(sink, &start).await;
            }
        }
    }
}

/// Tells the supervisor to deliver while this worker has the books. Progress that is not yet saved
/// when it dies only means that some alerts are sent again.
pub(super) async fn follow(
    cluster: Arc<Cluster>,
    delivers: watch::Sender<bool>,
) -> Result<(), ClusterError> {
    let mut saved = BTreeMap::new();
    loop {
        let has_portfolios = cluster.shown().contains_key(&Partition::Portfolios);
        if has_portfolios && !*delivers.borrow() {
            cluster.catch_up_records().await;
            let charter = super::ClusterSettings::fetch(
                &cluster.broker,
                cluster.broker.last_sequence(Topic::Settings).await,
            )
            .await?;
            for sink in charter.sinks {
                if let Some(progress) = cluster.progress(&sink).await {
                    cluster.store.save_progress(&sink, &progress)?;
                }
            }
        }
        delivers.send_if_modified(|own| std::mem::replace(own, has_portfolios) != has_portfolios);
        for sink in cluster.results.health().sinks.into_keys().filter(|_| has_portfolios) {
            if let Some(progress) =
                cluster.store.progress(&sink)?.filter(|own| saved.get(&sink) != Some(own))
            {
                cluster.save_progress(&sink, &progress).await;
                saved.insert(sink, progress);
            }
        }
        tokio::time::sleep(INTERVAL).await;
    }
}
