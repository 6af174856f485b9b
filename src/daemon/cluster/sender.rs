//! Takes this worker's ticks and changes to the partitions' logs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;

use super::error::ClusterError;
use super::nats::{LARGEST_PAYLOAD, Topic, in_messages};
use super::settings;
use super::worker::Worker;
use crate::daemon::engine_handle::{Command, QUEUE_LENGTH};
use crate::daemon::query::{ApiError, EngineQuery, Entity, decoded};
use crate::daemon::rejections::RejectionLog;
use crate::engine::{Deferrable, Input, Partition};
use crate::instrument::Position;
use crate::market::{Currency, Symbol, Tally, Tick};
use crate::portfolio::{Change, ChangeError};
use crate::storage::{ClusterSettings, LogRecord, Receipt, codec};

/// The ticks without a receipt from which sources have to wait. A close must not hold up the ticks after it.
const MOST_UNFINISHED_TICKS: usize = 1 << 17;
/// The ticks that a smaller batch counts for, since each takes messages of its own.
const LEAST_BATCH: usize = 256;

/// A record that has been stored in a log, and may not have been applied yet.
#[derive(Clone, Copy)]
pub(super) struct Sent {
    partition: Partition,
    position: u64,
}

/// Takes commands until it is told to stop. `has_sent_history` says whether this worker's start did.
pub(super) async fn run(
    worker: Arc<Worker>,
    mut queue: mpsc::Receiver<Command>,
    has_sent_history: bool,
) {
    let mut awaited_receipts = JoinSet::new();
    let mut awaited_ticks = JoinSet::new();
    let unfinished_ticks = Arc::new(Semaphore::new(MOST_UNFINISHED_TICKS));
    let mut rejections = RejectionLog::default();
    while let Some(command) = queue.recv().await {
        while awaited_ticks.try_join_next().is_some() {}
        // A sender may not run further ahead of the partitions than of a local engine.
        while awaited_receipts.len() >= QUEUE_LENGTH {
            awaited_receipts.join_next().await;
        }
        let worker = Arc::clone(&worker);
        match command {
            Command::Ticks { source, rows, receipt } => {
                let mut tally = rejections.of_unread(&source, &rows);
                let size = rows.ticks.len().clamp(LEAST_BATCH, MOST_UNFINISHED_TICKS);
                let room = Arc::clone(&unfinished_ticks).acquire_many_owned(size as u32).await;
                let input_of = |ticks| Input::Deferrable(Deferrable::Ticks(ticks));
                let sent = worker.send(rows.ticks, |tick| &tick.symbol, input_of).await;
                awaited_ticks.spawn(async move {
                    let _room = room;
                    if let Some(applied) = worker.tally(sent).await {
                        tally.add(&applied);
                        worker.results.count(&source, &tally);
                        _ = receipt.send(tally);
                    }
                });
            }
            Command::ChangePortfolio { name, change, source, receipt } => {
                awaited_receipts.spawn(async move {
                    _ = worker
                        .change_portfolio(name, change, source)
                        .await
                        .map(|outcome| receipt.send(outcome))
                });
            }
            Command::Apply { input, receipt } => {
                awaited_receipts.spawn(async move {
                    _ = worker.apply(input).await.map(|outcome| receipt.send(outcome))
                });
            }
            Command::EndWarmUp(receipt) => {
                // One without history must not end the warm-up that another may be in the middle of.
                if has_sent_history {
                    worker.broadcast(&LogRecord::Input(Input::WarmedUp)).await;
                    worker.catch_up_records().await;
                }
                _ = receipt.send(Ok(Tally::default()));
            }
            Command::Reconfigure { config, answer } => {
                // The ticks that came before must have reached the portfolios.
                while awaited_ticks.join_next().await.is_some() {}
                while awaited_receipts.join_next().await.is_some() {}
                let outcome = worker.adopt(&settings::shared(&worker.nats, &config)).await;
                _ = answer.send(outcome.map_err(|error| error.to_string()));
            }
            Command::Stop => queue.close(),
            Command::ReadClock | Command::Read(_) => {}
        }
    }
}

impl Worker {
    /// Sends each item to the partition of its symbol, in order. An item is a tick or just a symbol.
    pub(super) async fn send<T>(
        &self,
        items: Vec<T>,
        symbol_of: fn(&T) -> &Symbol,
        input_of: impl Fn(Vec<T>) -> Input,
    ) -> Vec<Sent> {
        let mut by_partition = BTreeMap::<Partition, Vec<T>>::new();
        for item in items {
            by_partition
                .entry(self.partition_of(symbol_of(&item).as_str()))
                .or_default()
                .push(item);
        }
        let encode = |items| codec::encode_log_record(&LogRecord::Input(input_of(items)));
        let appends = by_partition.into_iter().map(|(partition, items)| {
            let messages = in_messages(items, |item| codec::largest_tick_size(symbol_of(item)));
            self.append(partition, messages.into_iter().map(&encode).collect())
        });
        join_all(appends.collect::<Vec<_>>()).await.concat()
    }

    pub(super) async fn append(&self, partition: Partition, messages: Vec<Vec<u8>>) -> Vec<Sent> {
        let subject = self.nats.subject(Topic::Log(partition));
        let mut sent = Vec::new();
        for message in messages {
            sent.push(Sent {
                partition,
                position: self.nats.publish(&subject, None, message).await,
            });
        }
        sent
    }

    /// Waits until the records have been applied. One that is long past has no receipt.
    pub(super) async fn receipts(&self, sent: Vec<Sent>) -> Vec<Option<Receipt>> {
        join_all(
            sent.into_iter().map(|Sent { partition, position }| self.receipt(partition, position)),
        )
        .await
    }

    pub(super) async fn tally(&self, sent: Vec<Sent>) -> Option<Tally> {
        let mut total = Tally::default();
        for receipt in self.receipts(sent).await {
            total.add(&receipt?.ok()?);
        }
        Some(total)
    }

    /// Sends ticks of the past, and waits until they have been applied.
    pub(super) async fn send_history(&self, ticks: Vec<Tick>) {
        let sent =
            self.send(ticks, |tick| &tick.symbol, |ticks| Input::History(ticks.into())).await;
        self.results.count(&Arc::from("history"), &self.tally(sent).await.unwrap_or_default());
    }

    /// Sends a record to every partition, and waits until they all have applied it. The portfolios come
    /// last, so that they have heard what it did to the series.
    pub(super) async fn broadcast(&self, record: &LogRecord) {
        let bytes = codec::encode_log_record(record);
        let of_series = self.partitions().filter(|&partition| partition != Partition::Portfolios);
        let sent =
            join_all(of_series.map(|partition| self.append(partition, vec![bytes.clone()]))).await;
        self.receipts(sent.concat()).await;
        self.receipts(self.append(Partition::Portfolios, vec![bytes]).await).await;
    }

    async fn symbols(&self, query: EngineQuery) -> Result<BTreeSet<Symbol>, ApiError> {
        decoded(&self.ask(Partition::Portfolios, query).await?)
    }

    /// Every series that the cluster has, as far as its partitions can be asked.
    pub(super) async fn stored_symbols(&self) -> BTreeSet<Symbol> {
        let asked =
            self.partitions().map(|partition| self.ask(partition, EngineQuery::Entities(None)));
        let answers = join_all(asked).await.into_iter().flatten();
        let entities =
            answers.flat_map(|answer| decoded::<Vec<Entity>>(&answer).unwrap_or_default());
        let series = entities.filter(|entity| !entity.id().is_portfolio);
        series.filter_map(|entity| entity.id().name.parse().ok()).collect()
    }

    /// The series that the portfolios follow, as far as they can be asked.
    pub(super) async fn held_symbols(&self) -> BTreeSet<Symbol> {
        self.symbols(EngineQuery::HeldSymbols).await.unwrap_or_default()
    }

    /// The series that a portfolio would follow with `positions` and perhaps a new `currency`, and does not yet.
    pub(in crate::daemon) async fn symbols_new_to(
        &self,
        name: &Symbol,
        positions: Vec<Position>,
        currency: Option<&Currency>,
    ) -> Result<BTreeSet<Symbol>, ApiError> {
        let currency = currency.map(ToString::to_string);
        self.symbols(EngineQuery::SymbolsNewTo { name: name.clone(), positions, currency }).await
    }

    /// Has the partitions send these series to the portfolios, and from then on their updates.
    async fn export(&self, symbols: BTreeSet<Symbol>) {
        self.receipts(self.send(Vec::from_iter(symbols), |symbol| symbol, Input::Export).await)
            .await;
    }

    /// Changes a portfolio. The series that are new to it are exported first, so that the change finds
    /// them in its engine.
    async fn change_portfolio(
        &self,
        name: Symbol,
        change: Change,
        source: String,
    ) -> Option<Receipt> {
        let new = self.symbols_new_to(&name, change.positions(), change.currency()).await.ok()?;
        let is_structural = change.is_structural();
        let record = codec::encode_log_record(&LogRecord::Input(Input::ChangePortfolio {
            name,
            change: Box::new(change),
            source,
        }));
        if record.len() > LARGEST_PAYLOAD {
            let cause = "that is over 900 kB of positions or trades; send them in parts, positions with PATCH";
            return Some(Err(ChangeError::Invalid(cause.to_owned()).into()));
        }
        self.export(new).await;
        let receipt =
            self.receipts(self.append(Partition::Portfolios, vec![record]).await).await.pop()?;
        // Which exchange rates a portfolio needs for those below it shows only once it has their positions.
        if is_structural {
            self.export(self.symbols(EngineQuery::MissingSeries).await.unwrap_or_default()).await;
        }
        receipt
    }

    /// Makes these the settings of the whole cluster, unless a series cannot follow them.
    pub(super) async fn adopt(&self, shared: &ClusterSettings) -> Result<(), ClusterError> {
        if settings::difference(shared, &settings::fetch_latest(&self.nats).await?).is_none() {
            return Ok(());
        }
        let check = EngineQuery::CheckSettings(shared.engine.settings.to_json());
        for answer in
            join_all(self.partitions().map(|partition| self.ask(partition, check.clone()))).await
        {
            answer.map_err(|error| ClusterError::Config(error.message))?;
        }
        self.register_sinks(&shared.sinks).await;
        let number = settings::publish(&self.nats, shared, None).await?;
        self.broadcast(&LogRecord::Settings(number)).await;
        // The partitions of series do not know what portfolios that were changed through the API now need.
        self.export(self.symbols(EngineQuery::MissingSeries).await.unwrap_or_default()).await;
        Ok(())
    }
}
