//! The engine's whole state at one position of the journal.

use std::collections::BTreeSet;

use redb::{ReadableTable, Table};
use serde::{Deserialize, Serialize};

use super::store::{Fault, META, MODELS, PORTFOLIOS, RETURNS, SERIES};
use super::{Retention, StorageError, Store, records};
use crate::daemon::view::EntityId;
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{Engine, PastReturn, SeriesEntry};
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

/// How much of a series is in the store.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::daemon) struct Saved {
    revision: Option<u64>,
    /// The number of the first return that is not.
    returns: u64,
}

impl Saved {
    pub(in crate::daemon) fn of(slot: &SeriesEntry) -> Self {
        Self { revision: Some(slot.status().revision), returns: slot.kept().end }
    }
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
    slot: &SeriesEntry,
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
            let (models, mut series) = (transaction.open_table(MODELS)?, Vec::new());
            for entry in table.iter()? {
                let (place, ticks) = entry?;
                let model = models.get(place.value())?.map(|bytes| bytes.value().to_vec());
                series.push([ticks.value().to_vec(), model.unwrap_or_default()]);
            }
            let past = |_, symbol: &str| {
                let mut past = Vec::new();
                for entry in returns.range((symbol, 0)..(symbol, u64::MAX))? {
                    decode_past(entry?.1.value(), &mut past)?;
                }
                Ok::<_, Fault>(past)
            };
            let frame = (SettingsBySymbol::from_json(&instruments)?, max_symbols, now);
            let mut engine = Engine::restored(frame, &series, past)?;
            let table = transaction.open_table(PORTFOLIOS)?;
            let portfolios = table.iter()?.map(|entry| Ok(postcard::from_bytes(entry?.1.value())?));
            engine.restore_portfolios(portfolios.collect::<Result<_, Fault>>()?);
            Ok(Some((engine, position)))
        })
    }

    /// Saves the series at `places` and the books of these `names`, the others being unchanged. In the
    /// same transaction it drops the `forgotten`, and with a `retention` all that has outlived it.
    pub(in crate::daemon) fn checkpoint(
        &self,
        engine: &Engine,
        position: u64,
        (places, names): (impl Iterator<Item = (usize, Saved)>, &BTreeSet<Symbol>),
        (retention, forgotten): (Option<Retention>, &BTreeSet<Symbol>),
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
            records::forget_breaches(transaction, forgotten)?;
            let mut models = transaction.open_table(MODELS)?;
            for (place, saved) in places {
                let slot = &engine.slots()[place];
                series.insert(place as u64, &slot.save_ticks()?[..])?;
                if saved != Saved::of(slot) {
                    models.insert(place as u64, &slot.save_model()?[..])?;
                    save_past(&mut returns, slot, saved.returns)?;
                }
            }
            for table in [&mut series, &mut models] {
                table.retain_in(engine.slots().len() as u64.., |_, _| false)?;
            }
            let mut portfolios = transaction.open_table(PORTFOLIOS)?;
            for name in names.iter().map(Symbol::as_str) {
                match engine.portfolio(name) {
                    Some(portfolio) => {
                        portfolios.insert(name, &postcard::to_stdvec(portfolio)?[..])?
                    }
                    None => portfolios.remove(name)?,
                };
            }
            let Some(retention) = retention else { return Ok(()) };
            let oldest = now.unwrap_or(0).saturating_sub(retention.time);
            let series = engine.slots().iter().map(|slot| (slot.symbol(), false, oldest));
            let portfolios =
                engine.portfolios().iter().map(|portfolio| (&portfolio.name, true, oldest));
            let all = series
                .chain(portfolios)
                .chain(forgotten.iter().map(|symbol| (symbol, false, i64::MAX)));
            let all = all.map(|(name, is_portfolio, oldest)| {
                (EntityId { name: name.as_str(), is_portfolio }, oldest)
            });
            records::expire(transaction, oldest, all)
        })
    }
}
