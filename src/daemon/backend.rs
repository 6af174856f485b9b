//! What keeps the state and runs the engine: the embedded journal, or a cluster.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot, watch};

use super::compute_pool::ComputePool;
use super::desk::QueryRouter;
use super::engine_handle::{Command, EngineConfig, EngineHandle};
use super::journal::{Contents, Folder, Store};
use super::pipeline::Pipeline;
use super::question::QueryHandler;
use super::results::ResultCache;
use super::{DaemonConfig, DaemonError, History};
use crate::engine::settings::Pattern;

/// What either is given.
pub(super) struct Start {
    pub terms: EngineConfig,
    pub history: History,
    pub forget: Vec<Pattern>,
    pub adopts_settings: bool,
    pub commands: mpsc::Receiver<Command>,
    pub results: Arc<ResultCache>,
    pub compute_pool: ComputePool,
    /// The number of the latest alert.
    pub alerts: watch::Sender<u64>,
    /// Told when the warm-up is over.
    pub warm: oneshot::Sender<()>,
    pub stopping: watch::Receiver<bool>,
}

pub(super) struct Backend {
    pub store: Arc<Store>,
    pub desk: QueryRouter,
    /// For the log.
    pub place: String,
    /// Whether it is for this process to deliver the alerts.
    pub delivers: watch::Receiver<bool>,
    /// Warms up, and then takes commands until it is told to stop.
    pub work: BoxFuture<'static, Result<(), DaemonError>>,
}

/// `intake` leads to the commands of `start`.
pub(super) fn embedded(
    config: &DaemonConfig,
    start: Start,
    engine_handle: EngineHandle,
) -> Result<Backend, DaemonError> {
    let Start {
        terms,
        history,
        forget,
        commands,
        results,
        compute_pool,
        alerts,
        warm,
        stopping,
        ..
    } = start;
    let folder = Folder::open(&config.state_dir)?;
    let journal = Contents::read(&folder)?;
    let store = Arc::new(Store::open(&folder)?);
    let shared = (Arc::clone(&store), Arc::clone(&results), alerts);
    let mut pipeline = Pipeline::recover((&folder, journal), shared, config, &terms.instruments)?;
    folder.seal()?;
    let horizons = compute_pool.clone().keep_up(Arc::clone(&results));
    let run = move || {
        let _lock = folder;
        pipeline.start(terms, &forget)?;
        pipeline.warm_up(history, || *stopping.borrow())?;
        _ = warm.send(());
        Ok(pipeline.run(commands)?)
    };
    Ok(Backend {
        store,
        desk: QueryRouter::Whole(QueryHandler { results, engine_handle, compute_pool }),
        place: format!("with its state in {}", config.state_dir.display()),
        delivers: watch::channel(true).1,
        work: Box::pin(async {
            tokio::select! {
                outcome = tokio::task::spawn_blocking(run) => outcome?,
                () = horizons => Ok(()),
            }
        }),
    })
}
