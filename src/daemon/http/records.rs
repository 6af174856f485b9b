//! The stored breaches, alerts and forecasts.

use std::convert::Infallible;

use axum::Json;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::{Refusal, Shared, off_thread};
use crate::backtest::ForecastPeriod;
use crate::daemon::journal::{Kept, StoredPeriod};
use crate::report::forecasts_csv::ForecastsCsv;

const USUAL_PAGE: usize = 1000;
const LARGEST_PAGE: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Selection {
    symbol: Option<String>,
    after: Option<u64>,
    limit: Option<usize>,
}

async fn page(
    mut shared: Shared,
    kept: Kept,
    name: &str,
    selection: Selection,
) -> Result<Json<Value>, Refusal> {
    shared.warmed_up().await?;
    let limit = selection.limit.unwrap_or(USUAL_PAGE).clamp(1, LARGEST_PAGE);
    let read = move || {
        shared.store.page::<Map<_, _>>(
            kept,
            selection.after.unwrap_or(0),
            limit + 1,
            selection.symbol.as_deref(),
        )
    };
    let mut entries = off_thread(read).await??;
    let next = (entries.len() > limit).then(|| entries[limit - 1].0);
    entries.truncate(limit);
    let numbered = entries.into_iter().map(|(number, entry)| {
        [("number".to_owned(), number.into())].into_iter().chain(entry).collect()
    });
    Ok(Json(json!({ name: numbered.collect::<Vec<Map<_, _>>>(), "next": next })))
}

pub(super) async fn breaches(
    State(shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, Refusal> {
    page(shared, Kept::Breaches, "breaches", selection).await
}

pub(super) async fn alerts(
    State(shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, Refusal> {
    page(shared, Kept::Alerts, "alerts", selection).await
}

/// As `backtest --forecasts` writes them, one series at a time so that memory stays small.
pub(super) async fn forecasts(
    State(mut shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<impl IntoResponse, Refusal> {
    shared.warmed_up().await?;
    let views = match &selection.symbol {
        Some(symbol) => vec![shared.board.one(symbol).ok_or_else(|| Refusal::unknown(symbol))?],
        None => shared.board.all(),
    };
    let (sender, parts) = mpsc::channel(1);
    tokio::task::spawn_blocking(move || {
        let part = |symbol: Option<&str>| -> Result<Vec<u8>, axum::BoxError> {
            let mut bytes = Vec::new();
            let mut csv = if symbol.is_none() {
                ForecastsCsv::new(&mut bytes)?
            } else {
                ForecastsCsv::continuing(&mut bytes)
            };
            let periods = symbol.map_or(Ok(Vec::new()), |symbol| shared.store.periods(symbol))?;
            for StoredPeriod { model, time, loss, volatility, risk, .. } in periods {
                csv.write(
                    symbol.unwrap_or_default(),
                    &model,
                    ForecastPeriod { time, loss, volatility, risk: &risk },
                )?;
            }
            csv.finish()?;
            Ok(bytes)
        };
        let symbols = views.iter().map(|view| Some(view.forecast.symbol.as_str()));
        _ = [None]
            .into_iter()
            .chain(symbols)
            .try_for_each(|symbol| sender.blocking_send(part(symbol)));
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"forecasts.csv\""),
    ];
    Ok((headers, Body::from_stream(ReceiverStream::new(parts))))
}

/// Each alert as a server-sent event. They are read from the store, so a slow client holds nothing
/// up, and one that comes back with `Last-Event-ID` misses nothing.
pub(super) async fn events(
    State(mut shared): State<Shared>,
    headers: HeaderMap,
    Query(selection): Query<Selection>,
) -> Result<impl IntoResponse, Refusal> {
    shared.warmed_up().await?;
    let resumed = headers.get("last-event-id").and_then(|value| value.to_str().ok()?.parse().ok());
    let latest = *shared.alerts.borrow();
    let mut cursor = resumed.or(selection.after).map_or(latest, |after| after.min(latest));
    let (sender, events) = mpsc::channel::<Result<Event, Infallible>>(16);
    let (mut stopping, client) = (shared.stopping.clone(), sender.clone());
    let relay = async move {
        sender.send(Ok(Event::default().comment("connected"))).await.ok()?;
        loop {
            shared.alerts.wait_for(|&last| last > cursor).await.map(drop).ok()?;
            let store = shared.store.clone();
            for (number, alert) in
                off_thread(move || store.page::<Value>(Kept::Alerts, cursor, 500, None))
                    .await
                    .ok()?
                    .ok()?
            {
                cursor = number;
                if selection.symbol.as_ref().is_none_or(|symbol| alert["symbol"] == **symbol) {
                    sender
                        .send(Ok(Event::default()
                            .event("alert")
                            .id(number.to_string())
                            .data(alert.to_string())))
                        .await
                        .ok()?;
                }
            }
        }
    };
    tokio::spawn(async move {
        // An open stream must not hold up a shutdown.
        tokio::select! {
            None::<()> = relay => {}
            _ = stopping.changed() => {}
            () = client.closed() => {}
        }
    });
    Ok(Sse::new(ReceiverStream::new(events)).keep_alive(KeepAlive::default()))
}

impl From<crate::daemon::journal::StorageError> for Refusal {
    fn from(error: crate::daemon::journal::StorageError) -> Self {
        tracing::error!("{error}");
        Self(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the store cannot be read; see the daemon's log".to_owned(),
        )
    }
}
