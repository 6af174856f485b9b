//! The bounded queue before the engine.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::results::ResultCache;
use super::wire::Rows;
use crate::engine::Engine;
use crate::engine::portfolio::{Change, ChangeError, PortfolioDefinitions};
use crate::engine::settings::SettingsBySymbol;
use crate::market::{Symbol, Tally};

/// Commands that may wait; beyond that, their senders do.
pub(super) const QUEUE_LENGTH: usize = 16;

/// The part of a configuration that can be reloaded, and that a cluster's workers must share.
pub(super) struct EngineConfig {
    pub instruments: SettingsBySymbol,
    pub max_symbols: usize,
    pub portfolios: PortfolioDefinitions,
    /// By name.
    pub sinks: Vec<String>,
}

pub(super) enum Command {
    Ticks {
        source: Arc<str>,
        rows: Rows,
        receipt: oneshot::Sender<Tally>,
    },
    Clock,
    Reconfigure {
        terms: EngineConfig,
        answer: oneshot::Sender<Result<(), String>>,
    },
    Portfolio {
        name: Symbol,
        change: Change,
        answer: oneshot::Sender<Result<(), ChangeError>>,
    },
    /// Ticks wait meanwhile, so it should only copy what it needs.
    Ask(Box<dyn FnOnce(&Engine) + Send>),
    Stop,
}

/// The daemon is shutting down, and takes no more ticks.
#[derive(Debug)]
pub(crate) struct Stopped;

/// A source's way into the engine.
#[derive(Clone)]
pub(super) struct EngineHandle {
    pub source: Arc<str>,
    queue: mpsc::Sender<Command>,
    results: Arc<ResultCache>,
}

impl EngineHandle {
    /// Also puts the source's counters on the board, since `increase()` misses a first step unless
    /// it has seen the zero.
    pub(super) fn new(
        source: &str,
        queue: &mpsc::Sender<Command>,
        results: &Arc<ResultCache>,
    ) -> Self {
        let source = Arc::from(source);
        results.count(&source, &Tally::default());
        Self { source, queue: queue.clone(), results: Arc::clone(results) }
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

    /// Answers once the change is on disk and on the board.
    pub(super) async fn change(
        &self,
        name: Symbol,
        change: Change,
    ) -> Result<Result<(), ChangeError>, Stopped> {
        let (answer, outcome) = oneshot::channel();
        self.queue.send(Command::Portfolio { name, change, answer }).await.map_err(|_| Stopped)?;
        outcome.await.map_err(|_| Stopped)
    }

    pub(super) async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let (answer, outcome) = oneshot::channel();
        let command = Command::Ask(Box::new(move |engine| _ = answer.send(question(engine))));
        self.queue.send(command).await.map_err(|_| Stopped)?;
        outcome.await.map_err(|_| Stopped)
    }

    pub(super) fn set_up(&self, is_up: bool) {
        self.results.report(|health| _ = health.connected.insert(Arc::clone(&self.source), is_up));
    }
}
