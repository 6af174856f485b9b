//! Which part of a desk an engine runs.

use std::collections::{BTreeMap, BTreeSet};

use super::merge::Merge;
use super::partition::Partition;
use super::remote::RemoteSeries;
use super::series_set::SeriesSet;
use crate::market::Symbol;
use crate::portfolio::SeriesSource;
use crate::series::SeriesState;
use crate::settings::SettingsBySymbol;

pub(crate) enum Role {
    /// Every series and portfolio, as in a backtest or a single process.
    Whole,
    Series(SeriesPartition),
    /// A cluster's portfolios, whose series are all in other engines.
    Portfolios(RemoteSeries),
}

/// A share of a cluster's series.
pub(crate) struct SeriesPartition {
    pub partition: Partition,
    /// The number of the cluster's partitions of series.
    pub partitions: u16,
    /// The series whose updates go to the portfolios.
    pub exported: BTreeSet<Symbol>,
}

impl Role {
    /// The role of a new engine for one partition of a cluster.
    pub(crate) fn of(partition: Partition, partitions: u16) -> Self {
        match partition {
            Partition::Series(_) => {
                Self::Series(SeriesPartition { partition, partitions, exported: BTreeSet::new() })
            }
            Partition::Portfolios => {
                Self::Portfolios(RemoteSeries::new(partitions, BTreeMap::new(), Merge::default()))
            }
        }
    }

    /// Whether a symbol's ticks belong in this engine.
    pub(super) fn owns(&self, symbol: &Symbol) -> bool {
        match self {
            Self::Whole => true,
            Self::Series(share) => {
                Partition::of(symbol.as_str(), share.partitions) == share.partition
            }
            Self::Portfolios(_) => false,
        }
    }

    /// Whether a series' updates go to another engine.
    pub(super) fn exports(&self, symbol: &Symbol) -> bool {
        matches!(self, Self::Series(share) if share.exported.contains(symbol))
    }
}

/// The series that an engine's portfolios can take on, whether they are its own or in other engines.
pub(super) struct KnownSeries<'a> {
    pub series: &'a SeriesSet,
    pub role: &'a Role,
    pub settings: &'a SettingsBySymbol,
}

impl SeriesSource for KnownSeries<'_> {
    fn knows(&self, symbol: &Symbol) -> bool {
        match self.role {
            Role::Portfolios(remote) => remote.replicas.contains_key(symbol),
            Role::Whole | Role::Series(_) => self.series.get(symbol.as_str()).is_some(),
        }
    }

    fn state(&self, symbol: &Symbol) -> SeriesState {
        let state = match self.role {
            Role::Portfolios(remote) => remote.state(symbol, self.settings),
            Role::Whole | Role::Series(_) => {
                self.series.get(symbol.as_str()).map(|entry| entry.state())
            }
        };
        state.unwrap_or_else(|| SeriesState::before_any_tick(symbol.clone()))
    }
}
