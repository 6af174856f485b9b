//! Alerts, breaches and past forecasts, which partitions publish and any worker can read.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use serde_json::Value;
use tokio::sync::watch;
use tokio::task::block_in_place;

use super::broker::{Broker, MOST_EVENTS, Topic, Wanted, token};
use super::cursor::Cursor;
use super::record::{Dispatch, Place, Record, pack};
use super::{Cluster, ClusterError, Partition};
use crate::daemon::journal::{EventLog, StoredPeriod, breaches_in};
use crate::daemon::view::EntityId;
use crate::engine::{Engine, Event};
use crate::market::Symbol;

const AT_ONCE: usize = 256;
const PERIODS_IN_A_MESSAGE: usize = 1000;

/// A subject, the id under which the server stores it once, and the payload.
type Message = (String, String, Vec<u8>);

/// Each inner list must arrive in its own order.
pub(super) type Messages = Vec<Vec<Message>>;

fn forecasts_subject(broker: &Broker, owner: EntityId<'_>) -> String {
    broker.subject_under(Topic::Forecasts, &token(&owner.key()))
}

pub(super) fn messages(
    broker: &Broker,
    partition: Partition,
    engine: &Engine,
    events: Vec<(Place, i64, Event)>,
    forgotten: &[Symbol],
) -> Result<Messages, ClusterError> {
    let damaged = ClusterError::damaged("an event");
    // By owner: its alerts and breaches, and its periods, where none stands for a new beginning.
    let mut owners = BTreeMap::<_, (Vec<Message>, Vec<Option<(u64, StoredPeriod)>>)>::new();
    forgotten
        .iter()
        .for_each(|symbol| owners.entry((symbol.clone(), false)).or_default().1.push(None));
    for ((position, number), time, event) in events {
        let message = |topic, part: usize, record: &Value| {
            (
                broker.subject(topic),
                format!("{partition}-{position}-{number}-{part}"),
                record.to_string().into_bytes(),
            )
        };
        match event {
            Event::Alert(alert) => {
                let own = owners.entry((alert.symbol.clone(), alert.portfolio)).or_default();
                own.0.push(message(Topic::Alerts, 0, &serde_json::json!(alert)));
            }
            Event::Closed(period) => {
                let model = engine.model_of(&period).unwrap_or_default();
                let own = owners.entry((period.symbol.clone(), period.is_portfolio)).or_default();
                own.0.extend(
                    breaches_in(&period, &model)
                        .enumerate()
                        .map(|(part, own)| message(Topic::Breaches, part, &own)),
                );
                own.1.extend(
                    StoredPeriod::of(&period, model, time)
                        .map(|stored| Some((period.number, stored))),
                );
            }
            Event::Removed(name) => owners.entry((name, true)).or_default().1.push(None),
            Event::Dropped { .. }
            | Event::SplitIgnored(..)
            | Event::Marked(_)
            | Event::Reckoned(_) => {}
        }
    }
    let mut all = Vec::new();
    for ((name, is_portfolio), (records, periods)) in owners {
        let subject = forecasts_subject(broker, EntityId { name: name.as_str(), is_portfolio });
        let encode = |part| {
            Ok((subject.clone(), String::new(), postcard::to_stdvec(part).map_err(&damaged)?))
        };
        all.extend([
            records,
            periods
                .chunks(PERIODS_IN_A_MESSAGE)
                .map(encode)
                .collect::<Result<_, ClusterError>>()?,
        ]);
    }
    Ok(all)
}

pub(super) async fn publish(
    broker: &Broker,
    from: Partition,
    mut messages: Messages,
    dispatches: Vec<(Place, Dispatch)>,
) -> Result<(), ClusterError> {
    let news = pack(dispatches, |part| Record::News(from, part))
        .map_err(ClusterError::damaged("a mark"))?;
    let subject = broker.subject(Topic::Log(Partition::Portfolios));
    messages
        .insert(0, news.into_iter().map(|bytes| (subject.clone(), String::new(), bytes)).collect());
    let in_order = |list: Vec<Message>| async move {
        for (subject, id, payload) in list {
            broker.publish(&subject, Some(id).filter(|id| !id.is_empty()), payload).await;
        }
    };
    stream::iter(messages).for_each_concurrent(AT_ONCE, in_order).await;
    Ok(())
}

impl Cluster {
    /// Up to `count` of the latest kept forecasts, oldest first.
    pub(in crate::daemon) async fn periods(
        &self,
        owner: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<StoredPeriod>, ClusterError> {
        let subject = forecasts_subject(&self.broker, owner);
        let Some(last) = self.broker.message(Topic::Forecasts, Wanted::Last(&subject)).await else {
            return Ok(Vec::new());
        };
        let (mut cursor, mut periods) =
            (Cursor::new(&self.broker, Topic::Forecasts, Some(subject), 0), BTreeMap::new());
        while let Some(entry) = cursor.entries.recv().await {
            let part = postcard::from_bytes::<Vec<Option<(u64, StoredPeriod)>>>(&entry.payload);
            for period in part.map_err(ClusterError::damaged("a kept forecast"))? {
                match period {
                    Some((number, period)) => _ = periods.insert(number, period),
                    None => periods.clear(),
                }
            }
            if entry.sequence >= last.sequence {
                break;
            }
        }
        let excess = periods.len().saturating_sub(count.min(self.kept_forecasts));
        Ok(periods.into_values().skip(excess).collect())
    }

    pub(in crate::daemon) async fn acknowledge(&self, incident: &str) {
        let subject = self.broker.subject(Topic::Acknowledged);
        self.broker.publish(&subject, Some(token(incident)), incident.to_owned()).await;
        self.catch_up_records().await;
    }

    /// Waits until this worker's store holds all that was published before now.
    pub(in crate::daemon) async fn catch_up_records(&self) {
        let catch_up = async |(topic, position): &(Topic, watch::Sender<u64>)| {
            let state = self.broker.stream(*topic).await.cached_info().state.clone();
            if state.messages > 0 {
                _ = position
                    .subscribe()
                    .wait_for(|&own| own >= state.last_sequence)
                    .await
                    .map(drop);
            }
        };
        futures_util::future::join_all(self.mirrors.iter().map(catch_up)).await;
    }
}

/// Copies one of the streams into this worker's store, under the stream's own numbers.
pub(super) async fn mirror(cluster: Arc<Cluster>, place: usize) -> Result<(), ClusterError> {
    let (topic, position) = &cluster.mirrors[place];
    let mut cursor = Cursor::new(&cluster.broker, *topic, None, 0);
    // After a long stop, a replay publishes what the server no longer knows to be a repeat.
    let (mut seen, mut order) = (HashSet::new(), VecDeque::new());
    loop {
        let mut entries = cursor.next_batch().await;
        let last = entries.last().map_or(0, |entry| entry.sequence);
        entries.retain(|entry| {
            let is_new = entry.id.as_ref().is_none_or(|id| seen.insert(id.clone()));
            order.extend(entry.id.clone().filter(|_| is_new));
            is_new
        });
        for id in order.drain(..order.len().saturating_sub(MOST_EVENTS as usize)) {
            seen.remove(&id);
        }
        let records = entries.iter().map(|entry| (entry.sequence, entry.time, &entry.payload[..]));
        block_in_place(|| match topic {
            Topic::Alerts => cluster.store.mirror(EventLog::Alerts, records, MOST_EVENTS),
            Topic::Breaches => cluster.store.mirror(EventLog::Breaches, records, MOST_EVENTS),
            _ => records.into_iter().try_for_each(|(_, time, incident)| {
                cluster.store.acknowledge(&String::from_utf8_lossy(incident), time).map(drop)
            }),
        })?;
        if matches!(topic, Topic::Alerts) {
            let last = cluster.store.last(EventLog::Alerts)?;
            cluster.results.report(|health| health.last_alert = last);
            cluster.alerts.send_replace(last);
        }
        position.send_replace(last);
    }
}
