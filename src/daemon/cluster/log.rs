//! The log of one partition: a stream that every worker appends to.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::task::JoinSet;

use super::cursor::{AT_ONCE, Cursor, StoredMessage};
use super::error::ClusterError;
use super::nats::Topic;
use super::rpc::{PartitionHandle, ReceiptRequest};
use super::turns::WaitingWork;
use super::worker::Worker;
use super::{checkpoints, events, settings};
use crate::daemon::engine_handle::{Command, EngineHandle, QUEUE_LENGTH};
use crate::daemon::processor::{Answer, Entry, Log, Origin, Step};
use crate::daemon::query::{HorizonPause, QueryHandler, ResultCache};
use crate::daemon::rejections::RejectionLog;
use crate::daemon::runtime::off_thread;
use crate::daemon::turn_size::{TakenTurn, TurnSize};
use crate::daemon::wire::{self, Rows};
use crate::engine::{Clock, Deferrable, Effort, Engine, Input, Partition};
use crate::market::{Rejection, Tally};
use crate::storage::{
    Changes, KeptReceipt, LogProgress, LogRecord, Record, Unsaved, checkpoint, codec,
};

/// The size of the log and the working time at which a checkpoint is due. They bound the time that a
/// take-over spends on its replay.
const CHECKPOINT_BYTES: usize = 32 << 20;
const CHECKPOINT_WORK: Duration = Duration::from_secs(2);
/// The time that publishing takes when there is next to nothing to publish.
const IDLE_PUBLISHING: Duration = Duration::from_millis(5);
const KEPT_RECEIPTS: usize = 4096;
/// How long a turn of refits should take. Each costs a message, so it is longer than in a single process.
const TURN: Duration = Duration::from_millis(15);

/// Who may want to know what became of an input.
pub(super) enum Sender {
    /// A worker, which asks for the receipt by the input's position.
    Worker { position: u64 },
    /// A client that published ticks itself, some of whose rows could not be read.
    Client { unread: Tally },
    /// Nobody, unless new settings are refused.
    Settings { position: u64 },
}

pub(super) struct PartitionLog {
    worker: Arc<Worker>,
    partition: Partition,
    source: Arc<str>,
    cursor: Cursor,
    progress: LogProgress,
    /// The time of the last message.
    last_time: Option<i64>,
    reads: mpsc::Receiver<Command>,
    receipt_requests: mpsc::Receiver<ReceiptRequest>,
    /// Where the last position is announced whose results are all published and shown.
    acknowledged: watch::Sender<u64>,
    /// Where the number of the settings in force is announced.
    settings_in_force: watch::Sender<u64>,
    since_checkpoint: SinceCheckpoint,
    saving: JoinSet<()>,
    turn_size: TurnSize,
    waiting_work: watch::Sender<WaitingWork>,
    horizon_pause: Option<HorizonPause>,
    /// The worker's one turn to send a checkpoint, once this partition is about to.
    checkpoint_turn: Option<OwnedSemaphorePermit>,
    rejections: RejectionLog,
}

/// What a replay from the last checkpoint would have to do, besides the engine's work.
#[derive(Default)]
struct SinceCheckpoint {
    bytes: usize,
    publishing: Duration,
    /// Whether that checkpoint is in an older format, or has older settings. New models take minutes to replay.
    is_outdated: bool,
    /// Whether the next has waited too long for a moment with no work left.
    is_overdue: bool,
}

impl PartitionLog {
    /// The log from a checkpoint on, at which the clock read `last_time`.
    pub(super) fn new(
        worker: &Arc<Worker>,
        partition: Partition,
        progress: LogProgress,
        last_time: Option<i64>,
        results: &Arc<ResultCache>,
    ) -> (Self, PartitionHandle) {
        let (read_queue, reads) = mpsc::channel(QUEUE_LENGTH);
        let (receipts, receipt_requests) = mpsc::channel(QUEUE_LENGTH);
        let log = Self {
            worker: Arc::clone(worker),
            partition,
            source: format!("partition {partition}").into(),
            cursor: Cursor::new(&worker.nats, Topic::Log(partition), None, progress.position),
            last_time,
            reads,
            receipt_requests,
            acknowledged: watch::Sender::new(progress.position),
            settings_in_force: watch::Sender::new(progress.settings_number),
            progress,
            since_checkpoint: SinceCheckpoint::default(),
            saving: JoinSet::new(),
            turn_size: TurnSize::new(TURN),
            waiting_work: watch::Sender::default(),
            horizon_pause: None,
            checkpoint_turn: None,
            rejections: RejectionLog::default(),
        };
        let queries = QueryHandler {
            engine_handle: EngineHandle::new("nats", &read_queue, results),
            results: Arc::clone(results),
            compute_pool: worker.compute_pool.clone(),
        };
        let handle = PartitionHandle { queries, position: log.acknowledged.subscribe(), receipts };
        (log, handle)
    }

    /// The number of the settings in force, as it changes.
    pub(super) fn settings_in_force(&self) -> watch::Receiver<u64> {
        self.settings_in_force.subscribe()
    }

    /// The work that it has put off, as that changes.
    pub(super) fn waiting_work(&self) -> watch::Receiver<WaitingWork> {
        self.waiting_work.subscribe()
    }

    /// Has a checkpoint follow the next input, since the last is in an older format.
    pub(super) fn migrate_checkpoint(&mut self) {
        self.since_checkpoint.is_outdated = true;
    }

    async fn entry_of(&mut self, message: StoredMessage) -> Result<Entry<Sender>, ClusterError> {
        let position = message.sequence;
        if position != self.progress.position + 1 {
            let stream = self.worker.nats.stream_name(Topic::Log(self.partition));
            return Err(ClusterError::Gap {
                stream,
                position: self.progress.position,
                next: position,
            });
        }
        self.progress.position = position;
        self.since_checkpoint.bytes += message.payload.len();
        let clock = Clock::after(
            self.last_time.replace(message.time).unwrap_or(message.time),
            message.time,
        );
        let entry = |input, origin| Entry { position, clock, input, origin };

        if *message.subject != self.worker.nats.subject(Topic::Log(self.partition)) {
            let rows = rows_of(&message.payload).await;
            let sender = Sender::Client { unread: self.rejections.of_unread("nats", &rows) };
            let input = if self.progress.has_deferrable_inputs {
                Input::Deferrable(Deferrable::Ticks(rows.ticks))
            } else {
                Input::Ticks(rows.ticks.into())
            };
            return Ok(entry(input, Some(Origin { source: "nats".into(), sender })));
        }
        let source = Arc::clone(&self.source);
        let unreadable =
            |error| ClusterError::unreadable(&format!("record {position} of {source}"), error);
        let record = codec::decode_log_record(&message.payload).map_err(unreadable)?;
        self.progress.has_deferrable_inputs |=
            matches!(record, LogRecord::Input(Input::Deferrable(_)));
        Ok(match record {
            LogRecord::Input(
                input @ (Input::TimePassed
                | Input::Deferrable(Deferrable::TimePassed)
                | Input::CatchUp(_)
                | Input::Messages { .. }),
            ) => entry(input, None),
            LogRecord::Input(input) => {
                entry(input, Some(Origin { source, sender: Sender::Worker { position } }))
            }
            LogRecord::Settings(number) if number <= self.progress.settings_number => {
                entry(Input::nothing(), None)
            }
            LogRecord::Settings(number) => {
                let settings = settings::fetch(&self.worker.nats, number).await?;
                self.progress.settings_number = number;
                self.since_checkpoint.is_outdated = true;
                entry(
                    Input::Configure(settings.engine),
                    Some(Origin { source, sender: Sender::Settings { position } }),
                )
            }
        })
    }

    /// The steps of a message and of those that wait behind it. They end with a turn of refits, so that its
    /// alerts go out before the next.
    async fn steps_from(
        &mut self,
        first: StoredMessage,
    ) -> Result<Vec<Step<Sender>>, ClusterError> {
        let mut steps = Vec::new();
        let mut next = Some(first);
        while let Some(message) = next {
            let entry = self.entry_of(message).await?;
            let is_last = matches!(entry.input, Input::CatchUp(_)) || steps.len() == AT_ONCE;
            steps.push(Step::Apply(entry));
            next = if is_last { None } else { self.cursor.messages.try_recv().ok() };
        }
        Ok(steps)
    }

    fn announce_work(&mut self, engine: &Engine) {
        let is_overdue = self.since_checkpoint.is_overdue;
        let effort = if is_overdue { Effort::UNLIMITED } else { self.turn_size.effort() };
        let next_turn = engine.has_waiting_series().then_some(effort);
        self.waiting_work.send_replace(WaitingWork { position: self.progress.position, next_turn });
        self.horizon_pause = next_turn.map(|_| self.worker.compute_pool.pause_horizons());
    }

    fn answer_receipt_request(&self, ReceiptRequest { position, answer }: ReceiptRequest) {
        let receipts = &self.progress.receipts;
        let found = receipts.binary_search_by_key(&position, |kept| kept.position).ok();
        _ = answer.send(found.map(|index| receipts[index].receipt.clone()));
    }
}

/// The rows of text that a client has published.
async fn rows_of(payload: &[u8]) -> Rows {
    let unreadable = |cause| Rows {
        refused: vec![Rejection::Malformed],
        quotes: vec![cause],
        ..Rows::default()
    };
    wire::decode(payload, wire::Format::of(payload), None).await.unwrap_or_else(unreadable)
}

impl Log for PartitionLog {
    type Sender = Sender;
    type Error = ClusterError;

    async fn receive(&mut self, engine: &Engine) -> Result<Vec<Step<Sender>>, ClusterError> {
        self.announce_work(engine);
        let mut steps = Vec::new();
        while steps.is_empty() {
            tokio::select! {
                Some(message) = self.cursor.messages.recv() => steps = self.steps_from(message).await?,
                Some(Command::Read(read)) = self.reads.recv() => steps.push(Step::Read(read)),
                Some(request) = self.receipt_requests.recv() => self.answer_receipt_request(request),
                Some(saved) = self.saving.join_next() => saved?,
            }
        }
        Ok(steps)
    }

    fn note_turn(&mut self, turn: TakenTurn) {
        self.turn_size.note(turn);
    }

    /// The inputs are in the stream already. Their records are published before a checkpoint can pass them.
    async fn write(&mut self, records: Vec<Record>, _: u64) -> Result<(), ClusterError> {
        let started = Instant::now();
        events::publish(&self.worker.nats, self.partition, records).await;
        self.since_checkpoint.publishing += started.elapsed().saturating_sub(IDLE_PUBLISHING);
        Ok(())
    }

    fn acknowledge(
        &mut self,
        answers: Vec<Answer<Sender>>,
        position: u64,
    ) -> Result<(), ClusterError> {
        let receipts = &mut self.progress.receipts;
        for Answer { origin, receipt } in answers {
            match origin.sender {
                Sender::Worker { position } => {
                    let place = receipts.partition_point(|kept| kept.position < position);
                    receipts.insert(place, KeptReceipt { position, receipt });
                }
                Sender::Client { unread: mut tally } => {
                    tally.add(&receipt.unwrap_or_default());
                    self.worker.results.count(&origin.source, &tally);
                }
                Sender::Settings { position } => {
                    // The worker that sent them had checked, so only a series that came meanwhile gets here.
                    if let Err(error) = receipt {
                        tracing::error!(
                            "{} keeps its old settings at record {position}: {error}",
                            origin.source
                        );
                    }
                }
            }
        }
        // Later ones cannot be asked for yet.
        let given_out = receipts.partition_point(|kept| kept.position <= position);
        receipts.drain(..given_out.saturating_sub(KEPT_RECEIPTS));
        self.acknowledged.send_replace(position);
        self.settings_in_force.send_replace(self.progress.settings_number);
        Ok(())
    }

    fn needs_checkpoint(&mut self, engine: &Engine, age: Duration, work: Duration) -> bool {
        let SinceCheckpoint { bytes, publishing, is_outdated, .. } = self.since_checkpoint;
        let is_due = |times: u32| {
            age > self.worker.checkpoint_every.saturating_mul(times)
                || bytes > CHECKPOINT_BYTES * times as usize
                || work + publishing > CHECKPOINT_WORK * times
        };
        // Two checkpoints at one position would share their subjects.
        let is_needed = self.saving.is_empty() && bytes > 0 && (is_due(1) || is_outdated);
        let turn = || Arc::clone(&self.worker.checkpoint_turn).try_acquire_owned().ok();
        let turn = self.checkpoint_turn.take().or_else(|| is_needed.then(turn).flatten());
        // It keeps the turn while it catches up at a stretch, so that one partition does so at a time.
        let is_overdue = turn.is_some() && is_due(2);
        self.since_checkpoint.is_overdue = is_overdue;
        self.checkpoint_turn = turn.filter(|_| is_overdue || engine.is_caught_up());
        self.checkpoint_turn.is_some() && engine.is_caught_up()
    }

    /// JetStream holds whole checkpoints only, and is sent this one in the background.
    fn save(
        &mut self,
        engine: &Engine,
        position: u64,
        _: &mut Unsaved,
    ) -> Result<(), ClusterError> {
        let everything = Changes::everything(engine, &self.progress);
        let worker = Arc::clone(&self.worker);
        let partition = self.partition;
        let turn = self.checkpoint_turn.take();
        self.saving.spawn(async move {
            let _turn = turn;
            if let Ok(bytes) = off_thread(move || checkpoint::bytes_of(everything)).await {
                checkpoints::save(Arc::clone(&worker.nats), partition, position, bytes).await;
            }
        });
        self.since_checkpoint = SinceCheckpoint::default();
        Ok(())
    }

    async fn saved(&mut self) -> Result<(), ClusterError> {
        while let Some(saved) = self.saving.join_next().await {
            saved?;
        }
        Ok(())
    }
}
