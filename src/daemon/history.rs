//! Past ticks to warm up from.

use crate::market::Tick;
use crate::reader::{Dataset, ReadError};

/// Ticks go to the engine in pieces of this many, so that a long file takes little memory.
const PIECE: usize = 8192;

pub(crate) enum History {
    Files(Vec<Dataset>),
    Ticks(Vec<Tick>),
}

impl History {
    /// Hands over every tick, unless `take` says to stop.
    pub(super) fn feed(self, mut take: impl FnMut(Vec<Tick>) -> bool) -> Result<(), ReadError> {
        let datasets = match self {
            Self::Files(datasets) => datasets,
            Self::Ticks(ticks) => {
                take(ticks);
                return Ok(());
            }
        };
        // A symbol may be spread over several files, named in any order.
        let mut all: Vec<_> = datasets.iter().flat_map(|dataset| &dataset.series).collect();
        all.sort_by_cached_key(|series| {
            series.ticks().flatten().next().map(|(tick, _)| tick.time.nanoseconds())
        });
        let mut ticks =
            all.iter().flat_map(|series| series.ticks()).map(|row| row.map(|(tick, _)| tick));
        loop {
            let piece: Vec<Tick> = ticks.by_ref().take(PIECE).collect::<Result<_, _>>()?;
            if piece.is_empty() || !take(piece) {
                return Ok(());
            }
        }
    }
}
