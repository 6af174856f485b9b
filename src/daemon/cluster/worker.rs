//! One process's part in a cluster.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Semaphore, watch};

use super::nats::{Nats, Topic};
use crate::daemon::query::{ComputePool, ResultCache};
use crate::daemon::runtime::SideRuntime;
use crate::engine::Partition;
use crate::settings::Pattern;
use crate::storage::Store;

/// What all of a worker's tasks share.
pub(in crate::daemon) struct Worker {
    pub(super) nats: Arc<Nats>,
    /// The worker's own counters. Each partition has a cache of its own for its series.
    pub(super) results: Arc<ResultCache>,
    pub(super) served: Mutex<BTreeMap<Partition, Arc<ResultCache>>>,
    /// The names of the workers that are alive.
    pub(super) alive: Mutex<BTreeSet<String>>,
    pub(super) compute_pool: ComputePool,
    /// Where partitions of series apply their inputs. On the daemon's own runtime they would wander over dozens of threads,
    /// for each of which the allocator keeps reserves.
    pub(super) series_threads: SideRuntime,
    /// The portfolios' partition has its own, so that it waits for no other's long input.
    pub(super) portfolio_threads: SideRuntime,
    /// A store in memory, with the whole desk's alerts and breaches.
    pub(super) store: Arc<Store>,
    pub(super) last_alert: watch::Sender<u64>,
    pub(super) mirrors: [Mirror; 4],
    /// The number of the cluster's latest settings.
    pub(super) latest_settings: watch::Sender<u64>,
    pub(super) checkpoint_every: Duration,
    /// Held by the partition whose checkpoint is being sent, since each takes as much memory as its partition.
    pub(super) checkpoint_turn: Arc<Semaphore>,
    /// Held by the partitions that have a turn of refits under way.
    pub(super) refit_turns: Semaphore,
    pub(super) kept_forecasts: usize,
    pub(super) series_metrics: Arc<[Pattern]>,
}

/// A stream that is copied into the worker's store, and how far that has come.
pub(super) struct Mirror {
    pub topic: Topic,
    pub position: watch::Sender<u64>,
}

/// The time for which a partition's results are this worker's to show.
pub(super) struct ServingGuard<'a> {
    worker: &'a Worker,
    partition: Partition,
    results: Arc<ResultCache>,
}

impl Drop for ServingGuard<'_> {
    fn drop(&mut self) {
        self.worker.served().retain(|partition, results| {
            *partition != self.partition || !Arc::ptr_eq(results, &self.results)
        });
    }
}

impl Worker {
    pub(in crate::daemon) fn own_name(&self) -> &str {
        &self.nats.worker
    }

    /// Whether the worker of this name is alive.
    pub(in crate::daemon) fn knows(&self, name: &str) -> bool {
        self.alive.lock().unwrap_or_else(PoisonError::into_inner).contains(name)
    }

    pub(in crate::daemon) fn is_connected(&self) -> bool {
        self.nats.context.client().connection_state() == async_nats::connection::State::Connected
    }

    pub(in crate::daemon) fn partitions(&self) -> impl Iterator<Item = Partition> + use<> {
        Partition::all(self.nats.partitions)
    }

    pub(in crate::daemon) fn partition_of(&self, symbol: &str) -> Partition {
        Partition::of(symbol, self.nats.partitions)
    }

    /// The results of the partitions that this worker has, and is up to date with.
    pub(in crate::daemon) fn served(
        &self,
    ) -> MutexGuard<'_, BTreeMap<Partition, Arc<ResultCache>>> {
        self.served.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn serve(
        &self,
        partition: Partition,
        results: Arc<ResultCache>,
    ) -> ServingGuard<'_> {
        self.served().insert(partition, Arc::clone(&results));
        ServingGuard { worker: self, partition, results }
    }
}
