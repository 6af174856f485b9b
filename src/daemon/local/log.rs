//! The log of a single process: commands are journalled as they come.
//!
//! Ticks and the clock go first. Any other input needs an engine that has caught up, and is held until then.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinHandle;

use super::catching_up::CatchingUp;
use super::checkpoint_stage::CheckpointStage;
use super::checkpoints::Checkpoints;
use crate::daemon::clock::ClockReading;
use crate::daemon::engine_handle::{Command, QUEUE_LENGTH};
use crate::daemon::error::DaemonError;
use crate::daemon::processor::{Answer, Entry, Log, Origin, Step};
use crate::daemon::query::{ComputePool, HorizonPause, ResultCache};
use crate::daemon::rejections::RejectionLog;
use crate::daemon::turn_size::TakenTurn;
use crate::engine::{CatchUp, Clock, Deferrable, Engine, Input};
use crate::market::Tally;
use crate::portfolio::BatchId;
use crate::storage::{
    EventLog, Journal, LogProgress, Receipt, Record, RecordKind, StorageError, Store, Unsaved,
};

/// The longest that the clock waits while ticks are queued. A backlog of the daemon's own making must
/// not close bars on the ticks that are still in it.
const LONGEST_CLOCK_DELAY: Duration = Duration::from_secs(5);
/// The work at a stretch after which senders get as long again, up to a second, to bring what they hold.
const LONG_WORK: Duration = Duration::from_millis(250);
const TIME_TO_CATCH_UP: Duration = Duration::from_secs(1);
/// The unfinished ticks from which senders have to wait: so many, and so many more for each series.
const LARGEST_BACKLOG: usize = 1 << 16;
const BACKLOG_PER_SERIES: usize = 8;
/// The held inputs from which senders have to wait.
const MOST_HELD: usize = 256;

/// Who waits for what became of an input.
pub(super) enum Sender {
    /// A source, some of whose rows could not even be read.
    Source {
        unread: Tally,
        receipt: Option<oneshot::Sender<Tally>>,
    },
    Change(oneshot::Sender<Receipt>),
    Reload(oneshot::Sender<Result<(), String>>),
}

/// Where a local log's results go.
pub(super) struct Outlets {
    pub store: Arc<Store>,
    pub results: Arc<ResultCache>,
    pub last_alert: watch::Sender<u64>,
    pub compute_pool: ComputePool,
}

pub(super) struct LocalLog {
    journal: Journal,
    /// The sync of all that has been journalled, if it has been begun. It runs while the engine works.
    syncing: Option<JoinHandle<Result<(), StorageError>>>,
    /// Whether all that has been journalled is known to be safe.
    is_synced: bool,
    commands: mpsc::Receiver<Command>,
    is_closed: bool,
    outlets: Outlets,
    checkpoints: Checkpoints,
    catching_up: CatchingUp,
    horizon_pause: Option<HorizonPause>,
    /// The inputs that wait for the engine to catch up.
    held: Vec<(Input, Origin<Sender>)>,
    /// While those or a checkpoint wait, the first input that came after them.
    held_before: Option<BatchId>,
    checkpoint_stage: CheckpointStage,
    /// The clock at the last input. The first has none before it, and so follows a gap.
    last_time: Option<ClockReading>,
    /// When commands were last taken, and until when the clock waits for what queued up meanwhile.
    busy_since: Instant,
    clock_waits_until: Instant,
    /// Whether alerts may have been stored since the last was announced.
    has_new_alerts: bool,
    last_clock_reading: Instant,
    rejections: RejectionLog,
}

impl LocalLog {
    pub(super) fn new(
        journal: Journal,
        commands: mpsc::Receiver<Command>,
        outlets: Outlets,
        checkpoints: Checkpoints,
    ) -> std::io::Result<Self> {
        Ok(Self {
            journal,
            syncing: None,
            commands,
            is_closed: false,
            outlets,
            checkpoints,
            catching_up: CatchingUp::new()?,
            horizon_pause: None,
            held: Vec::new(),
            held_before: None,
            checkpoint_stage: CheckpointStage::NotDue,
            is_synced: true,
            last_time: None,
            busy_since: Instant::now(),
            clock_waits_until: Instant::now(),
            has_new_alerts: true,
            last_clock_reading: Instant::now(),
            rejections: RejectionLog::default(),
        })
    }

    fn append(
        &mut self,
        input: Input,
        origin: Option<Origin<Sender>>,
    ) -> Result<Step<Sender>, StorageError> {
        let time = ClockReading::now();
        let clock =
            self.last_time.replace(time).map_or(Clock::Resumed(time.wall), |last| time.after(last));
        let position = self.journal.append(clock, &input)?;
        self.is_synced = false;
        if let Input::Deferrable(Deferrable::Configure(_)) = input {
            self.checkpoints.note_new_settings();
        }
        Ok(Step::Apply(Entry { position, clock, input, origin }))
    }

    /// The step that a command comes to now, if any. `is_busy` says whether ticks may be waiting.
    fn step_of(
        &mut self,
        command: Command,
        is_busy: bool,
    ) -> Result<Option<Step<Sender>>, StorageError> {
        let mut hold = |input, source: &str, sender| {
            self.held.push((input, Origin { source: source.into(), sender }));
        };
        match command {
            Command::Ticks { source, rows, receipt } => {
                let unread = self.rejections.of_unread(&source, &rows);
                let origin =
                    Origin { source, sender: Sender::Source { unread, receipt: Some(receipt) } };
                return self
                    .append(Input::Deferrable(Deferrable::Ticks(rows.ticks)), Some(origin))
                    .map(Some);
            }
            Command::ReadClock
                if is_busy && self.last_clock_reading.elapsed() < LONGEST_CLOCK_DELAY => {}
            Command::ReadClock => {
                self.last_clock_reading = Instant::now();
                return self.append(Input::Deferrable(Deferrable::TimePassed), None).map(Some);
            }
            Command::Read(read) => return Ok(Some(Step::Read(read))),
            Command::Reconfigure { config, answer } => {
                let input = Input::Deferrable(Deferrable::Configure(config.engine));
                hold(input, "reload", Sender::Reload(answer));
            }
            Command::ChangePortfolio { name, change, source, receipt } => {
                let change = Box::new(change);
                hold(
                    Input::ChangePortfolio { name, change, source },
                    "http",
                    Sender::Change(receipt),
                );
            }
            Command::Apply { input, receipt } => hold(input, "http", Sender::Change(receipt)),
            Command::EndWarmUp(receipt) => hold(Input::WarmedUp, "start", Sender::Change(receipt)),
            Command::Stop => self.commands.close(),
        }
        Ok(None)
    }

    /// Whether more commands are taken. Once what was before a held input is done, the rest must be too.
    fn has_room(&self, engine: &Engine) -> bool {
        !self.is_closed
            && self.held.len() < MOST_HELD
            && engine.backlog_size()
                < LARGEST_BACKLOG + BACKLOG_PER_SERIES * engine.all_series().len()
            && self.held_before.is_none_or(|id| !engine.has_finished_before(id))
    }

    /// The steps of some commands, and then of some of the work that waits.
    fn steps_of(
        &mut self,
        mut commands: Vec<Command>,
        engine: &Engine,
    ) -> Result<Vec<Step<Sender>>, StorageError> {
        let mut steps = Vec::new();
        if let Some(turns) = self.catching_up.portfolio_turns() {
            steps.push(self.append(Input::CatchUp(turns), None)?);
        }
        let is_busy = commands.len() > QUEUE_LENGTH / 2 || Instant::now() < self.clock_waits_until;
        let count = |command: &Command| {
            if let Command::Ticks { rows, .. } = command { rows.ticks.len() } else { 0 }
        };
        let ticks = commands.iter().map(count).sum();
        commands.sort_by_key(|command| matches!(command, Command::ReadClock));
        let mut next_batch = engine.next_batch();
        for command in commands {
            let step = self.step_of(command, is_busy)?;
            if !self.held.is_empty() {
                self.held_before.get_or_insert(next_batch);
            }
            if matches!(step, Some(Step::Apply(_))) {
                next_batch = next_batch.next();
            }
            steps.extend(step);
            if engine.is_caught_up() && next_batch == engine.next_batch() {
                self.release_held(&mut steps)?;
            }
        }
        if engine.has_waiting_series() {
            let turn = CatchUp::Series(self.catching_up.turn_size.effort());
            steps.push(self.append(Input::CatchUp(turn), None)?);
        }
        if self.checkpoint_stage.is_copying() {
            self.checkpoint_stage.note_copying(ticks);
            steps.push(Step::CopyAhead);
        }
        Ok(steps)
    }

    fn release_held(&mut self, steps: &mut Vec<Step<Sender>>) -> Result<(), StorageError> {
        self.held_before =
            self.held_before.filter(|_| self.checkpoint_stage == CheckpointStage::Ready);
        for (input, origin) in std::mem::take(&mut self.held) {
            steps.push(self.append(input, Some(origin))?);
        }
        Ok(())
    }

    /// The commands that are waiting, if there is room for them. Unless there is other work, it waits for
    /// one, or for a portfolio's turn.
    async fn next_commands(&mut self, engine: &Engine) -> Vec<Command> {
        let mut commands = Vec::new();
        let has_room = self.has_room(engine);
        let has_other_work = engine.has_waiting_series() || self.checkpoint_stage.is_copying();
        if has_room {
            let worked = self.busy_since.elapsed();
            if worked > LONG_WORK {
                self.clock_waits_until = Instant::now() + worked.min(TIME_TO_CATCH_UP);
            }
        }
        tokio::select! {
            biased;
            count = self.commands.recv_many(&mut commands, QUEUE_LENGTH), if has_room => {
                self.is_closed = count == 0;
            }
            () = std::future::ready(()), if has_other_work => {}
            () = self.catching_up.portfolio_finished() => {}
        }
        if has_room {
            self.busy_since = Instant::now();
        }
        commands
    }

    fn report_journal(&self) {
        self.outlets.results.report(|health| health.journal_bytes = Some(self.journal.bytes));
    }
}

impl Log for LocalLog {
    type Sender = Sender;
    type Error = DaemonError;

    async fn receive(&mut self, engine: &Engine) -> Result<Vec<Step<Sender>>, DaemonError> {
        self.checkpoints.check()?;
        self.catching_up.start_jobs(engine);
        let is_busy = engine.has_waiting_series() || self.checkpoints.is_saving();
        self.horizon_pause = is_busy.then(|| self.outlets.compute_pool.pause_horizons());
        let mut steps = Vec::new();
        if engine.is_caught_up() {
            self.release_held(&mut steps)?;
        }
        while steps.is_empty() && !(self.is_closed && engine.is_caught_up()) {
            let commands = self.next_commands(engine).await;
            steps = self.steps_of(commands, engine)?;
        }
        // The clock alone seldom leads to anything that must be safe.
        let is_of_note = |step: &Step<Sender>| matches!(step, Step::Apply(entry) if !matches!(entry.input, Input::Deferrable(Deferrable::TimePassed)));
        let earlier_sync = self.syncing.take();
        self.syncing = steps
            .iter()
            .any(is_of_note)
            .then(|| tokio::task::spawn_blocking(self.journal.sync_job()));
        if let Some(sync) = earlier_sync {
            sync.await??;
        }
        Ok(steps)
    }

    fn note_turn(&mut self, turn: TakenTurn) {
        self.catching_up.turn_size.note(turn);
    }

    async fn write(&mut self, records: Vec<Record>, position: u64) -> Result<(), DaemonError> {
        match self.syncing.take() {
            Some(sync) => sync.await??,
            None if self.is_synced => {}
            None => self.journal.sync()?,
        }
        self.is_synced = true;
        self.outlets.store.record(&records, position)?;
        self.has_new_alerts |=
            records.iter().any(|record| matches!(record.kind, RecordKind::Alert(_)));
        self.report_journal();
        Ok(())
    }

    fn acknowledge(&mut self, answers: Vec<Answer<Sender>>, _: u64) -> Result<(), DaemonError> {
        let Outlets { store, results, last_alert, .. } = &self.outlets;
        if std::mem::take(&mut self.has_new_alerts) {
            let last = store.last(EventLog::Alerts)?;
            results.report(|health| health.last_alert = last);
            last_alert.send_replace(last);
        }
        // A sender need not wait for its answer.
        for Answer { origin, receipt: outcome } in answers {
            match origin.sender {
                Sender::Source { unread: mut tally, receipt } => {
                    tally.add(&outcome.unwrap_or_default());
                    results.count(&origin.source, &tally);
                    _ = receipt.map(|receipt| receipt.send(tally));
                }
                Sender::Change(receipt) => _ = receipt.send(outcome),
                Sender::Reload(answer) => {
                    _ = answer.send(outcome.map(drop).map_err(|error| error.to_string()))
                }
            }
        }
        Ok(())
    }

    fn needs_checkpoint(&mut self, engine: &Engine, age: Duration, work: Duration) -> bool {
        let is_due = self.checkpoints.is_due(&self.journal, age, work + self.catching_up.work);
        self.checkpoint_stage.advance(is_due, engine);
        let is_ready = self.checkpoint_stage == CheckpointStage::Ready;
        if is_ready {
            self.held_before.get_or_insert(engine.next_batch());
        } else if self.held.is_empty() {
            self.held_before = None;
        }
        is_ready && engine.is_caught_up()
    }

    fn save(
        &mut self,
        engine: &Engine,
        position: u64,
        unsaved: &mut Unsaved,
    ) -> Result<(), DaemonError> {
        let changes = unsaved.take(engine, &LogProgress { position, ..LogProgress::default() });
        self.checkpoints.begin(engine, changes, &mut self.journal)?;
        self.checkpoint_stage = CheckpointStage::NotDue;
        self.catching_up.work = Duration::ZERO;
        self.report_journal();
        Ok(())
    }

    async fn saved(&mut self) -> Result<(), DaemonError> {
        self.checkpoints.saved().await
    }
}
