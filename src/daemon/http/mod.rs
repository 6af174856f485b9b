//! The HTTP routes.

mod guard;
mod records;
mod risk;
mod server;
mod ticks;

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use tokio::sync::watch;

use super::DaemonConfig;
use super::access::Access;
use super::board::Board;
use super::intake::{Intake, Stopped};
use super::journal::Store;
use super::metrics;
pub(super) use server::serve;

/// What every handler can reach.
#[derive(Clone)]
pub(super) struct Shared {
    pub board: Arc<Board>,
    pub intake: Intake,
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
}

pub(super) fn router(shared: Shared) -> Router {
    Router::new()
        .route("/", get(risk::table))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(scrape))
        .route("/api/v1/risk", get(risk::all))
        .route("/api/v1/risk/{*symbol}", get(risk::one))
        .route("/api/v1/breaches", get(records::breaches))
        .route("/api/v1/alerts", get(records::alerts))
        .route("/api/v1/forecasts", get(records::forecasts))
        .route("/api/v1/events", get(records::events))
        .route("/api/v1/ticks", post(ticks::receive))
        .fallback(async || {
            Refusal(StatusCode::NOT_FOUND, "no such route; try /api/v1/risk".to_owned())
        })
        .layer(axum::middleware::from_fn_with_state(shared.clone(), guard::guard))
        .with_state(shared)
}

/// An error, sent as `{"error": "…"}`.
struct Refusal(StatusCode, String);

impl Refusal {
    fn unknown(symbol: &str) -> Self {
        Self(StatusCode::NOT_FOUND, format!("no tick has been accepted for {symbol}"))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

impl From<Stopped> for Refusal {
    fn from(_: Stopped) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, "the daemon is stopping; try again later".to_owned())
    }
}

impl Shared {
    /// Waits for the warm-up, so that half a history is never shown as the present.
    async fn warmed_up(&mut self) -> Result<(), Stopped> {
        self.ready.wait_for(|&ready| ready).await.map(drop).map_err(|_| Stopped)
    }
}

/// Does long work away from the threads that serve connections.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Stopped)
}

async fn readiness(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    if *shared.ready.borrow() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "warming up from history\n")
    }
}

async fn scrape(State(mut shared): State<Shared>) -> Result<impl IntoResponse, Refusal> {
    shared.warmed_up().await?;
    let text = off_thread(move || metrics::render(&shared.board)).await?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}
