//! The one thread that journals inputs, runs the engine and publishes what follows.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};

use super::engine_handle::{Command, EngineConfig, QUEUE_LENGTH};
use super::journal::{Contents, EventLog, Folder, Log, Retention, Saved, StorageError, Store};
use super::rejections::RejectionLog;
use super::results::ResultCache;
use super::wire::Rows;
use super::{DaemonConfig, DaemonError, History, now};
use crate::engine::settings::{Pattern, SettingsBySymbol};
use crate::engine::{DirtySet, Engine, Event, IncompatibleSettings, Input, Mode, Output};
use crate::market::{Rejection, Symbol, Tally};

/// A checkpoint is taken when the journal is this large, took this long to apply, or is this old.
/// The first two bound the time that a restart takes.
const CHECKPOINT_BYTES: u64 = 96 << 20;
const CHECKPOINT_WORK: Duration = Duration::from_millis(1500);
const CHECKPOINT_AGE: Duration = Duration::from_secs(600);
/// While ticks are queued the clock waits, for at most this long, so that a backlog of the daemon's
/// own making does not close bars on the ticks that are still in it.
const LONGEST_CLOCK_DELAY: Duration = Duration::from_secs(5);

pub(super) struct Pipeline {
    engine: Engine,
    log: Log,
    store: Arc<Store>,
    results: Arc<ResultCache>,
    /// The number of the latest alert.
    alerts: watch::Sender<u64>,
    retention: Retention,
    effects: Output,
    receipts: Vec<(Arc<str>, Tally, Option<oneshot::Sender<Tally>>)>,
    /// The series that have changed since the last checkpoint.
    unsaved: DirtySet,
    /// By place.
    saved: Vec<Saved>,
    unsaved_portfolios: BTreeSet<Symbol>,
    work: Duration,
    last_checkpoint: Instant,
    last_expiry: Instant,
    last_clock: Instant,
    rejections: RejectionLog,
}

impl Pipeline {
    /// Restores the last checkpoint and replays the journal, under the settings of that time.
    pub(super) fn recover(
        (folder, journal): (&Folder, Contents),
        (store, results, alerts): (Arc<Store>, Arc<ResultCache>, watch::Sender<u64>),
        config: &DaemonConfig,
        instruments: &SettingsBySymbol,
    ) -> Result<Self, StorageError> {
        let (engine, position) = store
            .restore()?
            .unwrap_or_else(|| (Engine::with_instruments(instruments.clone(), 0), 0));
        let (log, inputs) = Log::open(folder, journal, position)?;
        let mut pipeline = Self {
            saved: engine.slots().iter().map(Saved::of).collect(),
            engine,
            log,
            store,
            results,
            alerts,
            retention: Retention {
                time: config.retention.0.nanoseconds(),
                forecasts: config.kept_forecasts,
            },
            effects: Output::default(),
            receipts: Vec::new(),
            unsaved: DirtySet::default(),
            unsaved_portfolios: BTreeSet::new(),
            work: Duration::ZERO,
            last_checkpoint: Instant::now(),
            last_expiry: Instant::now(),
            last_clock: Instant::now(),
            rejections: RejectionLog::default(),
        };
        let stored_through = pipeline.store.events_through()?;
        for input in inputs {
            let ((position, input), mut effects) = (input?, Output::default());
            pipeline.engine.apply(&input, Mode::Live, &mut effects);
            pipeline.unsaved.extend(effects.changed.iter());
            pipeline.unsaved_portfolios.extend(effects.changed_portfolios);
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
        terms: EngineConfig,
        forget: &[Pattern],
    ) -> Result<(), DaemonError> {
        let forgotten = self.engine.forget(
            |symbol| forget.iter().any(|pattern| pattern.matches(symbol.as_str())),
            &mut self.effects,
        );
        if !forgotten.is_empty() {
            tracing::warn!("forgot {} series, as --forget asks", forgotten.len());
            (self.unsaved, self.saved) = Default::default();
        }
        self.engine.apply(&Input::Start(now()), Mode::Live, &mut self.effects);
        self.configure(terms)?;
        // The start moves every series' clock, and is in no journal.
        self.effects.changed.extend(0..self.engine.slots().len());
        Ok(self.checkpoint(&forgotten)?)
    }

    fn configure(&mut self, terms: EngineConfig) -> Result<(), IncompatibleSettings> {
        self.engine.reconfigure(terms.instruments, terms.max_symbols, &mut self.effects)?;
        self.engine.configure_portfolios(&terms.portfolios, &mut self.effects);
        Ok(())
    }

    /// Takes in past ticks, of which nobody is alerted, until `is_stopping`. They are not journalled,
    /// so a checkpoint follows.
    pub(super) fn warm_up(
        &mut self,
        history: History,
        is_stopping: impl Fn() -> bool,
    ) -> Result<(), DaemonError> {
        let (instruments, held) = (self.engine.frame().0.clone(), self.engine.held());
        history.feed(
            &instruments,
            |symbol| held.contains(symbol),
            |ticks| {
                let rejections = self.engine.take_past(&ticks, &mut self.effects);
                let tally =
                    self.rejections.rejections("history", &ticks, &rejections, Mode::History);
                self.receipts.push((Arc::from("history"), tally, None));
                self.commit()?;
                Ok(!is_stopping())
            },
        )?;
        for symbol in held.iter().filter(|symbol| self.engine.slot(symbol.as_str()).is_none()) {
            tracing::warn!(
                "a portfolio holds {symbol}, which has had no tick; it has no risk figures until then"
            );
        }
        Ok(self.checkpoint(&BTreeSet::new())?)
    }

    /// Runs until it is told to stop. All that is queued shares one sync of the journal.
    pub(super) fn run(mut self, mut queue: mpsc::Receiver<Command>) -> Result<(), StorageError> {
        let mut commands = Vec::new();
        while queue.blocking_recv_many(&mut commands, QUEUE_LENGTH) > 0 {
            let is_busy = commands.len() > QUEUE_LENGTH / 2;
            for command in commands.drain(..) {
                match command {
                    Command::Ticks { source, rows, receipt } => self.take(source, rows, receipt)?,
                    Command::Clock
                        if is_busy && self.last_clock.elapsed() < LONGEST_CLOCK_DELAY => {}
                    Command::Clock => {
                        self.last_clock = Instant::now();
                        self.apply(&Input::Clock(now()))?;
                    }
                    Command::Reconfigure { terms, answer } => {
                        self.commit()?;
                        let outcome = self.configure(terms);
                        self.checkpoint(&BTreeSet::new())?;
                        _ = answer.send(outcome.map_err(|incompatible| incompatible.to_string()));
                    }
                    Command::Portfolio { name, change, answer } => {
                        let outcome = self.engine.changed(&name, &change).map(drop);
                        if outcome.is_ok() {
                            // The periods that have closed are stored under the book as it was.
                            self.commit()?;
                            self.apply(&Input::Portfolio(now(), name, change))?;
                            self.commit()?;
                        }
                        _ = answer.send(outcome);
                    }
                    Command::Ask(question) => {
                        self.commit()?;
                        question(&self.engine);
                    }
                    Command::Stop => queue.close(),
                }
            }
            self.commit()?;
            if self.log.bytes > CHECKPOINT_BYTES
                || self.work > CHECKPOINT_WORK
                || self.last_checkpoint.elapsed() > CHECKPOINT_AGE
            {
                self.checkpoint(&BTreeSet::new())?;
            }
        }
        self.checkpoint(&BTreeSet::new())
    }

    fn apply(&mut self, input: &Input) -> Result<Vec<(usize, Rejection)>, StorageError> {
        self.log.append(input)?;
        let started = Instant::now();
        let rejections = self.engine.apply(input, Mode::Live, &mut self.effects);
        self.work += started.elapsed();
        Ok(rejections)
    }

    fn take(
        &mut self,
        source: Arc<str>,
        rows: Rows,
        receipt: oneshot::Sender<Tally>,
    ) -> Result<(), StorageError> {
        let mut tally = self.rejections.refusals(&source, &rows);
        let input = Input::Ticks(now(), rows.ticks);
        let rejections = self.apply(&input)?;
        tally.add(&self.rejections.rejections(&source, input.ticks(), &rejections, Mode::Live));
        self.receipts.push((source, tally, Some(receipt)));
        Ok(())
    }

    /// Makes the inputs so far safe, and only then lets anyone see what came of them.
    fn commit(&mut self) -> Result<(), StorageError> {
        if self.receipts.is_empty()
            && self.effects.changed.is_empty()
            && self.effects.changed_portfolios.is_empty()
        {
            return Ok(());
        }
        let effects = std::mem::take(&mut self.effects);
        let events = &effects.events;
        self.log.sync()?;
        if !events.is_empty() {
            self.store.record(&self.engine, events, self.log.position, self.retention)?;
        }
        self.results.publish(&self.engine, &effects);
        self.unsaved.extend(effects.changed.iter());
        self.unsaved_portfolios.extend(effects.changed_portfolios);
        if events.iter().any(|event| matches!(event, Event::Alert(_))) {
            self.announce_alerts()?;
        }
        self.results.report(|health| health.journal_bytes = Some(self.log.bytes));
        for (source, tally, receipt) in self.receipts.drain(..) {
            self.results.count(&source, &tally);
            // A sender need not wait for its receipt.
            _ = receipt.map(|receipt| receipt.send(tally));
        }
        Ok(())
    }

    fn announce_alerts(&self) -> Result<(), StorageError> {
        let last = self.store.last(EventLog::Alerts)?;
        self.results.report(|health| health.last_alert = last);
        self.alerts.send_replace(last);
        Ok(())
    }

    fn checkpoint(&mut self, forgotten: &BTreeSet<Symbol>) -> Result<(), StorageError> {
        self.commit()?;
        self.log.sync()?;
        let (slots, unsaved) = (self.engine.slots(), std::mem::take(&mut self.unsaved));
        self.saved.resize(slots.len(), Saved::default());
        let places = unsaved.iter().map(|place| {
            (place, std::mem::replace(&mut self.saved[place], Saved::of(&slots[place])))
        });
        // It takes a look at every series' forecasts.
        let interval =
            CHECKPOINT_AGE.min(Duration::from_nanos(self.retention.time.unsigned_abs() / 10));
        let expires = !forgotten.is_empty() || self.last_expiry.elapsed() >= interval;
        if expires {
            self.last_expiry = Instant::now();
        }
        self.store.checkpoint(
            &self.engine,
            self.log.position,
            (places, &std::mem::take(&mut self.unsaved_portfolios)),
            (expires.then_some(self.retention), forgotten),
        )?;
        self.log.trim()?;
        (self.work, self.last_checkpoint) = (Duration::ZERO, Instant::now());
        self.results.report(|health| health.journal_bytes = Some(self.log.bytes));
        self.announce_alerts()
    }
}
