//! The checkpoints of a state folder and of a cluster's partition, as engines.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Deserialize;

use super::bars::{PastReturn, past_of};
use super::encoding::{decode, frozen};
use super::log::{EventId, Partition};
use super::portfolio::Portfolio;
use super::series::Series;
use super::update::{FactorCopy, Update, factor_history};
use crate::engine::{self, Engine, EngineParts, RemoteSeries, Replica, Role, SeriesPartition};
use crate::market::{Symbol, Tally};
use crate::portfolio::{self, ChangeError};
use crate::scenario::FactorSnapshot;
use crate::series::SeriesState;
use crate::settings::SettingsBySymbol;
use crate::storage::cluster::{self, LogProgress, Restored};
use crate::storage::convert::Restore;
use crate::storage::error::DecodeError;

frozen! {
    struct FolderHeader { position: u64, engine: EngineHeader, }
    struct EngineHeader { settings: String, max_symbols: usize, now: Option<i64>, }
    struct PartitionCheckpoint {
        position: u64,
        settings_number: u64,
        exported: Vec<String>,
        receipts: Vec<KeptReceipt>,
        merge: Merge,
        engine: EngineHeader,
        series: Vec<SeriesBytes>,
        returns: Vec<Vec<u8>>,
        portfolios: Vec<Portfolio>,
        imports: Vec<Import>,
    }
    struct SeriesBytes { feed: Vec<u8>, model: Vec<u8>, }
    /// A series in another partition that a portfolio may yet take on.
    struct Import { _symbol: String, series: FactorCopy, imported_at: i64, }
    struct KeptReceipt for cluster::KeptReceipt { position: u64, receipt: Receipt, }
    struct Merge for engine::Merge { lanes: Vec<(Partition, Lane)>, open_periods: Vec<(String, i64)>, }
    struct Lane for engine::Lane { latest: EventId, waiting: Vec<TimedUpdate>, reached: Option<i64>, watermarks: Vec<i64>, }
    struct TimedUpdate for engine::TimedUpdate { clock: i64, update: Update, }
}

#[derive(Clone, Deserialize)]
pub(in crate::storage) enum Receipt {
    Ticks(Vec<u64>),
    Change(Result<(), Refusal>),
    Done,
}

#[derive(Clone, Deserialize)]
pub(in crate::storage) enum Refusal {
    NoSuchPortfolio(String),
    Invalid(String),
}

impl Restore<cluster::Receipt> for Receipt {
    fn restore(self) -> Result<cluster::Receipt, DecodeError> {
        Ok(match self {
            Self::Ticks(counts) => Ok(Tally::of_counts(&counts)),
            Self::Done | Self::Change(Ok(())) => Ok(Tally::default()),
            Self::Change(Err(Refusal::NoSuchPortfolio(name))) => {
                Err(ChangeError::NoSuchPortfolio(name.restore()?).into())
            }
            Self::Change(Err(Refusal::Invalid(cause))) => Err(ChangeError::Invalid(cause).into()),
        })
    }
}

/// The values that a state folder's tables held of one checkpoint.
pub(in crate::storage) struct FolderCheckpoint {
    pub header: Vec<u8>,
    pub series: Vec<StoredSeries>,
    pub portfolios: Vec<Vec<u8>>,
}

/// The values that held one series.
pub(in crate::storage) struct StoredSeries {
    pub feed: Vec<u8>,
    pub model: Vec<u8>,
    /// Its kept returns, in chunks.
    pub returns: Vec<Vec<u8>>,
}

impl StoredSeries {
    /// The symbol under which its returns are kept.
    pub(in crate::storage) fn symbol(&self) -> Result<String, DecodeError> {
        Ok(decode::<Series>(&self.feed)?.symbol)
    }
}

impl FolderCheckpoint {
    pub(in crate::storage) fn restore(self) -> Result<Restored, DecodeError> {
        let FolderHeader { position, engine } = decode(&self.header)?;
        let portfolios =
            self.portfolios.iter().map(|bytes| decode(bytes)).collect::<Result<Vec<_>, _>>()?;
        let engine =
            Engine::from_parts(restore_with_series(engine, self.series, portfolios, Role::Whole)?);
        Ok(Restored { engine, progress: LogProgress { position, ..LogProgress::default() } })
    }
}

/// The checkpoint of one of a cluster's `partitions`.
pub(in crate::storage) fn restore_partition(
    bytes: &[u8],
    partition: engine::Partition,
    partitions: u16,
) -> Result<Restored, DecodeError> {
    let stored: PartitionCheckpoint = decode(bytes)?;
    let parts = if partition == engine::Partition::Portfolios {
        let remote = RemoteSeries::new(partitions, BTreeMap::new(), stored.merge.restore()?);
        restore_with_replicas(stored.engine, stored.portfolios, stored.imports, remote)?
    } else {
        let whole = |(SeriesBytes { feed, model }, returns)| StoredSeries {
            feed,
            model,
            returns: vec![returns],
        };
        let series = stored.series.into_iter().zip(stored.returns).map(whole).collect();
        let role = Role::Series(SeriesPartition {
            partition,
            partitions,
            exported: stored.exported.restore()?,
        });
        restore_with_series(stored.engine, series, Vec::new(), role)?
    };
    let progress = LogProgress {
        position: stored.position,
        settings_number: stored.settings_number,
        receipts: stored.receipts.restore()?,
        has_deferrable_inputs: false,
    };
    Ok(Restored { engine: Engine::from_parts(parts), progress })
}

/// The longest of the records of each series. They all end with its latest return.
fn longest_pasts<'a>(
    pasts: impl Iterator<Item = (&'a str, Vec<PastReturn>)>,
) -> BTreeMap<String, Vec<PastReturn>> {
    let mut longest = BTreeMap::<String, Vec<PastReturn>>::new();
    for (symbol, past) in pasts {
        let known = longest.entry(symbol.to_owned()).or_default();
        if past.len() > known.len() {
            *known = past;
        }
    }
    longest
}

/// An engine whose portfolios, if it has any, hold its own series.
fn restore_with_series(
    header: EngineHeader,
    series: Vec<StoredSeries>,
    portfolios: Vec<Portfolio>,
    role: Role,
) -> Result<EngineParts, DecodeError> {
    let settings: SettingsBySymbol = header.settings.restore()?;
    let held = longest_pasts(portfolios.iter().flat_map(Portfolio::pasts));
    let restore = |stored: StoredSeries| {
        let series: Series = decode(&stored.feed)?;
        let mut kept = Vec::new();
        for chunk in &stored.returns {
            kept.extend(past_of(decode(chunk)?));
        }
        let held = held.get(&series.symbol).map_or(&[][..], Vec::as_slice);
        let settings = settings.settings(&series.symbol);
        series.restore(decode(&stored.model)?, &kept, held, settings)
    };
    let series: Vec<_> = series.into_par_iter().map(restore).collect::<Result<_, _>>()?;
    let histories =
        series.iter().map(|series| (series.symbol.clone(), series.history.clone())).collect();
    let portfolios = portfolios
        .into_iter()
        .map(|portfolio| portfolio.restore(&histories))
        .collect::<Result<_, _>>()?;
    Ok(EngineParts {
        settings,
        max_symbols: header.max_symbols,
        max_positions: crate::portfolio::USUAL_MAX_POSITIONS,
        series,
        portfolios,
        role,
        now: header.now,
        clock_steps: Default::default(),
    })
}

/// The engine with a cluster's portfolios. Its replicas are made of the copies that those kept.
fn restore_with_replicas(
    header: EngineHeader,
    portfolios: Vec<Portfolio>,
    imports: Vec<Import>,
    mut remote: RemoteSeries,
) -> Result<EngineParts, DecodeError> {
    let imported =
        imports.iter().map(|import| (import.series.symbol.as_str(), import.series.past()));
    let pasts = longest_pasts(portfolios.iter().flat_map(Portfolio::pasts).chain(imported));
    // A replica's state is known only once the portfolios are read, and those need its history.
    for portfolio in &portfolios {
        for series in latest_states(&portfolio.clone().restore(&BTreeMap::new())?) {
            let is_new = !remote.replicas.contains_key(&series.symbol);
            if series.last_close.is_some() || series.running.is_some() && is_new {
                remote
                    .replicas
                    .insert(series.symbol.clone(), Replica { series, imported_at: i64::MIN });
            }
        }
    }
    for Import { series, imported_at, .. } in imports {
        let series: SeriesState = series.restore()?;
        remote.replicas.insert(series.symbol.clone(), Replica { series, imported_at });
    }
    let mut histories = BTreeMap::<Symbol, _>::new();
    for (symbol, replica) in &mut remote.replicas {
        if let Some((close, past)) =
            replica.series.last_close.as_mut().zip(pasts.get(symbol.as_str()))
        {
            *close = factor_history(Arc::clone(&close.snapshot), past);
            histories.insert(symbol.clone(), close.history.clone());
        }
    }
    Ok(EngineParts {
        settings: header.settings.restore()?,
        max_symbols: header.max_symbols,
        max_positions: crate::portfolio::USUAL_MAX_POSITIONS,
        series: Vec::new(),
        portfolios: portfolios
            .into_iter()
            .map(|portfolio| portfolio.restore(&histories))
            .collect::<Result<_, _>>()?,
        role: Role::Portfolios(remote),
        now: header.now,
        clock_steps: Default::default(),
    })
}

/// Each of a portfolio's factors as of the last update that it was given, but without bars.
fn latest_states(portfolio: &portfolio::Portfolio) -> Vec<SeriesState> {
    let without_bars = |snapshot: &Arc<FactorSnapshot>| factor_history(Arc::clone(snapshot), &[]);
    let state = |factor: &portfolio::FactorState| {
        let pending = factor.pending.last().map(|close| &close.snapshot);
        SeriesState {
            symbol: factor.symbol.clone(),
            last_close: pending
                .or(factor.settled.as_ref().map(|settled| &settled.snapshot))
                .map(without_bars),
            running: factor.running,
            is_stale: factor.is_stale,
        }
    };
    let mut states: Vec<SeriesState> = portfolio.factors.iter().map(state).collect();
    for waiting in &portfolio.reorder_buffer.waiting {
        if let Some(state) = states.get_mut(waiting.factor) {
            state.follow(&waiting.update.change, |_, _| {});
        }
    }
    states
}
