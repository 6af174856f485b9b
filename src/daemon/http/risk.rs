//! The current forecasts.

use axum::Json;
use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};

use super::{Refusal, Shared, off_thread};
use crate::engine::{Forecast, Risks};

/// Works on every series' forecast, away from the threads that serve connections.
async fn with_forecasts(
    mut shared: Shared,
    respond: fn(Vec<&Forecast>) -> Response,
) -> Result<Response, Refusal> {
    shared.warmed_up().await?;
    let work = move || respond(shared.board.all().iter().map(|view| &*view.forecast).collect());
    Ok(off_thread(work).await?)
}

pub(super) async fn all(State(shared): State<Shared>) -> Result<Response, Refusal> {
    with_forecasts(shared, |forecasts| Json(Risks::new(forecasts)).into_response()).await
}

/// The forecasts as plain text, which a browser reloads every two seconds.
pub(super) async fn table(State(shared): State<Shared>) -> Result<Response, Refusal> {
    with_forecasts(shared, |forecasts| {
        let table = if forecasts.is_empty() {
            "No ticks yet. POST CSV under the header time,symbol,price to /api/v1/ticks.\n"
                .to_owned()
        } else {
            crate::report::forecast::table(&forecasts)
        };
        let headers = [("refresh", "2")];
        (headers, table + "\nSee also /api/v1/risk and /metrics.\n").into_response()
    })
    .await
}

pub(super) async fn one(
    State(mut shared): State<Shared>,
    Path(symbol): Path<String>,
) -> Result<Response, Refusal> {
    shared.warmed_up().await?;
    match shared.board.one(&symbol) {
        Some(view) => Ok(Json(&*view.forecast).into_response()),
        None => Err(Refusal::unknown(&symbol)),
    }
}
