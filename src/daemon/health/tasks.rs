//! Tasks that report on other tasks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use crate::daemon::engine_handle::EngineHandle;
use crate::daemon::query::ResultCache;
use crate::engine::Engine;

const PROBE_INTERVAL: Duration = Duration::from_millis(200);

/// Runs a source, and reports it if it fails or panics. The daemon goes on with its other sources.
pub(in crate::daemon) async fn report_failure(
    source: Arc<str>,
    work: impl Future<Output = Result<(), String>> + Send + 'static,
    results: Arc<ResultCache>,
) {
    let mut task = JoinSet::new();
    task.spawn(work);
    let cause = match task.join_next().await {
        Some(Ok(Err(cause))) => cause,
        Some(Err(_)) => "it ended unexpectedly; please report this as a fault".to_owned(),
        Some(Ok(Ok(()))) | None => return,
    };
    tracing::error!("{source}: {cause}; still serving");
    results.report(|health| _ = health.failed_sources.insert(source, cause));
}

/// Notes each time that a single process's apply loop has come through its queue. Work that it has put
/// off counts as not applied, or a daemon that is minutes behind would look well.
pub(in crate::daemon) async fn probe_engine(engine: EngineHandle, results: Arc<ResultCache>) {
    let mut backlog_age = Duration::ZERO;
    loop {
        let now = Instant::now();
        results
            .report(|health| health.applied_at = Some(now.checked_sub(backlog_age).unwrap_or(now)));
        tokio::time::sleep(PROBE_INTERVAL).await;
        let Ok(age) = engine.read(Engine::backlog_age).await else { return };
        backlog_age = age;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_source_that_panics_is_reported_and_one_that_ends_well_is_not() {
        let results = Arc::new(ResultCache::default());
        report_failure("replay".into(), async { Ok(()) }, Arc::clone(&results)).await;
        report_failure("feed".into(), async { panic!("on purpose") }, Arc::clone(&results)).await;
        let failed = results.health().failed_sources;
        assert_eq!(Vec::from_iter(failed.keys().map(|name| &**name)), ["feed"]);
    }

    #[tokio::test]
    async fn an_engine_that_takes_nothing_from_its_queue_falls_behind() {
        let results = Arc::new(ResultCache::default());
        let (queue, mut commands) = tokio::sync::mpsc::channel(1);
        let engine = EngineHandle::new("http", &queue, &results);
        tokio::spawn(probe_engine(engine, Arc::clone(&results)));
        let _unanswered = commands.recv().await;
        tokio::time::sleep(2 * PROBE_INTERVAL).await;
        assert!(results.health().apply_delay() >= 3 * PROBE_INTERVAL);
    }
}
