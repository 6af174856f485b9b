//! Takes each query to the engine that can answer it, wherever that runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::future::{join_all, try_join_all};
use serde::de::DeserializeOwned;

use super::cluster::Worker;
use super::query::{
    ApiError, EngineQuery, Entity, QueryHandler, QueryResponse, ResultCache, decoded,
};
use crate::engine::Partition;
use crate::instrument::Position;
use crate::market::Symbol;
use crate::storage::{EntityId, KeptForecast, Store};

#[derive(Clone)]
pub(super) enum QueryRouter {
    Local {
        handler: QueryHandler,
        /// The most forecasts that are shown of each series. The store drops them by the block.
        kept_forecasts: usize,
    },
    Cluster(Arc<Worker>),
}

impl QueryRouter {
    /// Whether this is a worker that can reach no NATS server.
    pub(super) fn is_cut_off(&self) -> bool {
        matches!(self, Self::Cluster(worker) if !worker.is_connected())
    }

    /// Asks the engine that has this series or portfolio.
    pub(super) async fn ask(&self, entity: EntityId<'_>, query: EngineQuery) -> QueryResponse {
        match self {
            Self::Local { handler, .. } => handler.answer(query).await,
            Self::Cluster(worker) if entity.is_portfolio => {
                worker.ask(Partition::Portfolios, query).await
            }
            Self::Cluster(worker) => worker.ask(worker.partition_of(entity.name), query).await,
        }
    }

    /// Asks every engine, and fails unless all answer: a part of the desk must never pass for the whole.
    pub(super) async fn ask_all<T: DeserializeOwned>(
        &self,
        query: EngineQuery,
    ) -> Result<Vec<T>, ApiError> {
        let answers = match self {
            Self::Local { handler, .. } => vec![handler.answer(query).await],
            Self::Cluster(worker) => {
                join_all(worker.partitions().map(|partition| worker.ask(partition, query.clone())))
                    .await
            }
        };
        answers.into_iter().map(|answer| decoded(&answer?)).collect()
    }

    /// Every series and then every portfolio, by name; or just the one, if it exists.
    pub(super) async fn entities(
        &self,
        only: Option<EntityId<'_>>,
    ) -> Result<Vec<Entity>, ApiError> {
        let query = EngineQuery::Entities(only.map(Entity::of));
        let mut entities: Vec<Entity> = match only {
            Some(entity) => decoded(&self.ask(entity, query).await?)?,
            None => self.ask_all::<Vec<_>>(query).await?.concat(),
        };
        entities.sort();
        Ok(entities)
    }

    /// The encoded states of those traded series that the portfolio's engine cannot see.
    pub(super) async fn series_elsewhere(
        &self,
        portfolio: &Symbol,
        trades: &[Position],
    ) -> Result<Vec<Vec<u8>>, ApiError> {
        let Self::Cluster(worker) = self else { return Ok(Vec::new()) };
        let new: BTreeSet<Symbol> = worker.symbols_new_to(portfolio, trades.to_vec(), None).await?;
        let state = |symbol: Symbol| {
            worker.ask(worker.partition_of(symbol.as_str()), EngineQuery::SeriesState(symbol))
        };
        let answers = try_join_all(new.into_iter().map(state)).await?;
        answers.iter().filter_map(|answer| decoded::<Option<Vec<u8>>>(answer).transpose()).collect()
    }

    /// Up to `count` of the latest kept forecasts, oldest first.
    pub(super) async fn forecasts(
        &self,
        store: &Store,
        entity: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<KeptForecast>, ApiError> {
        match self {
            &Self::Local { kept_forecasts, .. } => Ok(tokio::task::block_in_place(|| {
                store.forecasts(entity, count.min(kept_forecasts))
            })?),
            Self::Cluster(worker) => worker.forecasts(entity, count).await.map_err(ApiError::fault),
        }
    }

    /// Waits until this process's store has every alert, breach and acknowledgement so far.
    pub(super) async fn catch_up_records(&self) {
        if let Self::Cluster(worker) = self {
            worker.catch_up_records().await;
        }
    }

    /// The results of the engines that this process runs.
    pub(super) fn local_results(&self) -> Vec<Arc<ResultCache>> {
        match self {
            Self::Local { handler, .. } => vec![Arc::clone(&handler.results)],
            Self::Cluster(worker) => worker.served().values().cloned().collect(),
        }
    }
}
