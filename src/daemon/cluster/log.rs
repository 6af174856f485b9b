//! The log of one partition: a stream that every worker appends to.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::cursor::{Cursor, StoredMessage};
use super::error::ClusterError;
use super::nats::Topic;
use super::rpc::{PartitionHandle, ReceiptRequest};
use super::worker::Worker;
use super::{checkpoints, events, settings};
use crate::daemon::engine_handle::{Command, EngineHandle, QUEUE_LENGTH};
use crate::daemon::processor::{Answer, Entry, Log, Origin, Step};
use crate::daemon::query::{QueryHandler, ResultCache};
use crate::daemon::rejections::RejectionLog;
use crate::daemon::runtime::off_thread;
use crate::daemon::wire::{self, Rows};
use crate::engine::{Clock, Engine, Input, Partition};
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
    rejections: RejectionLog,
}

/// What a replay from the last checkpoint would have to do, besides the engine's work.
#[derive(Default)]
struct SinceCheckpoint {
    bytes: usize,
    publishing: Duration,
    /// Whether that checkpoint is in an older format.
    needs_migration: bool,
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

    /// Has a checkpoint follow the next input, since the last is in an older format.
    pub(super) fn migrate_checkpoint(&mut self) {
        self.since_checkpoint.needs_migration = true;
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
            return Ok(entry(
                Input::Ticks(rows.ticks.into()),
                Some(Origin { source: "nats".into(), sender }),
            ));
        }
        let source = Arc::clone(&self.source);
        let unreadable =
            |error| ClusterError::unreadable(&format!("record {position} of {source}"), error);
        Ok(match codec::decode_log_record(&message.payload).map_err(unreadable)? {
            LogRecord::Input(input @ (Input::TimePassed | Input::Messages { .. })) => {
                entry(input, None)
            }
            LogRecord::Input(input) => {
                entry(input, Some(Origin { source, sender: Sender::Worker { position } }))
            }
            LogRecord::Settings(number) if number <= self.progress.settings_number => {
                entry(Input::nothing(), None)
            }
            LogRecord::Settings(number) => {
                let settings = settings::fetch(&self.worker.nats, number).await?;
                self.progress.settings_number = number;
                entry(
                    Input::Configure(settings.engine),
                    Some(Origin { source, sender: Sender::Settings { position } }),
                )
            }
        })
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

    async fn receive(&mut self, _: &Engine) -> Result<Vec<Step<Sender>>, ClusterError> {
        let mut steps = Vec::new();
        while steps.is_empty() {
            tokio::select! {
                messages = self.cursor.next_batch() => for message in messages {
                    steps.push(Step::Apply(self.entry_of(message).await?));
                },
                Some(Command::Read(read)) = self.reads.recv() => steps.push(Step::Read(read)),
                Some(request) = self.receipt_requests.recv() => self.answer_receipt_request(request),
                Some(saved) = self.saving.join_next() => saved?,
            }
        }
        Ok(steps)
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
                    receipts.push_back(KeptReceipt { position, receipt })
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
        receipts.drain(..receipts.len().saturating_sub(KEPT_RECEIPTS));
        self.acknowledged.send_replace(position);
        self.settings_in_force.send_replace(self.progress.settings_number);
        Ok(())
    }

    fn needs_checkpoint(&mut self, _: &Engine, age: Duration, work: Duration) -> bool {
        let SinceCheckpoint { bytes, publishing, needs_migration } = self.since_checkpoint;
        let is_due = age > self.worker.checkpoint_every
            || bytes > CHECKPOINT_BYTES
            || work + publishing > CHECKPOINT_WORK;
        // Two checkpoints at one position would share their subjects.
        self.saving.is_empty() && bytes > 0 && (is_due || needs_migration)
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
        self.saving.spawn(async move {
            // One at a time, since each takes as much memory as its partition.
            let _turn = worker.checkpoint_turn.lock().await;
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
