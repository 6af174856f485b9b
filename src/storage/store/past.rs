//! Portfolios' past days.

use jiff::civil::Date;
use redb::{ReadableTable, TableDefinition, WriteTransaction};

use super::database::StoreError;
use super::files::Store;
use crate::portfolio::{EndedDay, PastDay};
use crate::storage::codec::{decode_past_day, encode_past_day};
use crate::storage::error::StorageError;

/// By the portfolio's name and the number of the day.
const PAST_DAYS: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("past_days");

fn number_of(date: Date) -> u64 {
    date.since(Date::MIN).map_or(0, |span| span.get_days().unsigned_abs().into())
}

fn date_of(number: u64) -> Option<Date> {
    Date::MIN.checked_add(jiff::Span::new().try_days(i32::try_from(number).ok()?).ok()?).ok()
}

/// Stores a day, and drops those of its portfolio that are now too old.
pub(super) fn keep(transaction: &WriteTransaction, ended: &EndedDay) -> Result<(), StoreError> {
    let name = ended.portfolio.as_str();
    let number = number_of(ended.day.date);
    let mut table = transaction.open_table(PAST_DAYS)?;
    table.insert((name, number), &encode_past_day(&ended.day)[..])?;
    let oldest = number.saturating_sub(ended.kept_days as u64);
    Ok(table.retain_in((name, 0)..(name, oldest), |_, _| false)?)
}

pub(super) fn drop_all(transaction: &WriteTransaction, name: &str) -> Result<(), StoreError> {
    Ok(transaction.open_table(PAST_DAYS)?.retain_in((name, 0)..(name, u64::MAX), |_, _| false)?)
}

impl Store {
    /// The dates of a portfolio's kept days, oldest first.
    pub(crate) fn past_dates(&self, name: &str) -> Result<Vec<Date>, StorageError> {
        self.records.read(|transaction| {
            let table = match transaction.open_table(PAST_DAYS) {
                // An earlier release made no such table, and no day has ended since.
                Err(redb::TableError::TableDoesNotExist(_)) => return Ok(Vec::new()),
                table => table?,
            };
            let mut dates = Vec::new();
            for entry in table.range((name, 0)..(name, u64::MAX))? {
                let (key, _) = entry?;
                let (_, number) = key.value();
                dates.extend(date_of(number));
            }
            Ok(dates)
        })
    }

    /// One of those days, unless it has been dropped since.
    pub(crate) fn past_day(&self, name: &str, date: Date) -> Result<Option<PastDay>, StorageError> {
        self.records.read(|transaction| {
            let table = transaction.open_table(PAST_DAYS)?;
            let bytes = table.get((name, number_of(date)))?;
            Ok(bytes.map(|bytes| decode_past_day(bytes.value())).transpose()?)
        })
    }
}
