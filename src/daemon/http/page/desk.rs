//! What the page shows, once a second. Only the rows in view are sent, however many series there are.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Query, State};
use axum::response::Response;
use axum::response::sse::Event;
use serde::Deserialize;
use serde_json::{Value, json};

use super::row::{Concern, Flag, Row, light_of};
use crate::daemon::http::records::numbered;
use crate::daemon::http::{Refusal, Shared, event_stream, off_thread};
use crate::daemon::journal::{Kept, StorageError};
use crate::daemon::view::{Owner, View};
use crate::market::Time;

const INTERVAL: Duration = Duration::from_secs(1);
const ROWS: usize = 50;
/// The latest alerts are searched this far back for those to show.
const ALERTS_SEARCHED: u64 = 400;
const INCIDENTS: usize = 30;

#[derive(Deserialize)]
pub(in crate::daemon::http) struct Choice {
    /// One series or one book, in place of all.
    symbol: Option<String>,
    portfolio: Option<String>,
    #[serde(default)]
    search: String,
    only: Option<Concern>,
    #[serde(default)]
    sort: Column,
    #[serde(default)]
    reverse: bool,
    #[serde(default)]
    page: usize,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Column {
    #[default]
    Status,
    Name,
    Usage,
    Var,
    Es,
    Volatility,
    Light,
    Age,
}

impl Column {
    /// The largest comes first. Rows that tie stay in the order of their names.
    fn key(self, view: &View) -> Option<f64> {
        let risk = view.forecast().risk.last();
        match self {
            Self::Status => {
                Some(-Flag::all_of(view).next().map_or(99.0, |flag| f64::from(flag as u8)))
            }
            Self::Name => Some(0.0),
            Self::Usage => view.pulse.usage,
            Self::Var => risk.map(|risk| risk.var),
            Self::Es => risk.map(|risk| risk.es),
            Self::Volatility => view.forecast().volatility,
            Self::Light => light_of(view).map(|light| f64::from(light as u8)),
            Self::Age => view.pulse.last_tick?.unix_seconds().map(|time| -time),
        }
    }
}

pub(super) async fn stream(
    State(mut shared): State<Shared>,
    Query(choice): Query<Choice>,
) -> Result<Response, Refusal> {
    let choice = Arc::new(choice);
    Ok(event_stream(shared.stopping.clone(), async move |sender| {
        while tokio::time::timeout(INTERVAL, shared.warmed_up()).await.is_err() {
            sender.send(Event::default().data(r#"{"is_warming_up":true}"#)).await.ok()?;
        }
        loop {
            // The frame is made only once it can be sent, so a slow client never gets an old one.
            let room = sender.reserve().await.ok()?;
            let (shared, choice) = (shared.clone(), Arc::clone(&choice));
            let frame = off_thread(move || frame(&shared, &choice)).await.ok()?.ok()?;
            room.send(Event::default().data(frame.to_string()));
            tokio::time::sleep(INTERVAL).await;
        }
    }))
}

fn frame(shared: &Shared, choice: &Choice) -> Result<Value, StorageError> {
    let (now, health) = (crate::daemon::now(), shared.board.health());
    let rows =
        |views: &[&View]| json!(views.iter().map(|view| Row::of(view, now)).collect::<Vec<_>>());
    let owner = Owner::either(&choice.symbol, &choice.portfolio);
    let down = health.connected.iter().filter(|source| !source.1).map(|source| source.0);
    let stuck =
        health.sinks.iter().filter(|sink| sink.1.failures > 0 && sink.1.cursor < health.last_alert);
    let mut frame = json!({
        "now": Time::from_unix_nanoseconds(now).ok(),
        "is_simulated": shared.is_simulated,
        "sources_down": down.collect::<Vec<_>>(),
        "sinks_behind": stuck.map(|sink| sink.0).collect::<Vec<_>>(),
        "alerts": incidents(shared, health.last_alert, owner)?,
    });
    if let Some(owner) = owner {
        frame["row"] = rows(&shared.board.one(owner).iter().collect::<Vec<_>>())[0].take();
        return Ok(frame);
    }

    let (series, books) = (shared.board.all(), shared.board.books());
    let count = |concern| series.iter().chain(&books).filter(|view| has(view, concern)).count();
    frame["counts"] = json!({
        "breach": count(Concern::Breach), "near": count(Concern::Near), "doubt": count(Concern::Doubt),
        "series": series.len(), "portfolios": books.len(),
    });
    let (books, series) = (choice.select(&books), choice.select(&series));
    let page = choice.page.min(series.len().saturating_sub(1) / ROWS);
    frame["portfolios"] = rows(&books[..books.len().min(ROWS)]);
    frame["series"] = rows(series.chunks(ROWS).nth(page).unwrap_or_default());
    frame["paging"] =
        json!({ "page": page, "size": ROWS, "series": series.len(), "portfolios": books.len() });
    Ok(frame)
}

fn has(view: &View, concern: Concern) -> bool {
    Flag::all_of(view).any(|flag| flag.concern() == concern)
}

impl Choice {
    /// Unknown values come last, whichever way the rest are sorted.
    fn select<'a>(&self, views: &'a [View]) -> Vec<&'a View> {
        let search = self.search.trim().to_lowercase();
        let is_wanted = |view: &&View| {
            self.only.is_none_or(|concern| has(view, concern))
                && (search.is_empty() || view.owner().name.to_lowercase().contains(&search))
        };
        let mut keyed: Vec<_> =
            views.iter().filter(is_wanted).map(|view| (self.sort.key(view), view)).collect();
        if self.reverse {
            keyed.reverse();
        }
        keyed.sort_by(|left, right| match (left.0, right.0) {
            (Some(left), Some(right)) if self.reverse => left.total_cmp(&right),
            (left, right) => right.partial_cmp(&left).unwrap_or(Ordering::Equal),
        });
        keyed.into_iter().map(|(_, view)| view).collect()
    }
}

/// The latest alert of each of the latest incidents, newest first. One loss can be near VaR and
/// breach two measures at every level; of those, only the gravest that still stands is shown.
fn incidents(
    shared: &Shared,
    last: u64,
    owner: Option<Owner<'_>>,
) -> Result<Vec<Value>, StorageError> {
    let after = last.saturating_sub(ALERTS_SEARCHED);
    let (mut seen, mut alerts) = (BTreeSet::new(), Vec::<(u64, Value)>::new());
    let gravity = |alert: &Value| {
        let kind =
            ["near_var", "var_breach", "es_breach"].iter().position(|kind| alert["kind"] == *kind);
        (kind != Some(0), alert["status"] != "cleared", alert["confidence"].as_f64(), kind)
    };
    let loss_of = |alert: &Value| {
        let period = alert["evidence"].get("period")?;
        Some([&alert["symbol"], &alert["portfolio"], period].map(Value::to_string))
    };
    let mut places = BTreeMap::new();
    for entry in
        shared.store.page::<Value>(Kept::Alerts, after, usize::MAX, owner)?.into_iter().rev()
    {
        if seen.insert(entry.1["incident"].to_string()) {
            let place = loss_of(&entry.1)
                .map_or(alerts.len(), |loss| *places.entry(loss).or_insert(alerts.len()));
            match alerts.get_mut(place) {
                Some(shown) if gravity(&entry.1) > gravity(&shown.1) => *shown = entry,
                Some(_) => {}
                None => alerts.push(entry),
            }
        }
    }
    alerts.truncate(INCIDENTS);
    shared.store.note_acknowledged(&mut alerts)?;
    Ok(alerts.into_iter().map(numbered).collect())
}
