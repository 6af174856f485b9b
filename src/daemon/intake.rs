//! The bounded queue before the engine.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::board::Board;
use super::wire::Rows;
use crate::engine::Incompatible;
use crate::engine::settings::Instruments;
use crate::market::Tally;

/// Commands that may wait; beyond that, their senders do.
pub(super) const QUEUE_LENGTH: usize = 16;

pub(super) enum Command {
    Ticks {
        source: Arc<str>,
        rows: Rows,
        receipt: oneshot::Sender<Tally>,
    },
    Clock,
    Reconfigure {
        instruments: Instruments,
        max_symbols: usize,
        answer: oneshot::Sender<Result<(), Incompatible>>,
    },
    Stop,
}

/// The daemon is shutting down, and takes no more ticks.
#[derive(Debug)]
pub(crate) struct Stopped;

/// A source's way into the engine.
#[derive(Clone)]
pub(super) struct Intake {
    pub source: Arc<str>,
    queue: mpsc::Sender<Command>,
    board: Arc<Board>,
}

impl Intake {
    /// Also puts the source's counters on the board, since `increase()` misses a first step unless
    /// it has seen the zero.
    pub(super) fn new(source: &str, queue: &mpsc::Sender<Command>, board: &Arc<Board>) -> Self {
        let source = Arc::from(source);
        board.count(&source, &Tally::default());
        Self { source, queue: queue.clone(), board: Arc::clone(board) }
    }

    /// Waits for room in the queue. The receipt comes once the ticks are on disk and on the board.
    pub(super) async fn send(&self, rows: Rows) -> Result<oneshot::Receiver<Tally>, Stopped> {
        let (receipt, answer) = oneshot::channel();
        let command = Command::Ticks { source: Arc::clone(&self.source), rows, receipt };
        self.queue.send(command).await.map(|()| answer).map_err(|_| Stopped)
    }

    /// For a source that gives no receipts.
    pub(super) async fn forward(&self, rows: Rows) -> Result<(), Stopped> {
        if rows.is_empty() { Ok(()) } else { self.send(rows).await.map(drop) }
    }

    pub(super) fn set_up(&self, is_up: bool) {
        self.board.report(|health| _ = health.connected.insert(Arc::clone(&self.source), is_up));
    }
}
