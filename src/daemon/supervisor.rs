//! Starts the daemon's parts, reloads its configuration, and stops it in order.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio::task::JoinSet;

use super::alert::{self, DeliveryTask, Sink};
use super::backend::{self, Backend, Start};
use super::compute_pool::ComputePool;
use super::engine_handle::{Command, EngineConfig, EngineHandle, QUEUE_LENGTH};
use super::journal::{StorageError, Store};
use super::listener::Listener;
use super::results::ResultCache;
use super::signals::{Signal, Signals};
use super::source::Source;
use super::{Address, DaemonConfig, DaemonError, Prepared, RunConfig, RunOptions, cluster, http};

/// How long requests under way may take once a stop is asked for.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
const CLOCK_INTERVAL: Duration = Duration::from_millis(100);
const LARGE_BODIES_AT_ONCE: usize = 4;

struct Supervisor {
    config: Arc<DaemonConfig>,
    queue: mpsc::Sender<Command>,
    store: Arc<Store>,
    results: Arc<ResultCache>,
    alerts: watch::Receiver<u64>,
    sinks: Vec<Sink>,
    delivers: watch::Receiver<bool>,
    couriers: JoinSet<Result<(), StorageError>>,
}

impl RunConfig {
    fn into_terms(self, sinks: &[Sink]) -> (DaemonConfig, EngineConfig) {
        let Self { config, instruments, portfolios, .. } = self;
        let (max_symbols, sinks) =
            (config.max_symbols.get(), sinks.iter().map(|sink| sink.name.clone()).collect());
        (config, EngineConfig { instruments, max_symbols, portfolios, sinks })
    }
}

pub(super) async fn serve(
    plan: RunOptions,
    announce: impl FnOnce(Address),
) -> Result<(), DaemonError> {
    let mut signals = Signals::new()?;
    let RunOptions { setup, history, forget, adopts_settings, simulation, reload } = plan;
    let Prepared { access, sinks, mut sources } = setup.prepare()?;
    let is_simulated = simulation.is_some();
    sources.extend(simulation.map(Source::simulated));
    let (config, terms) = setup.into_terms(&sinks);
    let (config, results, compute_pool) =
        (Arc::new(config), Arc::new(ResultCache::default()), ComputePool::new()?);

    let ((queue, commands), (alert_sender, alerts)) =
        (mpsc::channel(QUEUE_LENGTH), watch::channel(0));
    let ((ready_sender, ready), (stop, stopping)) = (watch::channel(false), watch::channel(false));
    let ((warm_sender, mut warm), engine_handle) =
        (oneshot::channel(), EngineHandle::new("http", &queue, &results));
    let start = Start {
        terms,
        history,
        forget,
        adopts_settings,
        commands,
        results: Arc::clone(&results),
        compute_pool: compute_pool.clone(),
        alerts: alert_sender,
        warm: warm_sender,
        stopping: stopping.clone(),
    };
    let Backend { store, desk, place, delivers, work } = match &config.cluster {
        None => backend::embedded(&config, start, engine_handle.clone())?,
        Some(own) => tokio::select! {
            backend = cluster::join(own, &config, start) => backend?,
            () = async { while !matches!(signals.next().await, Signal::Stop) {} } => return Ok(()),
        },
    };
    let (listener, mut feeds) = (Listener::open(config.listen.0, &config).await?, Vec::new());
    for source in sources {
        let engine_handle = EngineHandle::new(&source.name, &queue, &results);
        feeds.push(source.open(engine_handle, &config, &access).await?);
    }
    let router = http::router(http::Shared {
        results: Arc::clone(&results),
        desk,
        engine_handle,
        ready,
        stopping: stopping.clone(),
        alerts: alerts.clone(),
        store: Arc::clone(&store),
        access: Arc::new(access),
        config: Arc::clone(&config),
        large_bodies: Arc::new(Semaphore::new(LARGE_BODIES_AT_ONCE)),
        compute_pool,
        is_simulated,
    });
    announce(listener.address);
    let server = tokio::spawn(http::serve(listener, router, config.idle_time(), stopping));

    // Known before the start, which can raise alerts, but idle until the warm-up is saved.
    sinks.iter().try_for_each(|sink| DeliveryTask::register(&sink.name, &store))?;
    let mut supervisor = Supervisor {
        config,
        queue,
        store,
        results,
        alerts,
        sinks,
        delivers,
        couriers: JoinSet::new(),
    };
    let mut engine = tokio::spawn(work);
    let (mut tasks, mut is_ready) = (JoinSet::new(), false);
    let failure = loop {
        tokio::select! {
            outcome = &mut engine => {
                // Lets posts that are waiting learn that they were not taken.
                stop.send_replace(true);
                _ = tokio::time::timeout(SHUTDOWN_GRACE, server).await;
                return outcome?;
            }
            warmed = &mut warm, if !is_ready => {
                is_ready = true;
                if warmed.is_ok() {
                    supervisor.renew_couriers().await?;
                    feeds.drain(..).for_each(|feed| _ = tasks.spawn(feed));
                    tasks.spawn(keep_time(supervisor.queue.clone()));
                    ready_sender.send_replace(true);
                    tracing::info!("ready, {place}");
                }
            }
            Ok(()) = supervisor.delivers.changed(), if is_ready => supervisor.renew_couriers().await?,
            Some(outcome) = supervisor.couriers.join_next() => match outcome {
                Ok(Ok(())) => {}
                Ok(Err(error)) => break Some(error.into()),
                Err(error) => break Some(error.into()),
            },
            signal = signals.next() => match signal {
                Signal::Stop => break None,
                Signal::Reload if is_ready => supervisor.reload(reload()).await?,
                Signal::Reload => tracing::warn!("the daemon is still warming up; send SIGHUP again once it is ready"),
            },
        }
    };
    tracing::info!("stopping");
    stop.send_replace(true);
    drop(ready_sender);
    tasks.shutdown().await;
    _ = tokio::time::timeout(SHUTDOWN_GRACE, server).await;
    _ = supervisor.queue.send(Command::Stop).await;
    let outcome = engine.await?;
    supervisor.couriers.shutdown().await;
    failure.map_or(outcome, Err)
}

async fn keep_time(queue: mpsc::Sender<Command>) {
    while queue.send(Command::Clock).await.is_ok() {
        tokio::time::sleep(CLOCK_INTERVAL).await;
    }
}

impl Supervisor {
    /// One for each sink, if it is for this process to deliver.
    async fn renew_couriers(&mut self) -> Result<(), StorageError> {
        self.couriers.shutdown().await;
        let sinks = if *self.delivers.borrow_and_update() { &self.sinks[..] } else { &[] };
        self.results.report(|health| {
            health.sinks.retain(|name, _| sinks.iter().any(|sink| sink.name == *name))
        });
        for sink in sinks {
            let delivery = DeliveryTask::new(sink.clone(), &self.store, &self.results)?;
            self.couriers.spawn(delivery.run(self.alerts.clone()));
        }
        Ok(())
    }

    /// Puts a new configuration in force whole, or keeps the old one.
    async fn reload(&mut self, setup: Result<RunConfig, String>) -> Result<(), StorageError> {
        let refusal =
            match setup.and_then(|setup| Ok((alert::prepare(&setup.config.alert)?, setup))) {
                Err(cause) => Some(cause),
                Ok((sinks, setup)) => self.adopt(sinks, setup).await?.err(),
            };
        self.results.report(|health| health.reload_has_failed = refusal.is_some());
        match refusal {
            Some(cause) => tracing::error!(
                "the configuration was not reloaded, and the old one stays in force: {cause}"
            ),
            None => tracing::info!("the configuration was reloaded"),
        }
        Ok(())
    }

    async fn adopt(
        &mut self,
        sinks: Vec<Sink>,
        setup: RunConfig,
    ) -> Result<Result<(), String>, StorageError> {
        // A new sink must be known before the new limits raise their alerts.
        sinks.iter().try_for_each(|sink| DeliveryTask::register(&sink.name, &self.store))?;
        let ((config, terms), (answer, outcome)) = (setup.into_terms(&sinks), oneshot::channel());
        _ = self.queue.send(Command::Reconfigure { terms, answer }).await;
        let outcome = outcome.await.unwrap_or_else(|_| Err("the daemon is stopping".to_owned()));
        if outcome.is_ok() {
            self.sinks = sinks;
            self.renew_couriers().await?;
            let (alert, max_symbols) = (self.config.alert.clone(), self.config.max_symbols);
            if (DaemonConfig { alert, max_symbols, ..config }) != *self.config {
                tracing::warn!(
                    "changes to addresses, sources, tokens, storage and connection limits wait for a restart"
                );
            }
        }
        Ok(outcome)
    }
}
