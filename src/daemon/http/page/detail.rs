//! The data behind the charts of one series or book.

use axum::Json;
use axum::extract::{Query, State};
use serde_json::{Value, json};

use crate::daemon::http::records::Selection;
use crate::daemon::http::{Refusal, Shared, off_thread};
use crate::daemon::journal::StoredPeriod;
use crate::daemon::view::View;

/// The rest are in the CSV export.
const MOST_PERIODS: usize = 10_000;

async fn chosen(shared: &mut Shared, selection: &Selection) -> Result<View, Refusal> {
    shared
        .view(selection.owner().ok_or_else(|| Refusal::invalid("name a symbol or a portfolio"))?)
        .await
}

/// The latest `limit` kept periods, as columns.
pub(super) async fn history(
    State(mut shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, Refusal> {
    let (view, count) =
        (chosen(&mut shared, &selection).await?, selection.limit.unwrap_or(MOST_PERIODS));
    let columns = move || {
        let periods = shared.store.periods(view.owner(), count.min(MOST_PERIODS))?;
        let column =
            |cell: &dyn Fn(&StoredPeriod) -> Value| periods.iter().map(cell).collect::<Vec<_>>();
        let levels = view.forecast().backtest.iter().map(|score| {
            // Periods from before a change of levels may lack this one.
            let risk = |own: &StoredPeriod| {
                own.risk.iter().find(|risk| risk.confidence == score.confidence).copied()
            };
            json!({
                "confidence": score.confidence,
                "var": column(&|own| json!(risk(own).map(|risk| risk.var))),
                "es": column(&|own| json!(risk(own).map(|risk| risk.es))),
            })
        });
        Ok::<_, Refusal>(Json(json!({
            "times": column(&|own| json!(own.time)),
            "losses": column(&|own| json!(own.loss)),
            "volatilities": column(&|own| json!(own.volatility)),
            "levels": levels.collect::<Vec<_>>(),
        })))
    };
    off_thread(columns).await?
}

pub(super) async fn tail(
    State(mut shared): State<Shared>,
    Query(selection): Query<Selection>,
) -> Result<Json<Value>, Refusal> {
    let view = chosen(&mut shared, &selection).await?;
    let plot = shared.intake.ask(move |engine| engine.slot(view.owner().name)?.tail_plot()).await?;
    Ok(Json(json!(plot)))
}
