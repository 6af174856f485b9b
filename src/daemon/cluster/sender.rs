//! Takes this worker's ticks and changes to the partitions' logs. It stands where the pipeline does
//! in a daemon by itself.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::broker::{LARGEST_PAYLOAD, Topic};
use super::charter::ClusterSettings;
use super::record::{Receipt, Record, pack};
use super::{Cluster, ClusterError, Partition};
use crate::daemon::engine_handle::{Command, QUEUE_LENGTH};
use crate::daemon::question::{EngineQuery, decoded};
use crate::daemon::rejections::RejectionLog;
use crate::engine::portfolio::{Change, ChangeError, Position};
use crate::market::{Symbol, Tally, Tick};

/// Records that have been stored, and not yet taken.
type Sent = Vec<(Partition, u64)>;

/// Runs until it is told to stop.
pub(super) async fn run(
    cluster: Arc<Cluster>,
    mut queue: mpsc::Receiver<Command>,
) -> Result<(), ClusterError> {
    let (mut receipts, mut log) = (JoinSet::new(), RejectionLog::default());
    while let Some(command) = queue.recv().await {
        // A sender may not run further ahead of the partitions than of a pipeline.
        while receipts.len() >= QUEUE_LENGTH {
            receipts.join_next().await;
        }
        match command {
            Command::Ticks { source, rows, receipt } => {
                let (mut tally, cluster) = (log.refusals(&source, &rows), Arc::clone(&cluster));
                let sent = cluster.send(rows.ticks, |tick| &tick.symbol, Record::Ticks).await?;
                receipts.spawn(async move {
                    if let Some(own) = cluster.tally(sent).await {
                        tally.add(&own);
                        cluster.results.count(&source, &tally);
                        _ = receipt.send(tally);
                    }
                });
            }
            Command::Portfolio { name, change, answer } => {
                let cluster = Arc::clone(&cluster);
                receipts.spawn(async move {
                    _ = cluster.change_portfolio(name, change).await.map(|own| answer.send(own))
                });
            }
            Command::Reconfigure { terms, answer } => {
                let outcome =
                    async { cluster.adopt(&ClusterSettings::new(&cluster.broker, &terms)?).await };
                _ = answer.send(outcome.await.map_err(|error| error.to_string()));
            }
            Command::Stop => queue.close(),
            Command::Clock | Command::Ask(_) => {}
        }
    }
    Ok(())
}

impl Cluster {
    /// Each item to the partition of its symbol, in order.
    async fn send<T: serde::Serialize>(
        &self,
        items: Vec<T>,
        symbol: impl Fn(&T) -> &Symbol,
        wrap: fn(Vec<T>) -> Record,
    ) -> Result<Sent, ClusterError> {
        let mut parts = BTreeMap::<Partition, Vec<T>>::new();
        for item in items {
            parts.entry(self.partition_of(symbol(&item).as_str())).or_default().push(item);
        }
        let packed = parts.into_iter().map(|(partition, own)| Ok((partition, pack(own, wrap)?)));
        let packed = packed
            .collect::<postcard::Result<Vec<_>>>()
            .map_err(ClusterError::damaged("a record"))?;
        Ok(join_all(packed.into_iter().map(|(partition, own)| self.append(partition, own)))
            .await
            .concat())
    }

    async fn append(&self, partition: Partition, messages: Vec<Vec<u8>>) -> Sent {
        let (subject, mut sent) = (self.broker.subject(Topic::Log(partition)), Vec::new());
        for message in messages {
            sent.push((partition, self.broker.publish(&subject, None, message).await));
        }
        sent
    }

    async fn receipts(&self, sent: Sent) -> Vec<Option<Receipt>> {
        join_all(sent.into_iter().map(|(partition, position)| self.receipt(partition, position)))
            .await
    }

    async fn tally(&self, sent: Sent) -> Option<Tally> {
        let mut total = Tally::default();
        for receipt in self.receipts(sent).await {
            let Receipt::Ticks(counts) = receipt? else { return None };
            total.add(&Tally::of_counts(&counts));
        }
        Some(total)
    }

    /// Waits until they have been taken.
    pub(super) async fn send_past(&self, ticks: Vec<Tick>) -> Result<(), ClusterError> {
        let sent = self.send(ticks, |tick| &tick.symbol, Record::Past).await?;
        self.results.count(&Arc::from("history"), &self.tally(sent).await.unwrap_or_default());
        Ok(())
    }

    /// Waits until every partition has taken it.
    pub(super) async fn broadcast(&self, record: &Record) -> Result<(), ClusterError> {
        let bytes = postcard::to_stdvec(record).map_err(ClusterError::damaged("a record"))?;
        let sent = join_all(
            self.partitions().map(|partition| self.append(partition, vec![bytes.clone()])),
        )
        .await;
        self.receipts(sent.concat()).await;
        Ok(())
    }

    /// The series that are new to a book send their tracks first, so that the change finds them there.
    async fn change_portfolio(
        &self,
        name: Symbol,
        change: Change,
    ) -> Option<Result<(), ChangeError>> {
        let members: BTreeSet<Symbol> = decoded(
            &self.ask(Partition::Portfolios, EngineQuery::Members(name.clone())).await.ok()?,
        )
        .ok()?;
        let new = change
            .positions()
            .iter()
            .flat_map(Position::symbols)
            .filter(|own| !members.contains(*own));
        let new: Vec<Symbol> = new.cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let record = postcard::to_stdvec(&Record::Portfolio(name, change)).ok()?;
        if record.len() > LARGEST_PAYLOAD {
            return Some(Err(ChangeError::Invalid(
                "that is over 900 kB of positions; send them in parts with PATCH".to_owned(),
            )));
        }
        self.receipts(self.send(new, |symbol| symbol, Record::Hold).await.ok()?).await;
        match self
            .receipts(self.append(Partition::Portfolios, vec![record]).await)
            .await
            .pop()??
        {
            Receipt::Portfolio(outcome) => Some(outcome),
            _ => None,
        }
    }

    /// Makes these the settings of the whole cluster, unless a series cannot follow them.
    pub(super) async fn adopt(&self, charter: &ClusterSettings) -> Result<(), ClusterError> {
        let current =
            ClusterSettings::fetch(&self.broker, self.broker.last_sequence(Topic::Settings).await)
                .await?;
        if charter.difference(&current)?.is_none() {
            return Ok(());
        }
        let instruments =
            charter.instruments()?.to_json().map_err(ClusterError::damaged("the settings"))?;
        let answers = join_all(
            self.partitions().map(|own| self.ask(own, EngineQuery::Accepts(instruments.clone()))),
        )
        .await;
        answers
            .into_iter()
            .try_for_each(|own| own.map(drop))
            .map_err(|refusal| ClusterError::Config(refusal.1))?;
        self.register(&charter.sinks).await;
        let number = charter.publish(&self.broker, None).await?;
        self.broadcast(&Record::Settings(number)).await
    }
}
