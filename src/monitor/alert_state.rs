//! Decides which alerts a series or a portfolio raises, and remembers which it has.

use serde_json::{Value, json};

use super::alert::{AlertKind, AlertStatus, Severity};
use super::alert_writer::{AlertKey, AlertText, AlertWriter};
use super::losses::{JudgedLoss, Losses};
use super::running_backtest::BacktestSummary;
use crate::market::{Duration, Rejection, Time};
use crate::model::{NoForecast, RiskMeasures};
use crate::settings::Limits;
use crate::tail::{Confidence, Risk};
use crate::validation::basel::{self, TrafficLight};
use crate::validation::breaches_in_words;

/// The failed fits in a row that are a fault. Fewer are bridged by the last good one.
const FAILED_FITS_TO_ALERT: u64 = 3;

/// What is known of a series or a portfolio between two periods.
pub(crate) struct Health<'a> {
    pub forecast: &'a Result<RiskMeasures, NoForecast>,
    /// Why there is no forecast, where more can be said than its error does.
    pub reason: Option<&'a str>,
    /// The longest run of failed fits that a member is in.
    pub failing_for: u64,
    pub limits: Limits,
}

/// What a stale feed has failed to send.
pub(crate) enum Silence {
    /// Any tick, for longer than this while its market was open.
    Longer(Duration),
    /// Any tick for the session of this date.
    Session(jiff::civil::Date),
    /// Prices of these symbols, which a portfolio holds.
    OfHoldings(String),
}

/// What an alert says of the positions that cannot be priced.
pub(crate) struct UnpricedText {
    pub summary: String,
    /// A JSON array of some of them, each with its reason.
    pub positions: Value,
}

/// The alerts that have been raised and still matter.
#[derive(Clone, Debug, Default)]
pub(crate) struct AlertState {
    /// What has been announced of the open period.
    pub announced: Vec<AlertKey>,
    pub firing: Vec<FiringAlert>,
    /// How many conditions have ever fired, which keeps the ids of one that comes and goes apart.
    pub conditions_raised: u64,
    pub lights: Vec<LightAtLevel>,
}

/// An alert about a running loss that is to be raised.
struct DueAlert {
    key: AlertKey,
    status: AlertStatus,
    judged: JudgedLoss,
}

/// A condition that holds.
#[derive(Clone, Debug)]
pub(crate) struct FiringAlert {
    pub key: AlertKey,
    pub incident_id: String,
}

/// The Basel light that was last seen at a level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LightAtLevel {
    pub confidence: Confidence,
    pub light: TrafficLight,
}

impl AlertState {
    /// Whether [`check_running_loss`](Self::check_running_loss) could raise anything. For most ticks
    /// it cannot.
    pub(crate) fn may_alert(loss: f64, forecast: &RiskMeasures, near_var: f64) -> bool {
        forecast.risk.iter().any(|risk| loss > near_var.min(1.0) * risk.var)
    }

    /// Checks the open period's loss so far. Each alert fires once in a period.
    pub(crate) fn check_running_loss(
        &mut self,
        writer: &mut AlertWriter<'_>,
        period: Time,
        losses: Losses<'_>,
        near_var: f64,
    ) {
        for DueAlert { key, status, judged } in self.due(losses, near_var).collect::<Vec<_>>() {
            self.announced.push(key);
            writer.breach(key.kind, status, period, judged);
        }
    }

    /// Whether that would raise anything. After a breach, it would not for most ticks.
    pub(crate) fn has_news(&self, losses: Losses<'_>, near_var: f64) -> bool {
        self.due(losses, near_var).any(|_| true)
    }

    /// The alerts that a running loss calls for, and that have not been announced.
    fn due(&self, losses: Losses<'_>, near_var: f64) -> impl Iterator<Item = DueAlert> {
        let levels = losses.forecast.risk.len();
        losses.by_level().enumerate().flat_map(move |(index, by_var)| {
            let by_es = losses.at(index, |risk| risk.es);
            let key = |kind| AlertKey::at(kind, by_var.risk.confidence);
            let is_new = |kind| !self.announced.contains(&key(kind));
            let is_near = index + 1 == levels
                && by_var.loss > near_var * by_var.risk.var
                && !by_var.is_breach()
                && is_new(AlertKind::VarBreach);
            let alert = |kind, status, judged, is_due: bool| {
                (is_due && is_new(kind)).then(|| DueAlert { key: key(kind), status, judged })
            };
            let is_beyond_es = by_es.loss > by_es.risk.es;
            let all = [
                alert(AlertKind::NearVar, AlertStatus::Notice, by_var, is_near),
                alert(AlertKind::VarBreach, AlertStatus::Provisional, by_var, by_var.is_breach()),
                alert(AlertKind::EsBreach, AlertStatus::Provisional, by_es, is_beyond_es),
            ];
            all.into_iter().flatten()
        })
    }

    /// Notes an alert of the open period, and says whether it is the first of its kind there.
    fn announce(&mut self, key: AlertKey) -> bool {
        let is_first = !self.announced.contains(&key);
        self.announced.extend(is_first.then_some(key));
        is_first
    }

    /// Confirms the period's breaches, and clears those that did not last.
    pub(super) fn settle(&self, writer: &mut AlertWriter<'_>, period: Time, losses: Losses<'_>) {
        for (index, by_var) in losses.by_level().enumerate() {
            let by_es = losses.at(index, |risk| risk.es);
            for (kind, judged, bound) in [
                (AlertKind::VarBreach, by_var, by_var.risk.var),
                (AlertKind::EsBreach, by_es, by_es.risk.es),
            ] {
                if judged.loss > bound {
                    writer.breach(kind, AlertStatus::Confirmed, period, judged);
                } else if self.announced.contains(&AlertKey::at(kind, judged.risk.confidence)) {
                    writer.breach(kind, AlertStatus::Cleared, period, judged);
                }
            }
        }
    }

    /// Says why a period was not judged, unless an alert that is firing does, and says when one is again.
    pub(crate) fn set_unjudged(
        &mut self,
        writer: &mut AlertWriter<'_>,
        period: Time,
        cause: Option<NoForecast>,
    ) {
        if cause.is_some() && self.is_firing(AlertKind::NoForecast) {
            return;
        }
        self.set_condition(writer, AlertKey::of(AlertKind::NotJudged), cause.is_some(), |_| AlertText {
            message: match cause {
                Some(cause) => format!("its periods are not judged, from that of {period} on: {cause}"),
                None => format!("as of {period}, no period is left unjudged"),
            },
            evidence: json!({ "period": period, "reason": cause.map(|cause| cause.to_string()) }),
        });
    }

    /// Tells of the positions that a portfolio's figures leave out. `has_more` says that some are new,
    /// and then a new alert takes the place of the one that is firing.
    pub(crate) fn set_unpriced(
        &mut self,
        writer: &mut AlertWriter<'_>,
        unpriced: Option<UnpricedText>,
        has_more: bool,
    ) {
        let key = AlertKey::of(AlertKind::Unpriced);
        let resolved =
            |message: &str| AlertText { message: message.to_owned(), evidence: Value::Null };
        let Some(UnpricedText { summary, positions }) = unpriced else {
            return self.set_condition(writer, key, false, |_| {
                resolved("no position is left out any more")
            });
        };
        if has_more {
            self.set_condition(writer, key, false, |_| {
                resolved("more positions are left out, as the next alert says")
            });
        }
        self.set_condition(writer, key, true, |_| AlertText {
            message: summary,
            evidence: json!({ "unpriced": positions }),
        });
    }

    pub(super) fn begin_period(&mut self) {
        self.announced.clear();
    }

    /// Tells of a price that has no return, once in a period however many come.
    pub(crate) fn unusable_price(&mut self, writer: &mut AlertWriter<'_>, time: Time, price: f64) {
        let key = AlertKey::of(AlertKind::UnusablePrice);
        if self.announce(key) {
            let cause = Rejection::UnusablePrice;
            let text = AlertText {
                message: format!("the price {price} at {time:#} was left out: {cause}"),
                evidence: json!({ "value": price }),
            };
            writer.raise(key, &writer.incident_id(time), AlertStatus::Notice, text);
        }
    }

    /// Fires an alert when a condition begins to hold, and resolves it when that ends.
    fn set_condition(
        &mut self,
        writer: &mut AlertWriter<'_>,
        key: AlertKey,
        holds: bool,
        text: impl FnOnce(&AlertWriter<'_>) -> AlertText,
    ) {
        match self.firing.iter().position(|firing| firing.key == key) {
            None if holds => {
                self.conditions_raised += 1;
                let incident_id = format!("{}#{}", writer.subject.time, self.conditions_raised);
                writer.raise(key, &incident_id, AlertStatus::Firing, text(writer));
                self.firing.push(FiringAlert { key, incident_id });
            }
            Some(index) if !holds => {
                let FiringAlert { incident_id, .. } = self.firing.remove(index);
                writer.raise(key, &incident_id, AlertStatus::Resolved, text(writer));
            }
            _ => {}
        }
    }

    pub(crate) fn is_firing(&self, kind: AlertKind) -> bool {
        self.firing.iter().any(|firing| firing.key.kind == kind)
    }

    /// Marks the feed as stale if there is a silence, and else as live.
    pub(crate) fn set_stale(&mut self, writer: &mut AlertWriter<'_>, silence: Option<Silence>) {
        let last_tick = writer.subject.time;
        let is_stale = silence.is_some();
        let text = |_: &AlertWriter<'_>| {
            let mut evidence = json!({ "last_tick": last_tick, "stale_after": null });
            let message = match silence {
                Some(Silence::Longer(limit)) => {
                    evidence["stale_after"] = limit.to_string().into();
                    format!(
                        "no tick has come for {limit} while the market is open; the last is dated {last_tick}"
                    )
                }
                Some(Silence::Session(date)) => {
                    evidence["session"] = date.to_string().into();
                    format!(
                        "no tick has come for the session of {date}; the last is dated {last_tick}"
                    )
                }
                Some(Silence::OfHoldings(symbols)) => {
                    format!("its figures rest on stale prices: the feed has stopped for {symbols}")
                }
                None => "the feed is no longer stale".to_owned(),
            };
            AlertText { message, evidence }
        };
        self.set_condition(writer, AlertKey::of(AlertKind::StaleFeed), is_stale, text);
    }

    /// Says in these `words` that a close is in use which is likely wrong, or without them that none is.
    pub(crate) fn set_suspect_close(
        &mut self,
        writer: &mut AlertWriter<'_>,
        words: Option<String>,
    ) {
        self.set_condition(writer, AlertKey::of(AlertKind::SuspectClose), words.is_some(), |_| {
            let message = words.map_or_else(
                || "no close is in doubt any more".to_owned(),
                |words| {
                    format!("{words}; correct it, or confirm it by a correction to the same price")
                },
            );
            AlertText { message, evidence: Value::Null }
        });
    }

    /// Resolves every condition, since its subject is no longer watched.
    pub(crate) fn resolve_all(&mut self, writer: &mut AlertWriter<'_>) {
        for FiringAlert { key, incident_id } in std::mem::take(&mut self.firing) {
            let text =
                AlertText { message: "it has been removed".to_owned(), evidence: Value::Null };
            writer.raise(key, &incident_id, AlertStatus::Resolved, text);
        }
    }

    pub(super) fn note_lights(&mut self, backtests: impl Iterator<Item = BacktestSummary>) {
        let light = |backtest: BacktestSummary| {
            Some(LightAtLevel { confidence: backtest.confidence, light: backtest.traffic_light? })
        };
        self.lights.clear();
        self.lights.extend(backtests.filter_map(light));
    }

    pub(super) fn review(
        &mut self,
        writer: &mut AlertWriter<'_>,
        health: &Health<'_>,
        backtests: &[BacktestSummary],
    ) {
        self.review_limits(writer, health.forecast, health.limits);
        self.review_model(writer, health);
        self.resolve_other_levels(writer, backtests);
        for backtest in backtests {
            self.review_sequential_test(writer, backtest);
            self.review_light(writer, backtest);
        }
        self.note_lights(backtests.iter().copied());
    }

    pub(crate) fn review_limits(
        &mut self,
        writer: &mut AlertWriter<'_>,
        forecast: &Result<RiskMeasures, NoForecast>,
        limits: Limits,
    ) {
        // While there is no forecast, a limit is neither kept nor broken.
        let Some(&risk) = forecast.as_ref().ok().and_then(|measures| measures.risk.last()) else {
            return;
        };
        for (kind, measure, value, limit) in [
            (AlertKind::VarLimit, "VaR", risk.var, limits.var),
            (AlertKind::EsLimit, "ES", risk.es, limits.es),
        ] {
            let broken = limit.filter(|&limit| value > limit);
            self.set_condition(writer, AlertKey::of(kind), broken.is_some(), |writer| {
                let standing = match broken {
                    Some(limit) => format!("above its limit of {}", writer.amount(limit)),
                    None => "no longer above a limit".to_owned(),
                };
                let Risk { confidence, var, es } = risk;
                let amount = writer.amount(value);
                AlertText {
                    message: format!("the {} {measure} of {amount} is {standing}", confidence.percent()),
                    evidence: json!({ "confidence": confidence, "var": var, "es": es, "limit": limit }),
                }
            });
        }
    }

    fn review_model(&mut self, writer: &mut AlertWriter<'_>, health: &Health<'_>) {
        let error = health.forecast.as_ref().err().filter(|&&error| error != NoForecast::WarmingUp);
        let reason =
            error.map(|error| health.reason.map_or_else(|| error.to_string(), str::to_owned));
        self.set_condition(writer, AlertKey::of(AlertKind::NoForecast), reason.is_some(), |_| {
            let message = match &reason {
                Some(reason) => format!("there is no forecast: {reason}"),
                None => "it is no longer degenerate".to_owned(),
            };
            AlertText { message, evidence: json!({ "reason": reason }) }
        });
        let failures = health.failing_for;
        let is_failing = failures >= FAILED_FITS_TO_ALERT;
        self.set_condition(writer, AlertKey::of(AlertKind::FailingFits), is_failing, |_| {
            let message = match failures {
                0 => "fits converge again".to_owned(),
                _ => format!("the last {failures} fits did not converge"),
            };
            AlertText { message, evidence: json!({ "failed_in_a_row": failures }) }
        });
    }

    /// Resolves the alerts at levels that the settings no longer have.
    fn resolve_other_levels(
        &mut self,
        writer: &mut AlertWriter<'_>,
        backtests: &[BacktestSummary],
    ) {
        let is_gone = |level| backtests.iter().all(|backtest| backtest.confidence != level);
        let keys = self.firing.iter().map(|firing| firing.key);
        let retired: Vec<AlertKey> =
            keys.filter(|key| key.confidence.is_some_and(is_gone)).collect();
        for key in retired {
            self.set_condition(writer, key, false, |_| AlertText {
                message: "this level is no longer watched".to_owned(),
                evidence: Value::Null,
            });
        }
    }

    fn review_sequential_test(&mut self, writer: &mut AlertWriter<'_>, backtest: &BacktestSummary) {
        let BacktestSummary { confidence, e_value, failing, .. } = *backtest;
        self.set_condition(
            writer,
            AlertKey::at(AlertKind::ModelFailing, confidence),
            failing,
            |_| {
                let verdict = if failing {
                    "has stopped working: it understates risk"
                } else {
                    "is no longer failing"
                };
                let level = confidence.percent();
                AlertText {
                    message: format!(
                        "at {level}, the sequential test says that the model {verdict}"
                    ),
                    evidence: json!({ "e_value": e_value }),
                }
            },
        );
    }

    fn review_light(&self, writer: &mut AlertWriter<'_>, backtest: &BacktestSummary) {
        let level = backtest.confidence;
        let last_seen = self.lights.iter().find(|seen| seen.confidence == level);
        let before = last_seen.map_or(TrafficLight::Green, |seen| seen.light);
        let Some(light) = backtest.traffic_light.filter(|&light| light != before) else { return };
        let breaches = backtest.recent_breaches;
        let forecasts = backtest.forecasts.min(basel::SPAN as u64);
        let text = AlertText {
            message: format!(
                "the {} Basel light went from {} to {}, with {} in the last {forecasts} forecasts",
                level.percent(),
                before.name(),
                light.name(),
                breaches_in_words(breaches)
            ),
            evidence: json!({ "from": before, "to": light, "breaches": breaches, "forecasts": forecasts }),
        };
        let key = AlertKey::at(AlertKind::TrafficLight, level);
        let incident_id = writer.incident_id(writer.subject.time);
        let mut alert = writer.alert(key, &incident_id, AlertStatus::Notice, text);
        alert.severity = match light {
            TrafficLight::Green => Severity::Info,
            TrafficLight::Yellow => Severity::Warning,
            TrafficLight::Red => Severity::Critical,
        };
        writer.emit(alert);
    }
}
