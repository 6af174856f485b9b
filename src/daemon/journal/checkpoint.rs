//! The engine's whole state at one position of the journal.

use std::collections::BTreeSet;

use redb::{ReadableTable, Table};
use serde::{Deserialize, Serialize};

use super::store::{BOOKS, Fault, META, RETURNS, SERIES};
use super::{Retention, StorageError, Store, records};
use crate::daemon::view::Owner;
use crate::engine::settings::Instruments;
use crate::engine::{Engine, PastReturn, Slot};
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

/// A chunk of this many returns with their periods just fits a page of the store.
const CHUNK: u64 = 220;

/// Each period is written as its step from the one before, which takes fewer bytes.
pub(in crate::daemon) fn encode_past(past: &[PastReturn]) -> postcard::Result<Vec<u8>> {
    let steps = past.iter().scan(0_i64, |last, &(period, value)| {
        Some((period.wrapping_sub(std::mem::replace(last, period)), value))
    });
    postcard::to_stdvec(&steps.collect::<Vec<_>>())
}

pub(in crate::daemon) fn decode_past(
    bytes: &[u8],
    past: &mut Vec<PastReturn>,
) -> postcard::Result<()> {
    let mut period = 0_i64;
    for (step, value) in postcard::from_bytes::<Vec<PastReturn>>(bytes)? {
        period = period.wrapping_add(step);
        past.push((period, value));
    }
    Ok(())
}

/// Writes the chunks that hold returns from number `saved` on, and drops those that are no longer kept.
fn save_past(
    table: &mut Table<'_, (&'static str, u64), &'static [u8]>,
    slot: &Slot,
    saved: u64,
) -> Result<(), Fault> {
    let (symbol, kept) = (slot.symbol().as_str(), slot.kept());
    if saved >= kept.end {
        return Ok(());
    }
    let mut number = kept.start.max(saved - saved % CHUNK);
    let past = slot.past_from(number);
    let (first, others) = past.split_at(past.len().min((CHUNK - number % CHUNK) as usize));
    for chunk in [first].into_iter().chain(others.chunks(CHUNK as usize)) {
        table.insert((symbol, number / CHUNK), &encode_past(chunk)?[..])?;
        number += chunk.len() as u64;
    }
    if kept.end / CHUNK != saved / CHUNK {
        table.retain_in((symbol, 0)..(symbol, kept.start / CHUNK), |_, _| false)?;
    }
    Ok(())
}

impl Store {
    /// The last checkpoint's engine and position, if there has been one.
    pub(in crate::daemon) fn restore(&self) -> Result<Option<(Engine, u64)>, StorageError> {
        self.read(|transaction| {
            let meta = transaction.open_table(META)?;
            let Some(bytes) = meta.get(KEY)? else { return Ok(None) };
            let Frame { position, instruments, max_symbols, now } =
                postcard::from_bytes(bytes.value())?;
            let (table, returns) =
                (transaction.open_table(SERIES)?, transaction.open_table(RETURNS)?);
            let series = table.iter()?.map(|entry| Ok(entry?.1.value().to_vec()));
            let series: Vec<Vec<u8>> = series.collect::<Result<_, Fault>>()?;
            let past = |_, symbol: &str| {
                let mut past = Vec::new();
                for entry in returns.range((symbol, 0)..(symbol, u64::MAX))? {
                    decode_past(entry?.1.value(), &mut past)?;
                }
                Ok::<_, Fault>(past)
            };
            let frame = (Instruments::from_json(&instruments)?, max_symbols, now);
            let mut engine = Engine::restored(frame, &series, past)?;
            let table = transaction.open_table(BOOKS)?;
            let books = table.iter()?.map(|entry| Ok(postcard::from_bytes(entry?.1.value())?));
            engine.restore_books(books.collect::<Result<_, Fault>>()?);
            Ok(Some((engine, position)))
        })
    }

    /// Saves the series at `places` and the books of these `names`, the others being unchanged. Each place comes with the number of that series' first unsaved return. In the same transaction it drops
    /// what has been kept for long enough, and the forecasts of the `forgotten`.
    pub(in crate::daemon) fn checkpoint(
        &self,
        engine: &Engine,
        position: u64,
        (places, names): (impl Iterator<Item = (usize, u64)>, &BTreeSet<Symbol>),
        (retention, forgotten): (Retention, &BTreeSet<Symbol>),
    ) -> Result<(), StorageError> {
        self.write(true, |transaction| {
            let (instruments, max_symbols, now) = engine.frame();
            let frame = Frame { position, instruments: instruments.to_json()?, max_symbols, now };
            transaction.open_table(META)?.insert(KEY, &postcard::to_stdvec(&frame)?[..])?;
            let (mut series, mut returns) =
                (transaction.open_table(SERIES)?, transaction.open_table(RETURNS)?);
            for symbol in forgotten.iter().map(Symbol::as_str) {
                returns.retain_in((symbol, 0)..(symbol, u64::MAX), |_, _| false)?;
            }
            for (place, saved) in places {
                let slot = &engine.slots()[place];
                series.insert(place as u64, &slot.save()?[..])?;
                save_past(&mut returns, slot, saved)?;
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
