//! Ticks from a stream of lines.

use tokio::io::{AsyncRead, AsyncReadExt};

use crate::daemon::pipeline::Intake;
use crate::daemon::wire::{Decoder, LineSplitter, Rows};

/// Reads until the stream ends or the daemon stops. Whatever has arrived goes on as one batch, so
/// batches grow with the load and a lone tick never waits.
pub(super) async fn forward(
    mut stream: impl AsyncRead + Unpin,
    mut decoder: Decoder,
    intake: &Intake,
) -> std::io::Result<()> {
    let (mut lines, mut chunk) = (LineSplitter::default(), vec![0; 64 << 10]);
    loop {
        let length = stream.read(&mut chunk).await?;
        if length == 0 {
            lines.finish();
        }
        lines.extend(&chunk[..length]);
        let mut rows = Rows::default();
        decoder.read_lines(&mut lines, &mut rows).await;
        let has_stopped = !rows.is_empty() && intake.send(rows).await.is_err();
        if has_stopped || length == 0 {
            return Ok(());
        }
    }
}
