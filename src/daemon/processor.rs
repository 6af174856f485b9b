//! The one apply loop. It takes inputs from a log, runs the engine, and has what follows stored and
//! shown. A single process and each partition of a cluster differ only in their [`Log`].

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::block_in_place;

use super::engine_handle::EngineRead;
use super::query::ResultCache;
use super::rejections::RejectionLog;
use super::turn_size::TakenTurn;
use crate::engine::{
    CatchUp, Clock, Engine, Event, FinishedBatch, Input, InputError, Output, RejectedTick,
};
use crate::market::Tally;
use crate::portfolio::BatchId;
use crate::storage::{Receipt, Record, RecordKind, Unsaved};

/// Where an engine's inputs come from, and where its records and checkpoints go.
pub(super) trait Log {
    /// What it takes to answer the sender of an input.
    type Sender;
    type Error;

    /// Waits for the next steps. There are none once the daemon stops.
    async fn receive(&mut self, engine: &Engine) -> Result<Vec<Step<Self::Sender>>, Self::Error>;

    /// Learns how long a turn of refits has taken.
    fn note_turn(&mut self, turn: TakenTurn);

    /// Makes the inputs up to `position` durable, and then keeps their records.
    async fn write(&mut self, records: Vec<Record>, position: u64) -> Result<(), Self::Error>;

    /// Answers some senders. All that follows from their inputs shows, and from those up to `position`.
    fn acknowledge(
        &mut self,
        answers: Vec<Answer<Self::Sender>>,
        position: u64,
    ) -> Result<(), Self::Error>;

    /// Whether a checkpoint is due, when the last is so old and the engine has worked so long since.
    /// None is before the engine has caught up.
    fn needs_checkpoint(&mut self, engine: &Engine, age: Duration, work: Duration) -> bool;

    /// Begins to save a checkpoint of an engine that has come to `position`, and then to drop the log
    /// before that. The last must have been [`saved`](Self::saved), or a new one be needed.
    fn save(
        &mut self,
        engine: &Engine,
        position: u64,
        unsaved: &mut Unsaved,
    ) -> Result<(), Self::Error>;

    /// Waits until no checkpoint is being saved.
    async fn saved(&mut self) -> Result<(), Self::Error>;
}

pub(super) enum Step<Sender> {
    Apply(Entry<Sender>),
    Read(EngineRead),
    /// Copies some of the series that the next checkpoint will need.
    CopyAhead,
}

/// An input at its place in the log.
pub(super) struct Entry<Sender> {
    pub position: u64,
    pub clock: Clock,
    pub input: Input,
    /// Who sent it, unless nobody waits to hear of it.
    pub origin: Option<Origin<Sender>>,
}

pub(super) struct Origin<Sender> {
    /// The name under which rejected ticks are logged.
    pub source: Arc<str>,
    pub sender: Sender,
}

/// What became of an input, for its sender.
pub(super) struct Answer<Sender> {
    pub origin: Origin<Sender>,
    pub receipt: Receipt,
}

/// An input of which some work has been put off.
struct Unfinished<Sender> {
    position: u64,
    input: Input,
    origin: Option<Origin<Sender>>,
}

/// An engine with its log, and all that has followed from inputs and is not yet stored or shown.
pub(super) struct Processor<L: Log> {
    engine: Engine,
    log: L,
    results: Arc<ResultCache>,
    /// The position of the last input.
    position: u64,
    output: Output,
    records: Vec<Record>,
    answers: Vec<Answer<L::Sender>>,
    /// Whether series have been dropped since the results were last shown, and so have new indices.
    has_forgotten: bool,
    unfinished: BTreeMap<BatchId, Unfinished<L::Sender>>,
    unsaved: Unsaved,
    /// The engine's working time since the last checkpoint, which a replay would take again.
    work: Duration,
    last_checkpoint: Instant,
    rejections: RejectionLog,
}

impl<L: Log> Processor<L> {
    /// Goes on from an engine as its checkpoint at `position` has it.
    pub(super) fn new(engine: Engine, position: u64, log: L, results: Arc<ResultCache>) -> Self {
        Self {
            unsaved: Unsaved::nothing(&engine),
            engine,
            log,
            results,
            position,
            output: Output::default(),
            records: Vec::new(),
            answers: Vec::new(),
            has_forgotten: false,
            unfinished: BTreeMap::new(),
            work: Duration::ZERO,
            last_checkpoint: Instant::now(),
            rejections: RejectionLog::default(),
        }
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.engine
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// Runs until the log has no more steps. The steps that come together share one write, but alerts do not
    /// wait for a turn of refits.
    pub(super) async fn run(mut self) -> Result<(), L::Error> {
        loop {
            let steps = self.log.receive(&self.engine).await?;
            if steps.is_empty() {
                return self.checkpoint().await;
            }
            for step in steps {
                match step {
                    Step::Apply(entry) => {
                        if matches!(entry.input, Input::CatchUp(_)) && self.has_alerts() {
                            self.commit().await?;
                        }
                        _ = block_in_place(|| self.apply(entry));
                    }
                    Step::CopyAhead => {
                        self.commit().await?;
                        block_in_place(|| self.unsaved.copy_ahead(&self.engine));
                    }
                    Step::Read(read) => {
                        self.commit().await?;
                        block_in_place(|| read(&self.engine));
                    }
                }
            }
            self.commit().await?;
            if self.log.needs_checkpoint(&self.engine, self.last_checkpoint.elapsed(), self.work) {
                self.begin_checkpoint()?;
            }
        }
    }

    fn has_alerts(&self) -> bool {
        self.records.iter().any(|record| matches!(record.kind, RecordKind::Alert(_)))
    }

    /// Applies one input. Nobody sees what comes of it before the next [`commit`](Self::commit).
    pub(super) fn apply(
        &mut self,
        Entry { position, clock, input, origin }: Entry<L::Sender>,
    ) -> Receipt {
        let batch = self.engine.next_batch();
        let started = Instant::now();
        let outcome = self.engine.apply(clock, &input, &mut self.output);
        let time = started.elapsed();
        self.work += time;
        self.position = position;
        if let Input::CatchUp(CatchUp::Series(_)) = input {
            self.log.note_turn(TakenTurn { time, is_last: !self.engine.has_waiting_series() });
        }

        let events = &mut self.output.events;
        self.has_forgotten |= events.iter().any(|event| matches!(event, Event::SeriesForgotten(_)));
        self.unsaved.note_events(events);
        for event in events.iter().filter(|_| origin.is_some()) {
            if let Event::Warning(warning) = event {
                tracing::warn!("{warning}");
            }
        }
        self.records.extend(Record::of_events(
            events.drain(..),
            position,
            self.engine.now().unwrap_or(0),
        ));
        let receipt = match origin {
            origin if matches!(input, Input::Deferrable(_)) && outcome.is_ok() => {
                self.unfinished.insert(batch, Unfinished { position, input, origin });
                Ok(Tally::default())
            }
            Some(origin) => self.answer(origin, &input, outcome),
            None => outcome.map(|_| Tally::default()),
        };
        for FinishedBatch { id, rejections } in std::mem::take(&mut self.output.finished) {
            if let Some(Unfinished { input, origin: Some(origin), .. }) =
                self.unfinished.remove(&id)
            {
                _ = self.answer(origin, &input, Ok(rejections));
            }
        }
        receipt
    }

    fn answer(
        &mut self,
        origin: Origin<L::Sender>,
        input: &Input,
        outcome: Result<Vec<RejectedTick>, InputError>,
    ) -> Receipt {
        let receipt =
            outcome.map(|rejected| self.rejections.of_input(&origin.source, input, &rejected));
        self.answers.push(Answer { origin, receipt: receipt.clone() });
        receipt
    }

    /// Takes out the records so far, which a replay has made and the log has already.
    pub(super) fn take_records(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.records)
    }

    /// Words the alerts so far as the earlier release did that first raised them.
    pub(super) fn drop_occasions(&mut self) {
        for record in &mut self.records {
            if let RecordKind::Alert(alert) = &mut record.kind {
                alert.drop_occasion();
            }
        }
    }

    /// Makes the inputs so far safe, and only then lets anyone see what came of them.
    pub(super) async fn commit(&mut self) -> Result<(), L::Error> {
        let output = std::mem::take(&mut self.output);
        let has_changes =
            !output.changed_series.is_empty() || !output.changed_portfolios.is_empty();
        if has_changes || !self.records.is_empty() || !self.answers.is_empty() {
            self.log.write(std::mem::take(&mut self.records), self.position).await?;
            if std::mem::take(&mut self.has_forgotten) {
                block_in_place(|| self.results.publish_all(&self.engine));
            } else {
                block_in_place(|| self.results.publish(&self.engine, &output));
            }
            self.unsaved.note_changes(&output);
        }
        let oldest = self.unfinished.values().next();
        let finished = oldest.map_or(self.position, |oldest| oldest.position.saturating_sub(1));
        self.log.acknowledge(std::mem::take(&mut self.answers), finished)
    }

    /// Saves a checkpoint, and waits until it is safe. The engine must have caught up.
    pub(super) async fn checkpoint(&mut self) -> Result<(), L::Error> {
        self.commit().await?;
        self.log.saved().await?;
        self.begin_checkpoint()?;
        self.log.saved().await
    }

    fn begin_checkpoint(&mut self) -> Result<(), L::Error> {
        block_in_place(|| self.log.save(&self.engine, self.position, &mut self.unsaved))?;
        self.work = Duration::ZERO;
        self.last_checkpoint = Instant::now();
        Ok(())
    }
}
