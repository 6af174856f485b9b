//! Decides which alerts a series raises, and remembers which it has.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::alert::{AlertKind, AlertStatus, Severity};
use super::event::Event;
use super::forecast::{NoForecast, RiskMeasures};
use super::herald::{AlertKey, AlertWriter, Report};
use super::score::BacktestSummary;
use super::settings::Vigilance;
use crate::market::{Duration, Time};
use crate::tail::Confidence;
use crate::validation::basel::TrafficLight;
use crate::validation::breaches_in_words;

/// One failed fit is bridged by the last good one; this many in a row are a fault.
const FAILED_FITS_TO_ALERT: u64 = 3;

/// What is known of a series between two periods.
pub(super) struct Health<'a> {
    pub outlook: &'a Result<RiskMeasures, NoForecast>,
    /// Says more than the outlook's own error.
    pub reason: Option<&'a str>,
    pub failing_for: u64,
    pub scores: Vec<BacktestSummary>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct AlertState {
    /// What has been announced of the open period.
    announced: Vec<AlertKey>,
    /// The conditions that hold, each with the occasion on which it began.
    firing: Vec<(AlertKey, String)>,
    /// Keeps the ids of a condition that comes and goes apart.
    conditions_raised: u64,
    lights: Vec<(Confidence, TrafficLight)>,
}

impl AlertState {
    /// Whether [`running`](Self::running) could have anything to say. For most ticks it has not.
    pub(super) fn minds(loss: f64, outlook: &RiskMeasures, near_var: f64) -> bool {
        outlook.risk.iter().any(|risk| loss > near_var.min(1.0) * risk.var)
    }

    /// Checks the open period's loss so far. Each alert fires once in a period.
    pub(super) fn running(
        &mut self,
        herald: &mut AlertWriter<'_>,
        period: Time,
        loss: f64,
        outlook: &RiskMeasures,
        near_var: f64,
    ) {
        let highest = outlook.risk.len() - 1;
        for (level, &risk) in outlook.risk.iter().enumerate() {
            let has_announced =
                |watch: &Self, kind| watch.announced.contains(&(kind, Some(risk.confidence)));
            let is_near =
                level == highest && loss > near_var * risk.var && !risk.is_breached_by(loss);
            for (kind, status, is_due) in [
                (
                    AlertKind::NearVar,
                    AlertStatus::Notice,
                    is_near && !has_announced(self, AlertKind::VarBreach),
                ),
                (AlertKind::VarBreach, AlertStatus::Provisional, risk.is_breached_by(loss)),
                (AlertKind::EsBreach, AlertStatus::Provisional, loss > risk.es),
            ] {
                if is_due && !has_announced(self, kind) {
                    self.announced.push((kind, Some(risk.confidence)));
                    herald.breach(kind, status, period, loss, risk);
                }
            }
        }
    }

    /// Confirms the period's breaches, and clears those that did not last.
    pub(super) fn settle(
        &mut self,
        herald: &mut AlertWriter<'_>,
        period: Time,
        loss: f64,
        outlook: &RiskMeasures,
    ) {
        for &risk in &outlook.risk {
            for (kind, bound) in [(AlertKind::VarBreach, risk.var), (AlertKind::EsBreach, risk.es)]
            {
                if loss > bound {
                    herald.breach(kind, AlertStatus::Confirmed, period, loss, risk);
                } else if self.announced.contains(&(kind, Some(risk.confidence))) {
                    herald.breach(kind, AlertStatus::Cleared, period, loss, risk);
                }
            }
        }
    }

    pub(super) fn begin_period(&mut self) {
        self.announced.clear();
    }

    /// Once in a period, however many such prices come.
    pub(super) fn unusable(&mut self, herald: &mut AlertWriter<'_>, time: Time, price: f64) {
        let topic = (AlertKind::UnusablePrice, None);
        if !self.announced.contains(&topic) {
            self.announced.push(topic);
            let message = format!(
                "the price {price} at {time:#} was left out: {}",
                crate::market::Rejection::UnusablePrice
            );
            herald.raise(
                topic,
                &herald.occasion(time),
                AlertStatus::Notice,
                (message, json!({ "value": price })),
            );
        }
    }

    fn condition(
        &mut self,
        herald: &mut AlertWriter<'_>,
        topic: AlertKey,
        holds: bool,
        report: impl FnOnce(&AlertWriter<'_>) -> Report,
    ) {
        match self.firing.iter().position(|firing| firing.0 == topic) {
            None if holds => {
                self.conditions_raised += 1;
                let occasion = format!("{}#{}", herald.time, self.conditions_raised);
                herald.raise(topic, &occasion, AlertStatus::Firing, report(herald));
                self.firing.push((topic, occasion));
            }
            Some(place) if !holds => {
                herald.raise(
                    topic,
                    &self.firing.remove(place).1,
                    AlertStatus::Resolved,
                    report(herald),
                );
            }
            _ => {}
        }
    }

    pub(super) fn is_firing(&self, kind: AlertKind) -> bool {
        self.firing.iter().any(|firing| firing.0.0 == kind)
    }

    /// `silence` is the limit that has been passed, if one has.
    pub(super) fn staleness(&mut self, herald: &mut AlertWriter<'_>, silence: Option<Duration>) {
        self.condition(herald, (AlertKind::StaleFeed, None), silence.is_some(), |herald| {
            let message = match silence {
                Some(limit) => format!("no tick has come for {limit} while the market is open; the last is dated {}", herald.time),
                None => "the feed is no longer stale".to_owned(),
            };
            (message, json!({ "last_tick": herald.time, "stale_after": silence.map(|limit| limit.to_string()) }))
        });
    }

    /// Takes the lights as they are, without telling anyone.
    pub(super) fn note_lights(&mut self, scores: impl Iterator<Item = BacktestSummary>) {
        self.lights.clear();
        self.lights
            .extend(scores.filter_map(|score| Some((score.confidence, score.traffic_light?))));
    }

    /// Checks all that can change when a period closes or the settings do.
    pub(super) fn review(
        &mut self,
        herald: &mut AlertWriter<'_>,
        health: Health<'_>,
        rules: &Vigilance,
    ) {
        // While there is no forecast, a limit is neither kept nor broken.
        if let Some(&risk) = health.outlook.as_ref().ok().and_then(|outlook| outlook.risk.last()) {
            let limits = [
                (AlertKind::VarLimit, "VaR", risk.var, rules.var_limit),
                (AlertKind::EsLimit, "ES", risk.es, rules.es_limit),
            ];
            for (kind, measure, value, limit) in limits {
                let broken = limit.filter(|&limit| value > limit);
                self.condition(herald, (kind, None), broken.is_some(), |herald| {
                    let standing = broken.map_or("no longer above a limit".to_owned(), |limit| format!("above its limit of {}", herald.amount(limit)));
                    let message = format!("the {} {measure} of {} is {standing}", risk.confidence.percent(), herald.amount(value));
                    (message, json!({ "confidence": risk.confidence, "var": risk.var, "es": risk.es, "limit": limit }))
                });
            }
        }
        let reason =
            health.outlook.as_ref().err().filter(|&&reason| reason != NoForecast::WarmingUp);
        let reason = reason.map(|own| health.reason.map_or_else(|| own.to_string(), str::to_owned));
        self.condition(herald, (AlertKind::NoForecast, None), reason.is_some(), |_| {
            let message =
                reason.as_ref().map_or("it is no longer degenerate".to_owned(), |reason| {
                    format!("there is no forecast: {reason}")
                });
            (message, json!({ "reason": reason }))
        });
        let count = health.failing_for;
        self.condition(
            herald,
            (AlertKind::FailingFits, None),
            count >= FAILED_FITS_TO_ALERT,
            |_| {
                let message = if count == 0 {
                    "fits converge again".to_owned()
                } else {
                    format!("the last {count} fits did not converge")
                };
                (message, json!({ "failed_in_a_row": count }))
            },
        );

        let levels: Vec<_> = health.scores.iter().map(|score| Some(score.confidence)).collect();
        let retired: Vec<AlertKey> = self
            .firing
            .iter()
            .map(|firing| firing.0)
            .filter(|topic| topic.1.is_some() && !levels.contains(&topic.1))
            .collect();
        for topic in retired {
            self.condition(herald, topic, false, |_| {
                ("this level is no longer watched".to_owned(), Value::Null)
            });
        }
        for score in &health.scores {
            self.review_score(herald, score);
        }
        self.note_lights(health.scores.into_iter());
    }

    fn review_score(&mut self, herald: &mut AlertWriter<'_>, score: &BacktestSummary) {
        let (level, e_value) = (score.confidence, score.e_value);
        self.condition(herald, (AlertKind::ModelFailing, Some(level)), score.failing, |_| {
            let verdict = if score.failing {
                "has stopped working: it understates risk"
            } else {
                "is no longer failing"
            };
            (
                format!(
                    "at {}, the sequential test says that the model {verdict}",
                    level.percent()
                ),
                json!({ "e_value": e_value }),
            )
        });
        let before = self
            .lights
            .iter()
            .find(|light| light.0 == level)
            .map_or(TrafficLight::Green, |light| light.1);
        if let Some(light) = score.traffic_light.filter(|&light| light != before) {
            let (count, span) =
                (score.recent_breaches, score.forecasts.min(crate::validation::basel::SPAN as u64));
            let message = format!(
                "the {} Basel light went from {} to {}, with {} in the last {span} forecasts",
                level.percent(),
                before.name(),
                light.name(),
                breaches_in_words(count)
            );
            let evidence =
                json!({ "from": before, "to": light, "breaches": count, "forecasts": span });
            let topic = (AlertKind::TrafficLight, Some(level));
            let mut alert = herald.alert(
                topic,
                &herald.occasion(herald.time),
                AlertStatus::Notice,
                (message, evidence),
            );
            alert.severity =
                [Severity::Info, Severity::Warning, Severity::Critical][light as usize];
            herald.events.push(Event::Alert(Box::new(alert)));
        }
    }
}
