//! A portfolio as it was on a past date, and why its VaR has changed since.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jiff::civil::Date;
use serde::Deserialize;

use super::state::Shared;
use crate::daemon::query::{ApiError, EngineQuery, decoded};
use crate::daemon::router::QueryRouter;
use crate::market::Symbol;
use crate::portfolio::{Explainer, Explanation, PastDay};
use crate::storage::{EntityId, codec};

#[derive(Deserialize)]
pub(super) struct Dates {
    from: Option<String>,
    to: Option<String>,
}

/// The days of one portfolio: those that are stored, and the latest, which its engine has.
struct Days {
    shared: Shared,
    name: Symbol,
    /// Oldest first, and the latest day's last.
    dates: Vec<Date>,
    latest: PastDay,
    /// What has changed since the latest day's last close.
    since: PastDay,
}

fn date_of(parameter: &str, text: &str) -> Result<Date, ApiError> {
    let date = Date::strptime("%Y-%m-%d", text.trim());
    date.map_err(|_| ApiError::invalid(format!("{parameter} is no date; write it like 2024-03-01")))
}

fn not_kept(message: String) -> ApiError {
    ApiError::new(StatusCode::NOT_FOUND, message)
}

impl Days {
    async fn of(mut shared: Shared, name: &str) -> Result<Self, ApiError> {
        shared.warmed_up().await?;
        let name = Symbol::of_portfolio(name).map_err(ApiError::invalid)?;
        let query = EngineQuery::LatestDays(name.to_string());
        let answer = shared.router.ask(EntityId::portfolio(name.as_str()), query).await?;
        let days: Option<[Vec<u8>; 2]> = decoded(&answer)?;
        let days =
            days.ok_or_else(|| not_kept(format!("{name} has not closed a dated period yet")))?;
        let [latest, since] =
            days.map(|bytes| codec::decode_past_day(&bytes).map_err(ApiError::fault));
        let latest = latest?;
        let mut dates = match &shared.router {
            QueryRouter::Local { .. } => {
                tokio::task::block_in_place(|| shared.store.past_dates(name.as_str()))?
            }
            QueryRouter::Cluster(worker) => worker.past_dates(name.as_str()).await,
        };
        dates.retain(|&date| date < latest.date);
        dates.push(latest.date);
        Ok(Self { shared, name, dates, latest, since: since? })
    }

    /// The index of the last date that is not after this one.
    fn index_of(&self, date: Date) -> Result<usize, ApiError> {
        self.dates.partition_point(|&kept| kept <= date).checked_sub(1).ok_or_else(|| {
            let Self { name, dates, .. } = self;
            not_kept(format!("the record of {name} begins on {}, after {date}", dates[0]))
        })
    }

    async fn day(&self, index: usize) -> Result<PastDay, ApiError> {
        let name = self.name.as_str();
        let date = self.dates[index];
        let day = match &self.shared.router {
            _ if date == self.latest.date => Some(self.latest.clone()),
            QueryRouter::Local { .. } => {
                tokio::task::block_in_place(|| self.shared.store.past_day(name, date))?
            }
            QueryRouter::Cluster(worker) => {
                worker.past_day(name, date).await.map_err(ApiError::fault)?
            }
        };
        day.ok_or_else(|| not_kept(format!("{date} is no longer kept of {name}")))
    }

    /// From the close of one date to that of another. Without `to`, or if that has had no close, it runs up
    /// to now. Without `from`, it starts a day before the last close that it takes in.
    async fn explain(&self, from: Option<Date>, to: Option<Date>) -> Result<Explanation, ApiError> {
        if let Some((from, to)) = from.zip(to).filter(|(from, to)| from > to) {
            return Err(ApiError::invalid(format!("from is {from}, which is after {to}")));
        }
        let last = self.index_of(to.unwrap_or(Date::MAX))?;
        let first = from.map_or(Ok(last.saturating_sub(1)), |from| self.index_of(from))?;
        let mut explainer = Explainer::after(self.day(first).await?);
        for index in first + 1..=last {
            explainer.add(self.day(index).await?).map_err(not_kept)?;
        }
        if to.is_none_or(|to| to > self.latest.date) {
            explainer.add(self.since.clone()).map_err(not_kept)?;
        }
        explainer.finish(&self.name).map_err(not_kept)
    }
}

/// A portfolio at its last close on or before a date.
pub(super) async fn as_of(shared: Shared, name: &str, date: &str) -> Result<Response, ApiError> {
    let date = date_of("as_of", date)?;
    let days = Days::of(shared, name).await?;
    let day = days.day(days.index_of(date)?).await?;
    Ok(Json(day.report(&days.name)).into_response())
}

pub(super) async fn explain(
    State(shared): State<Shared>,
    Path(name): Path<String>,
    Query(Dates { from, to }): Query<Dates>,
) -> Result<Json<Explanation>, ApiError> {
    let from = from.map(|text| date_of("from", &text)).transpose()?;
    let to = to.map(|text| date_of("to", &text)).transpose()?;
    Ok(Json(Days::of(shared, &name).await?.explain(from, to).await?))
}
