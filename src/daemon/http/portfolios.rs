//! Portfolios: their risk, changes to them, and trades that are only priced.

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::response::json_response;
use super::risk::Extras;
use super::state::{Peer, Shared};
use super::{past, ticks};
use crate::daemon::query::ApiError;
use crate::daemon::query::EngineQuery;
use crate::market::{Rejection, Symbol, Tally, without_bare_non_numbers};
use crate::portfolio::{Change, StatedAmendment, StatedTrades};
use crate::storage::EntityId;

pub(super) async fn read<T: DeserializeOwned>(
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

pub(super) fn name_of(text: &str) -> Result<Symbol, ApiError> {
    text.parse::<Symbol>()
        .map_err(|error| ApiError::invalid(error.to_string().replace("symbol", "name")))
}

pub(super) async fn all(State(mut shared): State<Shared>) -> Result<Response, ApiError> {
    Ok(json_response(format!(
        r#"{{"portfolios":{}}}"#,
        shared.listing(EngineQuery::AllPortfolios).await?
    )))
}

#[derive(Deserialize)]
pub(super) struct Moment {
    as_of: Option<String>,
}

pub(super) async fn one(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    Query(extras): Query<Extras>,
    Query(Moment { as_of }): Query<Moment>,
) -> Result<Response, ApiError> {
    if let Some(date) = as_of {
        if extras.interval()?.is_some() {
            return Err(ApiError::invalid("a past date has no interval; give as_of or interval"));
        }
        return past::as_of(shared, &name, &date).await;
    }
    shared
        .answer(
            EntityId::portfolio(&name),
            EngineQuery::Portfolio { name: name.clone(), interval: extras.interval()? },
        )
        .await
}

/// Makes a change, and gives the count of its trades.
async fn change(
    shared: &Shared,
    name: &Symbol,
    change: Change,
    peer: Peer,
) -> Result<Tally, ApiError> {
    // A change during the start could be undone by a positions file that is older than it.
    shared.clone().warmed_up().await?;
    Ok(shared.engine_handle.change(name.clone(), change, peer.as_source()).await??)
}

async fn in_brief(shared: &Shared, name: &Symbol) -> Result<Vec<u8>, ApiError> {
    shared
        .router
        .ask(EntityId::portfolio(name.as_str()), EngineQuery::PortfolioInBrief(name.to_string()))
        .await
}

pub(super) async fn replace(
    State(shared): State<Shared>,
    Extension(peer): Extension<Peer>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let stated: StatedAmendment = read(&shared, &headers, body).await?;
    let replacement = stated.replacing().map_err(ApiError::invalid)?;
    let name = name_of(&name)?;
    change(&shared, &name, replacement, peer).await?;
    Ok(json_response(in_brief(&shared, &name).await?))
}

pub(super) async fn set(
    State(shared): State<Shared>,
    Extension(peer): Extension<Peer>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let stated: StatedAmendment = read(&shared, &headers, body).await?;
    let amendment = stated.setting().map_err(ApiError::invalid)?;
    let name = name_of(&name)?;
    change(&shared, &name, amendment, peer).await?;
    Ok(json_response(in_brief(&shared, &name).await?))
}

pub(super) async fn book(
    State(shared): State<Shared>,
    Extension(peer): Extension<Peer>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let stated: StatedTrades = read(&shared, &headers, body).await?;
    let name = name_of(&name)?;
    let trades = stated.to_book().map_err(ApiError::invalid)?;
    let tally = change(&shared, &name, trades, peer).await?;
    let mut answer: Value =
        serde_json::from_slice(&in_brief(&shared, &name).await?).map_err(ApiError::fault)?;
    answer["booked"] = tally.accepted.into();
    answer["repeated"] = tally.rejected(Rejection::Duplicate).into();
    Ok(json_response(answer.to_string()))
}

pub(super) async fn remove(
    State(shared): State<Shared>,
    Extension(peer): Extension<Peer>,
    Path(name): Path<String>,
) -> Result<StatusCode, ApiError> {
    change(&shared, &name_of(&name)?, Change::Remove, peer).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn what_if(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let stated: StatedTrades = read(&shared, &headers, body).await?;
    let symbol = name_of(&name)?;
    let trades = stated.to_price().map_err(ApiError::invalid)?;
    let elsewhere = shared.router.series_elsewhere(&symbol, &trades).await?;
    shared
        .answer(EntityId::portfolio(&name), EngineQuery::WhatIf { name: symbol, trades, elsewhere })
        .await
}
