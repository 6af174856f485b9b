//! The one thread that journals inputs, runs the engine and publishes what follows.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};

use super::board::Board;
use super::intake::{Command, QUEUE_LENGTH};
use super::journal::{Contents, Folder, Kept, Log, Retention, StorageError, Store};
use super::throttle::Throttle;
use super::wire::Rows;
use super::{DaemonConfig, DaemonError, now};
use crate::engine::settings::{Instruments, Pattern};
use crate::engine::{Effects, Engine, Event, Input, Mode};
use crate::market::{Rejection, Symbol, Tally, Tick};

/// A checkpoint is taken when the journal is this large, took this long to apply, or is this old.
/// The first two bound the time that a restart takes.
const CHECKPOINT_BYTES: u64 = 32 << 20;
const CHECKPOINT_WORK: Duration = Duration::from_secs(3);
const CHECKPOINT_AGE: Duration = Duration::from_secs(600);
/// While ticks are queued the clock waits, for at most this long, so that a backlog of the daemon's
/// own making does not close bars on the ticks that are still in it.
const LONGEST_CLOCK_DELAY: Duration = Duration::from_secs(5);

pub(super) struct Pipeline {
    engine: Engine,
    log: Log,
    store: Arc<Store>,
    board: Arc<Board>,
    /// The number of the latest alert.
    alerts: watch::Sender<u64>,
    retention: Retention,
    effects: Effects,
    receipts: Vec<(Arc<str>, Tally, Option<oneshot::Sender<Tally>>)>,
    /// The series that have changed since the last checkpoint.
    unsaved: BTreeSet<usize>,
    work: Duration,
    last_checkpoint: Instant,
    last_clock: Instant,
    logs: [Throttle; Rejection::ALL.len()],
}

impl Pipeline {
    /// Restores the last checkpoint and replays the journal, under the settings of that time.
    pub(super) fn recover(
        (folder, journal): (&Folder, Contents),
        (store, board, alerts): (Arc<Store>, Arc<Board>, watch::Sender<u64>),
        config: &DaemonConfig,
        instruments: &Instruments,
    ) -> Result<Self, StorageError> {
        let (engine, position) = store
            .restore()?
            .unwrap_or_else(|| (Engine::with_instruments(instruments.clone(), 0), 0));
        let (log, inputs) = Log::open(folder, journal, position)?;
        let mut pipeline = Self {
            engine,
            log,
            store,
            board,
            alerts,
            retention: Retention {
                time: config.retention.0.nanoseconds(),
                forecasts: config.kept_forecasts,
            },
            effects: Effects::default(),
            receipts: Vec::new(),
            unsaved: BTreeSet::new(),
            work: Duration::ZERO,
            last_checkpoint: Instant::now(),
            last_clock: Instant::now(),
            logs: Default::default(),
        };
        let stored_through = pipeline.store.events_through()?;
        for (position, input) in inputs {
            let mut effects = Effects::default();
            pipeline.engine.apply(&input, Mode::Live, &mut effects);
            pipeline.unsaved.extend(effects.changed);
            if position > stored_through && !effects.events.is_empty() {
                pipeline.store.record(
                    &pipeline.engine,
                    &effects.events,
                    position,
                    pipeline.retention,
                )?;
            }
        }
        Ok(pipeline)
    }

    /// Moves from the recovered state to the present one's settings.
    pub(super) fn start(
        &mut self,
        instruments: Instruments,
        max_symbols: usize,
        forget: &[Pattern],
    ) -> Result<(), DaemonError> {
        let forgotten = self
            .engine
            .forget(|symbol| forget.iter().any(|pattern| pattern.matches(symbol.as_str())));
        if !forgotten.is_empty() {
            tracing::warn!("forgot {} series, as --forget asks", forgotten.len());
            self.unsaved = (0..self.engine.slots().len()).collect();
        }
        self.engine.apply(&Input::Start(now()), Mode::Live, &mut self.effects);
        self.engine.reconfigure(instruments, max_symbols, &mut self.effects)?;
        // The start moves every series' clock, and is in no journal.
        self.effects.changed.extend(0..self.engine.slots().len());
        Ok(self.checkpoint(&forgotten)?)
    }

    /// Takes in past ticks, of which nobody is alerted. They are not journalled, so a checkpoint
    /// must follow.
    pub(super) fn warm_up(&mut self, ticks: Vec<Tick>) -> Result<(), StorageError> {
        let started = self.engine.frame().2.unwrap_or_else(now);
        self.take(
            Arc::from("history"),
            Rows { ticks, ..Rows::default() },
            (started, Mode::History),
            None,
        )?;
        self.commit()
    }

    /// Runs until it is told to stop. All that is queued shares one sync of the journal.
    pub(super) fn run(mut self, mut queue: mpsc::Receiver<Command>) -> Result<(), StorageError> {
        let mut commands = Vec::new();
        while queue.blocking_recv_many(&mut commands, QUEUE_LENGTH) > 0 {
            let is_busy = commands.len() > QUEUE_LENGTH / 2;
            for command in commands.drain(..) {
                match command {
                    Command::Ticks { source, rows, receipt } => {
                        self.take(source, rows, (now(), Mode::Live), Some(receipt))?
                    }
                    Command::Clock
                        if is_busy && self.last_clock.elapsed() < LONGEST_CLOCK_DELAY => {}
                    Command::Clock => {
                        self.last_clock = Instant::now();
                        self.apply(&Input::Clock(now()), Mode::Live)?;
                    }
                    Command::Reconfigure { instruments, max_symbols, answer } => {
                        self.commit()?;
                        let outcome =
                            self.engine.reconfigure(instruments, max_symbols, &mut self.effects);
                        self.checkpoint(&[])?;
                        _ = answer.send(outcome);
                    }
                    Command::Stop => queue.close(),
                }
            }
            self.commit()?;
            if self.log.bytes > CHECKPOINT_BYTES
                || self.work > CHECKPOINT_WORK
                || self.last_checkpoint.elapsed() > CHECKPOINT_AGE
            {
                self.checkpoint(&[])?;
            }
        }
        self.checkpoint(&[])
    }

    fn apply(
        &mut self,
        input: &Input,
        mode: Mode,
    ) -> Result<Vec<(usize, Rejection)>, StorageError> {
        if mode == Mode::Live {
            self.log.append(input)?;
        }
        let started = Instant::now();
        let rejections = self.engine.apply(input, mode, &mut self.effects);
        self.work += started.elapsed();
        Ok(rejections)
    }

    fn take(
        &mut self,
        source: Arc<str>,
        rows: Rows,
        (time, mode): (i64, Mode),
        receipt: Option<oneshot::Sender<Tally>>,
    ) -> Result<(), StorageError> {
        let mut tally = Tally::default();
        rows.refused.iter().for_each(|&reason| tally.reject(reason));
        for (&reason, quote) in rows.refused.iter().zip(&rows.quotes) {
            self.logs[reason as usize].warn(|| format!("{source}: rejected {quote}: {reason}"));
        }
        let input = Input::Ticks(time, rows.ticks);
        let rejections = self.apply(&input, mode)?;
        tally.accepted = (input.ticks().len() - rejections.len()) as u64;
        for (index, reason) in rejections {
            tally.reject(reason);
            // On a restart, the stored state covers the history already.
            if mode == Mode::Live || !matches!(reason, Rejection::Late | Rejection::Duplicate) {
                let Tick { symbol, time, value, .. } = &input.ticks()[index];
                self.logs[reason as usize]
                    .warn(|| format!("{source}: rejected {symbol} {value} at {time}: {reason}"));
            }
        }
        self.receipts.push((source, tally, receipt));
        Ok(())
    }

    /// Makes the inputs so far safe, and only then lets anyone see what came of them.
    fn commit(&mut self) -> Result<(), StorageError> {
        if self.receipts.is_empty() && self.effects.changed.is_empty() {
            return Ok(());
        }
        let Effects { events, mut changed } = std::mem::take(&mut self.effects);
        self.log.sync()?;
        if !events.is_empty() {
            self.store.record(&self.engine, &events, self.log.position, self.retention)?;
        }
        changed.sort_unstable();
        changed.dedup();
        self.unsaved.extend(&changed);
        self.board.publish(self.engine.slots(), changed.into_iter());
        if events.iter().any(|event| matches!(event, Event::Alert(_))) {
            self.announce_alerts()?;
        }
        self.board.report(|health| health.journal_bytes = self.log.bytes);
        for (source, tally, receipt) in self.receipts.drain(..) {
            self.board.count(&source, &tally);
            // A sender need not wait for its receipt.
            _ = receipt.map(|receipt| receipt.send(tally));
        }
        Ok(())
    }

    fn announce_alerts(&self) -> Result<(), StorageError> {
        let last = self.store.last(Kept::Alerts)?;
        self.board.report(|health| health.last_alert = last);
        self.alerts.send_replace(last);
        Ok(())
    }

    pub(super) fn checkpoint(&mut self, forgotten: &[Symbol]) -> Result<(), StorageError> {
        self.commit()?;
        self.log.sync()?;
        let places = std::mem::take(&mut self.unsaved).into_iter();
        self.store.checkpoint(
            &self.engine,
            self.log.position,
            places,
            (self.retention, forgotten),
        )?;
        self.log.trim()?;
        (self.work, self.last_checkpoint) = (Duration::ZERO, Instant::now());
        self.board.report(|health| health.journal_bytes = self.log.bytes);
        self.announce_alerts()
    }
}
