//! The forms that an answer takes.

use axum::Json;
use axum::http::header;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use crate::daemon::engine_handle::Stopped;
use crate::daemon::query::ApiError;

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status(), Json(serde_json::json!({ "error": self.message }))).into_response()
    }
}

pub(super) fn json_response(json: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json.into()).into_response()
}

/// Sends what `produce` puts into a channel as server-sent events, until either side is done. An open
/// stream never holds up a shutdown.
pub(super) fn event_stream<F: Future<Output = Option<()>> + Send + 'static>(
    mut stopping: watch::Receiver<bool>,
    produce: impl FnOnce(mpsc::Sender<Event>) -> F,
) -> Response {
    let (sender, events) = mpsc::channel(1);
    let client = sender.clone();
    let work = produce(sender);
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
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Stopped)
}
