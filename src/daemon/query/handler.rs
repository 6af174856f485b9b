//! Queries of one engine. They and their responses are data, so that in a cluster they can go to
//! whichever worker has the series.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::api_error::ApiError;
use super::cached::{CachedResult, Entity};
use super::compute_pool::ComputePool;
use super::overview::OverviewQuery;
use super::report;
use super::results::ResultCache;
use crate::daemon::engine_handle::EngineHandle;
use crate::daemon::runtime::off_thread;
use crate::engine::{Engine, ModelJob};
use crate::instrument::Position;
use crate::market::Symbol;
use crate::portfolio::{ChangeError, PastDay, PortfolioDefinition, PortfolioSnapshot};
use crate::revaluation::IntervalLevel;
use crate::series::{Correction, SeriesState};
use crate::settings::{SettingsBySymbol, StatedStress};
use crate::storage::{EntityId, codec};

/// The positions of one portfolio that the page lists.
const MOST_LISTED: usize = 50;
/// One query prepares models for so long, and so is answered well within a cluster's time limit.
const PREPARING_AT_ONCE: Duration = Duration::from_secs(1);
const REFITS_PER_THREAD: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum EngineQuery {
    // These are answered with JSON for the client.
    Series {
        symbol: String,
        interval: Option<IntervalLevel>,
    },
    Portfolio {
        name: String,
        interval: Option<IntervalLevel>,
    },
    PortfolioInBrief(String),
    /// Trades to price. `elsewhere` holds the answers to [`SeriesState`](Self::SeriesState) for those of
    /// their series that are in other engines.
    WhatIf {
        name: Symbol,
        trades: Vec<Position>,
        elsewhere: Vec<Vec<u8>>,
    },
    Tail(String),
    // The answers to these are [`decoded`].
    /// The name and the JSON of each series.
    AllSeries,
    AllPortfolios,
    Rows(OverviewQuery),
    /// Every [`Entity`], or just this one if it exists.
    Entities(Option<Entity>),
    /// A series as a portfolio would take it on, encoded, if it is known.
    SeriesState(Symbol),
    /// The series that a portfolio would follow with these positions and this currency, and does not yet.
    SymbolsNewTo {
        name: Symbol,
        positions: Vec<Position>,
        currency: Option<String>,
    },
    /// The series that portfolios follow; those of them that their engine has not been sent.
    HeldSymbols,
    MissingSeries,
    /// A check, which fails if a series could not follow these settings. They are JSON.
    CheckSettings(String),
    // These are answered with JSON for the client again.
    /// A stress test as JSON. `others` holds the series that it shocks and the portfolio does not follow.
    Stress {
        name: String,
        json: String,
        others: Vec<Vec<u8>>,
    },
    Positions(String),
    // And these are [`decoded`].
    /// A portfolio's latest day and what has changed since, each encoded, if it has one.
    LatestDays(String),
    /// The morning report's contents, with every portfolio or only one and those below it.
    Report(Option<String>),
    /// The time of the last tick of each of these series that it has, in words.
    LastTicks(Vec<String>),
    /// A stricter check than [`CheckSettings`](Self::CheckSettings), for settings that come while it runs.
    CheckReload(String),
    /// Whether corrections can be made, to be [`decoded`].
    CheckCorrections(Vec<Correction>),
    /// Fits the models of these settings for a while. The answer says whether they are all ready.
    PrepareModels(String),
}

/// The bytes of an answer, or why there is none.
pub(crate) type QueryResponse = Result<Vec<u8>, ApiError>;

fn as_json(value: &impl Serialize) -> QueryResponse {
    serde_json::to_vec(value).map_err(ApiError::fault)
}

fn encoded(value: &impl Serialize) -> QueryResponse {
    postcard::to_stdvec(value).map_err(ApiError::fault)
}

pub(crate) fn decoded<T: DeserializeOwned>(answer: &[u8]) -> Result<T, ApiError> {
    postcard::from_bytes(answer).map_err(ApiError::fault)
}

fn decoded_series(all: &[Vec<u8>]) -> Result<Vec<SeriesState>, ApiError> {
    all.iter().map(|bytes| codec::decode_series_state(bytes).map_err(ApiError::fault)).collect()
}

/// What answers for one engine: a whole daemon's, or a partition's.
#[derive(Clone)]
pub(in crate::daemon) struct QueryHandler {
    pub results: Arc<ResultCache>,
    pub engine_handle: EngineHandle,
    pub compute_pool: ComputePool,
}

impl QueryHandler {
    fn cached(&self, entity: EntityId<'_>) -> Result<CachedResult, ApiError> {
        self.results.get(entity).ok_or_else(|| ApiError::unknown(entity))
    }

    pub(in crate::daemon) async fn answer(&self, query: EngineQuery) -> QueryResponse {
        let compute_pool = match query {
            EngineQuery::Series { interval: Some(_), .. }
            | EngineQuery::Portfolio { interval: Some(_), .. } => {
                self.compute_pool.for_bootstrap().await?
            }
            // This one answers a write.
            EngineQuery::PortfolioInBrief(_) => self.compute_pool.urgent(),
            _ => self.compute_pool.clone(),
        };
        Self { compute_pool, ..self.clone() }.work_out(query).await
    }

    async fn work_out(&self, query: EngineQuery) -> QueryResponse {
        match query {
            EngineQuery::Series { symbol, interval } => self.series(symbol, interval).await,
            EngineQuery::Portfolio { name, interval } => {
                self.portfolio(&name, move |portfolio| as_json(&portfolio.with_interval(interval)))
                    .await
            }
            EngineQuery::PortfolioInBrief(name) => {
                self.portfolio(&name, |portfolio| as_json(&portfolio.brief())).await
            }
            EngineQuery::WhatIf { name, trades, elsewhere } => {
                self.what_if(name, trades, &elsewhere).await
            }
            EngineQuery::Stress { name, json, others } => {
                let test = StatedStress::from_json(&json).map_err(ApiError::invalid)?;
                let others = decoded_series(&others)?;
                self.portfolio(&name, move |portfolio| {
                    as_json(&portfolio.stressed_by(&test, &others))
                })
                .await
            }
            EngineQuery::Positions(name) => {
                self.cached(EntityId::portfolio(&name))?;
                let list = move |engine: &Engine| {
                    engine.portfolios().get(&name)?.live_positions(MOST_LISTED)
                };
                as_json(&self.engine_handle.read(list).await?)
            }
            EngineQuery::LatestDays(name) => {
                let encode = |days: [PastDay; 2]| days.each_ref().map(codec::encode_past_day);
                self.portfolio(&name, move |portfolio| {
                    encoded(&portfolio.latest_days().map(encode))
                })
                .await
            }
            EngineQuery::Report(only) => {
                let results = Arc::clone(&self.results);
                self.compute_pool.run(move || encoded(&report::contents(&results, only))).await?
            }
            EngineQuery::LastTicks(symbols) => {
                let time_of = |symbol: String| {
                    let time = self.results.get(EntityId::series(&symbol))?.last_tick_in_words()?;
                    Some((symbol, time))
                };
                encoded(&symbols.into_iter().filter_map(time_of).collect::<BTreeMap<_, _>>())
            }
            EngineQuery::Tail(symbol) => {
                self.cached(EntityId::series(&symbol))?;
                let plot = move |engine: &Engine| {
                    engine.series(&symbol).and_then(|entry| entry.series.tail_plot(&entry.settings))
                };
                as_json(&self.engine_handle.read(plot).await?)
            }
            EngineQuery::AllSeries => {
                let results = Arc::clone(&self.results);
                self.each(off_thread(move || results.series()).await?, |result| {
                    serde_json::to_string(result.snapshot().over_horizon())
                })
                .await
            }
            EngineQuery::AllPortfolios => {
                let describe = |result: &CachedResult| {
                    serde_json::to_string(&result.portfolio().map(PortfolioSnapshot::full))
                };
                self.each(self.results.portfolios(), describe).await
            }
            EngineQuery::Rows(query) => {
                let results = Arc::clone(&self.results);
                off_thread(move || encoded(&query.rows_of(&results))).await?
            }
            EngineQuery::Entities(only) => {
                let results = match only {
                    Some(entity) => vec![self.cached(entity.id())?],
                    None => {
                        let results = Arc::clone(&self.results);
                        off_thread(move || [results.series(), results.portfolios()].concat())
                            .await?
                    }
                };
                encoded(&Vec::from_iter(results.iter().map(|result| Entity::of(result.entity()))))
            }
            EngineQuery::SeriesState(symbol) => {
                let state = self
                    .engine_handle
                    .read(move |engine| engine.series(symbol.as_str()).map(|entry| entry.state()));
                encoded(&state.await?.as_ref().map(codec::encode_series_state))
            }
            EngineQuery::SymbolsNewTo { name, positions, currency } => {
                let currency = currency.and_then(|code| code.parse().ok());
                let symbols = move |engine: &Engine| {
                    engine.portfolios().symbols_new_to(
                        &name,
                        &positions,
                        currency,
                        engine.settings(),
                    )
                };
                encoded(&self.engine_handle.read(symbols).await?)
            }
            EngineQuery::HeldSymbols => encoded(
                &self.engine_handle.read(|engine| engine.portfolios().held_symbols()).await?,
            ),
            EngineQuery::MissingSeries => {
                encoded(&self.engine_handle.read(Engine::missing_series).await?)
            }
            EngineQuery::CheckCorrections(corrections) => {
                let check = move |engine: &Engine| engine.check_corrections(&corrections);
                encoded(&self.engine_handle.read(check).await?)
            }
            EngineQuery::CheckReload(json) => {
                let settings = SettingsBySymbol::from_json(&json).map_err(ApiError::invalid)?;
                let check = move |engine: &Engine| engine.check_reload(&settings);
                encoded(&self.engine_handle.read(check).await?.map_err(ApiError::invalid)?)
            }
            EngineQuery::PrepareModels(json) => {
                let settings = SettingsBySymbol::from_json(&json).map_err(ApiError::invalid)?;
                encoded(&self.prepare_models(settings).await?)
            }
            EngineQuery::CheckSettings(json) => {
                let settings = SettingsBySymbol::from_json(&json).map_err(ApiError::invalid)?;
                let outcome =
                    self.engine_handle.read(move |engine| engine.check_settings(&settings)).await?;
                encoded(&outcome.map_err(ApiError::invalid)?)
            }
        }
    }

    async fn prepare_models(&self, settings: SettingsBySymbol) -> Result<bool, ApiError> {
        let pool = self.compute_pool.in_background();
        let most_refits = REFITS_PER_THREAD * rayon::current_num_threads();
        let started = Instant::now();
        while started.elapsed() < PREPARING_AT_ONCE {
            let settings = settings.clone();
            let jobs =
                self.engine_handle.read(move |engine| engine.model_jobs(&settings, most_refits));
            let Some(jobs) = jobs.await? else { return Ok(true) };
            pool.run(|| jobs.into_par_iter().with_max_len(1).for_each(ModelJob::run)).await?;
        }
        Ok(false)
    }

    async fn each(
        &self,
        results: Vec<CachedResult>,
        describe: fn(&CachedResult) -> serde_json::Result<String>,
    ) -> QueryResponse {
        let work = move |is_wanted: &(dyn Fn() -> bool + Sync)| {
            let wanted = results.par_iter().filter(|_| is_wanted());
            let all = wanted.map(|result| Ok((result.entity().name, describe(result)?)));
            encoded(&all.collect::<serde_json::Result<Vec<_>>>().map_err(ApiError::fault)?)
        };
        self.compute_pool.run_while_wanted(work).await?
    }

    async fn series(&self, symbol: String, interval: Option<IntervalLevel>) -> QueryResponse {
        let result = self.cached(EntityId::series(&symbol))?;
        if interval.is_some() {
            let snapshot = self
                .engine_handle
                .read(move |engine| Some(engine.series(&symbol)?.snapshot_for_interval()))
                .await?;
            return self
                .compute_pool
                .run(move || as_json(&snapshot.map(|snapshot| snapshot.with_interval(interval))))
                .await?;
        }
        match result.snapshot().known_over_horizon() {
            Some(forecast) => as_json(forecast),
            None => {
                self.compute_pool.run(move || as_json(result.snapshot().over_horizon())).await?
            }
        }
    }

    async fn portfolio(
        &self,
        name: &str,
        describe: impl FnOnce(&PortfolioSnapshot) -> QueryResponse + Send + 'static,
    ) -> QueryResponse {
        let result = self.cached(EntityId::portfolio(name))?;
        let work =
            move || describe(result.portfolio().ok_or_else(|| ApiError::unknown(result.entity()))?);
        self.compute_pool.run(work).await?
    }

    async fn what_if(
        &self,
        name: Symbol,
        trades: Vec<Position>,
        elsewhere: &[Vec<u8>],
    ) -> QueryResponse {
        // Ticks wait while the engine looks at the trades, so it is spared a hopeless number of them.
        PortfolioDefinition::check_count(&trades).map_err(ChangeError::Invalid)?;
        let missing = ChangeError::NoSuchPortfolio(name.clone());
        let elsewhere = decoded_series(elsewhere)?;
        let what_if = self
            .engine_handle
            .read(move |engine| engine.what_if(&name, &trades, elsewhere))
            .await??;
        let compare = move || as_json(&what_if.compare().ok_or(missing)?);
        self.compute_pool.run(compare).await?
    }
}
