//! Works one partition for as long as this worker has it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::{JoinSet, block_in_place};
use tokio::time::timeout;

use super::error::ClusterError;
use super::log::PartitionLog;
use super::nats::{Nats, Topic, Wanted};
use super::worker::Worker;
use super::{checkpoints, events, rpc, settings, turns};
use crate::daemon::processor::Processor;
use crate::daemon::query::{EngineQuery, ResultCache};
use crate::engine::{Clock, Deferrable, Engine, Input, Output, Partition, Role};
use crate::storage::{LogProgress, LogRecord, Record, Restored, checkpoint, codec};

const CLOCK_INTERVAL: Duration = Duration::from_millis(250);
/// The longest that the clock waits for its own partition, and then for the senders that have waited too.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const TIME_TO_CATCH_UP: Duration = Duration::from_secs(1);
/// How often another partition is asked whether it has taken new settings. Each time may take half a minute.
const MOST_ENQUIRIES: usize = 20;
/// The number of the settings that a cluster was founded with.
const FIRST_SETTINGS: u64 = 1;

/// Runs a partition, and ends only on a fault.
pub(super) async fn run(worker: Arc<Worker>, partition: Partition) -> Result<(), ClusterError> {
    let mut last_gap = None;
    loop {
        match resume(&worker, partition).await {
            // After a pause, others may have moved on and trimmed the log; their checkpoint then helps.
            Err(ClusterError::Gap { position, .. }) if last_gap != Some(position) => {
                last_gap = Some(position)
            }
            outcome => return outcome,
        }
    }
}

/// Runs a partition from its newest checkpoint.
async fn resume(worker: &Arc<Worker>, partition: Partition) -> Result<(), ClusterError> {
    let nats = &worker.nats;
    let stored = checkpoints::load(nats, partition).await?;
    let needs_migration = stored.as_ref().is_some_and(|bytes| !checkpoint::is_current(bytes));
    let Restored { engine, progress } = match stored {
        Some(bytes) => {
            block_in_place(|| checkpoint::from_bytes(&bytes, partition, nats.partitions)).map_err(
                |error| {
                    ClusterError::unreadable(
                        &format!("the checkpoint of partition {partition}"),
                        error,
                    )
                },
            )?
        }
        None => founded(nats, partition).await?,
    };
    let position = progress.position;
    let stream = nats.stream(Topic::Log(partition)).await.cached_info().state.clone();
    if position + 1 < stream.first_sequence || position > stream.last_sequence {
        return Err(ClusterError::Gap {
            stream: nats.stream_name(Topic::Log(partition)),
            position,
            next: stream.first_sequence,
        });
    }
    let results = Arc::new(ResultCache::default());
    block_in_place(|| results.publish_all(&engine));
    let (mut log, handle) = PartitionLog::new(worker, partition, progress, engine.now(), &results);
    if needs_migration {
        log.migrate_checkpoint();
    }
    let mut tasks = JoinSet::new();
    tasks.spawn(keep_time(
        Arc::clone(worker),
        partition,
        log.settings_in_force(),
        handle.position.clone(),
    ));
    tasks.spawn(turns::request(Arc::clone(worker), partition, log.waiting_work()));
    tasks.spawn(report_position(Arc::clone(nats), partition, handle.position.clone()));
    tasks.spawn(rpc::serve(Arc::clone(worker), partition, handle, stream.last_sequence));
    let threads = match partition {
        Partition::Series(_) => &worker.series_threads,
        Partition::Portfolios => &worker.portfolio_threads,
    };
    let mut applying = JoinSet::new();
    applying.spawn_on(Processor::new(engine, position, log, results).run(), &threads.handle);
    tokio::select! {
        Some(outcome) = applying.join_next() => outcome?,
        Some(Err(panic)) = tasks.join_next() => Err(panic.into()),
    }
}

/// Notes each step of a partition through its log. Its clock makes several a second.
async fn report_position(
    nats: Arc<Nats>,
    partition: Partition,
    mut position: watch::Receiver<u64>,
) {
    let stream = nats.stream_name(Topic::Log(partition));
    let applying = nats.waits.begin();
    let mut reached = None;
    loop {
        // A reader's question is announced too, and moves nothing.
        let next = position.wait_for(|&position| Some(position) > reached).await.map(|next| *next);
        let Ok(next) = next else { return };
        applying.advance(&stream, next);
        reached = Some(next);
    }
}

/// A partition before its first input, under the settings that the cluster was founded with.
async fn founded(nats: &Nats, partition: Partition) -> Result<Restored, ClusterError> {
    let config = settings::fetch(nats, FIRST_SETTINGS).await?.engine;
    let mut engine = Engine::empty(config.settings.clone(), Role::of(partition, nats.partitions));
    let mut output = Output::default();
    // With no series yet nothing can be refused, and only the audit log has anything to be told.
    _ = engine.apply(Clock::Unchanged, &Input::Configure(config), &mut output);
    if !output.events.is_empty() {
        let first = nats.message(Topic::Settings, Wanted::Number(FIRST_SETTINGS)).await;
        let records = Record::of_events(
            output.events.into_iter(),
            0,
            first.map_or(0, |message| message.time.unix_timestamp_nanos() as i64),
        );
        events::publish(nats, partition, records.collect()).await;
    }
    Ok(Restored {
        engine,
        progress: LogProgress { settings_number: FIRST_SETTINGS, ..LogProgress::default() },
    })
}

/// Puts the passing of time in the log, and any newer settings.
///
/// Senders wait for a partition that is busy, so its clock does too: their silence is the cluster's own doing.
async fn keep_time(
    worker: Arc<Worker>,
    partition: Partition,
    settings_in_force: watch::Receiver<u64>,
    mut applied: watch::Receiver<u64>,
) {
    let subject = worker.nats.subject(Topic::Log(partition));
    let mut sent_settings = 0;
    let mut failing = None;
    let mut awaited_settings = *settings_in_force.borrow();
    loop {
        let in_force = *settings_in_force.borrow();
        if std::mem::replace(&mut awaited_settings, in_force) != in_force {
            await_other_partitions(&worker).await;
        }
        let latest = *worker.latest_settings.borrow();
        let is_behind = latest > sent_settings.max(*settings_in_force.borrow());
        let record = if is_behind {
            LogRecord::Settings(latest)
        } else if partition == Partition::Portfolios {
            LogRecord::Input(Input::TimePassed)
        } else {
            LogRecord::Input(Input::Deferrable(Deferrable::TimePassed))
        };
        let payload = codec::encode_log_record(&record).into();
        match worker.nats.try_publish(&subject, None, payload).await {
            Ok(position) => {
                sent_settings = latest;
                failing = None;
                let sent = Instant::now();
                _ = timeout(LONGEST_WAIT, applied.wait_for(|&applied| applied >= position))
                    .await
                    .map(drop);
                if sent.elapsed() > CLOCK_INTERVAL {
                    tokio::time::sleep(sent.elapsed().min(TIME_TO_CATCH_UP)).await;
                }
            }
            Err(cause) => failing
                .get_or_insert_with(|| worker.nats.waits.begin())
                .fail(format!("NATS: cannot publish to {subject}: {cause}")),
        }
        tokio::time::sleep(CLOCK_INTERVAL).await;
    }
}

/// Waits until every partition has followed new settings, which may take each another time.
async fn await_other_partitions(worker: &Worker) {
    tokio::time::sleep(CLOCK_INTERVAL).await;
    for partition in worker.partitions() {
        for _ in 0..MOST_ENQUIRIES {
            if worker.ask(partition, EngineQuery::HeldSymbols).await.is_ok() {
                break;
            }
        }
    }
}
