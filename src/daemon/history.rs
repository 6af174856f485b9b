//! Past ticks to warm up from.

use super::DaemonError;
use crate::market::Tick;
use crate::reader::Dataset;

/// Pieces of this size keep every core busy, and take little memory however long the files are.
const SYMBOLS_AT_ONCE: usize = 32;
const TICKS_AT_ONCE: usize = 512;

pub(crate) enum History {
    Files(Vec<Dataset>),
    Ticks(Vec<Tick>),
}

impl History {
    /// Hands over every tick, unless `take` says to stop.
    pub(super) fn feed(
        self,
        mut take: impl FnMut(Vec<Tick>) -> Result<bool, DaemonError>,
    ) -> Result<(), DaemonError> {
        let datasets = match self {
            Self::Files(datasets) => datasets,
            Self::Ticks(ticks) => {
                take(ticks)?;
                return Ok(());
            }
        };
        // A symbol may be spread over several files, named in any order.
        let mut all: Vec<_> = datasets.iter().flat_map(|dataset| &dataset.series).collect();
        all.sort_by_key(|series| (&series.symbol, series.extent.first.time.nanoseconds()));
        let symbols: Vec<_> = all.chunk_by(|left, right| left.symbol == right.symbol).collect();
        for group in symbols.chunks(SYMBOLS_AT_ONCE) {
            let mut streams: Vec<_> =
                group.iter().map(|parts| parts.iter().flat_map(|series| series.ticks())).collect();
            loop {
                let rows = streams.iter_mut().flat_map(|stream| stream.take(TICKS_AT_ONCE));
                let piece: Vec<Tick> =
                    rows.map(|row| row.map(|(tick, _)| tick)).collect::<Result<_, _>>()?;
                if piece.is_empty() {
                    break;
                }
                if !take(piece)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
