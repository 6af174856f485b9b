//! Alerts as one Slack message.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::monitor::alert::{Alert, wire_name};

const MOST_LISTED: usize = 12;

/// Such as "310 alerts on 150 series: 10 es_breach, 300 var_breach".
pub(super) fn census(alerts: &[Alert]) -> String {
    let mut kinds = BTreeMap::new();
    alerts.iter().for_each(|alert| *kinds.entry(wire_name(alert.kind)).or_insert(0) += 1);
    let counts: Vec<String> =
        kinds.into_iter().map(|(kind, count)| format!("{count} {kind}")).collect();
    let series = alerts.iter().map(|alert| &alert.symbol).collect::<BTreeSet<_>>().len();
    format!("{} alerts on {series} series: {}", alerts.len(), counts.join(", "))
}

/// Lists the gravest, and counts the rest. Markup is off, and the three characters that Slack
/// always reads are escaped, so that a symbol cannot become a link or call `<!channel>`.
pub(super) fn message(alerts: &[Alert]) -> Value {
    let mut gravest: Vec<&Alert> = alerts.iter().collect();
    let mut lines = Vec::new();
    if alerts.len() > MOST_LISTED {
        gravest.sort_by_key(|alert| std::cmp::Reverse(alert.severity));
        lines.push(census(alerts) + ". The gravest:");
    }
    lines.extend(gravest.iter().take(MOST_LISTED).map(|alert| {
        format!("[{}, {}] {}", wire_name(alert.severity), wire_name(alert.status), alert.message)
    }));
    let text = lines.join("\n").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    json!({ "text": text, "mrkdwn": false, "unfurl_links": false })
}
