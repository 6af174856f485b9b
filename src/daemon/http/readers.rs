//! The threads, places and memory that readers share, and that ticks, probes and scrapes never need.

use std::sync::Arc;
use std::time::Duration;

use axum::body::HttpBody;
use axum::http::header;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use super::held_body::holding;
use crate::daemon::config::DaemonConfig;
use crate::daemon::query::ApiError;
use crate::daemon::runtime::SideRuntime;

/// Of each kind: those that run handlers, and those for what handlers do `off_thread`.
const THREADS: usize = 2;
const REQUESTS_AT_ONCE: usize = 32;
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// The memory for answers that their clients have yet to take.
const UNSENT_KIBIBYTES: u32 = 64 << 10;

pub(super) struct Readers {
    runtime: SideRuntime,
    requests: Arc<Semaphore>,
    event_streams: Arc<Semaphore>,
    unsent_kibibytes: Arc<Semaphore>,
}

/// Why a request was turned away, which is no fault of its own.
pub(super) struct Overload(pub &'static str);

impl Readers {
    pub(super) fn new(config: &DaemonConfig) -> std::io::Result<Self> {
        // A page that has its stream needs further connections for its charts.
        let event_streams = (3 * usize::from(config.max_connections.get())).div_ceil(4);
        Ok(Self {
            runtime: SideRuntime::new("reader", THREADS)?,
            requests: Arc::new(Semaphore::new(REQUESTS_AT_ONCE)),
            event_streams: Arc::new(Semaphore::new(event_streams)),
            unsent_kibibytes: Arc::new(Semaphore::new(UNSENT_KIBIBYTES as usize)),
        })
    }

    /// Runs a handler, and all that it spawns, on the readers' threads. It stops if this is dropped,
    /// as it is when the client hangs up.
    pub(super) async fn answer(
        &self,
        handler: impl Future<Output = Response> + Send + 'static,
    ) -> Result<Response, Overload> {
        let request = share_of(&self.requests, 1).await;
        let request = request.ok_or(Overload("too many reads are under way"))?;
        let mut task = JoinSet::new();
        task.spawn_on(handler, &self.runtime.handle);
        let Some(Ok(response)) = task.join_next().await else {
            return Ok(axum::response::IntoResponse::into_response(ApiError::fault(
                "a request's handler stopped unexpectedly; please report this as a fault",
            )));
        };
        let media_type = response.headers().get(header::CONTENT_TYPE);
        let place = if media_type.is_some_and(|media_type| media_type == "text/event-stream") {
            let place = Arc::clone(&self.event_streams).try_acquire_owned();
            place.map_err(|_| Overload("too many event streams are open"))?
        } else if let Some(bytes) = response.body().size_hint().exact() {
            let kibibytes = (bytes >> 10).min(UNSENT_KIBIBYTES.into()) as u32;
            // What fits in a socket's buffer is gone at once.
            let share = if kibibytes < 64 { 0 } else { kibibytes };
            let memory = share_of(&self.unsent_kibibytes, share).await;
            memory.ok_or(Overload("too many large answers wait for their readers"))?
        } else {
            // It is still being made.
            request
        };
        Ok(holding(response, place))
    }
}

/// Some of a semaphore's permits, unless they take long to come free.
pub(super) async fn share_of(all: &Arc<Semaphore>, count: u32) -> Option<OwnedSemaphorePermit> {
    let share = Arc::clone(all).acquire_many_owned(count);
    tokio::time::timeout(LONGEST_WAIT, share).await.ok()?.ok()
}
