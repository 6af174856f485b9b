//! Works one partition for as long as this worker has it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::{JoinSet, block_in_place};

use super::broker::Topic;
use super::charter::ClusterSettings;
use super::cursor::{Cursor, Entry};
use super::record::{Receipt, Record};
use super::state::{Content, PartitionOutput, State};
use super::{Cluster, ClusterError, Partition, archive, checkpoints, exchange};
use crate::daemon::engine_handle::{Command, EngineHandle, QUEUE_LENGTH};
use crate::daemon::question::QueryHandler;
use crate::daemon::results::ResultCache;
use crate::daemon::wire::{self, Rows};
use crate::market::Rejection;

const CLOCK_INTERVAL: Duration = Duration::from_millis(250);
/// These two bound the time that a take-over spends on its replay.
const CHECKPOINT_BYTES: usize = 32 << 20;
const CHECKPOINT_WORK: Duration = Duration::from_secs(2);

/// What answers for a partition.
#[derive(Clone)]
pub(super) struct Post {
    pub shard: QueryHandler,
    /// The last record whose results are all published and shown.
    pub position: watch::Receiver<u64>,
    pub receipts: mpsc::Sender<(u64, oneshot::Sender<Option<Receipt>>)>,
}

struct Runner {
    cluster: Arc<Cluster>,
    partition: Partition,
    state: State,
    results: Arc<ResultCache>,
    /// Since the last checkpoint.
    bytes: usize,
    work: Duration,
    saved: Instant,
    saving: JoinSet<Result<(), ClusterError>>,
}

/// Ends only on a fault.
pub(super) async fn run(cluster: Arc<Cluster>, partition: Partition) -> Result<(), ClusterError> {
    let mut failed_at = None;
    loop {
        let (position, next) = resume(&cluster, partition).await?;
        // After a pause, others may have moved on and trimmed the log; their checkpoint then helps.
        if failed_at.replace(position) == Some(position) {
            return Err(ClusterError::Gap {
                stream: cluster.broker.stream_name(Topic::Log(partition)),
                position,
                next,
            });
        }
    }
}

/// From the newest checkpoint until the log has a gap. Gives the position then, and the next record's.
async fn resume(cluster: &Arc<Cluster>, partition: Partition) -> Result<(u64, u64), ClusterError> {
    let (broker, topic) = (&cluster.broker, Topic::Log(partition));
    let state = match checkpoints::load(broker, partition).await? {
        Some(bytes) => block_in_place(|| State::restore(&bytes, partition, broker.partitions))?,
        None => {
            State::new(partition, broker.partitions, &ClusterSettings::fetch(broker, 1).await?)?
        }
    };
    let (start, log) =
        (state.rest.position, broker.stream(topic).await.cached_info().state.clone());
    if start + 1 < log.first_sequence || start > log.last_sequence {
        return Ok((start, log.first_sequence));
    }
    let (mut cursor, results) =
        (Cursor::new(broker, topic, None, start), Arc::new(ResultCache::default()));
    block_in_place(|| results.publish_all(&state.engine));
    let ((queue, mut commands), (asker, mut receipts)) =
        (mpsc::channel(QUEUE_LENGTH), mpsc::channel(QUEUE_LENGTH));
    let ((progress, position), (in_force, charter)) =
        (watch::channel(start), watch::channel(state.rest.charter));
    let shard = QueryHandler {
        engine_handle: EngineHandle::new("nats", &queue, &results),
        results: Arc::clone(&results),
        compute_pool: cluster.compute_pool.clone(),
    };
    let mut tasks = JoinSet::new();
    tasks.spawn(keep_time(Arc::clone(cluster), partition, charter));
    tasks.spawn(exchange::serve(
        Arc::clone(cluster),
        partition,
        Post { shard, position, receipts: asker },
        log.last_sequence,
    ));

    let (saved, saving) = (Instant::now(), JoinSet::new());
    let mut runner = Runner {
        cluster: Arc::clone(cluster),
        partition,
        state,
        results,
        bytes: 0,
        work: Duration::ZERO,
        saved,
        saving,
    };
    loop {
        tokio::select! {
            entries = cursor.next_batch() => {
                let position = runner.state.rest.position;
                if let Some((entry, _)) = entries.iter().zip(position + 1..).find(|(entry, due)| entry.sequence != *due) {
                    return Ok((position, entry.sequence));
                }
                runner.take(entries).await?;
                progress.send_replace(runner.state.rest.position);
                in_force.send_replace(runner.state.rest.charter);
            }
            Some(Command::Ask(question)) = commands.recv() => block_in_place(|| question(&runner.state.engine)),
            Some((position, answer)) = receipts.recv() => { _ = answer.send(runner.state.receipt(position)); }
            Some(saved) = runner.saving.join_next() => saved??,
        }
    }
}

/// Puts the passing of time in the log, and any newer settings.
async fn keep_time(cluster: Arc<Cluster>, partition: Partition, in_force: watch::Receiver<u64>) {
    let (subject, mut sent) = (cluster.broker.subject(Topic::Log(partition)), 0);
    loop {
        let latest = *cluster.charter.borrow();
        let is_behind = latest > sent.max(*in_force.borrow());
        let record = if is_behind { Record::Settings(latest) } else { Record::Clock };
        let bytes = postcard::to_stdvec(&record).unwrap_or_default();
        if cluster.broker.try_publish(&subject, None, bytes.into()).await.is_ok() {
            sent = latest;
        }
        tokio::time::sleep(CLOCK_INTERVAL).await;
    }
}

impl Runner {
    async fn content(&self, entry: &Entry) -> Result<Content, ClusterError> {
        let broker = &self.cluster.broker;
        if *entry.subject != broker.subject(Topic::Log(self.partition)) {
            let unreadable = |cause| Rows {
                refused: vec![Rejection::Malformed],
                quotes: vec![cause],
                ..Rows::default()
            };
            let rows = wire::decode(&entry.payload, wire::Format::of(&entry.payload), None).await;
            return Ok(Content::Text(rows.unwrap_or_else(unreadable)));
        }
        let what = format!("record {} of partition {}", entry.sequence, self.partition);
        Ok(match postcard::from_bytes(&entry.payload).map_err(ClusterError::damaged(&what))? {
            Record::Settings(number) => {
                Content::Settings(number, ClusterSettings::fetch(broker, number).await?)
            }
            record => Content::Record(record),
        })
    }

    /// All that follows from the entries is published before a checkpoint can pass them.
    async fn take(&mut self, entries: Vec<Entry>) -> Result<(), ClusterError> {
        let (mut output, mut contents) = (PartitionOutput::default(), Vec::new());
        for entry in entries {
            self.bytes += entry.payload.len();
            contents.push((entry.sequence, entry.time, self.content(&entry).await?));
        }
        let started = Instant::now();
        block_in_place(|| {
            let apply =
                |(position, time, content)| self.state.apply(position, time, content, &mut output);
            contents.into_iter().try_for_each(apply)
        })?;
        let PartitionOutput { effects, events, dispatches, forgotten, direct } = output;
        let engine = &self.state.engine;
        let messages =
            archive::messages(&self.cluster.broker, self.partition, engine, events, &forgotten)?;
        archive::publish(&self.cluster.broker, self.partition, messages, dispatches).await?;
        block_in_place(|| {
            if forgotten.is_empty() {
                self.results.publish(engine, &effects)
            } else {
                self.results.publish_all(engine)
            }
        });
        self.cluster.results.count(&Arc::from("nats"), &direct);
        if started.elapsed() > Duration::from_millis(5) {
            self.work += started.elapsed();
        }

        let is_old = self.saved.elapsed() > self.cluster.checkpoint_every;
        if self.saving.is_empty()
            && (is_old || self.bytes > CHECKPOINT_BYTES || self.work > CHECKPOINT_WORK)
        {
            let (bytes, position) =
                (block_in_place(|| self.state.save())?, self.state.rest.position);
            let (broker, partition) = (Arc::clone(&self.cluster.broker), self.partition);
            self.saving
                .spawn(async move { checkpoints::save(&broker, partition, position, bytes).await });
            (self.bytes, self.work, self.saved) = (0, Duration::ZERO, Instant::now());
        }
        Ok(())
    }
}
