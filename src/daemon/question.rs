//! What can be asked of an engine and its board. Questions and answers are data, so that in a cluster
//! they can go to whichever worker has the series.

use std::sync::Arc;

use axum::http::StatusCode;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::compute_pool::ComputePool;
use super::engine_handle::{EngineHandle, Stopped};
use super::overview::OverviewQuery;
use super::results::ResultCache;
use super::view::{CachedResult, EntityId};
use crate::engine::portfolio::{ChangeError, FactorState, PortfolioSnapshot, Position};
use crate::engine::scenario::IntervalLevel;
use crate::engine::settings::SettingsBySymbol;
use crate::market::Symbol;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum EngineQuery {
    // These are answered with JSON for the client.
    Series(String, Option<IntervalLevel>),
    Portfolio(String, Option<IntervalLevel>),
    PortfolioInBrief(String),
    /// With the tracks of series that are elsewhere.
    WhatIf(Symbol, Vec<Position>, Vec<FactorState>),
    Tail(String),
    // The answers to these are [`decoded`].
    /// Each one's name and JSON.
    AllSeries,
    AllPortfolios,
    Rows(OverviewQuery),
    /// Each name, and whether it is a book's; of one owner, or of all.
    Owners(Option<(String, bool)>),
    FactorState(Symbol),
    Members(Symbol),
    /// Refused if a series could not follow these settings, which are JSON.
    Accepts(String),
}

pub(super) type Answer = Result<Vec<u8>, ApiError>;

/// An error, sent as `{"error": "…"}`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "(u16, String)", into = "(u16, String)")]
pub(super) struct ApiError(pub StatusCode, pub String);

impl ApiError {
    pub(super) fn unknown(EntityId { name, is_portfolio }: EntityId<'_>) -> Self {
        let cause = if is_portfolio {
            "there is no portfolio named"
        } else {
            "no tick has been accepted for"
        };
        Self(StatusCode::NOT_FOUND, format!("{cause} {name}"))
    }

    pub(super) fn invalid(message: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, message.to_string())
    }

    pub(super) fn unavailable(message: impl ToString) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, message.to_string())
    }

    pub(super) fn fault(error: impl std::fmt::Display) -> Self {
        tracing::error!("{error}");
        Self(
            StatusCode::INTERNAL_SERVER_ERROR,
            "that cannot be read; see the daemon's log".to_owned(),
        )
    }
}

impl From<(u16, String)> for ApiError {
    fn from((status, message): (u16, String)) -> Self {
        Self(StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), message)
    }
}

impl From<ApiError> for (u16, String) {
    fn from(ApiError(status, message): ApiError) -> Self {
        (status.as_u16(), message)
    }
}

impl From<Stopped> for ApiError {
    fn from(_: Stopped) -> Self {
        Self::unavailable("the daemon is stopping; try again later")
    }
}

impl From<ChangeError> for ApiError {
    fn from(refused: ChangeError) -> Self {
        match refused {
            ChangeError::NoSuchPortfolio(_) => Self(StatusCode::NOT_FOUND, refused.to_string()),
            ChangeError::Invalid(cause) => Self::invalid(format!("{cause}; nothing was changed")),
        }
    }
}

fn as_json(value: &impl Serialize) -> Answer {
    serde_json::to_vec(value).map_err(ApiError::fault)
}

fn encoded(value: &impl Serialize) -> Answer {
    postcard::to_stdvec(value).map_err(ApiError::fault)
}

pub(super) fn decoded<T: DeserializeOwned>(answer: &[u8]) -> Result<T, ApiError> {
    postcard::from_bytes(answer).map_err(ApiError::fault)
}

/// One engine: a whole daemon's, or a partition's.
#[derive(Clone)]
pub(super) struct QueryHandler {
    pub results: Arc<ResultCache>,
    pub engine_handle: EngineHandle,
    pub compute_pool: ComputePool,
}

impl QueryHandler {
    fn view(&self, name: &str, is_portfolio: bool) -> Result<CachedResult, ApiError> {
        let owner = EntityId { name, is_portfolio };
        self.results.one(owner).ok_or_else(|| ApiError::unknown(owner))
    }

    pub(super) async fn answer(&self, question: EngineQuery) -> Answer {
        let (results, engine_handle) = (Arc::clone(&self.results), &self.engine_handle);
        let is_bootstrap = matches!(
            question,
            EngineQuery::Series(_, Some(_)) | EngineQuery::Portfolio(_, Some(_))
        );
        let _turn =
            if is_bootstrap { Some(self.compute_pool.bootstraps.lock().await) } else { None };
        match question {
            EngineQuery::Series(symbol, level) => self.series(&symbol, level).await,
            EngineQuery::Portfolio(name, level) => {
                self.portfolio(&name, move |portfolio| as_json(&portfolio.with_interval(level)))
                    .await
            }
            EngineQuery::PortfolioInBrief(name) => {
                self.portfolio(&name, |portfolio| as_json(&portfolio.brief())).await
            }
            EngineQuery::WhatIf(name, trades, others) => self.what_if(name, trades, others).await,
            EngineQuery::Tail(symbol) => {
                self.view(&symbol, false)?;
                as_json(&engine_handle.ask(move |engine| engine.slot(&symbol)?.tail_plot()).await?)
            }
            EngineQuery::AllSeries => {
                self.each(results.all(), |view| serde_json::to_string(view.over_horizon())).await
            }
            EngineQuery::AllPortfolios => {
                self.each(results.portfolios(), |view| {
                    serde_json::to_string(&view.portfolio().map(PortfolioSnapshot::full))
                })
                .await
            }
            EngineQuery::Rows(choice) => {
                let rows = tokio::task::spawn_blocking(move || encoded(&choice.rows_of(&results)));
                rows.await.map_err(|_| Stopped)?
            }
            EngineQuery::Owners(only) => {
                let views = match only {
                    Some((name, is_portfolio)) => vec![self.view(&name, is_portfolio)?],
                    None => [results.all(), results.portfolios()].concat(),
                };
                encoded(
                    &views
                        .iter()
                        .map(|view| (view.owner().name, view.owner().is_portfolio))
                        .collect::<Vec<_>>(),
                )
            }
            EngineQuery::FactorState(symbol) => encoded(
                &engine_handle
                    .ask(move |engine| engine.slot(symbol.as_str()).map(|_| engine.track(&symbol)))
                    .await?,
            ),
            EngineQuery::Members(name) => {
                let members = move |engine: &crate::engine::Engine| -> Vec<Symbol> {
                    engine
                        .portfolio(name.as_str())
                        .into_iter()
                        .flat_map(|portfolio| portfolio.members().cloned())
                        .collect()
                };
                encoded(&engine_handle.ask(members).await?)
            }
            EngineQuery::Accepts(settings) => {
                let instruments =
                    SettingsBySymbol::from_json(&settings).map_err(ApiError::invalid)?;
                engine_handle
                    .ask(move |engine| engine.altered_by(&instruments))
                    .await?
                    .map_err(ApiError::invalid)?;
                encoded(&())
            }
        }
    }

    async fn each(
        &self,
        views: Vec<CachedResult>,
        describe: fn(&CachedResult) -> serde_json::Result<String>,
    ) -> Answer {
        let work = move || {
            let all = views.par_iter().map(|view| Ok((view.owner().name, describe(view)?)));
            encoded(&all.collect::<serde_json::Result<Vec<_>>>().map_err(ApiError::fault)?)
        };
        self.compute_pool.run(work).await?
    }

    async fn series(&self, symbol: &str, level: Option<IntervalLevel>) -> Answer {
        let view = self.view(symbol, false)?;
        match (level, view.known_over_horizon()) {
            (None, Some(forecast)) => as_json(forecast),
            (None, None) => self.compute_pool.run(move || as_json(view.over_horizon())).await?,
            (Some(_), _) => {
                let snapshot = self
                    .engine_handle
                    .ask(move |engine| Some(engine.slot(view.owner().name)?.deep_snapshot()))
                    .await?;
                self.compute_pool
                    .run(move || as_json(&snapshot.map(|own| own.with_interval(level))))
                    .await?
            }
        }
    }

    async fn portfolio(
        &self,
        name: &str,
        describe: impl FnOnce(&PortfolioSnapshot) -> Answer + Send + 'static,
    ) -> Answer {
        let view = self.view(name, true)?;
        self.compute_pool
            .run(move || describe(view.portfolio().ok_or_else(|| ApiError::unknown(view.owner()))?))
            .await?
    }

    async fn what_if(
        &self,
        name: Symbol,
        trades: Vec<Position>,
        others: Vec<FactorState>,
    ) -> Answer {
        let missing = ChangeError::NoSuchPortfolio(name.clone());
        let price =
            self.engine_handle.ask(move |engine| engine.what_if(&name, &trades, others)).await??;
        let compare = move || {
            let [before, after] = price().ok_or(missing)?.map(|portfolio| portfolio.brief());
            let changes = before.risk.iter().zip(&after.risk).map(|(old, new)| {
                json!({ "confidence": new.confidence, "var": new.var - old.var, "es": new.es - old.es })
            });
            as_json(
                &json!({ "change": changes.collect::<Vec<_>>(), "before": before, "after": after }),
            )
        };
        self.compute_pool.run(compare).await?
    }
}
