//! The forecasts since the last checkpoint. A replay would make them again, so they wait in memory, and
//! a close of many series writes nothing for them.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use crate::storage::cluster::ForecastEntry;
use crate::storage::convert::{Restore, capture};
use crate::storage::error::DecodeError;
use crate::storage::format2;
use crate::storage::record::{EntityId, Record, RecordKind};

/// The encoded entries of each entity one after another, by its key.
pub(super) type EntriesByKey = HashMap<SmolStr, Vec<u8>>;

#[derive(Default)]
pub(super) struct UnsavedForecasts {
    pub latest: EntriesByKey,
    /// The size of those.
    pub bytes: usize,
    /// Those that a checkpoint is writing.
    pub being_saved: Arc<EntriesByKey>,
    buffer: Vec<u8>,
}

impl UnsavedForecasts {
    pub(super) fn add(&mut self, record: &Record) {
        match &record.kind {
            RecordKind::Period(period) => {
                if let Some(forecast) = &period.forecast {
                    let entry = format2::ForecastEntry::Kept(period.number, capture(forecast));
                    self.add_entry(period.entity(), &entry);
                }
            }
            RecordKind::Rejudged(rejudged) => {
                for &loss in &rejudged.losses {
                    self.add_entry(rejudged.entity(), &capture(&ForecastEntry::Restated(loss)));
                }
            }
            RecordKind::PortfolioRemoved(name) => {
                self.add_entry(
                    EntityId::portfolio(name.as_str()),
                    &format2::ForecastEntry::Restart,
                );
            }
            RecordKind::SeriesForgotten(symbol) => {
                self.add_entry(EntityId::series(symbol.as_str()), &format2::ForecastEntry::Restart);
            }
            _ => {}
        }
    }

    fn add_entry(&mut self, entity: EntityId<'_>, entry: &format2::ForecastEntry) {
        self.buffer.clear();
        format2::append(entry, &mut self.buffer);
        self.bytes += self.buffer.len();
        self.latest.entry(entity.key().into()).or_default().extend(&self.buffer);
    }

    /// All of one entity's encoded entries, oldest first.
    pub(super) fn of(&self, key: &str) -> Vec<u8> {
        let both = [self.being_saved.get(key), self.latest.get(key)];
        both.into_iter().flatten().flatten().copied().collect()
    }
}

pub(super) fn decode_entries(bytes: &[u8]) -> Result<Vec<ForecastEntry>, DecodeError> {
    let mut decoder = minicbor::Decoder::new(bytes);
    let mut entries = Vec::new();
    while decoder.position() < bytes.len() {
        entries.push(
            decoder.decode::<format2::ForecastEntry>().map_err(DecodeError::invalid)?.restore()?,
        );
    }
    Ok(entries)
}
