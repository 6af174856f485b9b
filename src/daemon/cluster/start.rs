//! Joins a cluster, and runs a worker's tasks until it stops.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Semaphore, watch};
use tokio::task::{JoinSet, block_in_place};

use super::config::ClusterConfig;
use super::cursor::Cursor;
use super::error::ClusterError;
use super::nats::{Nats, PATIENCE, StreamLimits, Topic};
use super::worker::{Mirror, Worker};
use super::{delivery, firing, membership, mirror, sender, settings, stall, turns};
use crate::daemon::backend::{Backend, BackendStart, keep_positions_held};
use crate::daemon::config::DaemonConfig;
use crate::daemon::error::DaemonError;
use crate::daemon::router::QueryRouter;
use crate::daemon::runtime::SideRuntime;
use crate::engine::Input;
use crate::market::Tally;
use crate::portfolio::held_by;
use crate::storage::{ClusterSettings, LogRecord, Store};

pub(in crate::daemon) async fn join(
    cluster: &ClusterConfig,
    config: &DaemonConfig,
    start: BackendStart,
) -> Result<Backend, DaemonError> {
    avoid_huge_pages();
    let limits = StreamLimits {
        replicas: cluster.replicas.get().into(),
        retention: config.retention.0.to_standard(),
        kept_forecasts: config.kept_forecasts,
    };
    let nats = Arc::new(Nats::connect(cluster, limits).await?);
    let to_adopt =
        settings::join(&nats, settings::shared(&nats, &start.config), start.adopts_settings)
            .await?;
    nats.create_streams(limits).await?;
    settings::migrate(&nats).await?;
    let worker = Arc::new(Worker {
        results: Arc::clone(&start.results),
        served: Mutex::default(),
        alive: Mutex::default(),
        compute_pool: start.compute_pool.clone(),
        series_threads: SideRuntime::new("partitions", turns::most_at_once())?,
        portfolio_threads: SideRuntime::new("books", 1)?,
        store: Arc::new(Store::in_memory()?),
        last_alert: start.last_alert.clone(),
        mirrors: [Topic::Alerts, Topic::Breaches, Topic::Audit, Topic::Acknowledged]
            .map(|topic| Mirror { topic, position: watch::Sender::new(0) }),
        latest_settings: watch::Sender::new(0),
        checkpoint_every: cluster.checkpoint_every.0.to_standard().max(Duration::from_secs(1)),
        checkpoint_turn: Arc::new(Semaphore::new(1)),
        refit_turns: Semaphore::new(turns::most_at_once()),
        series_metrics: config.series_metrics[..].into(),
        kept_forecasts: usize::try_from(config.kept_forecasts).unwrap_or(usize::MAX),
        nats,
    });
    worker.results.count(&Arc::from("nats"), &Tally::default());
    worker.register_sinks(&start.config.sinks).await;
    firing::restore(&worker).await?;
    let (delivering, delivers) = watch::channel(false);
    Ok(Backend {
        store: Arc::clone(&worker.store),
        router: QueryRouter::Cluster(Arc::clone(&worker)),
        description: format!("as worker {} of the cluster {}", worker.nats.worker, cluster.name),
        delivers,
        work: Box::pin(work(worker, start, to_adopt, delivering)),
    })
}

/// A worker has dozens of threads, and with huge pages the allocator's reserves for them would double its memory.
fn avoid_huge_pages() {
    #[cfg(target_os = "linux")]
    {
        _ = rustix::thread::disable_transparent_huge_pages(true);
    }
}

async fn work(
    worker: Arc<Worker>,
    start: BackendStart,
    to_adopt: Option<ClusterSettings>,
    delivers: watch::Sender<bool>,
) -> Result<(), DaemonError> {
    let mut tasks = JoinSet::new();
    let (joining, mut has_joined) = watch::channel(false);
    for index in 0..worker.mirrors.len() {
        tasks.spawn(mirror::follow(Arc::clone(&worker), index));
    }
    tasks.spawn(follow_settings(Arc::clone(&worker)));
    tasks.spawn(membership::share(Arc::clone(&worker), joining));
    tasks.spawn(delivery::follow(Arc::clone(&worker), delivers));
    tasks.spawn(firing::save(Arc::clone(&worker)));
    tasks.spawn(stall::watch(Arc::clone(&worker)));

    let mut stopping = start.stopping.clone();
    let serving_worker = Arc::clone(&worker);
    let mut serving = tokio::spawn(async move {
        _ = has_joined.wait_for(|&has_joined| has_joined).await.map(drop);
        serve(serving_worker, start, to_adopt).await
    });
    // Without NATS what is queued can never be sent, and must not hold up a stop.
    let giving_up = async {
        _ = stopping.wait_for(|&is_stopping| is_stopping).await.map(drop);
        tokio::time::sleep(3 * PATIENCE).await;
    };
    let outcome = tokio::select! {
        outcome = &mut serving => outcome?,
        Some(outcome) = tasks.join_next() => outcome?.map_err(Into::into),
        () = giving_up => Ok(()),
    };
    serving.abort();
    tasks.shutdown().await;
    membership::leave(&worker.nats).await;
    outcome
}

/// Sends what the start has for the cluster, and then the worker's commands.
async fn serve(
    worker: Arc<Worker>,
    start: BackendStart,
    to_adopt: Option<ClusterSettings>,
) -> Result<(), DaemonError> {
    let BackendStart { config, warm_up, forget, commands, warmed_up, stopping, .. } = start;
    if !forget.is_empty() {
        worker.broadcast(&LogRecord::Input(Input::Forget(forget))).await;
    }
    let mut deferred = None;
    if let Some(mut settings) = to_adopt {
        let in_force = settings::fetch_latest(&worker.nats).await?.engine.portfolios;
        deferred = keep_positions_held(&mut settings.engine, in_force).then(|| config.clone());
        worker.adopt(&settings).await?;
    }
    let mut held = held_by(&config.engine.portfolios, &config.engine.settings.instruments);
    held.extend(worker.held_symbols().await);
    let runtime = tokio::runtime::Handle::current();
    let announcement = warm_up.announcement();
    let has_sent_history = announcement.is_some();
    if let Some(input) = announcement {
        let stored = worker.stored_symbols().await;
        let compare = |input| {
            runtime.block_on(worker.apply(input));
            Ok::<_, DaemonError>(!*stopping.borrow())
        };
        block_in_place(|| warm_up.compare(&config.engine.settings, &stored, compare))?;
        worker.broadcast(&LogRecord::Input(input)).await;
    }
    let send = |ticks| {
        runtime.block_on(worker.send_history(ticks));
        Ok::<_, DaemonError>(!*stopping.borrow())
    };
    block_in_place(|| warm_up.feed(&config.engine.settings, |symbol| held.contains(symbol), send))?;
    worker.catch_up_records().await;
    _ = warmed_up.send(deferred);
    sender::run(worker, commands, has_sent_history).await;
    Ok(())
}

async fn follow_settings(worker: Arc<Worker>) -> Result<(), ClusterError> {
    let mut cursor = Cursor::new(&worker.nats, Topic::Settings, None, 0);
    while let Some(message) = cursor.messages.recv().await {
        worker.latest_settings.send_replace(message.sequence);
    }
    Ok(())
}
