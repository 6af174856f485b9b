//! The threads that work while Python's lock is released.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tailwatch::embedded::Failure;

use crate::error;

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// Waits for `work`, and meanwhile lets Python handle signals. If a handler raises, as that of Ctrl-C
/// does, this returns at once and sets the flag that tells the work to end.
pub(crate) fn interruptibly<T: Send + 'static>(
    python: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let stop = Arc::new(AtomicBool::new(false));
    let workers_stop = Arc::clone(&stop);
    let (sender, mut receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || _ = sender.send(work(workers_stop)))?;
    loop {
        let waiting = &mut receiver;
        match python.detach(move || waiting.recv_timeout(BETWEEN_SIGNAL_CHECKS)) {
            Ok(outcome) => return outcome.map_err(error::of_call),
            Err(RecvTimeoutError::Timeout) => {
                python.check_signals().inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(error::of_cause("a fault in tailwatch itself; see standard error"));
            }
        }
    }
}

/// A pool, and the process that has its threads.
struct OwnedPool {
    process: u32,
    pool: &'static ThreadPool,
}

/// Does some short work on the threads that all engines share.
///
/// Rayon's own pool would do, but that a forked child has none of its threads, and would wait for
/// them for ever.
pub(crate) fn in_shared_pool<T: Send>(
    python: Python<'_>,
    work: impl FnOnce() -> T + Send,
) -> PyResult<T> {
    static POOL: Mutex<Option<OwnedPool>> = Mutex::new(None);
    let process = std::process::id();
    let mut owned = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = match &*owned {
        Some(owned) if owned.process == process => owned.pool,
        _ => Box::leak(Box::new(ThreadPoolBuilder::new().build().map_err(error::of_cause)?)),
    };
    *owned = Some(OwnedPool { process, pool });
    drop(owned);
    Ok(python.detach(|| pool.install(work)))
}
