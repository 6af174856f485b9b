//! Puts alerts into words.

use serde_json::{Value, json};

use super::alert::{Alert, AlertKind, AlertStatus, Incident};
use super::event::Event;
use crate::market::{Split, Symbol, Time};
use crate::tail::{Confidence, Risk};

/// Puts one series' alerts among the events.
pub(super) struct AlertWriter<'a> {
    pub symbol: &'a Symbol,
    pub is_portfolio: bool,
    /// Of the latest tick.
    pub time: Time,
    /// Tells apart the incidents of periods that share a time.
    pub observations: u64,
    pub is_fraction: bool,
    pub events: &'a mut Vec<Event>,
}

/// What an alert says: a sentence, and a JSON object of the numbers behind it.
pub(super) type Report = (String, Value);

impl AlertWriter<'_> {
    pub(super) fn alert(
        &self,
        topic: AlertKey,
        occasion: &str,
        status: AlertStatus,
        (message, evidence): Report,
    ) -> Alert {
        let subject = Incident {
            symbol: self.symbol,
            is_portfolio: self.is_portfolio,
            kind: topic.0,
            confidence: topic.1,
            occasion,
        };
        Alert::new(subject, status, self.time.to_string(), message, evidence)
    }

    pub(super) fn raise(
        &mut self,
        topic: AlertKey,
        occasion: &str,
        status: AlertStatus,
        report: Report,
    ) {
        self.events.push(Event::Alert(Box::new(self.alert(topic, occasion, status, report))));
    }

    pub(super) fn occasion(&self, time: Time) -> String {
        format!("{time}#{}", self.observations)
    }

    pub(super) fn amount(&self, value: f64) -> String {
        let shown = if self.is_fraction { 100.0 * value } else { value };
        let rounded: f64 = format!("{shown:.3e}").parse().unwrap_or(shown);
        if self.is_portfolio && (1000.0..1e18).contains(&value.abs()) {
            let sign = if value < 0.0 { "-" } else { "" };
            return format!("{sign}{}", crate::market::with_commas(value.abs().round() as u64));
        }
        format!("{rounded}{}", if self.is_fraction { "%" } else { "" })
    }

    pub(super) fn breach(
        &mut self,
        kind: AlertKind,
        status: AlertStatus,
        period: Time,
        loss: f64,
        risk: Risk,
    ) {
        let (measure, bound) =
            if kind == AlertKind::EsBreach { ("ES", risk.es) } else { ("VaR", risk.var) };
        let (shown, bound) = (
            self.amount(loss),
            format!("{} {measure} of {}", risk.confidence.percent(), self.amount(bound)),
        );
        let message = match status {
            AlertStatus::Provisional => format!("the running loss of {shown} is above the {bound}"),
            AlertStatus::Confirmed => {
                format!("the period closed with a loss of {shown}, above the {bound}")
            }
            AlertStatus::Cleared => {
                format!("the period closed with a loss of {shown}, back within the {bound}")
            }
            _ => format!("the running loss of {shown} is nearing the {bound}"),
        };
        let evidence = json!({ "period": period, "loss": loss, "var": risk.var, "es": risk.es });
        self.raise(
            (kind, Some(risk.confidence)),
            &self.occasion(period),
            status,
            (message, evidence),
        );
    }

    pub(super) fn unmet_split(&mut self, split: Split, price: f64) {
        let report = (split.unmet(), json!({ "value": price, "split": split.to_string() }));
        self.raise(
            (AlertKind::SuspectPrice, None),
            &split.to_string(),
            AlertStatus::Notice,
            report,
        );
    }

    /// The occasion is the price's own time and value, since its period may close before it is judged.
    pub(super) fn suspect(
        &mut self,
        status: AlertStatus,
        time: Time,
        price: f64,
        previous: Option<f64>,
    ) {
        let outcome = match status {
            AlertStatus::Provisional => "is suspect, and is held until the next tick",
            AlertStatus::Confirmed => "was confirmed by the next tick, and is used",
            AlertStatus::Cleared => "was not confirmed by the next tick, and is left out",
            _ => "is suspect, but is used; if this is a split, declare it under `splits`",
        };
        let from = previous.map(|previous| format!(" from {previous}")).unwrap_or_default();
        let report = (
            format!("the move{from} to {price} {outcome}"),
            json!({ "value": price, "previous": previous }),
        );
        self.raise((AlertKind::SuspectPrice, None), &format!("{time}@{price}"), status, report);
    }
}

pub(super) type AlertKey = (AlertKind, Option<Confidence>);
