//! The current forecasts.

use axum::extract::{Path, Query, State};
use axum::response::Response;
use serde::Deserialize;

use super::{Refusal, Shared, json_response};
use crate::daemon::question::Question;
use crate::daemon::view::Owner;
use crate::engine::scenario::Coverage;

#[derive(Deserialize)]
pub(super) struct Extras {
    interval: Option<String>,
}

impl Extras {
    pub(super) fn interval(&self) -> Result<Option<Coverage>, Refusal> {
        self.interval.as_deref().map(str::parse).transpose().map_err(Refusal::invalid)
    }
}

pub(super) async fn all(State(mut shared): State<Shared>) -> Result<Response, Refusal> {
    let (series, books) =
        (shared.listing(Question::AllSeries).await?, shared.listing(Question::AllBooks).await?);
    Ok(json_response(format!(r#"{{"series":{series},"portfolios":{books}}}"#)))
}

pub(super) async fn one(
    State(shared): State<Shared>,
    Path(symbol): Path<String>,
    Query(extras): Query<Extras>,
) -> Result<Response, Refusal> {
    let question = Question::Series(symbol.clone(), extras.interval()?);
    shared.answer(Owner { name: &symbol, is_portfolio: false }, question).await
}
