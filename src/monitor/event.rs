//! What a monitor has to tell, as data.

use super::alert::Alert;
use super::largest_losses::LargestLosses;
use super::losses::{Hypothetical, JudgedLoss, Losses};
use super::tally::{Breach, Verdict};
use crate::market::{Symbol, Time};
use crate::model::{NoForecast, RiskMeasures};
use crate::settings::Model;
use crate::tail::Confidence;

pub(crate) enum MonitorEvent {
    Closed(ClosedPeriod),
    Alert(Box<Alert>),
    Rejudged(Box<Rejudged>),
}

/// A period that has closed, with the forecast that was made before it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ClosedPeriod {
    /// The series, or the name of the portfolio.
    pub symbol: Symbol,
    pub is_portfolio: bool,
    pub model: Model,
    /// Its number among the periods with a loss or a gain, from 1.
    pub number: u64,
    pub time: Time,
    pub loss: f64,
    /// The forecast probability of a larger loss, if the loss breached the lowest level.
    pub tail_probability: Option<f64>,
    pub forecast: Result<RiskMeasures, NoForecast>,
    /// How the positions at its start would have fared, if others were held in it.
    pub hypothetical: Option<Box<Hypothetical>>,
    /// The number of a portfolio's positions that the forecast leaves out.
    pub unpriced: usize,
    /// For each level that a portfolio breached, the positions that made that loss.
    pub largest_losses: Vec<LargestLosses>,
}

impl ClosedPeriod {
    /// Its losses with their forecasts, if it has one.
    pub(crate) fn losses(&self) -> Option<Losses<'_>> {
        let forecast = self.forecast.as_ref().ok()?;
        Some(Losses { loss: self.loss, forecast, hypothetical: self.hypothetical.as_deref() })
    }

    /// The loss that counts at the highest level, if it has a forecast.
    pub(crate) fn highest_level(&self) -> Option<JudgedLoss> {
        self.losses()?.by_level().next_back()
    }

    /// This period without its forecast, if there is an `exclusion` and it has no breach.
    pub(crate) fn unless_excluded(mut self, exclusion: Option<NoForecast>) -> Self {
        let is_within = |losses: Losses<'_>| !losses.by_level().any(JudgedLoss::is_breach);
        if let Some(reason) = exclusion.filter(|_| self.losses().is_some_and(is_within)) {
            self.forecast = Err(reason);
        }
        self
    }

    /// How it has fared at a level.
    pub(super) fn verdict(&self, confidence: Confidence) -> Verdict {
        let Some((losses, level)) = self.losses().zip(self.level_of(confidence)) else {
            return Verdict::Unjudged;
        };
        let by_var = losses.at(level, |risk| risk.var);
        if !by_var.is_breach() {
            return Verdict::Within;
        }
        let by_es = losses.at(level, |risk| risk.es);
        Verdict::Breach(Box::new(Breach::new(by_var.risk, by_var.loss, by_es.loss > by_es.risk.es)))
    }

    /// The index of a level among those of its forecast.
    pub(crate) fn level_of(&self, confidence: Confidence) -> Option<usize> {
        self.forecast.as_ref().ok()?.levels().position(|level| level == confidence)
    }
}

/// The two times under which a period may have been recorded: its name among those of other series,
/// and the start of its bar. They differ for a whole session, which is named for its date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PeriodName {
    pub period: Time,
    pub label: Time,
}

impl PeriodName {
    /// The key by which periods are ordered.
    pub(crate) fn key(self) -> i64 {
        self.period.nanoseconds()
    }

    /// The earlier of its two times.
    pub(crate) fn earliest(self) -> i64 {
        self.key().min(self.label.nanoseconds())
    }

    pub(crate) fn is(self, time: Time) -> bool {
        [self.period, self.label].iter().any(|own| own.nanoseconds() == time.nanoseconds())
    }
}

/// What has changed in the record of a series or a portfolio, since past prices have.
#[derive(Debug)]
pub(crate) struct Rejudged {
    pub symbol: Symbol,
    pub is_portfolio: bool,
    pub losses: Vec<RestatedLoss>,
    pub breaches: Vec<RestatedBreach>,
}

/// The loss that a period has had after all.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RestatedLoss {
    pub name: PeriodName,
    /// The time under which it is shown from now on, if that changes.
    pub time: Option<Time>,
    /// The loss, unless the period has been removed.
    pub loss: Option<f64>,
    pub hypothetical_loss: Option<f64>,
}

#[derive(Debug)]
pub(crate) struct RestatedBreach {
    pub name: PeriodName,
    pub confidence: Confidence,
    pub change: BreachChange,
}

#[derive(Debug)]
pub(crate) enum BreachChange {
    Withdrawn,
    /// It stands, with other figures.
    Restated(ClosedPeriod),
    Revealed(ClosedPeriod),
}

/// A list of events that can hold a monitor's among others.
pub(crate) trait EventSink {
    fn emit(&mut self, event: MonitorEvent);
}

impl<E: From<MonitorEvent>> EventSink for Vec<E> {
    fn emit(&mut self, event: MonitorEvent) {
        self.push(event.into());
    }
}
