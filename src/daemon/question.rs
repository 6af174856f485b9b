//! What can be asked of an engine and its board. Questions and answers are data, so that in a cluster
//! they can go to whichever worker has the series.

use std::sync::Arc;

use axum::http::StatusCode;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::analysts::Analysts;
use super::board::Board;
use super::intake::{Intake, Stopped};
use super::overview::Choice;
use super::view::{Owner, View};
use crate::engine::book::{BookSnapshot, Position, Refused, Track};
use crate::engine::scenario::Coverage;
use crate::engine::settings::Instruments;
use crate::market::Symbol;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Question {
    // These are answered with JSON for the client.
    Series(String, Option<Coverage>),
    Book(String, Option<Coverage>),
    BookInBrief(String),
    /// With the tracks of series that are elsewhere.
    WhatIf(Symbol, Vec<Position>, Vec<Track>),
    Tail(String),
    // The answers to these are [`decoded`].
    /// Each one's name and JSON.
    AllSeries,
    AllBooks,
    Rows(Choice),
    /// Each name, and whether it is a book's; of one owner, or of all.
    Owners(Option<(String, bool)>),
    Track(Symbol),
    Members(Symbol),
    /// Refused if a series could not follow these settings, which are JSON.
    Accepts(String),
}

pub(super) type Answer = Result<Vec<u8>, Refusal>;

/// An error, sent as `{"error": "…"}`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "(u16, String)", into = "(u16, String)")]
pub(super) struct Refusal(pub StatusCode, pub String);

impl Refusal {
    pub(super) fn unknown(Owner { name, is_portfolio }: Owner<'_>) -> Self {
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

impl From<(u16, String)> for Refusal {
    fn from((status, message): (u16, String)) -> Self {
        Self(StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), message)
    }
}

impl From<Refusal> for (u16, String) {
    fn from(Refusal(status, message): Refusal) -> Self {
        (status.as_u16(), message)
    }
}

impl From<Stopped> for Refusal {
    fn from(_: Stopped) -> Self {
        Self::unavailable("the daemon is stopping; try again later")
    }
}

impl From<Refused> for Refusal {
    fn from(refused: Refused) -> Self {
        match refused {
            Refused::NoSuchBook(_) => Self(StatusCode::NOT_FOUND, refused.to_string()),
            Refused::Invalid(cause) => Self::invalid(format!("{cause}; nothing was changed")),
        }
    }
}

fn as_json(value: &impl Serialize) -> Answer {
    serde_json::to_vec(value).map_err(Refusal::fault)
}

fn encoded(value: &impl Serialize) -> Answer {
    postcard::to_stdvec(value).map_err(Refusal::fault)
}

pub(super) fn decoded<T: DeserializeOwned>(answer: &[u8]) -> Result<T, Refusal> {
    postcard::from_bytes(answer).map_err(Refusal::fault)
}

/// One engine: a whole daemon's, or a partition's.
#[derive(Clone)]
pub(super) struct Shard {
    pub board: Arc<Board>,
    pub intake: Intake,
    pub analysts: Analysts,
}

impl Shard {
    fn view(&self, name: &str, is_portfolio: bool) -> Result<View, Refusal> {
        let owner = Owner { name, is_portfolio };
        self.board.one(owner).ok_or_else(|| Refusal::unknown(owner))
    }

    pub(super) async fn answer(&self, question: Question) -> Answer {
        let (board, intake) = (Arc::clone(&self.board), &self.intake);
        let is_bootstrap =
            matches!(question, Question::Series(_, Some(_)) | Question::Book(_, Some(_)));
        let _turn = if is_bootstrap { Some(self.analysts.bootstraps.lock().await) } else { None };
        match question {
            Question::Series(symbol, level) => self.series(&symbol, level).await,
            Question::Book(name, level) => {
                self.book(&name, move |book| as_json(&book.with_interval(level))).await
            }
            Question::BookInBrief(name) => self.book(&name, |book| as_json(&book.brief())).await,
            Question::WhatIf(name, trades, others) => self.what_if(name, trades, others).await,
            Question::Tail(symbol) => {
                self.view(&symbol, false)?;
                as_json(&intake.ask(move |engine| engine.slot(&symbol)?.tail_plot()).await?)
            }
            Question::AllSeries => {
                self.each(board.all(), |view| serde_json::to_string(view.over_horizon())).await
            }
            Question::AllBooks => {
                self.each(board.books(), |view| {
                    serde_json::to_string(&view.book().map(BookSnapshot::full))
                })
                .await
            }
            Question::Rows(choice) => {
                let rows = tokio::task::spawn_blocking(move || encoded(&choice.rows_of(&board)));
                rows.await.map_err(|_| Stopped)?
            }
            Question::Owners(only) => {
                let views = match only {
                    Some((name, is_portfolio)) => vec![self.view(&name, is_portfolio)?],
                    None => [board.all(), board.books()].concat(),
                };
                encoded(
                    &views
                        .iter()
                        .map(|view| (view.owner().name, view.owner().is_portfolio))
                        .collect::<Vec<_>>(),
                )
            }
            Question::Track(symbol) => encoded(
                &intake
                    .ask(move |engine| engine.slot(symbol.as_str()).map(|_| engine.track(&symbol)))
                    .await?,
            ),
            Question::Members(name) => {
                let members = move |engine: &crate::engine::Engine| -> Vec<Symbol> {
                    engine
                        .book(name.as_str())
                        .into_iter()
                        .flat_map(|book| book.members().cloned())
                        .collect()
                };
                encoded(&intake.ask(members).await?)
            }
            Question::Accepts(settings) => {
                let instruments = Instruments::from_json(&settings).map_err(Refusal::invalid)?;
                intake
                    .ask(move |engine| engine.altered_by(&instruments))
                    .await?
                    .map_err(Refusal::invalid)?;
                encoded(&())
            }
        }
    }

    async fn each(
        &self,
        views: Vec<View>,
        describe: fn(&View) -> serde_json::Result<String>,
    ) -> Answer {
        let work = move || {
            let all = views.par_iter().map(|view| Ok((view.owner().name, describe(view)?)));
            encoded(&all.collect::<serde_json::Result<Vec<_>>>().map_err(Refusal::fault)?)
        };
        self.analysts.run(work).await?
    }

    async fn series(&self, symbol: &str, level: Option<Coverage>) -> Answer {
        let view = self.view(symbol, false)?;
        match (level, view.known_over_horizon()) {
            (None, Some(forecast)) => as_json(forecast),
            (None, None) => self.analysts.run(move || as_json(view.over_horizon())).await?,
            (Some(_), _) => {
                let snapshot = self
                    .intake
                    .ask(move |engine| Some(engine.slot(view.owner().name)?.deep_snapshot()))
                    .await?;
                self.analysts
                    .run(move || as_json(&snapshot.map(|own| own.with_interval(level))))
                    .await?
            }
        }
    }

    async fn book(
        &self,
        name: &str,
        describe: impl FnOnce(&BookSnapshot) -> Answer + Send + 'static,
    ) -> Answer {
        let view = self.view(name, true)?;
        self.analysts
            .run(move || describe(view.book().ok_or_else(|| Refusal::unknown(view.owner()))?))
            .await?
    }

    async fn what_if(&self, name: Symbol, trades: Vec<Position>, others: Vec<Track>) -> Answer {
        let missing = Refused::NoSuchBook(name.clone());
        let price = self.intake.ask(move |engine| engine.what_if(&name, &trades, others)).await??;
        let compare = move || {
            let [before, after] = price().ok_or(missing)?.map(|book| book.brief());
            let changes = before.risk.iter().zip(&after.risk).map(|(old, new)| {
                json!({ "confidence": new.confidence, "var": new.var - old.var, "es": new.es - old.es })
            });
            as_json(
                &json!({ "change": changes.collect::<Vec<_>>(), "before": before, "after": after }),
            )
        };
        self.analysts.run(compare).await?
    }
}
