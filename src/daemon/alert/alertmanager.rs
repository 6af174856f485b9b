//! Alerts in the form of Alertmanager's API, version 2.
//!
//! Alertmanager drops an alert that ends before its `group_wait`, and ends one that is not sent
//! again. So times come from the wall clock, a moment's event is held open for a while, and what is
//! open is repeated.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::market::NANOSECONDS_PER_SECOND;
use crate::monitor::alert::{Alert, AlertStatus, wire_name};

const MINUTE: i64 = 60 * NANOSECONDS_PER_SECOND;
/// How long an event stays open, and a condition outlives its last reminder.
const HOLD: i64 = 15 * MINUTE;
/// Twice the default `group_wait`.
const SHORTEST: i64 = MINUTE;
const MOST_OPEN: usize = 50_000;

/// The alerts that Alertmanager should now regard as firing, by incident.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Open(BTreeMap<String, Entry>);

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    alert: Alert,
    started: i64,
    /// Absent while a condition lasts.
    ends: Option<i64>,
}

impl Open {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes in new alerts and gives what to post for them; with none, for all that is open.
    pub(super) fn update(&mut self, alerts: &[Alert], now: i64) -> Vec<Value> {
        let mut touched = BTreeSet::new();
        for alert in alerts {
            let has_ended = matches!(alert.status, AlertStatus::Cleared | AlertStatus::Resolved);
            let entry = self.0.entry(alert.incident.clone()).or_insert_with(|| Entry {
                alert: alert.clone(),
                started: now,
                ends: None,
            });
            entry.alert = alert.clone();
            entry.ends = match alert.status {
                AlertStatus::Firing => None,
                _ if has_ended => Some(now.max(entry.started + SHORTEST)),
                _ => Some(now + HOLD),
            };
            touched.insert(&alert.incident);
        }
        let due =
            self.0.iter().filter(|(incident, _)| alerts.is_empty() || touched.contains(incident));
        let posts = due.map(|(_, entry)| entry.post(now)).collect();
        // An event needs no reminder, so in a long storm only conditions are remembered.
        let is_crowded = self.0.len() > MOST_OPEN;
        self.0.retain(|_, entry| entry.ends.is_none_or(|ends| ends > now && !is_crowded));
        posts
    }
}

impl Entry {
    /// Labels say which alert this is, and so hold nothing that changes.
    fn post(&self, now: i64) -> Value {
        let alert = &self.alert;
        let capitalised = |word: &str| word[..1].to_uppercase() + &word[1..];
        let name: String = wire_name(alert.kind).split('_').map(capitalised).collect();
        let mut labels = json!({ "alertname": format!("Tailwatch{name}"), (if alert.portfolio { "portfolio" } else { "symbol" }): alert.symbol, "severity": alert.severity, "incident": alert.incident });
        if let Some(confidence) = alert.confidence {
            labels["confidence"] = confidence.to_string().into();
        }
        let as_text = |value: &Value| {
            Value::from(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        let mut annotations: Map<_, _> =
            alert.evidence.iter().map(|(key, value)| (key.clone(), as_text(value))).collect();
        for (key, value) in [
            ("summary", alert.message.clone()),
            ("status", wire_name(alert.status)),
            ("id", alert.id.clone()),
        ] {
            annotations.insert(key.to_owned(), value.into());
        }
        let time = |moment: i64| crate::market::Time::from_unix_nanoseconds(moment).ok();
        json!({ "labels": labels, "annotations": annotations, "startsAt": time(self.started), "endsAt": time(self.ends.unwrap_or(now + HOLD)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::monitor::alert::{AlertKind, Incident};

    #[test]
    fn a_condition_is_repeated_until_it_ends_and_never_ends_too_soon() {
        let symbol = "A".parse().unwrap();
        let subject = Incident {
            symbol: &symbol,
            is_portfolio: false,
            kind: AlertKind::StaleFeed,
            confidence: None,
            id: "1",
        };
        let alert = |status| {
            [Alert::new(subject, status, "1986-01-02".to_owned(), String::new(), Value::Null)]
        };
        let mut open = Open::default();
        let first = open.update(&alert(AlertStatus::Firing), 0).remove(0);
        assert_eq!(
            json!([first["labels"]["alertname"], first["endsAt"]]),
            json!(["TailwatchStaleFeed", "1970-01-01T00:15:00Z"])
        );
        assert_eq!(open.clone().update(&[], 60 * MINUTE)[0]["endsAt"], "1970-01-01T01:15:00Z");
        let last = open.update(&alert(AlertStatus::Resolved), 1000).remove(0);
        assert_eq!(
            json!([last["labels"], last["endsAt"]]),
            json!([first["labels"], "1970-01-01T00:01:00Z"])
        );
        open.update(&[], 2 * MINUTE);
        assert!(open.is_empty());
    }
}
