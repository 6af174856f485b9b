//! The one thread that runs the engine, and the bounded queue before it.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::board::Board;
use super::throttle::Throttle;
use super::wire::Rows;
use crate::engine::{Engine, Event};
use crate::market::{Rejection, Tally, Tick};

/// Batches that may wait; beyond that, their senders do.
const QUEUE_LENGTH: usize = 16;

struct Batch {
    source: Arc<str>,
    rows: Rows,
    receipt: oneshot::Sender<Tally>,
}

/// The daemon is shutting down, and takes no more ticks.
#[derive(Debug)]
pub(crate) struct Stopped;

/// A source's way into the engine.
#[derive(Clone)]
pub(crate) struct Intake {
    source: Arc<str>,
    queue: mpsc::Sender<Batch>,
}

impl Intake {
    /// Waits for room in the queue. The receipt comes once the ticks show on the board.
    pub(crate) async fn send(&self, rows: Rows) -> Result<oneshot::Receiver<Tally>, Stopped> {
        let (receipt, answer) = oneshot::channel();
        let batch = Batch { source: Arc::clone(&self.source), rows, receipt };
        self.queue.send(batch).await.map(|()| answer).map_err(|_| Stopped)
    }
}

pub(super) struct Pipeline {
    engine: Engine,
    board: Arc<Board>,
    sender: mpsc::Sender<Batch>,
    queue: mpsc::Receiver<Batch>,
    logs: [Throttle; Rejection::ALL.len()],
}

impl Pipeline {
    pub(super) fn new(engine: Engine, board: Arc<Board>) -> Self {
        let (sender, queue) = mpsc::channel(QUEUE_LENGTH);
        Self { engine, board, sender, queue, logs: Default::default() }
    }

    /// Also puts the source's counters on the board, since `increase()` misses a first step
    /// unless it has seen the zero.
    pub(super) fn intake(&self, source: &str) -> Intake {
        let source = Arc::from(source);
        self.board.count(&source, &Tally::default());
        Intake { source, queue: self.sender.clone() }
    }

    /// Takes in past ticks, of which nobody is alerted.
    pub(super) fn warm_up(&mut self, ticks: Vec<Tick>) {
        self.apply(&Arc::from("history"), &Rows { ticks, ..Rows::default() });
    }

    /// Runs until every intake is gone and the queue is empty.
    pub(super) fn run(mut self) {
        self.sender = mpsc::channel(1).0;
        while let Some(Batch { source, rows, receipt }) = self.queue.blocking_recv() {
            let (tally, events) = self.apply(&source, &rows);
            drop(events);
            // The sender need not wait for its receipt.
            _ = receipt.send(tally);
        }
    }

    fn apply(&mut self, source: &Arc<str>, rows: &Rows) -> (Tally, Vec<Event>) {
        let (mut tally, mut events, mut changed) = (Tally::default(), Vec::new(), Vec::new());
        rows.refused.iter().for_each(|&reason| tally.reject(reason));
        for (&reason, quote) in rows.refused.iter().zip(&rows.quotes) {
            self.logs[reason as usize].warn(|| format!("{source}: rejected {quote}: {reason}"));
        }
        for tick in &rows.ticks {
            match self.engine.take(tick, crate::engine::Mode::Live, &mut events) {
                Ok(place) => {
                    tally.accepted += 1;
                    changed.push(place);
                }
                Err(reason) => {
                    tally.reject(reason);
                    let Tick { symbol, time, value, .. } = tick;
                    let message =
                        || format!("{source}: rejected {symbol} {value} at {time}: {reason}");
                    self.logs[reason as usize].warn(message);
                }
            }
        }
        changed.sort_unstable();
        changed.dedup();
        self.board.publish(self.engine.slots(), changed.into_iter());
        self.board.count(source, &tally);
        (tally, events)
    }
}
