//! A file that another program appends to, rotates or truncates.
//!
//! It is always read from its start: the engine rejects what it has seen, so no offset is stored.

use std::fs::Metadata;
use std::io::{self, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt};

use super::stream::CHUNK;
use crate::daemon::engine_handle::{Backlog, EngineHandle};
use crate::daemon::wire::{Decoder, LineSplitter, Rows};

const POLL: Duration = Duration::from_millis(50);
/// This much of what was read last must still be in its place, or the file has been rewritten.
const FINGERPRINT: usize = 256;

/// `backlog` is dropped once all that the file held at the start has been sent.
pub(super) async fn run(
    path: PathBuf,
    mut decoder: Decoder,
    engine_handle: EngineHandle,
    backlog: Backlog,
) {
    let mut backlog = Some(backlog);
    let mut last_error = None;
    loop {
        let mut lines = LineSplitter::default();
        let mut rows = Rows::default();
        let outcome = match File::open(&path).await {
            Ok(file) => {
                engine_handle.set_up(true);
                last_error = None;
                follow(file, &path, &mut lines, &mut decoder, &engine_handle, &mut backlog).await
            }
            Err(error) => Err(error),
        };
        backlog = None;
        if let Some(unfinished) = lines.take_unfinished() {
            rows.refuse_cut_off(&unfinished);
        }
        if engine_handle.forward(rows).await.is_err() {
            return;
        }
        match outcome {
            Ok(change) => {
                tracing::info!("{} was {change}; reading it from the start", path.display())
            }
            Err(error) => {
                engine_handle.set_up(false);
                if last_error.replace(error.kind()) != Some(error.kind()) {
                    tracing::warn!("cannot read {}: {error}; waiting for it", path.display());
                }
                tokio::time::sleep(4 * POLL).await;
            }
        }
    }
}

/// Reads until the file is replaced or truncated, and says which. A half-written line waits in
/// `lines` for its end.
async fn follow(
    mut file: File,
    path: &Path,
    lines: &mut LineSplitter,
    decoder: &mut Decoder,
    engine_handle: &EngineHandle,
    backlog: &mut Option<Backlog>,
) -> io::Result<&'static str> {
    let opened = identity(&file.metadata().await?);
    let mut position = 0;
    let mut recent = Vec::new();
    let mut chunk = Vec::new();
    let mut is_replaced = false;
    loop {
        chunk.clear();
        file.seek(SeekFrom::Start(position - recent.len() as u64)).await?;
        (&mut file).take(CHUNK as u64).read_to_end(&mut chunk).await?;
        let Some(fresh) = chunk.strip_prefix(&recent[..]) else { return Ok("truncated") };
        if fresh.is_empty() {
            *backlog = None;
            if is_replaced {
                return Ok("rotated");
            }
            // One more pass after the replacement is seen picks up the old file's last lines.
            is_replaced = tokio::fs::metadata(path)
                .await
                .is_ok_and(|now| identity(&now) != opened && now.len() > 0);
            tokio::time::sleep(POLL).await;
            continue;
        }
        let mut rows = Rows::default();
        lines.extend(fresh);
        decoder.read_lines(lines, &mut rows).await;
        engine_handle.forward(rows).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
        position += fresh.len() as u64;
        recent = chunk[chunk.len().saturating_sub(FINGERPRINT)..].to_vec();
    }
}

#[cfg(unix)]
fn identity(metadata: &Metadata) -> impl PartialEq + use<> {
    use std::os::unix::fs::MetadataExt;
    (metadata.dev(), metadata.ino())
}

#[cfg(not(unix))]
fn identity(metadata: &Metadata) -> impl PartialEq + use<> {
    metadata.created().ok()
}
