//! Which workers are alive, and so which partitions are this one's.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

use super::broker::{Broker, Topic};
use super::cursor::Cursor;
use super::{Cluster, ClusterError, Partition, runner};
use crate::market::NANOSECONDS_PER_SECOND;

const HEARTBEAT: Duration = Duration::from_secs(1);
/// A worker is dead once the others' heartbeats have gone on for this long without its own.
const LONGEST_SILENCE: i64 = 4 * NANOSECONDS_PER_SECOND;
/// A longer time without any heartbeat is the servers' doing, and counts for only this much.
const LONGEST_STEP: i64 = 3 * NANOSECONDS_PER_SECOND / 2;
/// A worker keeps a partition this long after it has become another's, who needs time to load it.
const HAND_OVER: Duration = Duration::from_secs(3);
const FAREWELL: &[u8] = b"gone";

/// Judged by the stream's own times alone, so that all workers agree and a paused one blames nobody.
#[derive(Default)]
struct Roll {
    latest: Option<i64>,
    silences: BTreeMap<String, i64>,
}

impl Roll {
    fn hear(&mut self, worker: &str, time: i64, is_leaving: bool) {
        let step = time - self.latest.replace(time).unwrap_or(time);
        self.silences.values_mut().for_each(|silence| *silence += step.clamp(0, LONGEST_STEP));
        self.silences.insert(worker.to_owned(), if is_leaving { i64::MAX } else { 0 });
        self.silences.retain(|_, silence| *silence <= LONGEST_SILENCE);
    }
}

async fn beat(broker: &Broker, word: &'static [u8]) {
    _ = broker
        .try_publish(&broker.subject_under(Topic::Workers, &broker.worker), None, word.into())
        .await;
}

/// Spares the others the wait for this worker's silence.
pub(super) async fn leave(broker: &Broker) {
    beat(broker, FAREWELL).await;
}

/// Runs this worker's share of the partitions. Ends only on a fault.
pub(super) async fn share(
    cluster: Arc<Cluster>,
    has_joined: watch::Sender<bool>,
) -> Result<(), ClusterError> {
    let (broker, mut heart) = (&cluster.broker, JoinSet::new());
    let mut cursor = Cursor::new(broker, Topic::Workers, None, 0);
    let own = Arc::clone(broker);
    heart.spawn(async move {
        loop {
            tokio::join!(
                tokio::time::timeout(HEARTBEAT, beat(&own, b"alive")),
                tokio::time::sleep(HEARTBEAT)
            )
            .1
        }
    });
    let (mut roll, mut runners) = (Roll::default(), JoinSet::new());
    // With the last time that each was this worker's by right.
    let mut held = BTreeMap::<Partition, (AbortHandle, Instant)>::new();
    loop {
        let entries = tokio::select! {
            entries = cursor.next_batch() => entries,
            Some(outcome) = runners.join_next() => match outcome {
                Err(error) if error.is_cancelled() => continue,
                outcome => return outcome?,
            },
        };
        for entry in entries {
            roll.hear(
                entry.subject.rsplit('.').next().unwrap_or_default(),
                entry.time,
                entry.payload == FAREWELL,
            );
        }
        if !roll.silences.contains_key(&broker.worker) && !*has_joined.borrow() {
            continue;
        }
        let before: Vec<Partition> = held.keys().copied().collect();
        for partition in Partition::all(broker.partitions) {
            if partition.worker(roll.silences.keys().map(String::as_str)) == Some(&broker.worker) {
                let start = || {
                    (runners.spawn(runner::run(Arc::clone(&cluster), partition)), Instant::now())
                };
                held.entry(partition).or_insert_with(start).1 = Instant::now();
            }
        }
        held.extract_if(.., |_, own| own.1.elapsed() > HAND_OVER)
            .for_each(|(_, own)| own.0.abort());
        if !held.keys().eq(&before) {
            let names: Vec<String> = held.keys().map(Partition::to_string).collect();
            tracing::info!(
                "one of {} workers, with the partitions [{}]",
                roll.silences.len(),
                names.join(" ")
            );
        }
        cluster.results.report(|health| health.workers = Some(roll.silences.len()));
        has_joined.send_replace(true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_dies_by_its_own_silence_and_not_by_the_servers() {
        let mut roll = Roll::default();
        let mut alive = |worker: &str, second: i64| {
            roll.hear(worker, second * NANOSECONDS_PER_SECOND, false);
            roll.silences.len()
        };
        assert_eq!([alive("a", 0), alive("b", 0), alive("a", 60), alive("b", 60)], [1, 2, 2, 2]);
        assert_eq!([61, 62, 63, 64, 65].map(|second| alive("a", second)), [2, 2, 2, 2, 1]);
    }
}
