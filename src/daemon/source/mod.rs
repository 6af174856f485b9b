//! Where ticks come from, besides HTTP.

mod config;
mod follow;
mod replay;
mod simulation;
mod stream;
mod tcp;
mod websocket;

use std::path::PathBuf;

pub(crate) use config::SourceConfig;
use futures_util::future::BoxFuture;
pub(crate) use simulation::Simulation;

use super::access::{Access, Right};
use super::engine_handle::{Backlog, EngineHandle};
use super::wire::Decoder;
use super::{Address, DaemonConfig, DaemonError};
use crate::market::Symbol;
use crate::reader::{self, Dataset, ReadOptions};

/// A source that has been checked, with its secrets and files read.
pub(super) struct Source {
    pub name: String,
    kind: Kind,
    /// For rows that name none.
    symbol: Option<Symbol>,
}

enum Kind {
    Stdin,
    Tcp(Address),
    File(PathBuf),
    Replay(Dataset, Option<f64>),
    Websocket(Box<websocket::Feed>),
    Simulation(Simulation),
}

impl Source {
    pub(super) fn new(
        config: &SourceConfig,
        files: &ReadOptions,
        access: &Access,
    ) -> Result<Self, DaemonError> {
        let name = config.name().to_owned();
        let refuse = |cause: String| DaemonError::Config(format!("the source `{name}`: {cause}"));
        let (kind, symbol) = match config {
            SourceConfig::Stdin { symbol, .. } => (Kind::Stdin, symbol.clone()),
            SourceConfig::Tcp { listen, symbol, .. } => {
                access.check_address(listen.0.0, Right::Write).map_err(refuse)?;
                (Kind::Tcp(listen.0), symbol.clone())
            }
            SourceConfig::Follow { path, symbol, .. } => (
                Kind::File(path.clone()),
                symbol.clone().or(files.symbol.clone()).or(reader::stem(path).parse().ok()),
            ),
            SourceConfig::Replay { speed: Some(speed), .. } if speed.is_nan() || *speed < 1.0 => {
                return Err(refuse(
                    "its speed must be 1 or more; 60 plays an hour in a minute".to_owned(),
                ));
            }
            SourceConfig::Replay { path, speed, .. } => {
                (Kind::Replay(reader::read(path, files)?, *speed), None)
            }
            SourceConfig::Websocket(config) => {
                let symbol = config
                    .symbol
                    .as_ref()
                    .filter(|symbol| !symbol.starts_with('/'))
                    .and_then(|symbol| symbol.parse().ok());
                (Kind::Websocket(Box::new(websocket::Feed::new(config).map_err(refuse)?)), symbol)
            }
        };
        Ok(Self { name, kind, symbol: symbol.or(files.symbol.clone()) })
    }

    pub(super) fn simulated(simulation: Simulation) -> Self {
        Self { name: "simulation".to_owned(), kind: Kind::Simulation(simulation), symbol: None }
    }

    /// Opens any port at once, and gives the work that then runs until the daemon stops.
    pub(super) async fn open(
        self,
        engine_handle: EngineHandle,
        config: &DaemonConfig,
        access: &Access,
        backlog: Backlog,
    ) -> Result<BoxFuture<'static, ()>, DaemonError> {
        let Self { name, kind, symbol } = self;
        let idle = config.idle_time();
        Ok(match kind {
            Kind::Stdin => Box::pin(async move {
                match stream::forward(
                    tokio::io::stdin(),
                    Decoder::new(symbol),
                    &engine_handle,
                    None,
                )
                .await
                {
                    Ok(()) => tracing::info!("standard input has ended; still serving"),
                    Err(error) => {
                        tracing::error!("cannot read standard input: {error}; still serving")
                    }
                }
            }),
            Kind::Tcp(address) => {
                let listener = super::listener::Listener::open(address, config).await?;
                tracing::info!("{name}: taking lines on tcp://{}/", listener.address);
                Box::pin(tcp::serve(listener, engine_handle, symbol, access.clone(), idle))
            }
            Kind::File(path) => {
                Box::pin(follow::run(path, Decoder::new(symbol), engine_handle, backlog))
            }
            Kind::Replay(dataset, speed) => Box::pin(replay::run(dataset, speed, engine_handle)),
            Kind::Websocket(feed) => Box::pin(feed.run(Decoder::new(symbol), engine_handle, idle)),
            Kind::Simulation(simulation) => Box::pin(simulation.run(engine_handle)),
        })
    }
}
