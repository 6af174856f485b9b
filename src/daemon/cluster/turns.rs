//! Puts the turns of a partition's waiting refits in its log, so that every replay takes the same.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;

use super::nats::Topic;
use super::worker::Worker;
use crate::engine::{CatchUp, Effort, Input, Partition};
use crate::storage::{LogRecord, codec};

/// After so long a turn counts as held up by its stream, and lets another partition have one.
const LONGEST_TURN: Duration = Duration::from_millis(250);

/// Where a partition stands between two inputs.
#[derive(Clone, Copy, Default)]
pub(super) struct WaitingWork {
    pub position: u64,
    /// The size of its next turn, if it needs one.
    pub next_turn: Option<Effort>,
}

/// The number of turns that a worker has under way. More would share its cores, and each take longer.
pub(super) fn most_at_once() -> usize {
    rayon::current_num_threads() + 1
}

/// Asks for one turn after another, for as long as the partition runs. Two workers may both do so.
pub(super) async fn request(
    worker: Arc<Worker>,
    partition: Partition,
    mut work: watch::Receiver<WaitingWork>,
) {
    let subject = worker.nats.subject(Topic::Log(partition));
    while work.wait_for(|work| work.next_turn.is_some()).await.is_ok() {
        let place = worker.refit_turns.acquire().await;
        let Some(effort) = work.borrow().next_turn else { continue };
        let record = LogRecord::Input(Input::CatchUp(CatchUp::Series(effort)));
        let record = codec::encode_log_record(&record);
        let mut turn = std::pin::pin!(async {
            let position = worker.nats.publish(&subject, None, record).await;
            _ = work.wait_for(|work| work.position >= position).await.map(drop);
        });
        if timeout(LONGEST_TURN, &mut turn).await.is_err() {
            drop(place);
            turn.await;
        }
    }
}
