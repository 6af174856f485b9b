//! The one way from the engine's events to what is kept of them, in a state folder or in JetStream.

use std::borrow::Cow;

use serde_json::{Value, json};

use crate::engine::{Event, EventId, PartitionMessage};
use crate::market::{Symbol, Time};
use crate::monitor::ClosedPeriod;
use crate::monitor::alert::Alert;
use crate::tail::Risk;

/// Whose records are meant. A portfolio and a series may have the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EntityId<'a> {
    pub is_portfolio: bool,
    pub name: &'a str,
}

impl<'a> EntityId<'a> {
    pub(crate) fn series(name: &'a str) -> Self {
        Self { is_portfolio: false, name }
    }

    pub(crate) fn portfolio(name: &'a str) -> Self {
        Self { is_portfolio: true, name }
    }

    /// The one that a request names by its `symbol` or its `portfolio`.
    pub(crate) fn either(symbol: Option<&'a str>, portfolio: Option<&'a str>) -> Option<Self> {
        portfolio.map(Self::portfolio).or(symbol.map(Self::series))
    }

    /// The key of its forecasts. No symbol holds a control character.
    pub(crate) fn key(self) -> Cow<'a, str> {
        if self.is_portfolio { format!("\u{1}{}", self.name).into() } else { self.name.into() }
    }

    /// Whether a breach or an alert is this one's.
    pub(crate) fn owns(self, record: &Value) -> bool {
        record["symbol"] == self.name && (record["portfolio"] == true) == self.is_portfolio
    }
}

/// A closed period with the forecast that was published for it.
#[derive(Debug, PartialEq)]
pub(crate) struct KeptForecast {
    /// The engine's clock when the period closed.
    pub stored_at: i64,
    pub model: String,
    pub time: Time,
    pub loss: f64,
    pub volatility: f64,
    pub risk: Vec<Risk>,
}

/// What is kept or passed on of one event.
pub(crate) struct Record {
    pub id: EventId,
    /// The engine's clock at the event.
    pub time: i64,
    pub kind: RecordKind,
}

pub(crate) enum RecordKind {
    /// An alert, which is stored as its JSON.
    Alert(Box<Alert>),
    Period(PeriodRecord),
    PortfolioRemoved(Symbol),
    SeriesForgotten(Symbol),
    ToPortfolios(PartitionMessage),
}

/// What is kept of a closed period.
pub(crate) struct PeriodRecord {
    symbol: Symbol,
    is_portfolio: bool,
    pub number: u64,
    pub forecast: Option<KeptForecast>,
    /// The JSON of a breach for each level at which there was one.
    pub breaches: Vec<Value>,
}

impl Record {
    /// The records of the events that the input at `position` led to, when the clock read `time`.
    pub(crate) fn of_events(
        events: impl Iterator<Item = Event>,
        position: u64,
        time: i64,
    ) -> impl Iterator<Item = Self> {
        events.zip(0..).filter_map(move |(event, index)| {
            let kind = match event {
                Event::Alert(alert) => RecordKind::Alert(alert),
                Event::Closed(period) => RecordKind::Period(PeriodRecord::of(period, time)),
                Event::PortfolioRemoved(name) => RecordKind::PortfolioRemoved(name),
                Event::SeriesForgotten(symbol) => RecordKind::SeriesForgotten(symbol),
                Event::ToPortfolios(message) => RecordKind::ToPortfolios(message),
                Event::JumpDropped { .. }
                | Event::SplitIgnored { .. }
                | Event::PortfolioRisk(_) => return None,
            };
            Some(Self { id: EventId { position, index }, time, kind })
        })
    }
}

impl PeriodRecord {
    fn of(period: ClosedPeriod, stored_at: i64) -> Self {
        let ClosedPeriod { symbol, is_portfolio, model, number, time, loss, forecast, .. } = period;
        let forecast = forecast.ok().map(|measures| KeptForecast {
            stored_at,
            model: model.to_string(),
            time,
            loss,
            volatility: measures.volatility,
            risk: measures.risk.into_vec(),
        });
        let breach = |Risk { confidence, var, es }: &Risk| {
            let mut breach = json!({
                "symbol": symbol, "model": model.to_string(), "time": time, "confidence": confidence,
                "loss": loss, "var": var, "es": es,
            });
            if is_portfolio {
                breach["portfolio"] = true.into();
            }
            breach
        };
        let risks = forecast.iter().flat_map(|forecast| &forecast.risk);
        let breaches = risks.filter(|risk| risk.is_breached_by(loss)).map(breach).collect();
        Self { symbol, is_portfolio, number, forecast, breaches }
    }

    pub(crate) fn entity(&self) -> EntityId<'_> {
        EntityId { is_portfolio: self.is_portfolio, name: self.symbol.as_str() }
    }
}
