//! Ticks from a stream of lines.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};

use crate::daemon::engine_handle::EngineHandle;
use crate::daemon::wire::{Decoder, LineSplitter, Rows};

pub(super) const CHUNK: usize = 256 << 10;

/// Reads until the stream ends or the daemon stops. Whatever has arrived goes on as one batch, so
/// batches grow with the load and a lone tick never waits.
///
/// A connection has an `idle` limit. It can break in the middle of a number, so unlike a pipe's,
/// its last CSV line counts only if it is ended.
pub(super) async fn forward(
    mut stream: impl AsyncRead + Unpin,
    mut decoder: Decoder,
    engine_handle: &EngineHandle,
    idle: Option<Duration>,
) -> io::Result<()> {
    let mut lines = LineSplitter::default();
    let mut chunk = vec![0; CHUNK];
    loop {
        let outcome = tokio::time::timeout(idle.unwrap_or(Duration::MAX), stream.read(&mut chunk))
            .await
            .unwrap_or_else(|elapsed| Err(elapsed.into()));
        let length = *outcome.as_ref().unwrap_or(&0);
        let mut rows = Rows::default();
        lines.extend(&chunk[..length]);
        match (length == 0).then(|| lines.take_unfinished()).flatten() {
            Some(last) if idle.is_some() && !last.starts_with(b"{") => rows.refuse_cut_off(&last),
            Some(last) => lines.extend(&[&last[..], b"\n"].concat()),
            None => {}
        }
        // Room for short lines, which saves growing the batch again and again.
        rows.ticks.reserve(length / 24);
        decoder.read_lines(&mut lines, &mut rows).await;
        if engine_handle.forward(rows).await.is_err() || length == 0 {
            return outcome.map(drop);
        }
    }
}
