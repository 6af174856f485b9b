//! The stored breaches, alerts and forecasts.

use std::num::NonZeroUsize;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::sse::Event;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio::task::block_in_place;
use tokio_stream::wrappers::ReceiverStream;

use super::response::{event_stream, off_thread};
use super::state::Shared;
use crate::backtest::ForecastPeriod;
use crate::daemon::query::ApiError;
use crate::daemon::router::QueryRouter;
use crate::market::Time;
use crate::monitor::Hypothetical;
use crate::report::forecasts_csv::ForecastsCsv;
use crate::storage::EntityId;
use crate::storage::{EventLog, KeptForecast, Numbered};

const USUAL_PAGE: usize = 1000;
const LARGEST_PAGE: usize = 10_000;
/// The alerts that a stalled event stream holds in memory.
const EVENTS_AT_ONCE: usize = 128;
const RECENT_ALERTS: u64 = 4096;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Selection {
    symbol: Option<String>,
    portfolio: Option<String>,
    after: Option<u64>,
    #[serde(default)]
    pnl: Pnl,
    #[serde(default, deserialize_with = "count")]
    pub limit: Option<NonZeroUsize>,
}

/// Which loss of a period with trades is exported.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Pnl {
    #[default]
    Actual,
    Hypothetical,
}

fn count<'de, D: Deserializer<'de>>(source: D) -> Result<Option<NonZeroUsize>, D::Error> {
    let parsed = String::deserialize(source)?.parse();
    parsed.map(Some).map_err(|_| serde::de::Error::custom("give a whole number from 1 up"))
}

impl Selection {
    pub(super) fn entity(&self) -> Option<EntityId<'_>> {
        EntityId::either(self.symbol.as_deref(), self.portfolio.as_deref())
    }
}

pub(super) fn numbered(Numbered { number, mut record }: Numbered<Value>) -> Value {
    record
        .as_object_mut()
        .map(|members| members.shift_insert(0, "number".to_owned(), number.into()));
    record
}

async fn page(
    mut shared: Shared,
    kept: EventLog,
    name: &str,
    selection: Selection,
) -> Result<Json<Value>, ApiError> {
    shared.warmed_up().await?;
    shared.router.catch_up_records().await;
    let limit = selection.limit.map_or(USUAL_PAGE, NonZeroUsize::get).min(LARGEST_PAGE);
    let read = move || {
        let after = selection.after.unwrap_or(0);
        let mut entries = shared.store.page(kept, after, limit + 1, selection.entity())?;
        shared.store.note_acknowledged(&mut entries).map(|()| entries)
    };
    let entries = off_thread(read).await??;
    let next = (entries.len() > limit).then(|| entries[limit - 1].number);
    let entries: Vec<Value> = entries.into_iter().take(limit).map(numbered).collect();
    Ok(Json(json!({ name: entries, "next": next })))
}

pub(super) async fn breaches(
    State(shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, ApiError> {
    page(shared, EventLog::Breaches, "breaches", selection).await
}

pub(super) async fn alerts(
    State(shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, ApiError> {
    page(shared, EventLog::Alerts, "alerts", selection).await
}

pub(super) async fn audit(
    State(shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, ApiError> {
    page(shared, EventLog::Audit, "audit", selection).await
}

/// It holds for the alert's whole incident, and sinks are not told.
pub(super) async fn acknowledge(
    State(shared): State<Shared>,
    Path(number): Path<String>,
) -> Result<Json<Value>, ApiError> {
    let unknown =
        ApiError::new(StatusCode::NOT_FOUND, format!("no alert with the number {number} is kept"));
    let Ok(number) = number.parse::<u64>() else { return Err(unknown) };
    shared.router.catch_up_records().await;
    let found = block_in_place(|| {
        shared.store.page::<Value>(EventLog::Alerts, number.saturating_sub(1), 1, None)
    })?;
    let incident = found
        .first()
        .filter(|alert| alert.number == number)
        .and_then(|alert| alert.record["incident"].as_str());
    let incident = incident.ok_or(unknown)?;
    if let QueryRouter::Cluster(cluster) = &shared.router {
        cluster.acknowledge(incident).await;
    }
    let time = block_in_place(|| shared.store.acknowledge(incident, crate::daemon::now()))?;
    Ok(Json(
        json!({ "incident": incident, "acknowledged_at": Time::from_unix_nanoseconds(time).ok() }),
    ))
}

/// As `backtest --forecasts` writes them, one series at a time so that memory stays small.
pub(super) async fn forecasts(
    State(mut shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<impl IntoResponse, ApiError> {
    shared.warmed_up().await?;
    let entities = shared.router.entities(selection.entity()).await?;
    let (sender, parts) = mpsc::channel(1);
    tokio::spawn(async move {
        let mut header = Vec::new();
        let written =
            ForecastsCsv::new(&mut header).map_err(Into::into).and_then(ForecastsCsv::finish);
        sender.send(written.map(|()| header)).await.ok()?;
        for entity in entities {
            let periods = shared.router.forecasts(&shared.store, entity.id(), usize::MAX).await;
            let rows = periods
                .map_err(|refusal| std::io::Error::other(refusal.message))
                .and_then(|periods| rows_of(entity.id().name, periods, selection.pnl));
            sender.send(rows).await.ok()?;
        }
        Some(())
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"forecasts.csv\""),
    ];
    Ok((headers, Body::from_stream(ReceiverStream::new(parts))))
}

fn rows_of(name: &str, periods: Vec<KeptForecast>, pnl: Pnl) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut csv = ForecastsCsv::continuing(&mut bytes);
    for KeptForecast { model, time, loss, volatility, risk, hypothetical, is_removed, .. } in
        periods
    {
        if is_removed {
            csv.write_without_loss(name, &model, time, volatility, &risk)?;
            continue;
        }
        let period = match hypothetical.as_deref().filter(|_| pnl == Pnl::Hypothetical) {
            Some(Hypothetical { loss, forecast }) => ForecastPeriod {
                time,
                loss: *loss,
                volatility: forecast.volatility,
                risk: &forecast.risk,
            },
            None => ForecastPeriod { time, loss, volatility, risk: &risk },
        };
        csv.write(name, &model, period)?;
    }
    csv.finish().map(|()| bytes)
}

/// Each alert as a server-sent event. They are read from the store, so a slow client holds nothing
/// up, and one that comes back with `Last-Event-ID` misses nothing.
pub(super) async fn events(
    State(mut shared): State<Shared>,
    headers: HeaderMap,
    Query(selection): Query<Selection>,
) -> Result<Response, ApiError> {
    shared.warmed_up().await?;
    let resumed = headers.get("last-event-id").and_then(|value| value.to_str().ok()?.parse().ok());
    let latest = *shared.alerts.borrow();
    let mut cursor = resumed.or(selection.after).map_or(latest, |after| after.min(latest));
    Ok(event_stream(shared.stopping.clone(), EVENTS_AT_ONCE, async move |sender| {
        // With an id from the start, a client that comes back before its first alert misses none.
        sender.send(Event::default().comment("connected").id(cursor.to_string())).await.ok()?;
        loop {
            let last = shared.alerts.wait_for(|&last| last > cursor).await.map(|it| *it).ok()?;
            let store = shared.store.clone();
            let read = move || store.page_as_text(EventLog::Alerts, cursor, EVENTS_AT_ONCE);
            // The latest are in memory, and another thread would first have to wait for a core.
            let is_recent = last - cursor < RECENT_ALERTS;
            let alerts = if is_recent { read() } else { off_thread(read).await.ok()? };
            for Numbered { number, record } in alerts.ok()? {
                cursor = number;
                // A close can raise thousands, so none is parsed without need.
                let is_owner =
                    |entity: EntityId<'_>| record.parse().is_ok_and(|alert| entity.owns(&alert));
                if let Some(members) = record.strip_prefix('{')
                    && selection.entity().is_none_or(is_owner)
                {
                    let event = Event::default().event("alert").id(number.to_string());
                    sender
                        .send(event.data(format!("{{\"number\":{number},{members}")))
                        .await
                        .ok()?;
                }
            }
        }
    }))
}
