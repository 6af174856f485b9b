//! The daemon: sources feed the engine, and HTTP shows what it says.

mod board;
mod config;
mod history;
mod http;
mod metrics;
mod pipeline;
mod source;
mod throttle;
mod wire;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use config::{Address, DaemonConfig};
pub(crate) use history::History;
pub(crate) use source::{Simulation, Source};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::engine::Engine;
use crate::engine::settings::Instruments;
use crate::market::Symbol;
use crate::reader::ReadError;

/// How long requests under way may take once a stop is asked for.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

pub(crate) struct Plan {
    pub config: DaemonConfig,
    pub instruments: Instruments,
    pub history: History,
    pub sources: Vec<Source>,
    /// For rows that name none.
    pub default_symbol: Option<Symbol>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum DaemonError {
    #[error("cannot listen on {0}: {1}; choose another address with --listen")]
    Listen(Address, std::io::Error),
    #[error("cannot start")]
    Start(#[from] std::io::Error),
    #[error(transparent)]
    History(#[from] ReadError),
    #[error("the engine stopped unexpectedly; please report this as a fault")]
    EngineStopped,
}

/// The wall clock, in nanoseconds since 1970.
pub(crate) fn now() -> i64 {
    i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX)
}

/// Runs until SIGTERM or Ctrl-C. `announce` is told the address once it is open.
pub(crate) fn run(plan: Plan, announce: impl FnOnce(Address)) -> Result<(), DaemonError> {
    _ = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).try_init();
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve(plan, announce));
    // A read of standard input cannot be cancelled, and must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

async fn serve(plan: Plan, announce: impl FnOnce(Address)) -> Result<(), DaemonError> {
    let stop_asked = stop_signal()?;
    let address = plan.config.listen.0;
    let listener =
        TcpListener::bind(address.0).await.map_err(|error| DaemonError::Listen(address, error))?;
    announce(Address(listener.local_addr()?));

    let board = Arc::new(board::Board::default());
    let engine = Engine::with_instruments(plan.instruments, plan.config.max_symbols.get());
    let mut pipeline = pipeline::Pipeline::new(engine, Arc::clone(&board));
    let (ready_sender, ready) = watch::channel(false);
    let (stop, stopping) = watch::channel(false);

    let mut sources = JoinSet::new();
    for source in plan.sources {
        let intake = pipeline.intake(source.name());
        sources.spawn(source.run(intake, plan.default_symbol.clone()));
    }
    let router = http::router(http::Shared { board, intake: pipeline.intake("http"), ready });
    let mut stopped = stopping.clone();
    let server = axum::serve(listener, router)
        .with_graceful_shutdown(async move { _ = stopped.changed().await });
    let server = tokio::spawn(server.into_future());

    let mut engine = tokio::task::spawn_blocking(move || {
        plan.history.feed(|ticks| {
            pipeline.warm_up(ticks);
            !*stopping.borrow()
        })?;
        ready_sender.send_replace(true);
        tracing::info!("ready");
        pipeline.run();
        Ok::<_, ReadError>(())
    });
    tokio::select! {
        () = stop_asked => tracing::info!("stopping"),
        outcome = &mut engine => {
            return Err(outcome.ok().and_then(Result::err).map_or(DaemonError::EngineStopped, Into::into));
        }
    }
    stop.send_replace(true);
    sources.shutdown().await;
    _ = tokio::time::timeout(SHUTDOWN_GRACE, async { (server.await, engine.await) }).await;
    Ok(())
}

/// Listens from the moment that it is called.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
