//! The async runtime, and the daemon's log.

use tracing_subscriber::prelude::*;

/// Starts the log on standard error, and makes a runtime.
pub(super) fn start() -> std::io::Result<tokio::runtime::Runtime> {
    // A log that cannot be written must not stop the daemon.
    let log = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // What the libraries have to say reaches us as errors, and is logged at a limited rate.
    let filter =
        tracing_subscriber::filter::Targets::new().with_target("tailwatch", tracing::Level::INFO);
    _ = log.finish().with(filter).try_init();
    tokio::runtime::Runtime::new()
}
