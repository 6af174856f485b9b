//! What keeps the state and runs the engine: a state folder, or a cluster.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot, watch};

use super::engine_handle::{Command, ReloadableConfig};
use super::error::DaemonError;
use super::query::{ComputePool, ResultCache};
use super::router::QueryRouter;
use super::warm_up::WarmUp;
use crate::engine::EngineConfig;
use crate::portfolio::PortfolioDefinitions;
use crate::settings::Pattern;
use crate::storage::Store;

/// What either is started with.
pub(super) struct BackendStart {
    pub config: ReloadableConfig,
    pub warm_up: WarmUp,
    /// The stored series to drop first.
    pub forget: Vec<Pattern>,
    /// Whether a cluster's settings give way to these.
    pub adopts_settings: bool,
    pub commands: mpsc::Receiver<Command>,
    pub results: Arc<ResultCache>,
    pub compute_pool: ComputePool,
    /// Where the number of the latest alert is announced.
    pub last_alert: watch::Sender<u64>,
    /// Where the end of the history is announced, with the configuration if its portfolios are yet to
    /// be put in force.
    pub warmed_up: oneshot::Sender<Option<ReloadableConfig>>,
    pub stopping: watch::Receiver<bool>,
}

/// Leaves the portfolios that are `in_force` as they are in a configuration, since the periods that are
/// caught up after a stop were held so. Says whether that has changed it.
pub(super) fn keep_positions_held(
    config: &mut EngineConfig,
    in_force: PortfolioDefinitions,
) -> bool {
    let differs = in_force.iter().any(|(name, held)| config.portfolios.get(name) != Some(held));
    config.portfolios.extend(in_force);
    differs
}

/// One that has been opened, and is ready to work.
pub(super) struct Backend {
    pub store: Arc<Store>,
    pub router: QueryRouter,
    /// Where the state is, in words for the log.
    pub description: String,
    /// Whether it is for this process to deliver the alerts.
    pub delivers: watch::Receiver<bool>,
    /// The work: it warms up, and then takes commands until it is told to stop.
    pub work: BoxFuture<'static, Result<(), DaemonError>>,
}
