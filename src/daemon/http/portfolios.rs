//! Portfolios: their risk, changes to them, and trades that are only priced.

use axum::body::{Body, Bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::response::json_response;
use super::risk::Extras;
use super::state::Shared;
use super::ticks;
use crate::daemon::query::ApiError;
use crate::daemon::query::EngineQuery;
use crate::instrument::{Position, StatedPosition};
use crate::market::{Symbol, without_bare_non_numbers};
use crate::portfolio::{Change, LimitChange, PortfolioDefinition};
use crate::storage::EntityId;

/// Positions are read one by one, so that a refusal can name the one at fault.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Whole {
    positions: Vec<Box<RawValue>>,
    #[serde(default, deserialize_with = "stated_limit")]
    var_limit: LimitChange,
    #[serde(default, deserialize_with = "stated_limit")]
    es_limit: LimitChange,
}

fn stated_limit<'de, D: Deserializer<'de>>(source: D) -> Result<LimitChange, D::Error> {
    Ok(Option::deserialize(source)?.map_or(LimitChange::Remove, LimitChange::Set))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Part {
    positions: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Trades {
    trades: Vec<Box<RawValue>>,
}

async fn read<T: DeserializeOwned>(
    shared: &Shared,
    headers: &HeaderMap,
    body: Body,
) -> Result<T, ApiError> {
    if ticks::media_type(headers) != "application/json" {
        let remedy = "set Content-Type to application/json".to_owned();
        return Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, remedy));
    }
    let (bytes, _turn): (Bytes, _) = ticks::receive_body(shared, body).await?;
    let text =
        std::str::from_utf8(&bytes).map_err(|_| ApiError::invalid("the body is not UTF-8 text"))?;
    serde_json::from_str(&without_bare_non_numbers(text.trim_start_matches('\u{feff}')))
        .map_err(|error| ApiError::invalid(format!("the body is not valid: {error}")))
}

fn checked(positions: &[Box<RawValue>]) -> Result<Vec<Position>, ApiError> {
    #[derive(Deserialize)]
    struct Named {
        symbol: Symbol,
    }
    let check = |(text, number): (&str, usize)| {
        let stated = serde_json::from_str::<StatedPosition>(text).map_err(|error| {
            let named = serde_json::from_str::<Named>(text);
            let name = named
                .map_or_else(|_| format!("position {number}"), |named| named.symbol.to_string());
            let cause = error.to_string();
            format!(
                "{name}: {}",
                cause
                    .split(" at line ")
                    .next()
                    .unwrap_or_default()
                    .replace("f64", "a finite number")
            )
        });
        stated.and_then(StatedPosition::checked).map_err(ApiError::invalid)
    };
    positions.iter().map(|text| text.get()).zip(1..).map(check).collect()
}

fn name_of(text: &str) -> Result<Symbol, ApiError> {
    text.parse::<Symbol>()
        .map_err(|error| ApiError::invalid(error.to_string().replace("symbol", "name")))
}

pub(super) async fn all(State(mut shared): State<Shared>) -> Result<Response, ApiError> {
    Ok(json_response(format!(
        r#"{{"portfolios":{}}}"#,
        shared.listing(EngineQuery::AllPortfolios).await?
    )))
}

pub(super) async fn one(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    Query(extras): Query<Extras>,
) -> Result<Response, ApiError> {
    shared
        .answer(
            EntityId::portfolio(&name),
            EngineQuery::Portfolio { name: name.clone(), interval: extras.interval()? },
        )
        .await
}

async fn change(shared: Shared, name: &str, change: Change) -> Result<Response, ApiError> {
    let name = name_of(name)?;
    shared.engine_handle.change(name.clone(), change).await??;
    shared
        .answer(EntityId::portfolio(name.as_str()), EngineQuery::PortfolioInBrief(name.to_string()))
        .await
}

pub(super) async fn replace(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let Whole { positions, var_limit, es_limit } = read(&shared, &headers, body).await?;
    let definition = PortfolioDefinition {
        positions: checked(&positions)?,
        var_limit,
        es_limit,
        former: Vec::new(),
    };
    change(shared, &name, Change::Replace(definition)).await
}

pub(super) async fn set(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let Part { positions } = read(&shared, &headers, body).await?;
    change(shared, &name, Change::Set(checked(&positions)?)).await
}

pub(super) async fn remove(
    State(shared): State<Shared>,
    Path(name): Path<String>,
) -> Result<StatusCode, ApiError> {
    shared.engine_handle.change(name_of(&name)?, Change::Remove).await??;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn what_if(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let Trades { trades } = read(&shared, &headers, body).await?;
    let symbol = name_of(&name)?;
    let trades = checked(&trades)?;
    let elsewhere = shared.router.series_elsewhere(&symbol, &trades).await?;
    shared
        .answer(EntityId::portfolio(&name), EngineQuery::WhatIf { name: symbol, trades, elsewhere })
        .await
}
