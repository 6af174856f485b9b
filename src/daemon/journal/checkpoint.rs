//! The engine's whole state at one position of the journal.

use std::collections::BTreeSet;

use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use super::store::{BOOKS, Fault, META, SERIES};
use super::{Retention, StorageError, Store, records};
use crate::daemon::view::Owner;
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
            let table = transaction.open_table(BOOKS)?;
            let books = table.iter()?.map(|entry| Ok(postcard::from_bytes(entry?.1.value())?));
            engine.restore_books(books.collect::<Result<_, Fault>>()?);
            Ok(Some((engine, position)))
        })
    }

    /// Saves the series at `places` and the books of these `names`, the others being unchanged. In the same transaction it drops
    /// what has been kept for long enough, and the forecasts of the `forgotten`.
    pub(in crate::daemon) fn checkpoint(
        &self,
        engine: &Engine,
        position: u64,
        (places, names): (impl Iterator<Item = usize>, &BTreeSet<Symbol>),
        (retention, forgotten): (Retention, &BTreeSet<Symbol>),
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
            let mut books = transaction.open_table(BOOKS)?;
            for name in names.iter().map(Symbol::as_str) {
                match engine.book(name) {
                    Some(book) => books.insert(name, &postcard::to_stdvec(book)?[..])?,
                    None => books.remove(name)?,
                };
            }
            let oldest = now.unwrap_or(0).saturating_sub(retention.time);
            let series = engine.slots().iter().map(|slot| (slot.symbol(), false, oldest));
            let books = engine.books().iter().map(|book| (&book.name, true, oldest));
            let all =
                series.chain(books).chain(forgotten.iter().map(|symbol| (symbol, false, i64::MAX)));
            let all = all.map(|(name, is_portfolio, oldest)| {
                (Owner { name: name.as_str(), is_portfolio }, oldest)
            });
            records::expire(transaction, oldest, all)
        })
    }
}
