//! Series that run in other engines, as the engine with a cluster's portfolios follows them.

use std::collections::{BTreeMap, BTreeSet};

use super::merge::Merge;
use super::partition::Partition;
use crate::history::History;
use crate::market::{NANOSECONDS_PER_SECOND, Symbol};
use crate::portfolio::PortfolioSet;
use crate::scenario::FactorHistory;
use crate::series::{RemoteUpdate, SeriesState, SeriesUpdate, held_returns, shared_returns};
use crate::settings::SettingsBySymbol;

/// How long a series is followed that no portfolio holds. The change that it was sent for follows it
/// at once, or never.
const UNHELD_LIFETIME: i64 = 600 * NANOSECONDS_PER_SECOND;

/// One replica of each series that portfolios need, and the updates that are on their way to them.
pub(crate) struct RemoteSeries {
    /// The number of the cluster's partitions of series.
    pub partitions: u16,
    pub replicas: BTreeMap<Symbol, Replica>,
    pub merge: Merge,
    /// The partitions whose series the portfolios hold.
    awaited: BTreeSet<Partition>,
}

/// A series' history and state, which every portfolio here shares.
pub(crate) struct Replica {
    pub series: SeriesState,
    /// The clock when the series was last sent whole.
    pub imported_at: i64,
}

impl RemoteSeries {
    pub(crate) fn new(partitions: u16, replicas: BTreeMap<Symbol, Replica>, merge: Merge) -> Self {
        Self { partitions, replicas, merge, awaited: BTreeSet::new() }
    }

    pub(super) fn await_partitions_of(&mut self, held: &BTreeSet<Symbol>) {
        self.awaited =
            held.iter().map(|symbol| Partition::of(symbol.as_str(), self.partitions)).collect();
    }

    /// A series as it is now, with as many returns as its own engine would give.
    pub(super) fn state(
        &self,
        symbol: &Symbol,
        settings: &SettingsBySymbol,
    ) -> Option<SeriesState> {
        let mut state = self.replicas.get(symbol)?.series.clone();
        if let Some(FactorHistory { history, snapshot }) = &mut state.last_close {
            *history = history
                .latest(shared_returns(snapshot.period?, settings.settings(symbol.as_str())));
        }
        Some(state)
    }

    /// Takes a series that was sent whole, and says whether its history has replaced a shorter one.
    ///
    /// A replica that has been following the series has all of its bars already, and perhaps more.
    /// They are kept, unless the series `is_restated`.
    pub(super) fn import(&mut self, mut series: SeriesState, is_restated: bool, now: i64) -> bool {
        let followed =
            self.replicas.remove(&series.symbol).and_then(|replica| replica.series.last_close);
        let mut is_new_history = false;
        if let Some((followed, sent)) = followed.zip(series.last_close.as_mut()) {
            is_new_history = sent.history.return_count() > followed.history.return_count();
            if is_restated {
                is_new_history = false;
            } else if !is_new_history {
                sent.history = followed.history;
            }
        }
        self.replicas.insert(series.symbol.clone(), Replica { series, imported_at: now });
        is_new_history
    }

    /// Drops the replicas that no portfolio has come to hold.
    pub(super) fn expire(&mut self, now: i64, portfolios: &PortfolioSet) {
        let oldest = now.saturating_sub(UNHELD_LIFETIME);
        self.replicas
            .retain(|symbol, replica| replica.imported_at >= oldest || portfolios.holds(symbol));
    }

    /// The updates that need wait for no other partition, each with its replica's history.
    pub(super) fn release_due(
        &mut self,
        portfolios: &PortfolioSet,
        settings: &SettingsBySymbol,
    ) -> Vec<SeriesUpdate> {
        let updates = self.merge.release(&self.awaited);
        updates.into_iter().filter_map(|update| self.follow(update, portfolios, settings)).collect()
    }

    /// Every update that waits, each with its replica's history.
    pub(super) fn release_all(
        &mut self,
        portfolios: &PortfolioSet,
        settings: &SettingsBySymbol,
    ) -> Vec<SeriesUpdate> {
        let updates = self.merge.release(&BTreeSet::new());
        updates.into_iter().filter_map(|update| self.follow(update, portfolios, settings)).collect()
    }

    /// Applies an update to its replica, unless the series is not followed.
    fn follow(
        &mut self,
        update: RemoteUpdate,
        portfolios: &PortfolioSet,
        settings: &SettingsBySymbol,
    ) -> Option<SeriesUpdate> {
        let symbol = &update.symbol;
        // A series that has had its first tick since it was held is never sent whole.
        if !self.replicas.contains_key(symbol) && portfolios.holds(symbol) {
            let series = SeriesState::before_any_tick(symbol.clone());
            self.replicas.insert(symbol.clone(), Replica { series, imported_at: i64::MIN });
        }
        let series = &mut self.replicas.get_mut(symbol)?.series;
        series.follow(&update.change, |history, bar| {
            history.push(bar, held_returns(settings.settings(symbol.as_str())))
        });
        let history = || {
            series.last_close.as_ref().map_or_else(History::default, |close| close.history.clone())
        };
        Some(update.with_history(history))
    }
}
