//! The HTTP routes.

mod guard;
mod page;
mod portfolios;
mod records;
mod risk;
mod server;
mod strict;
mod ticks;

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::DaemonConfig;
use super::access::Access;
use super::engine_handle::{EngineHandle, Stopped};
use super::metrics;
use crate::daemon::query::ComputePool;
use crate::daemon::query::ResultCache;
use crate::daemon::query::{ApiError, EngineQuery};
use crate::daemon::router::QueryRouter;
use crate::storage::EntityId;
use crate::storage::Store;
pub(super) use server::serve;

/// What every handler can reach.
#[derive(Clone)]
pub(super) struct Shared {
    /// For this process's own counters.
    pub results: Arc<ResultCache>,
    pub router: QueryRouter,
    pub engine_handle: EngineHandle,
    /// Whether the warm-up is over.
    pub ready: watch::Receiver<bool>,
    pub stopping: watch::Receiver<bool>,
    /// The number of the latest alert.
    pub alerts: watch::Receiver<u64>,
    pub store: Arc<Store>,
    pub access: Arc<Access>,
    pub config: Arc<DaemonConfig>,
    /// Bounds the memory that large posts take together.
    pub large_bodies: Arc<tokio::sync::Semaphore>,
    pub compute_pool: ComputePool,
    /// Whether the prices are the demo's.
    pub is_simulated: bool,
}

/// A scrape waits this long for horizons to be simulated, and leaves out the rest.
const HORIZON_WAIT: std::time::Duration = std::time::Duration::from_secs(1);

/// The routes that programs may rely on. `openapi.json` describes just these.
fn api() -> Vec<(&'static str, MethodRouter<Shared>)> {
    let portfolio = get(portfolios::one)
        .put(portfolios::replace)
        .patch(portfolios::set)
        .delete(portfolios::remove);
    vec![
        ("/", get(page::document)),
        ("/healthz", get(async || "ok\n")),
        ("/readyz", get(readiness)),
        ("/metrics", get(scrape)),
        ("/api/v1/openapi.json", get(async || json_response(OPENAPI))),
        ("/api/v1/ticks", post(ticks::receive)),
        ("/api/v1/risk", get(risk::all)),
        ("/api/v1/risk/{*symbol}", get(risk::one)),
        ("/api/v1/portfolios", get(portfolios::all)),
        ("/api/v1/portfolios/{name}", portfolio),
        ("/api/v1/portfolios/{name}/what-if", post(portfolios::what_if)),
        ("/api/v1/breaches", get(records::breaches)),
        ("/api/v1/alerts", get(records::alerts)),
        ("/api/v1/alerts/{number}/acknowledge", post(records::acknowledge)),
        ("/api/v1/forecasts", get(records::forecasts)),
        ("/api/v1/events", get(records::events)),
    ]
}

const OPENAPI: &str = include_str!("openapi.json");

pub(super) fn router(shared: Shared) -> Router {
    let routes = api().into_iter().chain(page::routes());
    let description = serde_json::from_str(OPENAPI).unwrap_or_default();
    routes
        .fold(Router::new(), |router, (path, methods)| {
            router.route(path, strict::with_known_parameters(path, methods, &description))
        })
        .fallback(async || {
            ApiError::new(StatusCode::NOT_FOUND, "no such route; try /api/v1/risk".to_owned())
        })
        .layer(axum::middleware::map_response(strict::as_json))
        .layer(axum::middleware::from_fn_with_state(shared.clone(), guard::guard))
        .with_state(shared)
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status(), Json(serde_json::json!({ "error": self.message }))).into_response()
    }
}

impl Shared {
    /// Waits for the warm-up, so that half a history is never shown as the present.
    async fn warmed_up(&mut self) -> Result<(), Stopped> {
        self.ready.wait_for(|&ready| ready).await.map(drop).map_err(|_| Stopped)
    }

    /// For a question that is answered with JSON.
    async fn answer(
        mut self,
        entity: EntityId<'_>,
        query: EngineQuery,
    ) -> Result<Response, ApiError> {
        self.warmed_up().await?;
        Ok(json_response(self.router.ask(entity, query).await?))
    }

    /// The JSON array of every series or every book, by name.
    async fn listing(&mut self, query: EngineQuery) -> Result<String, ApiError> {
        self.warmed_up().await?;
        let mut all: Vec<(String, String)> =
            self.router.ask_all::<Vec<_>>(query).await?.into_iter().flatten().collect();
        all.sort();
        Ok(format!("[{}]", all.iter().map(|own| own.1.as_str()).collect::<Vec<_>>().join(",")))
    }
}

fn json_response(json: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json.into()).into_response()
}

/// Sends what `produce` puts into a channel as server-sent events, until either side is done. An open
/// stream never holds up a shutdown.
fn event_stream<F: Future<Output = Option<()>> + Send + 'static>(
    mut stopping: watch::Receiver<bool>,
    produce: impl FnOnce(mpsc::Sender<Event>) -> F,
) -> Response {
    let (sender, events) = mpsc::channel(1);
    let (client, work) = (sender.clone(), produce(sender));
    tokio::spawn(async move {
        tokio::select! {
            _ = work => {}
            _ = stopping.changed() => {}
            () = client.closed() => {}
        }
    });
    let events = ReceiverStream::new(events).map(Ok::<_, std::convert::Infallible>);
    // nginx would otherwise hold events back.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default()))
        .into_response()
}

/// Does long work away from the threads that serve connections.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Stopped)
}

async fn readiness(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    if shared.router.is_cut_off() {
        (StatusCode::SERVICE_UNAVAILABLE, "no NATS server can be reached\n")
    } else if *shared.ready.borrow() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "warming up from history\n")
    }
}

async fn scrape(State(mut shared): State<Shared>) -> Result<impl IntoResponse, ApiError> {
    shared.warmed_up().await?;
    let boards = shared.router.local_results();
    let [series, portfolios] = [ResultCache::series, ResultCache::portfolios]
        .map(|cached| boards.iter().flat_map(|own| cached(own)).collect::<Vec<_>>());
    shared.compute_pool.catch_up(&portfolios, HORIZON_WAIT).await?;
    shared.compute_pool.catch_up(&series, HORIZON_WAIT).await?;
    let text = off_thread(move || metrics::render(&shared.results, &series, &portfolios)).await?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The black-box tests check each path's methods and answers against the running daemon.
    #[test]
    fn the_description_has_every_route_and_no_other() {
        let description: serde_json::Value = serde_json::from_str(OPENAPI).unwrap();
        let described: Vec<&String> = description["paths"].as_object().unwrap().keys().collect();
        let routed: Vec<String> = api().iter().map(|route| route.0.replace("{*", "{")).collect();
        assert_eq!(described, routed.iter().collect::<Vec<_>>());
    }
}
