//! The current forecasts.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::response::{IntoResponse, Response};
use rayon::prelude::*;
use serde::Deserialize;

use super::{Refusal, Shared};
use crate::daemon::view::{Owner, View};
use crate::engine::Risks;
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

pub(super) async fn all(
    State(mut shared): State<Shared>,
    Query(extras): Query<Extras>,
) -> Result<Response, Refusal> {
    if extras.interval.is_some() {
        return Err(Refusal::invalid(
            "ask for one interval at a time, at /api/v1/risk/{symbol} or /api/v1/portfolios/{name}",
        ));
    }
    shared.warmed_up().await?;
    let (series, books) = (shared.board.all(), shared.board.books());
    let respond = move || {
        let portfolios = books.iter().filter_map(|view| Some(view.book()?.full())).collect();
        Json(Risks { series: series.par_iter().map(View::over_horizon).collect(), portfolios })
            .into_response()
    };
    Ok(shared.analysts.run(respond).await?)
}

pub(super) async fn one(
    State(mut shared): State<Shared>,
    Path(symbol): Path<String>,
    Query(extras): Query<Extras>,
) -> Result<Response, Refusal> {
    let owner = Owner { name: &symbol, is_portfolio: false };
    let (view, level) = (shared.view(owner).await?, extras.interval()?);
    if level.is_none() {
        return Ok(match view.known_over_horizon() {
            Some(forecast) => Json(forecast).into_response(),
            None => shared.analysts.run(move || Json(view.over_horizon()).into_response()).await?,
        });
    }
    let (_turn, name) = (shared.intervals.acquire().await, symbol.clone());
    let snapshot =
        shared.intake.ask(move |engine| Some(engine.slot(&name)?.deep_snapshot())).await?;
    let snapshot = snapshot.ok_or_else(|| Refusal::unknown(owner))?;
    Ok(shared.analysts.run(move || Json(snapshot.with_interval(level)).into_response()).await?)
}
