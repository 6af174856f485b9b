//! Many workers on NATS JetStream, which does the ordering, storage and replication.
//!
//! A partition is a function of its log, and whatever it publishes is known when it comes twice. So
//! two workers may both run it for a while, and no lock is needed.

mod archive;
mod broker;
mod charter;
mod checkpoints;
mod config;
mod cursor;
mod delivery;
mod exchange;
mod members;
mod merge;
mod partition;
mod record;
mod runner;
mod sender;
mod state;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::{JoinSet, block_in_place};

use broker::{Broker, Topic};
use charter::ClusterSettings;
pub(crate) use config::ClusterConfig;
use cursor::Cursor;
pub(super) use partition::Partition;
use record::Record;

use super::backend::{Backend, Start};
use super::compute_pool::ComputePool;
use super::desk::QueryRouter;
use super::journal::{FORMAT, StorageError, Store};
use super::results::ResultCache;
use super::{DaemonConfig, DaemonError};
use crate::engine::portfolio::held_by;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClusterError {
    #[error("[cluster]: {0}")]
    Config(String),
    #[error("cannot connect to NATS at {0}: {1}; check `servers`, the credentials and `ca_file`")]
    Connect(String, String),
    #[error(
        "cannot make the stream {0}: {1}; JetStream must be on, with at least `replicas` servers"
    )]
    Stream(String, String),
    #[error(
        "the cluster has {0} partitions, and this worker {1}; their number is fixed, so set `partitions = {0}`"
    )]
    Partitions(u16, u16),
    #[error(
        "this worker's settings are not the cluster's: {0}. Give it the same, or give --adopt-settings \
         once to put its own in force on every worker"
    )]
    Differs(String),
    #[error(
        "the cluster is in format {0}, and this version reads up to format {FORMAT}; upgrade tailwatch"
    )]
    Newer(u32),
    #[error(
        "records are missing from {stream}: its newest checkpoint reaches record {position}, and the log goes on \
         at {next}. It was purged, or has limits of its own. Restore the stream, or begin under another \
         [cluster] `name` with --history"
    )]
    Gap { stream: String, position: u64, next: u64 },
    #[error(
        "{0} in JetStream is damaged: {1}; restore the streams from a backup, or begin under another [cluster] `name`"
    )]
    Damaged(String, String),
    #[error(transparent)]
    Store(#[from] StorageError),
    #[error("a part of the worker stopped unexpectedly; please report this as a fault")]
    Fault(#[from] tokio::task::JoinError),
}

impl ClusterError {
    fn damaged<E: std::fmt::Display>(what: &str) -> impl Fn(E) -> Self {
        move |cause| Self::Damaged(what.to_owned(), cause.to_string())
    }
}

/// One worker's part in the cluster.
pub(super) struct Cluster {
    broker: Arc<Broker>,
    /// For the worker's own counters; each partition has a board for its series.
    results: Arc<ResultCache>,
    shown: Mutex<BTreeMap<Partition, Arc<ResultCache>>>,
    compute_pool: ComputePool,
    /// In memory, with the whole desk's alerts and breaches.
    store: Arc<Store>,
    alerts: watch::Sender<u64>,
    /// How far each stream has been copied into the store.
    mirrors: [(Topic, watch::Sender<u64>); 3],
    /// The number of the latest settings.
    charter: watch::Sender<u64>,
    checkpoint_every: Duration,
    kept_forecasts: usize,
}

/// A partition shows for as long as this lives.
struct Showing<'a>(&'a Cluster, Partition, Arc<ResultCache>);

impl Drop for Showing<'_> {
    fn drop(&mut self) {
        self.0.shown().retain(|own, results| *own != self.1 || !Arc::ptr_eq(results, &self.2));
    }
}

impl Cluster {
    pub(super) fn is_connected(&self) -> bool {
        self.broker.context.client().connection_state() == async_nats::connection::State::Connected
    }

    pub(super) fn partitions(&self) -> impl Iterator<Item = Partition> + use<> {
        Partition::all(self.broker.partitions)
    }

    pub(super) fn partition_of(&self, symbol: &str) -> Partition {
        Partition::of(symbol, self.broker.partitions)
    }

    /// The partitions that this worker has, and is up to date with.
    pub(super) fn shown(&self) -> MutexGuard<'_, BTreeMap<Partition, Arc<ResultCache>>> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn show(&self, partition: Partition, results: Arc<ResultCache>) -> Showing<'_> {
        self.shown().insert(partition, Arc::clone(&results));
        Showing(self, partition, results)
    }
}

pub(super) async fn join(
    own: &ClusterConfig,
    config: &DaemonConfig,
    start: Start,
) -> Result<Backend, DaemonError> {
    let broker = Arc::new(Broker::connect(own, config).await?);
    let to_adopt =
        ClusterSettings::new(&broker, &start.terms)?.join(&broker, start.adopts_settings).await?;
    broker.create_streams(own, config).await?;
    let cluster = Arc::new(Cluster {
        results: Arc::clone(&start.results),
        shown: Mutex::default(),
        compute_pool: start.compute_pool.clone(),
        store: Arc::new(Store::in_memory()?),
        alerts: start.alerts.clone(),
        mirrors: [Topic::Alerts, Topic::Breaches, Topic::Acknowledged]
            .map(|topic| (topic, watch::Sender::new(0))),
        charter: watch::Sender::new(0),
        checkpoint_every: own.checkpoint_every.0.to_standard().max(Duration::from_secs(1)),
        kept_forecasts: usize::try_from(config.kept_forecasts).unwrap_or(usize::MAX),
        broker,
    });
    cluster.results.count(&Arc::from("nats"), &Default::default());
    cluster.register(&start.terms.sinks).await;
    let (delivering, delivers) = watch::channel(false);
    Ok(Backend {
        store: Arc::clone(&cluster.store),
        desk: QueryRouter::Cluster(Arc::clone(&cluster)),
        place: format!("as worker {} of the cluster {}", cluster.broker.worker, own.name),
        delivers,
        work: Box::pin(work(cluster, start, to_adopt, delivering)),
    })
}

async fn work(
    cluster: Arc<Cluster>,
    start: Start,
    to_adopt: Option<ClusterSettings>,
    delivers: watch::Sender<bool>,
) -> Result<(), DaemonError> {
    let (mut tasks, (joining, mut has_joined)) = (JoinSet::new(), watch::channel(false));
    (0..cluster.mirrors.len())
        .for_each(|place| _ = tasks.spawn(archive::mirror(Arc::clone(&cluster), place)));
    tasks.spawn(follow_settings(Arc::clone(&cluster)));
    tasks.spawn(members::share(Arc::clone(&cluster), joining));
    tasks.spawn(delivery::follow(Arc::clone(&cluster), delivers));

    let Start { terms, history, forget, commands, warm, mut stopping, .. } = start;
    let (own, is_stopping) = (Arc::clone(&cluster), stopping.clone());
    let mut serving = tokio::spawn(async move {
        _ = has_joined.wait_for(|&own| own).await.map(drop);
        if !forget.is_empty() {
            own.broadcast(&Record::Forget(forget)).await?;
        }
        if let Some(charter) = to_adopt {
            own.adopt(&charter).await?;
        }
        let (held, runtime) = (held_by(&terms.portfolios), tokio::runtime::Handle::current());
        let send =
            |ticks| Ok(runtime.block_on(own.send_past(ticks)).map(|()| !*is_stopping.borrow())?);
        block_in_place(|| history.feed(&terms.instruments, |symbol| held.contains(symbol), send))?;
        own.catch_up_records().await;
        _ = warm.send(());
        Ok::<_, DaemonError>(sender::run(own, commands).await?)
    });
    // Without NATS what is queued can never be sent, and must not hold up a stop.
    let giving_up = async {
        _ = stopping.wait_for(|&own| own).await.map(drop);
        tokio::time::sleep(3 * broker::PATIENCE).await;
    };
    let outcome = tokio::select! {
        outcome = &mut serving => outcome?,
        Some(outcome) = tasks.join_next() => outcome?.map_err(Into::into),
        () = giving_up => Ok(()),
    };
    serving.abort();
    tasks.shutdown().await;
    members::leave(&cluster.broker).await;
    outcome
}

async fn follow_settings(cluster: Arc<Cluster>) -> Result<(), ClusterError> {
    let mut cursor = Cursor::new(&cluster.broker, Topic::Settings, None, 0);
    while let Some(entry) = cursor.entries.recv().await {
        cluster.charter.send_replace(entry.sequence);
    }
    Ok(())
}
