//! The kept forecasts: in blocks up to the last checkpoint, and in memory since.

use std::sync::{Arc, MutexGuard, PoisonError};

use redb::{ReadableTable, Table, WriteTransaction};

use super::database::{FORECAST_BLOCKS, StoreError};
use super::files::Store;
use super::unsaved_forecasts::{EntriesByKey, UnsavedForecasts, decode_entries};
use crate::storage::cluster::ForecastEntry;
use crate::storage::codec::{decode_forecast_block, encode_forecast_block};
use crate::storage::error::StorageError;
use crate::storage::kept_forecasts::{KeptForecasts, apply_forecast_entry};
use crate::storage::record::{EntityId, KeptForecast, Record};

/// So many with two levels just fit a page of the store.
const FORECASTS_IN_A_BLOCK: usize = 64;

type Key = (&'static str, u64);
pub(super) type BlockTable<'a> = Table<'a, Key, &'static [u8]>;

/// How long records are kept.
#[derive(Clone, Copy)]
pub(crate) struct Retention {
    /// The time of storing before which they are dropped, if any are to be this time.
    pub oldest: Option<i64>,
    /// The most forecasts of each series or portfolio.
    pub forecasts: u64,
}

/// The entries that one checkpoint writes.
pub(super) struct ForecastChanges(Arc<EntriesByKey>);

impl Store {
    fn unsaved(&self) -> MutexGuard<'_, UnsavedForecasts> {
        self.unsaved_forecasts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the forecasts among some records. They show at once, and are written with the next checkpoint.
    pub(crate) fn keep_forecasts(&self, records: &[Record]) {
        let mut unsaved = self.unsaved();
        records.iter().for_each(|record| unsaved.add(record));
    }

    /// The memory that waits for the next checkpoint.
    pub(crate) fn unsaved_forecast_bytes(&self) -> usize {
        self.unsaved().bytes
    }

    pub(super) fn take_unsaved_forecasts(&self) -> ForecastChanges {
        let mut unsaved = self.unsaved();
        unsaved.bytes = 0;
        unsaved.being_saved = Arc::new(std::mem::take(&mut unsaved.latest));
        ForecastChanges(Arc::clone(&unsaved.being_saved))
    }

    pub(super) fn note_forecasts_saved(&self) {
        // They are freed once the lock is, since that takes a while.
        let _saved = std::mem::take(&mut self.unsaved().being_saved);
    }

    /// The kept forecasts of up to `count` of the latest periods, oldest first.
    pub(crate) fn forecasts(
        &self,
        entity: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<KeptForecast>, StorageError> {
        let key = &*entity.key();
        let unsaved = self.unsaved();
        let entries = unsaved.of(key);
        let transaction = self.checkpoint.begin_read()?;
        drop(unsaved);
        let read = || {
            let mut forecasts = KeptForecasts::new();
            for block in
                transaction.open_table(FORECAST_BLOCKS)?.range((key, 0)..(key, u64::MAX))?.rev()
            {
                let (_, bytes) = block?;
                forecasts.extend(decode_forecast_block(bytes.value())?);
                if forecasts.len() >= count {
                    break;
                }
            }
            decode_entries(&entries)?
                .into_iter()
                .for_each(|entry| apply_forecast_entry(&mut forecasts, entry));
            let excess = forecasts.len().saturating_sub(count);
            Ok::<_, StoreError>(forecasts.into_values().skip(excess).collect())
        };
        self.checkpoint.explained(read())
    }
}

impl ForecastChanges {
    pub(super) fn write(
        self,
        transaction: &WriteTransaction,
        retention: Retention,
    ) -> Result<(), StoreError> {
        let table = &mut transaction.open_table(FORECAST_BLOCKS)?;
        let mut by_key: Vec<_> = self.0.iter().collect();
        by_key.sort_unstable_by_key(|(key, _)| *key);
        for (key, bytes) in by_key {
            write_entries(table, key, decode_entries(bytes)?, retention.forecasts)?;
        }
        retention.oldest.map_or(Ok(()), |oldest| expire(table, oldest))
    }
}

/// Applies one entity's entries to its blocks, and drops those blocks that lie wholly before the `most` latest periods.
fn write_entries(
    table: &mut BlockTable<'_>,
    key: &str,
    entries: Vec<ForecastEntry>,
    most: u64,
) -> Result<(), StoreError> {
    let mut first_number = u64::MAX;
    let mut earliest_time = i64::MAX;
    for entry in &entries {
        match entry {
            ForecastEntry::Kept { number, .. } => first_number = first_number.min(*number),
            ForecastEntry::Restated(loss) => {
                earliest_time = earliest_time.min(loss.name.earliest())
            }
            ForecastEntry::Restart => table.retain_in((key, 0)..(key, u64::MAX), |_, _| false)?,
        }
    }
    let mut forecasts = KeptForecasts::new();
    let mut replaced = Vec::new();
    for block in table.range((key, 0)..(key, u64::MAX))?.rev() {
        let (stored_key, bytes) = block?;
        let (_, last_number) = stored_key.value();
        let block = decode_forecast_block(bytes.value())?;
        let has_room = replaced.is_empty() && block.len() < FORECASTS_IN_A_BLOCK;
        let is_restated = block.values().any(|it| it.time.nanoseconds() >= earliest_time);
        if !has_room && !is_restated && last_number < first_number {
            break;
        }
        forecasts.extend(block);
        replaced.push(last_number);
    }
    for number in replaced {
        table.remove((key, number))?;
    }
    entries.into_iter().for_each(|entry| apply_forecast_entry(&mut forecasts, entry));
    let last = forecasts.keys().next_back().copied();
    insert_blocks(table, key, forecasts)?;
    if let Some(last_dropped) = last.and_then(|last| last.checked_sub(most)) {
        table.retain_in((key, 0)..=(key, last_dropped), |_, _| false)?;
    }
    Ok(())
}

pub(super) fn insert_blocks(
    table: &mut BlockTable<'_>,
    key: &str,
    forecasts: KeptForecasts,
) -> Result<(), StoreError> {
    for block in Vec::from_iter(forecasts).chunks(FORECASTS_IN_A_BLOCK) {
        let last_number = block.last().map_or(0, |(number, _)| *number);
        table.insert((key, last_number), &encode_forecast_block(block)[..])?;
    }
    Ok(())
}

/// Drops every forecast that was stored before the time `oldest`.
fn expire(table: &mut BlockTable<'_>, oldest: i64) -> Result<(), StoreError> {
    let mut from = (String::new(), 0);
    loop {
        let Some(block) = table.range((&*from.0, from.1)..)?.next() else { return Ok(()) };
        let (stored_key, bytes) = block?;
        let (key, number) = stored_key.value();
        let key = key.to_owned();
        let mut forecasts = decode_forecast_block(bytes.value())?;
        drop((stored_key, bytes));
        let count = forecasts.len();
        forecasts.retain(|_, forecast| forecast.stored_at >= oldest);
        let next = if forecasts.is_empty() { number } else { u64::MAX };
        if forecasts.len() < count || count == 0 {
            table.remove((&*key, number))?;
            insert_blocks(table, &key, forecasts)?;
        }
        from = (key, next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::Harness;
    use crate::engine::{Clock, Corrections, Input};
    use crate::market::{NANOSECONDS_PER_DAY as DAY, Tick, Time, TimeForm, ValueKind};
    use crate::series::Correction;
    use crate::storage::record::RecordKind;
    use crate::storage::{Changes, LogProgress};

    #[test]
    fn forecasts_read_the_same_from_memory_and_from_blocks_until_they_are_dropped() {
        let store = Store::in_memory().unwrap();
        let mut harness = Harness::with_settings("model = 'ewma-normal'\nmin_history = 50");
        let date = |day: i64| Time::from_parts(day * DAY, TimeForm::Date).unwrap();
        let price = |day: i64| 100.0 + (day as f64).sin();
        let read = |count| store.forecasts(EntityId::series("A"), count).unwrap();
        let save = |harness: &Harness, oldest, forecasts| {
            let pending = store
                .begin_checkpoint(Changes::everything(&harness.engine, &LogProgress::default()));
            let while_pending = read(1000);
            store.save_checkpoint(pending, Retention { oldest, forecasts }).unwrap();
            while_pending
        };
        let mut expected = Vec::new();
        // Some days are missing, so that the times are irregular.
        for day in (0..400).filter(|day| day % 7 < 5) {
            harness
                .ticks(day * DAY, &[Tick::from_price("A".parse().unwrap(), date(day), price(day))]);
            let records: Vec<_> =
                Record::of_events(harness.events.drain(..), 1, day * DAY).collect();
            store.keep_forecasts(&records);
            expected.extend(records.into_iter().filter_map(|record| match record.kind {
                RecordKind::Period(period) => period.forecast,
                _ => None,
            }));
            if day % 45 == 0 {
                assert_eq!(save(&harness, None, 1000), expected);
            }
            assert_eq!(read(1000), expected);
        }
        assert_eq!(read(70), expected[expected.len() - 70..]);

        let correction = Correction {
            symbol: "A".parse().unwrap(),
            time: date(141),
            kind: ValueKind::Price,
            value: Some(50.0),
        };
        let corrections =
            Corrections { corrections: vec![correction], note: None, source: String::new() };
        harness.apply(Clock::Unchanged, Input::Correct(corrections));
        store
            .keep_forecasts(&Record::of_events(harness.events.drain(..), 2, 0).collect::<Vec<_>>());
        let index = expected.iter().position(|forecast| forecast.time == date(141)).unwrap();
        expected[index].loss = 1.0 - 50.0 / price(140);
        expected[index + 1].loss = 1.0 - price(142) / 50.0;
        assert_eq!(save(&harness, None, 1000), expected);
        assert_eq!(read(1000), expected);

        save(&harness, Some(200 * DAY), 1000);
        expected.retain(|forecast| forecast.stored_at >= 200 * DAY);
        assert_eq!(read(1000), expected);
    }
}
