//! Starts the daemon's parts, reloads its configuration, and stops it in order.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio::task::{JoinError, JoinSet};

use super::address::Address;
use super::backend::{Backend, BackendStart};
use super::contact::Contact;
use super::engine_handle::{Command, EngineHandle, QUEUE_LENGTH, ReloadableConfig};
use super::error::DaemonError;
use super::health::{FaultAlerts, SilenceWatch, WatchedSource, probe_engine, report_failure};
use super::listener::Listener;
use super::query::{ComputePool, ResultCache};
use super::reload::{InForce, register};
use super::router::QueryRouter;
use super::run_config::{Resources, RunOptions};
use super::signals::{Hangups, Signal, Signals};
use super::source::Source;
use super::systemd::{self, ServiceState};
use super::timekeeping::keep_time;
use super::{cluster, http, local, runtime};
use crate::storage::StorageError;

/// How long requests under way may take once a stop is asked for.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
const LARGE_BODIES_AT_ONCE: usize = 4;

/// A daemon that has yet to be told what to do. From its start, SIGHUP no longer ends the process.
pub(crate) struct Process {
    runtime: Runtime,
    hangups: Hangups,
}

impl Process {
    pub(crate) fn start() -> Result<Self, DaemonError> {
        let runtime = runtime::start()?;
        let hangups = runtime.block_on(async { Hangups::new() })?;
        Ok(Self { runtime, hangups })
    }

    /// Runs until SIGTERM or Ctrl-C. `announce` is told the address once it is open.
    pub(crate) fn run(
        self,
        options: RunOptions,
        announce: impl FnOnce(Address),
    ) -> Result<(), DaemonError> {
        let outcome = self.runtime.block_on(serve(options, self.hangups, announce));
        // A read of standard input cannot be cancelled, and must not hold up the exit.
        self.runtime.shutdown_background();
        outcome
    }
}

async fn serve(
    options: RunOptions,
    hangups: Hangups,
    announce: impl FnOnce(Address),
) -> Result<(), DaemonError> {
    let started = Instant::now();
    let mut signals = Signals::new(hangups)?;
    let RunOptions { config, warm_up, forget, adopts_settings, simulation, reload } = options;
    let Resources { access, sinks, mut sources } = config.load_resources()?;
    let is_simulated = simulation.is_some();
    sources.extend(simulation.map(Source::simulated));
    let reloadable = config.reloadable(&sinks);
    let settings = watch::Sender::new(config.settings);
    let config = Arc::new(config.daemon);
    let results = Arc::new(ResultCache::default());
    let compute_pool = ComputePool::new()?;

    let (queue, commands) = mpsc::channel(QUEUE_LENGTH);
    let (alert_sender, last_alert) = watch::channel(0);
    let (ready_sender, ready) = watch::channel(false);
    let (stop, stopping) = watch::channel(false);
    let (warmed_up, mut warm) = oneshot::channel();
    let engine_handle = EngineHandle::new("http", &queue, &results);
    let start = BackendStart {
        config: reloadable,
        warm_up,
        forget,
        adopts_settings,
        commands,
        results: Arc::clone(&results),
        compute_pool: compute_pool.clone(),
        last_alert: alert_sender.clone(),
        warmed_up,
        stopping: stopping.clone(),
    };
    let Backend { store, router, description, delivers, work } = match &config.cluster {
        None => local::open(&config, start, engine_handle.clone())?,
        Some(cluster) => tokio::select! {
            backend = cluster::join(cluster, &config, start) => backend?,
            _ = signals.next(false) => return Ok(()),
        },
    };
    let listener = Listener::open(config.listen.0, &config).await?;
    let publish = || Contact::publish(&config.state_dir, listener.address.0).map(Arc::new);
    let contact = config.cluster.is_none().then(publish).transpose()?;
    let mut feeds = Vec::new();
    let mut watched = Vec::new();
    let (backlog, backlogs) = mpsc::channel(1);
    let mut backlogs = Some(backlogs);
    for source in sources {
        let engine_handle = EngineHandle::new(&source.name, &queue, &results);
        watched.extend(source.watched(&engine_handle));
        let name = Arc::clone(&engine_handle.source);
        let work = source.open(engine_handle, &config, &access, backlog.clone()).await?;
        feeds.push(report_failure(name, work, Arc::clone(&results)));
    }
    drop(backlog);
    let routes = http::router(http::Shared {
        results: Arc::clone(&results),
        router: router.clone(),
        engine_handle: engine_handle.clone(),
        ready,
        stopping: stopping.clone(),
        alerts: last_alert.clone(),
        store: Arc::clone(&store),
        access: Arc::new(access),
        config: Arc::clone(&config),
        contact,
        large_bodies: Arc::new(Semaphore::new(LARGE_BODIES_AT_ONCE)),
        scraper: http::Scraper::new(&results, &router, &compute_pool, &config.series_metrics),
        is_simulated,
    })?;
    announce(listener.address);
    let mut server = JoinSet::new();
    server.spawn(http::serve(listener, routes, config.idle_time(), stopping));

    // Known before the start, which can raise alerts, but idle until the warm-up is saved.
    register(&sinks, &store)?;
    let mut in_force = InForce {
        config,
        settings,
        queue,
        router,
        store,
        results,
        last_alert,
        sinks,
        delivers,
        deliveries: JoinSet::new(),
    };
    let mut engine = tokio::spawn(work);
    // The daemon cannot do without any of these, and stops if one fails.
    let mut tasks = JoinSet::<Result<(), StorageError>>::new();
    let mut starting = JoinSet::new();
    let mut is_ready = false;
    let failure = loop {
        tokio::select! {
            outcome = &mut engine => {
                // Lets posts that are waiting learn that they were not taken.
                stop.send_replace(true);
                _ = tokio::time::timeout(SHUTDOWN_GRACE, server.join_next()).await;
                return outcome?;
            }
            warmed = &mut warm, if backlogs.is_some() => {
                if let Some((backlogs, deferred)) = backlogs.take().zip(warmed.ok()) {
                    feeds.drain(..).for_each(|feed| _ = tasks.spawn(feed.map(Ok)));
                    starting.spawn(end_warm_up(in_force.queue.clone(), deferred, backlogs));
                }
            }
            Some(outcome) = starting.join_next() => {
                if let Err(error) = outcome? {
                    break Some(error);
                }
                is_ready = true;
                in_force.renew_deliveries().await?;
                tasks.spawn(keep_time(in_force.queue.clone(), Arc::clone(&in_force.results)).map(Ok));
                let watched = std::mem::take(&mut watched);
                watch_self(&mut tasks, &in_force, watched, started, &engine_handle, &alert_sender)?;
                ready_sender.send_replace(true);
                in_force.warn_of_portfolios();
                in_force.warn_of_sinks();
                tracing::info!("ready, {description}");
                systemd::announce(ServiceState::Ready(&format!("ready, {description}")));
            }
            Ok(()) = in_force.delivers.changed(), if is_ready => in_force.renew_deliveries().await?,
            Some(outcome) = in_force.deliveries.join_next() => if let Some(error) = failure_of(outcome) {
                break Some(error);
            },
            Some(outcome) = tasks.join_next() => if let Some(error) = failure_of(outcome) {
                break Some(error);
            },
            Some(Err(error)) = server.join_next() => break Some(error.into()),
            // A reload that is asked for during the start waits for its end.
            signal = signals.next(is_ready) => match signal {
                Signal::Stop => break None,
                // New models may take minutes to fit, and a stop must not wait for that.
                Signal::Reload => tokio::select! {
                    outcome = in_force.reload(&reload) => outcome?,
                    _ = signals.next(false) => break None,
                },
            },
        }
    };
    tracing::info!("stopping");
    systemd::announce(ServiceState::Stopping);
    stop.send_replace(true);
    drop(ready_sender);
    tasks.shutdown().await;
    _ = tokio::time::timeout(SHUTDOWN_GRACE, server.join_next()).await;
    _ = in_force.queue.send(Command::Stop).await;
    let outcome = engine.await?;
    in_force.deliveries.shutdown().await;
    failure.map_or(outcome, Err)
}

fn failure_of(outcome: Result<Result<(), StorageError>, JoinError>) -> Option<DaemonError> {
    outcome.map_or_else(|panic| Some(panic.into()), |outcome| outcome.err().map(Into::into))
}

/// Starts the tasks by which the daemon notices its own faults, and tells of them.
fn watch_self(
    tasks: &mut JoinSet<Result<(), StorageError>>,
    in_force: &InForce,
    sources: Vec<WatchedSource>,
    started: Instant,
    engine_handle: &EngineHandle,
    last_alert: &watch::Sender<u64>,
) -> Result<(), StorageError> {
    let InForce { results, router, store, settings, .. } = in_force;
    let alerts = FaultAlerts {
        store: Arc::clone(store),
        results: Arc::clone(results),
        router: router.clone(),
        last_alert: last_alert.clone(),
    };
    let silence = SilenceWatch::new(sources, &alerts.silent_sources()?, started, results);
    tasks.spawn(silence.run(settings.subscribe()).map(Ok));
    tasks.spawn(alerts.run());
    // A cluster's worker has an apply loop for each partition, and reports on them itself.
    if matches!(router, QueryRouter::Local { .. }) {
        tasks.spawn(probe_engine(engine_handle.clone(), Arc::clone(results)).map(Ok));
    }
    tasks.spawn(systemd::feed_watchdog(Arc::clone(results)).map(Ok));
    Ok(())
}

/// Puts a `deferred` configuration's portfolios in force once the followed files have been caught up
/// with, and then has the engine check what history could not alert of.
async fn end_warm_up(
    queue: mpsc::Sender<Command>,
    deferred: Option<ReloadableConfig>,
    mut backlogs: mpsc::Receiver<()>,
) -> Result<(), DaemonError> {
    if let Some(config) = deferred {
        backlogs.recv().await;
        let (answer, outcome) = oneshot::channel();
        _ = queue.send(Command::Reconfigure { config, answer }).await;
        // Without an answer the engine has stopped, and gives its own reason.
        outcome.await.unwrap_or(Ok(())).map_err(DaemonError::Config)?;
    }
    let (receipt, outcome) = oneshot::channel();
    _ = queue.send(Command::EndWarmUp(receipt)).await;
    _ = outcome.await;
    Ok(())
}
