//! Starts the daemon's parts, reloads its configuration, and stops it in order.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio::task::{JoinSet, spawn_blocking};

use super::alert::{self, Courier, Sink};
use super::analysts::Analysts;
use super::board::Board;
use super::door::Door;
use super::intake::{Command, Intake, QUEUE_LENGTH};
use super::journal::{Contents, Folder, StorageError, Store};
use super::pipeline::Pipeline;
use super::signals::{Signal, Signals};
use super::source::Source;
use super::{Address, DaemonConfig, DaemonError, Plan, Prepared, Setup, http};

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
    couriers: JoinSet<Result<(), StorageError>>,
}

pub(super) async fn serve(plan: Plan, announce: impl FnOnce(Address)) -> Result<(), DaemonError> {
    let mut signals = Signals::new()?;
    let Plan { setup, history, forget, simulation, reload } = plan;
    let Prepared { access, sinks, mut sources } = setup.prepare()?;
    let is_simulated = simulation.is_some();
    sources.extend(simulation.map(Source::simulated));
    let Setup { config, instruments, books, .. } = setup;
    let (config, board) = (Arc::new(config), Arc::new(Board::default()));

    let folder = Folder::open(&config.state_dir)?;
    let door = Door::open(config.listen.0, &config).await?;
    let journal = Contents::read(&folder)?;
    let store = Arc::new(Store::open(&folder)?);
    let (queue, commands) = mpsc::channel(QUEUE_LENGTH);
    let (alert_sender, alerts) = watch::channel(0);
    let mut pipeline = Pipeline::recover(
        (&folder, journal),
        (Arc::clone(&store), Arc::clone(&board), alert_sender),
        &config,
        &instruments,
    )?;
    folder.seal()?;

    let mut feeds = Vec::new();
    for source in sources {
        let intake = Intake::new(&source.name, &queue, &board);
        feeds.push(source.open(intake, &config, &access).await?);
    }
    let ((ready_sender, ready), (stop, stopping)) = (watch::channel(false), watch::channel(false));
    let analysts = Analysts::new()?;
    let router = http::router(http::Shared {
        board: Arc::clone(&board),
        intake: Intake::new("http", &queue, &board),
        ready,
        stopping: stopping.clone(),
        alerts: alerts.clone(),
        store: Arc::clone(&store),
        access: Arc::new(access),
        config: Arc::clone(&config),
        large_bodies: Arc::new(Semaphore::new(LARGE_BODIES_AT_ONCE)),
        analysts: analysts.clone(),
        intervals: Arc::new(Semaphore::new(1)),
        is_simulated,
    });
    announce(door.address);
    let server = tokio::spawn(http::serve(door, router, config.idle_time(), stopping.clone()));

    let max_symbols = config.max_symbols.get();
    let mut supervisor =
        Supervisor { config, queue, store, board, alerts, couriers: JoinSet::new() };
    // Known before the start, which can raise alerts, but idle until the warm-up is saved.
    let mut waiting = supervisor.enlist(sinks)?;
    let (warm_sender, mut warm) = oneshot::channel();
    let mut engine = spawn_blocking(move || {
        pipeline.start((instruments, &books), max_symbols, &forget)?;
        pipeline.warm_up(history, || *stopping.borrow())?;
        _ = warm_sender.send(());
        Ok::<_, DaemonError>(pipeline.run(commands)?)
    });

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
                    supervisor.dispatch(std::mem::take(&mut waiting));
                    feeds.drain(..).for_each(|feed| _ = tasks.spawn(feed));
                    tasks.spawn(keep_time(supervisor.queue.clone()));
                    tasks.spawn(analysts.clone().keep_up(Arc::clone(&supervisor.board)));
                    ready_sender.send_replace(true);
                    tracing::info!("ready, with {} series; state is kept in {}", supervisor.board.all().len(), supervisor.config.state_dir.display());
                }
            }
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
    fn enlist(&self, sinks: Vec<Sink>) -> Result<Vec<Courier>, StorageError> {
        self.board.report(|health| {
            health.sinks.retain(|name, _| sinks.iter().any(|sink| sink.name == *name))
        });
        sinks.into_iter().map(|sink| Courier::new(sink, &self.store, &self.board)).collect()
    }

    fn dispatch(&mut self, couriers: Vec<Courier>) {
        for courier in couriers {
            self.couriers.spawn(courier.run(self.alerts.clone()));
        }
    }

    /// Puts a new configuration in force whole, or keeps the old one.
    async fn reload(&mut self, setup: Result<Setup, String>) -> Result<(), StorageError> {
        let checked = setup.and_then(|setup| Ok((alert::prepare(&setup.config.alert)?, setup)));
        let refusal = match checked {
            Err(cause) => Some(cause),
            Ok((sinks, Setup { config, instruments, books, .. })) => {
                // A new sink must be known before the new limits raise their alerts.
                sinks.iter().try_for_each(|sink| Courier::enrol(&sink.name, &self.store))?;
                let (answer, outcome) = oneshot::channel();
                _ = self
                    .queue
                    .send(Command::Reconfigure {
                        instruments,
                        max_symbols: config.max_symbols.get(),
                        books,
                        answer,
                    })
                    .await;
                match outcome.await {
                    Ok(Ok(())) => {
                        self.couriers.shutdown().await;
                        let couriers = self.enlist(sinks)?;
                        self.dispatch(couriers);
                        if (DaemonConfig {
                            alert: self.config.alert.clone(),
                            max_symbols: self.config.max_symbols,
                            ..config
                        }) != *self.config
                        {
                            tracing::warn!(
                                "changes to addresses, sources, tokens, storage and connection limits wait for a restart"
                            );
                        }
                        None
                    }
                    Ok(Err(incompatible)) => Some(incompatible.to_string()),
                    Err(_) => Some("the daemon is stopping".to_owned()),
                }
            }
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
}
