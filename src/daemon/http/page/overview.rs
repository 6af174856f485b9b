//! What the page shows, once a second.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Query, State};
use axum::response::Response;
use axum::response::sse::Event;
use serde_json::{Value, json};

use crate::daemon::health::faults_of;
use crate::daemon::http::records::numbered;
use crate::daemon::http::response::event_stream;
use crate::daemon::http::state::Shared;
use crate::daemon::query::ApiError;
use crate::daemon::query::OverviewQuery;
use crate::daemon::query::{EngineQuery, decoded};
use crate::market::Time;
use crate::storage::EntityId;
use crate::storage::{EventLog, Numbered, StorageError};

const INTERVAL: Duration = Duration::from_secs(1);
/// The latest alerts are searched this far back for those to show.
const ALERTS_SEARCHED: u64 = 400;
const INCIDENTS: usize = 30;

pub(super) async fn stream(
    State(mut shared): State<Shared>,
    Query(choice): Query<OverviewQuery>,
) -> Response {
    event_stream(shared.stopping.clone(), 1, async move |sender| {
        while tokio::time::timeout(INTERVAL, shared.warmed_up()).await.is_err() {
            sender.send(Event::default().data(r#"{"is_warming_up":true}"#)).await.ok()?;
        }
        loop {
            // The frame is made only once it can be sent, so a slow client never gets an old one.
            let room = sender.reserve().await.ok()?;
            room.send(Event::default().data(frame(&shared, &choice).await.ok()?.to_string()));
            tokio::time::sleep(INTERVAL).await;
        }
    })
}

async fn frame(shared: &Shared, choice: &OverviewQuery) -> Result<Value, ApiError> {
    let query = EngineQuery::Rows(choice.clone());
    let mut frame = choice.combine(match choice.entity() {
        Some(entity) => vec![decoded(&shared.router.ask(entity, query).await?)?],
        None => shared.router.ask_all(query).await?,
    });
    let health = shared.results.health();
    // One that has been down for long is among the faults.
    let is_fault = |source: &&Arc<str>| health.silences.get(*source).is_some_and(Option::is_some);
    let down = health.connected.iter().filter_map(|(source, is_up)| (!is_up).then_some(source));
    let down = down.filter(|source| !is_fault(source));
    let stuck = health.sinks.iter().filter(|(_, sink)| sink.is_failing && health.pending(sink) > 0);
    frame["now"] = json!(Time::from_unix_nanoseconds(crate::daemon::now()).ok());
    frame["is_simulated"] = shared.is_simulated.into();
    let faults = faults_of(&health).into_iter().map(|fault| fault.message);
    frame["faults"] = health.stall().into_iter().chain(faults).collect();
    frame["sources_down"] = json!(down.collect::<Vec<_>>());
    frame["sinks_behind"] = json!(stuck.map(|(name, _)| name).collect::<Vec<_>>());
    frame["alerts"] =
        tokio::task::block_in_place(|| incidents(shared, health.last_alert, choice.entity()))?
            .into();
    Ok(frame)
}

/// The latest alert of each of the latest incidents, newest first. One loss can be near VaR and
/// breach two measures at every level; of those, only the gravest that still stands is shown.
fn incidents(
    shared: &Shared,
    last: u64,
    entity: Option<EntityId<'_>>,
) -> Result<Vec<Value>, StorageError> {
    let after = last.saturating_sub(ALERTS_SEARCHED);
    let mut seen = BTreeSet::new();
    let mut alerts = Vec::<Numbered<Value>>::new();
    let gravity = |alert: &Value| {
        let kind =
            ["near_var", "var_breach", "es_breach"].iter().position(|kind| alert["kind"] == *kind);
        (kind != Some(0), alert["status"] != "cleared", alert["confidence"].as_f64(), kind)
    };
    let loss_of = |alert: &Value| {
        let period = alert["evidence"].get("period")?;
        Some([&alert["symbol"], &alert["portfolio"], period].map(Value::to_string))
    };
    let mut place_of_loss = BTreeMap::new();
    for entry in
        shared.store.page::<Value>(EventLog::Alerts, after, usize::MAX, entity)?.into_iter().rev()
    {
        if seen.insert(entry.record["incident"].to_string()) {
            let place = loss_of(&entry.record)
                .map_or(alerts.len(), |loss| *place_of_loss.entry(loss).or_insert(alerts.len()));
            match alerts.get_mut(place) {
                Some(shown) if gravity(&entry.record) > gravity(&shown.record) => *shown = entry,
                Some(_) => {}
                None => alerts.push(entry),
            }
        }
    }
    alerts.truncate(INCIDENTS);
    shared.store.note_acknowledged(&mut alerts)?;
    Ok(alerts.into_iter().map(numbered).collect())
}
