//! Threads for simulations and other long sums, apart from those that the engine's refits need.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use rayon::prelude::*;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::api_error::ApiError;
use super::cached::CachedResult;
use super::results::ResultCache;
use crate::daemon::engine_handle::Stopped;
use crate::daemon::runtime::off_thread;
use crate::settings::Pattern;

const REST: Duration = Duration::from_millis(200);
/// The bootstraps that may run or wait. One runs at a time, which leaves room for other readers.
const MOST_BOOTSTRAPS: usize = 16;

/// A way to the threads. As it is made, it leads to those of the readers.
#[derive(Clone)]
pub(crate) struct ComputePool {
    threads: Arc<Threads>,
    lane: Lane,
    /// Each job holds on to this, so that a bootstrap keeps its turn after its client has gone.
    _bootstrap: Option<Arc<[OwnedSemaphorePermit; 2]>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Lane {
    Readers,
    Urgent,
    Background,
}

struct Threads {
    of_readers: rayon::ThreadPool,
    /// For scrapes and the answers to writes, which no reader may hold up.
    urgent: rayon::ThreadPool,
    /// For the refits of a reload and for series' horizons, which can take minutes.
    background: rayon::ThreadPool,
    /// Readers' jobs wait here and not in the pool, so that those which are given up leave nothing.
    reader_jobs: Arc<Semaphore>,
    bootstrap_queue: Arc<Semaphore>,
    bootstrap_turn: Arc<Semaphore>,
    /// One series' horizon is simulated at a time, however many engines the process has.
    horizon_turn: Semaphore,
    /// Nothing is sent through it. Its receivers are the pauses.
    horizon_pauses: watch::Sender<()>,
}

/// What an engine holds while it needs every core. Series' horizons wait meanwhile, unless someone asks for one.
pub(in crate::daemon) struct HorizonPause {
    _held: watch::Receiver<()>,
}

/// Has the present thread give way to the daemon's others. Only Linux has a priority for each thread.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    {
        const NICENESS: i32 = 10;
        _ = rustix::process::nice(NICENESS);
    }
}

impl ComputePool {
    pub(crate) fn new() -> std::io::Result<Self> {
        // A panic has been printed by then, and the job's caller learns of it from the missing answer.
        let pool = |begin: fn()| {
            let builder =
                rayon::ThreadPoolBuilder::new().panic_handler(drop).start_handler(move |_| begin());
            builder.thread_name(|_| "compute".to_owned()).build().map_err(std::io::Error::other)
        };
        let of_readers = pool(|| {})?;
        let threads = Threads {
            reader_jobs: Arc::new(Semaphore::new(of_readers.current_num_threads().max(2))),
            of_readers,
            urgent: pool(|| {})?,
            background: pool(lower_priority)?,
            bootstrap_queue: Arc::new(Semaphore::new(MOST_BOOTSTRAPS)),
            bootstrap_turn: Arc::new(Semaphore::new(1)),
            horizon_turn: Semaphore::new(1),
            horizon_pauses: watch::Sender::new(()),
        };
        Ok(Self { threads: Arc::new(threads), lane: Lane::Readers, _bootstrap: None })
    }

    /// The way to the threads that readers do not use.
    pub(crate) fn urgent(&self) -> Self {
        Self { lane: Lane::Urgent, ..self.clone() }
    }

    /// The way to the threads that nobody waits for.
    pub(super) fn in_background(&self) -> Self {
        Self { lane: Lane::Background, ..self.clone() }
    }

    pub(in crate::daemon) fn pause_horizons(&self) -> HorizonPause {
        HorizonPause { _held: self.threads.horizon_pauses.subscribe() }
    }

    /// The way for one bootstrap, once it is its turn.
    pub(super) async fn for_bootstrap(&self) -> Result<Self, ApiError> {
        let place =
            Arc::clone(&self.threads.bootstrap_queue).try_acquire_owned().map_err(|_| {
                let remedy = "too many intervals are being worked out; ask for fewer at a time";
                ApiError::new(StatusCode::TOO_MANY_REQUESTS, remedy)
            })?;
        let turn = Arc::clone(&self.threads.bootstrap_turn).acquire_owned().await;
        let permits = [place, turn.map_err(|_| Stopped)?];
        Ok(Self { _bootstrap: Some(Arc::new(permits)), ..self.clone() })
    }

    /// Does some work, unless this is dropped before it has begun.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        self.run_while_wanted(|_| work()).await
    }

    /// The same for work that can stop half-way. It is given a test of whether anyone still waits.
    pub(super) async fn run_while_wanted<T: Send + 'static>(
        &self,
        work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let threads = &self.threads;
        let pool = match self.lane {
            Lane::Readers => &threads.of_readers,
            Lane::Urgent => &threads.urgent,
            Lane::Background => &threads.background,
        };
        let job = Arc::clone(&threads.reader_jobs).acquire_owned();
        let job = if self.lane == Lane::Readers { job.await.ok() } else { None };
        let way = self.clone();
        let (answer, outcome) = oneshot::channel();
        pool.spawn(move || {
            if !answer.is_closed() {
                let value = work(&|| !answer.is_closed());
                _ = answer.send(value);
            }
            drop(job);
            drop(way);
        });
        outcome.await.map_err(|_| Stopped)
    }

    /// Works out the horizons and stress tests that are not yet known, for about as long as is given.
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
        let simulate =
            move |result: &CachedResult| _ = (Instant::now() < deadline).then(|| result.simulate());
        self.run(move || unknown.par_iter().for_each(simulate)).await
    }

    /// Keeps all of those worked out, one at a time, so that scrapes and readers seldom wait. Of the
    /// series, it keeps those that have metrics.
    pub(crate) async fn keep_up(self, results: Arc<ResultCache>, series_metrics: Arc<[Pattern]>) {
        loop {
            let cache = Arc::clone(&results);
            let patterns = Arc::clone(&series_metrics);
            for entity in
                off_thread(move || cache.needing_simulation(&patterns)).await.unwrap_or_default()
            {
                let (pool, _turn) = if entity.id().is_portfolio {
                    (self.urgent(), None)
                } else {
                    let turn = self.threads.horizon_turn.acquire().await;
                    self.threads.horizon_pauses.closed().await;
                    (self.in_background(), turn.ok())
                };
                // An earlier one may have taken long enough for this to be out of date.
                if let Some(result) = results.get(entity.id()) {
                    _ = pool.run(move || result.simulate()).await;
                }
            }
            tokio::time::sleep(REST).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn work_that_is_given_up_is_never_done_and_urgent_work_waits_for_no_reader() {
        let pool = ComputePool::new().unwrap();
        let mut releases = Vec::new();
        let mut running = Vec::new();
        for _ in 0..pool.threads.reader_jobs.available_permits() {
            let (release, released) = mpsc::channel::<()>();
            let mut job = Box::pin(pool.run(move || _ = released.recv()));
            assert!(job.as_mut().now_or_never().is_none());
            releases.push(release);
            running.push(job);
        }
        let done = Arc::new(AtomicUsize::new(0));
        let count = || {
            let done = Arc::clone(&done);
            move || done.fetch_add(1, Ordering::SeqCst)
        };
        assert!((0..600).all(|_| pool.run(count()).now_or_never().is_none()));
        assert_eq!(pool.urgent().run(count()).await.unwrap(), 0);
        drop(releases);
        assert_eq!(pool.run(count()).await.unwrap(), 1);
    }

    #[tokio::test]
    async fn a_bootstrap_keeps_its_turn_until_its_work_ends() {
        let pool = ComputePool::new().unwrap();
        let first = pool.for_bootstrap().await.ok().unwrap();
        let (begin, begun) = oneshot::channel();
        let (release, released) = mpsc::channel::<()>();
        tokio::select! {
            _ = first.run(move || _ = begin.send(()).map(|()| released.recv())) => unreachable!(),
            _ = begun => {}
        }
        drop(first);
        assert!(pool.for_bootstrap().now_or_never().is_none());
        drop(release);
        assert!(pool.for_bootstrap().await.is_ok());
    }
}
