//! Threads for simulations and other long sums, apart from those that the engine's refits need.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::engine_handle::Stopped;
use super::results::ResultCache;
use super::view::CachedResult;

const REST: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(super) struct ComputePool {
    pool: Arc<rayon::ThreadPool>,
    /// Bootstraps take turns, so that they leave room for the rest.
    pub bootstraps: Arc<tokio::sync::Mutex<()>>,
}

impl ComputePool {
    pub(super) fn new() -> std::io::Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "analyst".to_owned()).build();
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
    pub(super) async fn catch_up(
        &self,
        views: &[CachedResult],
        time: Duration,
    ) -> Result<(), Stopped> {
        let unknown = views.iter().filter(|view| view.known_over_horizon().is_none());
        let (unknown, deadline): (Vec<CachedResult>, _) =
            (unknown.cloned().collect(), Instant::now() + time);
        if unknown.is_empty() {
            return Ok(());
        }
        let simulate =
            move |view: &CachedResult| _ = (Instant::now() < deadline).then(|| view.over_horizon());
        self.run(move || unknown.par_iter().for_each(simulate)).await
    }

    /// Keeps every horizon simulated, one at a time, so that readers seldom wait.
    pub(super) async fn keep_up(self, results: Arc<ResultCache>) {
        loop {
            for view in results.with_unknown_horizon() {
                // An earlier one may have taken long enough for this to be out of date.
                if let Some(view) = results.one(view.owner()) {
                    _ = self.run(move || _ = view.over_horizon()).await;
                }
            }
            tokio::time::sleep(REST).await;
        }
    }
}
