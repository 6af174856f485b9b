//! The route that Prometheus polls. However many ask at once, one text is made at a time.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::body::Bytes;
use axum::http::header;
use axum::response::IntoResponse;
use tokio::sync::watch;

use crate::daemon::engine_handle::Stopped;
use crate::daemon::metrics;
use crate::daemon::query::{CachedResult, ComputePool, ResultCache};
use crate::daemon::router::QueryRouter;
use crate::daemon::runtime::off_thread;
use crate::settings::Pattern;

/// A scrape waits this long for horizons to be simulated, and leaves out the rest.
const HORIZON_WAIT: Duration = Duration::from_secs(1);

pub(in crate::daemon) struct Scraper {
    results: Arc<ResultCache>,
    router: QueryRouter,
    compute_pool: ComputePool,
    /// The series that have metrics of their own.
    exported: Arc<[Pattern]>,
    /// Where the next text will be announced, if someone waits for one that is not yet begun.
    next: Mutex<Option<watch::Receiver<Option<Bytes>>>>,
    rendering: tokio::sync::Mutex<()>,
}

impl Scraper {
    pub(in crate::daemon) fn new(
        results: &Arc<ResultCache>,
        router: &QueryRouter,
        compute_pool: &ComputePool,
        exported: &[Pattern],
    ) -> Arc<Self> {
        Arc::new(Self {
            results: Arc::clone(results),
            router: router.clone(),
            compute_pool: compute_pool.urgent(),
            exported: exported.into(),
            next: Mutex::default(),
            rendering: tokio::sync::Mutex::default(),
        })
    }

    /// A text that was begun after this call, and so shows all that was acknowledged before it.
    pub(super) async fn scrape(self: Arc<Self>) -> Result<impl IntoResponse, Stopped> {
        let schedule = || {
            let (announce, text) = watch::channel(None);
            tokio::spawn(Arc::clone(&self).render_next(announce));
            text
        };
        let mut text = {
            let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
            next.get_or_insert_with(schedule).clone()
        };
        let text = text.wait_for(Option::is_some).await.map_err(|_| Stopped)?.clone();
        let media_type = "text/plain; version=0.0.4; charset=utf-8";
        Ok(([(header::CONTENT_TYPE, media_type)], text.unwrap_or_default()))
    }

    async fn render_next(self: Arc<Self>, announce: watch::Sender<Option<Bytes>>) {
        let _turn = self.rendering.lock().await;
        self.next.lock().unwrap_or_else(PoisonError::into_inner).take();
        if !announce.is_closed() {
            announce.send_replace(self.render().await.ok());
        }
    }

    async fn render(&self) -> Result<Bytes, Stopped> {
        let caches = self.router.local_results();
        let portfolios: Vec<_> = caches.iter().flat_map(|cache| cache.portfolios()).collect();
        let exported = Arc::clone(&self.exported);
        let series: Vec<_> = off_thread(move || {
            let is_exported = |result: &CachedResult| result.matches(&exported);
            caches.iter().flat_map(|cache| cache.series_by_symbol(is_exported)).collect()
        })
        .await?;
        self.compute_pool.catch_up(&portfolios, HORIZON_WAIT).await?;
        self.compute_pool.catch_up(&series, HORIZON_WAIT).await?;
        let results = Arc::clone(&self.results);
        off_thread(move || metrics::render(&results, &series, &portfolios).into()).await
    }
}
