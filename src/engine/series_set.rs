//! Every series of an engine, and work on many of them at once with the results of a plain loop.

use rayon::prelude::*;

use super::dirty_set::DirtySet;
use super::series_entry::SeriesEntry;
use super::series_index::SeriesIndex;
use crate::market::Symbol;
use crate::series::{Series, SeriesEvent};
use crate::settings::SettingsBySymbol;

/// The series, in order of first appearance.
#[derive(Default)]
pub(super) struct SeriesSet {
    pub entries: Vec<SeriesEntry>,
    pub indices: SeriesIndex,
    /// The number of the present batch of ticks.
    pub batch: u32,
}

impl SeriesSet {
    pub(super) fn restored(series: Vec<Series>, settings: &SettingsBySymbol) -> Self {
        let mut set = Self::default();
        for series in series {
            let settings = settings.settings(series.symbol.as_str());
            set.add(SeriesEntry::new(series, settings, false));
        }
        set
    }

    pub(super) fn add(&mut self, entry: SeriesEntry) {
        self.indices.insert(entry.symbol(), self.entries.len());
        self.entries.push(entry);
    }

    pub(super) fn all(&self) -> &[SeriesEntry] {
        &self.entries
    }

    pub(super) fn get(&self, symbol: &str) -> Option<&SeriesEntry> {
        self.indices.get(symbol).map(|index| &self.entries[index])
    }

    pub(super) fn set_held(&mut self, is_held: impl Fn(&Symbol) -> bool) {
        self.entries.iter_mut().for_each(|entry| entry.is_held = is_held(entry.symbol()));
    }

    pub(super) fn set_held_as_option(&mut self, is_option: impl Fn(&Symbol) -> bool) {
        for entry in &mut self.entries {
            entry.is_held_as_option = entry.is_held && is_option(entry.symbol());
        }
    }

    pub(super) fn skip_time(&mut self, downtime: i64) {
        self.entries.iter_mut().for_each(|entry| entry.series.skip_time(downtime));
    }

    /// Takes out the series that match.
    pub(super) fn remove(&mut self, matches: impl Fn(&Symbol) -> bool) -> Vec<SeriesEntry> {
        let removed = self.entries.extract_if(.., |entry| matches(entry.symbol())).collect();
        self.indices = SeriesIndex::default();
        for (index, entry) in self.entries.iter().enumerate() {
            self.indices.insert(entry.symbol(), index);
        }
        removed
    }

    /// Works on every series in parallel, and gives the events in the order of the series. `work` says
    /// whether it has changed one.
    pub(super) fn for_each(
        &mut self,
        changed: &mut DirtySet,
        work: impl Fn(&mut SeriesEntry, &mut Vec<SeriesEvent>) -> bool + Sync,
    ) -> Vec<SeriesEvent> {
        let results = self.entries.par_iter_mut().enumerate().filter_map(|(index, entry)| {
            let mut events = Vec::new();
            work(entry, &mut events).then_some((index, events))
        });
        let mut all_events = Vec::new();
        for (index, events) in results.collect::<Vec<_>>() {
            changed.insert(index);
            all_events.extend(events);
        }
        all_events
    }

    /// The series at these indices, which must be rising.
    pub(super) fn some_mut(
        &mut self,
        indices: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = &mut SeriesEntry> {
        let mut entries = self.entries.iter_mut();
        let mut next_index = 0;
        indices.filter_map(move |index| {
            entries.nth(index - std::mem::replace(&mut next_index, index + 1))
        })
    }
}
