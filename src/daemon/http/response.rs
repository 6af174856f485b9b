//! The forms that an answer takes.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use crate::daemon::query::ApiError;
pub(super) use crate::daemon::runtime::off_thread;

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = self.status();
        let mut response = (status, Json(json!({ "error": self.message }))).into_response();
        if matches!(status, StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

pub(super) fn json_response(json: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json.into()).into_response()
}

/// Sends what `produce` puts into a channel for `buffered` events, until either side is done. An open
/// stream never holds up a shutdown.
pub(super) fn event_stream<F: Future<Output = Option<()>> + Send + 'static>(
    mut stopping: watch::Receiver<bool>,
    buffered: usize,
    produce: impl FnOnce(mpsc::Sender<Event>) -> F,
) -> Response {
    let (sender, events) = mpsc::channel(buffered);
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
