//! A partition's records as messages: alerts, breaches and forecasts, and what the portfolios must hear.

use std::collections::BTreeMap;

use futures_util::{FutureExt, StreamExt, stream};
use serde_json::{Value, json};

use super::cursor::Cursor;
use super::error::ClusterError;
use super::nats::{Nats, Topic, Wanted, in_messages, token};
use super::past::PastChanges;
use super::worker::Worker;
use crate::engine::{EventId, Input, NumberedMessage, Partition};
use crate::storage::{
    BreachNotice, EntityId, ForecastEntry, KeptForecast, LogRecord, Record, RecordKind,
    apply_forecast_entry, codec,
};

const SEQUENCES_AT_ONCE: usize = 256;
const FORECASTS_IN_A_MESSAGE: usize = 1000;

struct Message {
    subject: String,
    /// The id under which the server stores it once, however often a replay sends it.
    id: Option<String>,
    payload: Vec<u8>,
}

/// What is to be published of one series or portfolio.
#[derive(Default)]
struct EntityRecords {
    alerts_and_breaches: Vec<Message>,
    forecasts: Vec<ForecastEntry>,
}

fn forecasts_subject(nats: &Nats, entity_key: &str) -> String {
    nats.subject_under(Topic::Forecasts, &token(entity_key))
}

/// Publishes a partition's records. Those of one entity keep their order.
pub(super) async fn publish(nats: &Nats, from: Partition, records: Vec<Record>) {
    let in_order = |sequence: Vec<Message>| async move {
        for Message { subject, id, payload } in sequence {
            nats.publish(&subject, id, payload).await;
        }
    };
    let past = PastChanges::of(&records);
    stream::iter(sequences(nats, from, records))
        .for_each_concurrent(SEQUENCES_AT_ONCE, in_order)
        .await;
    past.publish(nats).boxed().await;
}

/// The messages of records, in sequences that must each arrive in their own order.
fn sequences(nats: &Nats, from: Partition, records: Vec<Record>) -> Vec<Vec<Message>> {
    let mut to_portfolios = Vec::new();
    let mut audit = Vec::new();
    let mut by_entity = BTreeMap::<String, EntityRecords>::new();
    for Record { id, kind, .. } in records {
        let EventId { position, index, .. } = id;
        let message = |topic, part: usize, record: &Value| Message {
            subject: nats.subject(topic),
            id: Some(format!("{from}-{position}-{index}-{part}")),
            payload: record.to_string().into_bytes(),
        };
        let key = |entity: EntityId<'_>| entity.key().into_owned();
        match kind {
            RecordKind::Alert(alert) => {
                let entity =
                    EntityId { is_portfolio: alert.portfolio, name: alert.symbol.as_str() };
                by_entity.entry(key(entity)).or_default().alerts_and_breaches.push(message(
                    Topic::Alerts,
                    0,
                    &json!(alert),
                ));
            }
            RecordKind::Period(period) => {
                let records = by_entity.entry(key(period.entity())).or_default();
                let breaches = period.breaches.iter().enumerate();
                records
                    .alerts_and_breaches
                    .extend(breaches.map(|(part, breach)| message(Topic::Breaches, part, breach)));
                records.forecasts.extend(
                    period
                        .forecast
                        .map(|forecast| ForecastEntry::Kept { number: period.number, forecast }),
                );
            }
            RecordKind::Rejudged(rejudged) => {
                let records = by_entity.entry(key(rejudged.entity())).or_default();
                let amendments = rejudged.amendments.chunks(FORECASTS_IN_A_MESSAGE);
                let notices = amendments.map(|some| json!(BreachNotice::Amend(some.to_vec())));
                let breaches = notices.chain(rejudged.revealed).enumerate();
                records
                    .alerts_and_breaches
                    .extend(breaches.map(|(part, json)| message(Topic::Breaches, part, &json)));
                records.forecasts.extend(rejudged.losses.into_iter().map(ForecastEntry::Restated));
            }
            RecordKind::DayEnded(_) => {}
            RecordKind::Audit(entry) => audit.push(message(Topic::Audit, 0, &entry)),
            RecordKind::PortfolioRemoved(name) => {
                by_entity
                    .entry(key(EntityId::portfolio(name.as_str())))
                    .or_default()
                    .forecasts
                    .push(ForecastEntry::Restart);
            }
            RecordKind::SeriesForgotten(symbol) => {
                let records = by_entity.entry(key(EntityId::series(symbol.as_str()))).or_default();
                records.forecasts.push(ForecastEntry::Restart);
                let notice = json!(BreachNotice::Forget(symbol));
                records.alerts_and_breaches.push(message(Topic::Breaches, 0, &notice));
            }
            RecordKind::ToPortfolios(message) => {
                to_portfolios.push(NumberedMessage { id, message })
            }
        }
    }
    let for_portfolios = |messages| Message {
        subject: nats.subject(Topic::Log(Partition::Portfolios)),
        id: None,
        payload: codec::encode_log_record(&LogRecord::Input(Input::Messages { from, messages })),
    };
    let mut sequences = vec![
        in_messages(to_portfolios, codec::message_size).into_iter().map(for_portfolios).collect(),
        audit,
    ];
    for (key, EntityRecords { alerts_and_breaches, forecasts }) in by_entity {
        let subject = forecasts_subject(nats, &key);
        let message = |entries| Message {
            subject: subject.clone(),
            id: None,
            payload: codec::encode_forecast_entries(entries),
        };
        sequences.push(alerts_and_breaches);
        sequences.push(forecasts.chunks(FORECASTS_IN_A_MESSAGE).map(message).collect());
    }
    sequences
}

impl Worker {
    /// Up to `count` of the latest kept forecasts, oldest first.
    pub(in crate::daemon) async fn forecasts(
        &self,
        entity: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<KeptForecast>, ClusterError> {
        let subject = forecasts_subject(&self.nats, &entity.key());
        let Some(last) = self.nats.message(Topic::Forecasts, Wanted::Last(&subject)).await else {
            return Ok(Vec::new());
        };
        let mut cursor = Cursor::new(&self.nats, Topic::Forecasts, Some(subject), 0);
        let mut forecasts = BTreeMap::<u64, KeptForecast>::new();
        while let Some(message) = cursor.messages.recv().await {
            let entries = codec::decode_forecast_entries(&message.payload);
            for entry in
                entries.map_err(|error| ClusterError::unreadable("a kept forecast", error))?
            {
                apply_forecast_entry(&mut forecasts, entry);
            }
            if message.sequence >= last.sequence {
                break;
            }
        }
        let excess = forecasts.len().saturating_sub(count.min(self.kept_forecasts));
        Ok(forecasts.into_values().skip(excess).collect())
    }
}
