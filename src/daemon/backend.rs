//! What keeps the state and runs the engine: a state folder, or a cluster.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot, watch};

use super::engine_handle::{Command, ReloadableConfig};
use super::error::DaemonError;
use super::query::{ComputePool, ResultCache};
use super::router::QueryRouter;
use super::warm_up::WarmUp;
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
    /// Where the end of the warm-up is announced.
    pub warmed_up: oneshot::Sender<()>,
    pub stopping: watch::Receiver<bool>,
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
