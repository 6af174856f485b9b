//! Starts the daemon's parts, reloads its configuration, and stops it in order.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio::task::JoinSet;

use super::alert::{self, Courier, Sink};
use super::analysts::Analysts;
use super::backend::{self, Backend, Start};
use super::board::Board;
use super::door::Door;
use super::intake::{Command, Intake, QUEUE_LENGTH, Terms};
use super::journal::{StorageError, Store};
use super::signals::{Signal, Signals};
use super::source::Source;
use super::{Address, DaemonConfig, DaemonError, Plan, Prepared, Setup, cluster, http};

/// How long requests under way may take once a stop is asked for.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
const CLOCK_INTERVAL: Duration = Duration::from_millis(100);
const LARGE_BODIES_AT_ONCE: usize = 4;

struct Supervisor {
    config: Arc<DaemonConfig>,
    queue: mpsc::Sender<Command>,
    store: Arc<Store>,
    board: Arc<Board>,
    alerts: watch::Receiver<u64>,
    sinks: Vec<Sink>,
    delivers: watch::Receiver<bool>,
    couriers: JoinSet<Result<(), StorageError>>,
}

impl Setup {
    fn into_terms(self, sinks: &[Sink]) -> (DaemonConfig, Terms) {
        let Self { config, instruments, books, .. } = self;
        let (max_symbols, sinks) =
            (config.max_symbols.get(), sinks.iter().map(|sink| sink.name.clone()).collect());
        (config, Terms { instruments, max_symbols, books, sinks })
    }
}

pub(super) async fn serve(plan: Plan, announce: impl FnOnce(Address)) -> Result<(), DaemonError> {
    let mut signals = Signals::new()?;
    let Plan { setup, history, forget, adopts_settings, simulation, reload } = plan;
    let Prepared { access, sinks, mut sources } = setup.prepare()?;
    let is_simulated = simulation.is_some();
    sources.extend(simulation.map(Source::simulated));
    let (config, terms) = setup.into_terms(&sinks);
    let (config, board, analysts) =
        (Arc::new(config), Arc::new(Board::default()), Analysts::new()?);

    let ((queue, commands), (alert_sender, alerts)) =
        (mpsc::channel(QUEUE_LENGTH), watch::channel(0));
    let ((ready_sender, ready), (stop, stopping)) = (watch::channel(false), watch::channel(false));
    let ((warm_sender, mut warm), intake) =
        (oneshot::channel(), Intake::new("http", &queue, &board));
    let start = Start {
        terms,
        history,
        forget,
        adopts_settings,
        commands,
        board: Arc::clone(&board),
        analysts: analysts.clone(),
        alerts: alert_sender,
        warm: warm_sender,
        stopping: stopping.clone(),
    };
    let Backend { store, desk, place, delivers, work } = match &config.cluster {
        None => backend::embedded(&config, start, intake.clone())?,
        Some(own) => tokio::select! {
            backend = cluster::join(own, &config, start) => backend?,
            () = async { while !matches!(signals.next().await, Signal::Stop) {} } => return Ok(()),
        },
    };
    let (door, mut feeds) = (Door::open(config.listen.0, &config).await?, Vec::new());
    for source in sources {
        let intake = Intake::new(&source.name, &queue, &board);
        feeds.push(source.open(intake, &config, &access).await?);
    }
    let router = http::router(http::Shared {
        board: Arc::clone(&board),
        desk,
        intake,
        ready,
        stopping: stopping.clone(),
        alerts: alerts.clone(),
        store: Arc::clone(&store),
        access: Arc::new(access),
        config: Arc::clone(&config),
        large_bodies: Arc::new(Semaphore::new(LARGE_BODIES_AT_ONCE)),
        analysts,
        is_simulated,
    });
    announce(door.address);
    let server = tokio::spawn(http::serve(door, router, config.idle_time(), stopping));

    // Known before the start, which can raise alerts, but idle until the warm-up is saved.
    sinks.iter().try_for_each(|sink| Courier::enrol(&sink.name, &store))?;
    let mut supervisor = Supervisor {
        config,
        queue,
        store,
        board,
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
        self.board.report(|health| {
            health.sinks.retain(|name, _| sinks.iter().any(|sink| sink.name == *name))
        });
        for sink in sinks {
            let courier = Courier::new(sink.clone(), &self.store, &self.board)?;
            self.couriers.spawn(courier.run(self.alerts.clone()));
        }
        Ok(())
    }

    /// Puts a new configuration in force whole, or keeps the old one.
    async fn reload(&mut self, setup: Result<Setup, String>) -> Result<(), StorageError> {
        let refusal =
            match setup.and_then(|setup| Ok((alert::prepare(&setup.config.alert)?, setup))) {
                Err(cause) => Some(cause),
                Ok((sinks, setup)) => self.adopt(sinks, setup).await?.err(),
            };
        self.board.report(|health| health.reload_has_failed = refusal.is_some());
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
        setup: Setup,
    ) -> Result<Result<(), String>, StorageError> {
        // A new sink must be known before the new limits raise their alerts.
        sinks.iter().try_for_each(|sink| Courier::enrol(&sink.name, &self.store))?;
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
