//! The engine's whole state at one position of the journal.

use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use super::store::{META, SERIES};
use super::{Retention, StorageError, Store, records};
use crate::engine::Engine;
use crate::engine::settings::Instruments;
use crate::market::Symbol;

const KEY: &str = "checkpoint";

#[derive(Serialize, Deserialize)]
struct Frame {
    position: u64,
    /// The settings under which the journal after this must be replayed.
    instruments: String,
    max_symbols: usize,
    now: Option<i64>,
}

impl Store {
    /// The last checkpoint's engine and position, if there has been one.
    pub(in crate::daemon) fn restore(&self) -> Result<Option<(Engine, u64)>, StorageError> {
        self.read(|transaction| {
            let meta = transaction.open_table(META)?;
            let Some(bytes) = meta.get(KEY)? else { return Ok(None) };
            let Frame { position, instruments, max_symbols, now } =
                postcard::from_bytes(bytes.value())?;
            let mut engine =
                Engine::from_frame(Instruments::from_json(&instruments)?, max_symbols, now);
            for entry in transaction.open_table(SERIES)?.iter()? {
                engine.restore_series(entry?.1.value())?;
            }
            Ok(Some((engine, position)))
        })
    }

    /// Saves the series at `places`, the others being unchanged. In the same transaction it drops
    /// what has been kept for long enough, and the forecasts of the `forgotten`.
    pub(in crate::daemon) fn checkpoint(
        &self,
        engine: &Engine,
        position: u64,
        places: impl Iterator<Item = usize>,
        (retention, forgotten): (Retention, &[Symbol]),
    ) -> Result<(), StorageError> {
        self.write(true, |transaction| {
            let (instruments, max_symbols, now) = engine.frame();
            let frame = Frame { position, instruments: instruments.to_json()?, max_symbols, now };
            transaction.open_table(META)?.insert(KEY, &postcard::to_stdvec(&frame)?[..])?;
            let mut series = transaction.open_table(SERIES)?;
            for place in places {
                series.insert(place as u64, &engine.slots()[place].save()?[..])?;
            }
            series.retain_in(engine.slots().len() as u64.., |_, _| false)?;
            let oldest = now.unwrap_or(0).saturating_sub(retention.time);
            let expiries = engine.slots().iter().map(|slot| (slot.symbol(), oldest));
            records::expire(
                transaction,
                oldest,
                expiries.chain(forgotten.iter().map(|symbol| (symbol, i64::MAX))),
            )
        })
    }
}
