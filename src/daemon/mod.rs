//! The daemon: sources feed the journal and the engine; HTTP and alerts show what follows.

mod access;
mod alert;
mod backend;
mod backoff;
mod cluster;
mod compute_pool;
mod config;
mod desk;
mod engine_handle;
mod history;
mod http;
mod journal;
mod listener;
mod metrics;
mod overview;
mod pipeline;
mod question;
mod rejections;
mod results;
mod secret;
mod signals;
mod source;
mod supervisor;
mod throttle;
mod tls;
mod view;
mod wire;

pub(crate) use alert::send_test;
pub(crate) use config::{Address, DaemonConfig};
pub(crate) use history::History;
pub(crate) use source::{Simulation, SourceConfig};

use tracing_subscriber::prelude::*;

use crate::engine::IncompatibleSettings;
use crate::engine::portfolio::PortfolioDefinitions;
use crate::engine::settings::{Pattern, SettingsBySymbol};
use crate::reader::{ReadError, ReadOptions};

/// All that a configuration says.
#[derive(Clone)]
pub(crate) struct RunConfig {
    pub config: DaemonConfig,
    pub instruments: SettingsBySymbol,
    pub files: ReadOptions,
    pub portfolios: PortfolioDefinitions,
}

pub(crate) struct RunOptions {
    pub setup: RunConfig,
    pub history: History,
    /// The stored series to drop before starting.
    pub forget: Vec<Pattern>,
    /// Whether a cluster's settings give way to these.
    pub adopts_settings: bool,
    pub simulation: Option<Simulation>,
    /// Reads the configuration again.
    pub reload: Box<dyn Fn() -> Result<RunConfig, String>>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum DaemonError {
    #[error("{0}")]
    Config(String),
    #[error("cannot listen on {0}: {1}; choose another address, as with --listen")]
    Listen(Address, std::io::Error),
    #[error("cannot start")]
    Start(#[from] std::io::Error),
    #[error(transparent)]
    File(#[from] ReadError),
    #[error(transparent)]
    Storage(#[from] journal::StorageError),
    #[error(transparent)]
    Cluster(#[from] cluster::ClusterError),
    #[error(transparent)]
    IncompatibleSettings(#[from] IncompatibleSettings),
    #[error("a part of the daemon stopped unexpectedly; please report this as a fault")]
    Fault(#[from] tokio::task::JoinError),
}

/// The wall clock, in nanoseconds since 1970.
pub(crate) fn now() -> i64 {
    i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX)
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    // A log that cannot be written must not stop the daemon.
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // What the libraries have to say reaches us as errors, and is logged at a limited rate.
    let own =
        tracing_subscriber::filter::Targets::new().with_target("tailwatch", tracing::Level::INFO);
    _ = log.finish().with(own).try_init();
    tokio::runtime::Runtime::new()
}

/// What a setup needs from outside itself: secrets, certificates and files.
struct Prepared {
    access: access::Access,
    sinks: Vec<alert::Sink>,
    sources: Vec<source::Source>,
}

impl RunConfig {
    fn prepare(&self) -> Result<Prepared, DaemonError> {
        let access = access::Access::new(&self.config).map_err(DaemonError::Config)?;
        for right in [access::Right::Read, access::Right::Write] {
            access.check_address(self.config.listen.0.0, right).map_err(DaemonError::Config)?;
        }
        let cluster = self.config.cluster.as_ref().map(cluster::ClusterConfig::options);
        cluster.transpose().map_err(cluster::ClusterError::Config)?;
        let sources = self
            .config
            .source
            .iter()
            .map(|config| source::Source::new(config, &self.files, &access));
        let sources = sources.collect::<Result<_, _>>()?;
        Ok(Prepared {
            sinks: alert::prepare(&self.config.alert).map_err(DaemonError::Config)?,
            sources,
            access,
        })
    }

    /// Checks all that can be checked without opening a port or the state folder.
    pub(crate) fn check(&self) -> Result<(), DaemonError> {
        self.prepare().map(drop)
    }
}

/// Runs until SIGTERM or Ctrl-C. `announce` is told the address once it is open.
pub(crate) fn run(plan: RunOptions, announce: impl FnOnce(Address)) -> Result<(), DaemonError> {
    let runtime = runtime()?;
    let outcome = runtime.block_on(supervisor::serve(plan, announce));
    // A read of standard input cannot be cancelled, and must not hold up the exit.
    runtime.shutdown_background();
    outcome
}
