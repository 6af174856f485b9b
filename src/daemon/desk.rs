//! Every series and book, wherever they are run.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::future::{join_all, try_join_all};
use serde::de::DeserializeOwned;

use super::cluster::{Cluster, Partition};
use super::journal::{Store, StoredPeriod};
use super::question::{Answer, ApiError, EngineQuery, QueryHandler, decoded};
use super::results::ResultCache;
use super::view::EntityId;
use crate::engine::portfolio::{FactorState, Position};
use crate::market::Symbol;

#[derive(Clone)]
pub(super) enum QueryRouter {
    Whole(QueryHandler),
    Cluster(Arc<Cluster>),
}

impl QueryRouter {
    pub(super) fn is_cut_off(&self) -> bool {
        matches!(self, Self::Cluster(cluster) if !cluster.is_connected())
    }

    /// Of the engine that has this series or book.
    pub(super) async fn ask(&self, owner: EntityId<'_>, question: EngineQuery) -> Answer {
        match self {
            Self::Whole(shard) => shard.answer(question).await,
            Self::Cluster(cluster) if owner.is_portfolio => {
                cluster.ask(Partition::Portfolios, question).await
            }
            Self::Cluster(cluster) => cluster.ask(cluster.partition_of(owner.name), question).await,
        }
    }

    /// Fails unless every engine answers: a part of the desk must never pass for the whole.
    pub(super) async fn ask_all<T: DeserializeOwned>(
        &self,
        question: EngineQuery,
    ) -> Result<Vec<T>, ApiError> {
        let answers = match self {
            Self::Whole(shard) => vec![shard.answer(question).await],
            Self::Cluster(cluster) => {
                join_all(cluster.partitions().map(|own| cluster.ask(own, question.clone()))).await
            }
        };
        answers.into_iter().map(|answer| decoded(&answer?)).collect()
    }

    /// Series and then books, by name; or just the one, if it exists.
    pub(super) async fn owners(
        &self,
        only: Option<EntityId<'_>>,
    ) -> Result<Vec<(String, bool)>, ApiError> {
        let question = EngineQuery::Owners(only.map(|own| (own.name.to_owned(), own.is_portfolio)));
        let mut owners: Vec<(String, bool)> = match only {
            Some(owner) => decoded(&self.ask(owner, question).await?)?,
            None => self.ask_all::<Vec<_>>(question).await?.concat(),
        };
        owners.sort_by(|left, right| (left.1, &left.0).cmp(&(right.1, &right.0)));
        Ok(owners)
    }

    /// Of the traded series that the books' engine cannot see.
    pub(super) async fn tracks_for(
        &self,
        portfolio: &Symbol,
        trades: &[Position],
    ) -> Result<Vec<FactorState>, ApiError> {
        let Self::Cluster(cluster) = self else { return Ok(Vec::new()) };
        let members: BTreeSet<Symbol> = decoded(
            &cluster.ask(Partition::Portfolios, EngineQuery::Members(portfolio.clone())).await?,
        )?;
        let new: BTreeSet<&Symbol> = trades
            .iter()
            .flat_map(Position::symbols)
            .filter(|own| !members.contains(*own))
            .collect();
        let track = |symbol: &Symbol| {
            cluster.ask(
                cluster.partition_of(symbol.as_str()),
                EngineQuery::FactorState(symbol.clone()),
            )
        };
        let answers = try_join_all(new.into_iter().map(track)).await?;
        answers
            .iter()
            .filter_map(|answer| decoded::<Option<FactorState>>(answer).transpose())
            .collect()
    }

    /// Up to `count` of the latest kept forecasts, oldest first.
    pub(super) async fn periods(
        &self,
        store: &Store,
        owner: EntityId<'_>,
        count: usize,
    ) -> Result<Vec<StoredPeriod>, ApiError> {
        match self {
            Self::Whole(_) => {
                tokio::task::block_in_place(|| store.periods(owner, count)).map_err(ApiError::fault)
            }
            Self::Cluster(cluster) => cluster.periods(owner, count).await.map_err(ApiError::fault),
        }
    }

    /// Waits until this process's store has every alert, breach and acknowledgement so far.
    pub(super) async fn catch_up_records(&self) {
        if let Self::Cluster(cluster) = self {
            cluster.catch_up_records().await;
        }
    }

    /// Those of the engines that this process runs.
    pub(super) fn own_boards(&self) -> Vec<Arc<ResultCache>> {
        match self {
            Self::Whole(shard) => vec![Arc::clone(&shard.results)],
            Self::Cluster(cluster) => cluster.shown().values().cloned().collect(),
        }
    }
}
