//! The routes that an orchestrator and Prometheus poll.

use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use super::response::off_thread;
use super::state::Shared;
use crate::daemon::metrics;
use crate::daemon::query::ApiError;

/// A scrape waits this long for horizons to be simulated, and leaves out the rest.
const HORIZON_WAIT: Duration = Duration::from_secs(1);

pub(super) async fn readiness(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    if shared.router.is_cut_off() {
        (StatusCode::SERVICE_UNAVAILABLE, "no NATS server can be reached\n")
    } else if *shared.ready.borrow() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "warming up from history\n")
    }
}

pub(super) async fn scrape(
    State(mut shared): State<Shared>,
) -> Result<impl IntoResponse, ApiError> {
    shared.warmed_up().await?;
    let caches = shared.router.local_results();
    let series: Vec<_> = caches.iter().flat_map(|cache| cache.series()).collect();
    let portfolios: Vec<_> = caches.iter().flat_map(|cache| cache.portfolios()).collect();
    shared.compute_pool.catch_up(&portfolios, HORIZON_WAIT).await?;
    shared.compute_pool.catch_up(&series, HORIZON_WAIT).await?;
    let text = off_thread(move || metrics::render(&shared.results, &series, &portfolios)).await?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}
