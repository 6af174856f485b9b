//! What an engine tells the program that drives it.

use std::fmt;

use serde::Serialize;

use crate::engine::{self, Output};
use crate::market::{Rejection, Symbol, Time};
use crate::monitor::ClosedPeriod;
use crate::monitor::alert::{self, wire_name};
use crate::tail::{Confidence, Risk};

/// Something that ticks or trades have led to. It serialises as an object whose `event` is the
/// variant's name in lower case.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// A period has closed, and its loss was judged by the forecast made before it.
    #[non_exhaustive]
    Period {
        /// The series, or the name of the portfolio.
        symbol: Symbol,
        /// Whether it is a portfolio's, so that amounts are money.
        #[serde(rename = "portfolio")]
        is_portfolio: bool,
        /// The period; a bar is named for its start.
        time: Time,
        /// What was lost in it. A gain is negative.
        loss: f64,
        /// The forecast at each level; empty if there was none.
        risk: Vec<Risk>,
        /// The levels whose VaR was breached. After a trade, a level also counts if the positions
        /// at the period's start would have breached their own VaR.
        breaches: Vec<Confidence>,
    },
    /// An alert that the daemon would send.
    Alert(Alert),
    /// A tick was left out.
    #[non_exhaustive]
    Rejected {
        /// The tick's symbol.
        symbol: Symbol,
        /// The tick's time.
        time: Time,
        /// Why.
        reason: Rejection,
    },
    /// Something that the daemon would write to its log, such as a declared split that did not happen.
    #[non_exhaustive]
    Warning {
        /// A sentence for people.
        message: String,
    },
}

/// An alert. It prints as its message, and serialises as the daemon's API shows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Alert(Box<alert::Alert>);

impl Alert {
    /// The series, or the name of the portfolio.
    pub fn symbol(&self) -> &Symbol {
        &self.0.symbol
    }

    /// What it is about, such as `var_breach` or `es_limit`.
    pub fn kind(&self) -> String {
        wire_name(self.0.kind)
    }

    /// How far its incident has come, such as `provisional`, `confirmed` or `resolved`.
    pub fn status(&self) -> String {
        wire_name(self.0.status)
    }
}

impl fmt::Display for Alert {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl Event {
    /// Those of an engine's events that are of use outside the daemon.
    pub(crate) fn all_in(output: Output) -> Vec<Self> {
        output.events.into_iter().filter_map(Self::of).collect()
    }

    fn of(event: engine::Event) -> Option<Self> {
        let message = match event {
            engine::Event::Closed(period) => return Some(Self::of_period(&period)),
            engine::Event::Alert(alert) => return Some(Self::Alert(Alert(alert))),
            engine::Event::Warning(message) => message,
            engine::Event::JumpDropped { symbol, time, price } => format!(
                "{symbol}: the price {price} at {time} was left out, since the next did not confirm it"
            ),
            engine::Event::SplitIgnored { symbol, split } => format!("{symbol}: {}", split.unmet()),
            engine::Event::DividendIgnored { symbol, dividend } => {
                format!("{symbol}: {}", dividend.unmet())
            }
            _ => return None,
        };
        Some(Self::Warning { message })
    }

    fn of_period(period: &ClosedPeriod) -> Self {
        let judged = period.losses().into_iter().flat_map(|losses| losses.by_level());
        let breached = judged.filter(|judged| judged.is_breach());
        Self::Period {
            symbol: period.symbol.clone(),
            is_portfolio: period.is_portfolio,
            time: period.time,
            loss: period.loss,
            risk: period.forecast.iter().flat_map(|made| made.risk.iter().copied()).collect(),
            breaches: breached.map(|judged| judged.risk.confidence).collect(),
        }
    }
}
