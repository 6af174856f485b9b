//! When a single process saves a checkpoint, which another thread then writes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use crate::daemon::clock::ClockReading;
use crate::daemon::error::DaemonError;
use crate::engine::Engine;
use crate::market::NANOSECONDS_PER_DAY;
use crate::storage::{Changes, Journal, Retention, StorageError, Store};

/// The size of the journal, the engine's working time and the age at which a checkpoint is due. The
/// first two bound the time that a restart takes.
const DUE_AT_BYTES: u64 = 96 << 20;
const DUE_AT_WORK: Duration = Duration::from_millis(1500);
const DUE_AT_AGE: Duration = Duration::from_secs(600);
/// A large state takes long to write and to read, so its replay may be so many times as long as that.
const WORK_PER_CHECKPOINT_TIME: u32 = 2;
/// The memory of kept forecasts at which one is due.
const DUE_AT_FORECAST_BYTES: usize = 48 << 20;

/// How long records are kept.
#[derive(Clone, Copy)]
pub(super) struct KeptFor {
    pub nanoseconds: i64,
    /// The most forecasts of each series or portfolio.
    pub forecasts: u64,
}

pub(super) struct Checkpoints {
    store: Arc<Store>,
    kept_for: KeptFor,
    /// The one that is being written, which gives the time that it took.
    saving: JoinSet<Result<Duration, StorageError>>,
    last_duration: Duration,
    /// Whether the journal has a reload. Its new models were fitted beforehand, and a replay would take minutes for them.
    has_new_settings: bool,
    last_expiry: Instant,
    /// The clock at the start, and the time that records' ages are then counted to.
    start: ClockReading,
    trusted_start: i64,
}

impl Checkpoints {
    /// `last_time` is the engine's clock at the last checkpoint.
    pub(super) fn new(store: &Arc<Store>, kept_for: KeptFor, last_time: Option<i64>) -> Self {
        let start = ClockReading::now();
        let latest_start =
            last_time.map_or(i64::MAX, |time| time.saturating_add(NANOSECONDS_PER_DAY));
        Self {
            store: Arc::clone(store),
            kept_for,
            saving: JoinSet::new(),
            last_duration: Duration::ZERO,
            has_new_settings: false,
            last_expiry: Instant::now(),
            start,
            trusted_start: start.wall.min(latest_start),
        }
    }

    pub(super) fn note_new_settings(&mut self) {
        self.has_new_settings = true;
    }

    pub(super) fn is_saving(&self) -> bool {
        !self.saving.is_empty()
    }

    /// Whether one is due, when the last is so old and the engine has worked so long since.
    pub(super) fn is_due(&self, journal: &Journal, age: Duration, work: Duration) -> bool {
        let enough_work = DUE_AT_WORK.max(WORK_PER_CHECKPOINT_TIME * self.last_duration);
        self.saving.is_empty()
            && (self.has_new_settings
                || journal.bytes > DUE_AT_BYTES
                || work > enough_work
                || age > DUE_AT_AGE
                || self.store.unsaved_forecast_bytes() > DUE_AT_FORECAST_BYTES)
    }

    /// Begins one with the `changes` of an engine that has come to the journal's end.
    pub(super) fn begin(
        &mut self,
        engine: &Engine,
        changes: Changes,
        journal: &mut Journal,
    ) -> Result<(), StorageError> {
        self.has_new_settings = false;
        let retention = self.retention(engine.now());
        let drop_earlier_inputs = journal.set_aside()?;
        let store = Arc::clone(&self.store);
        let pending = store.begin_checkpoint(changes);
        self.saving.spawn_blocking(move || {
            let started = Instant::now();
            store.save_checkpoint(pending, retention)?;
            drop_earlier_inputs().map(|()| started.elapsed())
        });
        Ok(())
    }

    fn retention(&mut self, now: Option<i64>) -> Retention {
        let KeptFor { nanoseconds, forecasts } = self.kept_for;
        // Expiry takes a look at every series' forecasts, so it is not done each time.
        let interval = DUE_AT_AGE.min(Duration::from_nanos(nanoseconds.unsigned_abs() / 10));
        let expires = self.last_expiry.elapsed() >= interval;
        if expires {
            self.last_expiry = Instant::now();
        }
        // Records age by the time that really passes, so a clock that is ahead deletes none.
        let trusted =
            self.trusted_start.saturating_add(ClockReading::now().elapsed_since(self.start));
        let oldest = now.unwrap_or(0).min(trusted).saturating_sub(nanoseconds);
        Retention { oldest: expires.then_some(oldest), forecasts }
    }

    /// Notes the end of the one that is being written, if that has come.
    pub(super) fn check(&mut self) -> Result<(), DaemonError> {
        if let Some(outcome) = self.saving.try_join_next() {
            self.last_duration = outcome??;
        }
        Ok(())
    }

    /// Waits for that end.
    pub(super) async fn saved(&mut self) -> Result<(), DaemonError> {
        if let Some(outcome) = self.saving.join_next().await {
            self.last_duration = outcome??;
        }
        Ok(())
    }
}
