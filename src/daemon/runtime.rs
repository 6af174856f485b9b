//! The async runtime, and the daemon's log.

use tokio::runtime::{Handle, Runtime};
use tokio::task::JoinSet;
use tracing_subscriber::prelude::*;

use super::engine_handle::Stopped;

/// Starts the log on standard error, and makes a runtime.
pub(super) fn start() -> std::io::Result<Runtime> {
    // A log that cannot be written must not stop the daemon.
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // What the libraries have to say reaches us as errors, and is logged at a limited rate.
    let filter =
        tracing_subscriber::filter::Targets::new().with_target("tailwatch", tracing::Level::INFO);
    _ = log.finish().with(filter).try_init();
    Runtime::new()
}

/// A runtime beside the daemon's own, which never has more than twice its number of threads.
pub(super) struct SideRuntime {
    pub handle: Handle,
    /// Present until this is dropped.
    runtime: Option<Runtime>,
}

impl SideRuntime {
    pub(super) fn new(name: &str, threads: usize) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            .max_blocking_threads(threads)
            .thread_name(name)
            .enable_all()
            .build()?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }
}

impl Drop for SideRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// Does long work away from the threads that serve connections, unless this is dropped before the work
/// has begun.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    let mut task = JoinSet::new();
    task.spawn_blocking(work);
    task.join_next().await.and_then(Result::ok).ok_or(Stopped)
}
