//! Threads for simulations and other long sums, apart from those that the engine's refits need.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::cached::CachedResult;
use super::results::ResultCache;
use crate::daemon::engine_handle::Stopped;

const REST: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(crate) struct ComputePool {
    pool: Arc<rayon::ThreadPool>,
    /// The turn that bootstraps take, so that they leave room for the rest.
    pub(super) bootstraps: Arc<tokio::sync::Mutex<()>>,
}

impl ComputePool {
    pub(crate) fn new() -> std::io::Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "compute".to_owned()).build();
        pool.map(|pool| Self { pool: Arc::new(pool), bootstraps: Arc::default() })
            .map_err(std::io::Error::other)
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let pool = Arc::clone(&self.pool);
        tokio::task::spawn_blocking(move || pool.install(work)).await.map_err(|_| Stopped)
    }

    /// Simulates the horizons that are not yet known, for about as long as is given.
    pub(crate) async fn catch_up(
        &self,
        results: &[CachedResult],
        time: Duration,
    ) -> Result<(), Stopped> {
        let unknown: Vec<CachedResult> =
            results.iter().filter(|result| result.needs_simulation()).cloned().collect();
        if unknown.is_empty() {
            return Ok(());
        }
        let deadline = Instant::now() + time;
        let simulate = move |result: &CachedResult| {
            _ = (Instant::now() < deadline).then(|| result.snapshot().over_horizon())
        };
        self.run(move || unknown.par_iter().for_each(simulate)).await
    }

    /// Keeps every horizon simulated, one at a time, so that readers seldom wait.
    pub(crate) async fn keep_up(self, results: Arc<ResultCache>) {
        loop {
            for result in results.needing_simulation() {
                // An earlier one may have taken long enough for this to be out of date.
                if let Some(result) = results.get(result.entity()) {
                    _ = self.run(move || _ = result.snapshot().over_horizon()).await;
                }
            }
            tokio::time::sleep(REST).await;
        }
    }
}
