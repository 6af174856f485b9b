//! Sends stored alerts on to people. Each sink works through them at its own pace, at least once.

mod alertmanager;
mod delivery;
mod sink;
mod slack;

use std::path::{Path, PathBuf};

pub(super) use delivery::DeliveryTask;
use serde::{Deserialize, Serialize};
pub(super) use sink::Sink;

use super::secret::{Location, SecretSource};
use crate::monitor::alert::{Alert, AlertKind, AlertStatus, Incident, Severity, wire_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum SinkKind {
    Webhook,
    Slack,
    Alertmanager,
    Log,
}

/// One `[[alert]]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SinkConfig {
    #[serde(rename = "type")]
    kind: SinkKind,
    /// What its progress is stored under; by default, its type.
    name: Option<String>,
    url: Option<Location>,
    /// Sent as a bearer token.
    token: Option<SecretSource>,
    ca_file: Option<PathBuf>,
    kinds: Option<Vec<AlertKind>>,
    min_severity: Option<Severity>,
}

impl SinkConfig {
    pub(super) fn place_in(&mut self, folder: &Path) {
        self.url.iter_mut().for_each(|url| url.place_in(folder));
        self.token.iter_mut().for_each(|token| token.place_in(folder));
        self.ca_file = self.ca_file.as_ref().map(|path| folder.join(path));
    }

    fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| wire_name(self.kind))
    }
}

/// The configured sinks with their secrets read, or the log if there are none.
pub(super) fn prepare(configs: &[SinkConfig]) -> Result<Vec<Sink>, String> {
    let log = SinkConfig {
        kind: SinkKind::Log,
        name: None,
        url: None,
        token: None,
        ca_file: None,
        kinds: None,
        min_severity: None,
    };
    let mut sinks: Vec<Sink> = Vec::new();
    for config in if configs.is_empty() { std::slice::from_ref(&log) } else { configs } {
        let name = config.name();
        if sinks.iter().any(|sink| sink.name == name) {
            return Err(format!(
                "two [[alert]] tables are called `{name}`; give each its own `name`"
            ));
        }
        sinks.push(Sink::new(config).map_err(|cause| format!("the [[alert]] `{name}`: {cause}"))?);
    }
    Ok(sinks)
}

/// A sink's name, and why the alert did not reach it.
type TestOutcome = (String, Result<(), String>);

/// Sends one test alert to each sink.
pub(crate) fn send_test(configs: &[SinkConfig]) -> Result<Vec<TestOutcome>, super::DaemonError> {
    let sinks = prepare(configs).map_err(super::DaemonError::Config)?;
    let symbol = "tailwatch".parse().map_err(|error: crate::market::SymbolError| {
        super::DaemonError::Config(error.to_string())
    })?;
    let time = jiff::Timestamp::now().to_string();
    let subject = Incident {
        symbol: &symbol,
        is_portfolio: false,
        kind: AlertKind::Test,
        confidence: None,
        id: &time,
    };
    let message = "this is a test alert; nothing is wrong".to_owned();
    let alert =
        [Alert::new(subject, AlertStatus::Notice, time.clone(), message, serde_json::Value::Null)];
    let runtime = super::runtime::start()?;
    let send = |sink: Sink| {
        let outcome = runtime.block_on(sink.deliver(&alert, &mut alertmanager::Open::default()));
        (sink.name, outcome.map_err(|failure| failure.cause))
    };
    Ok(sinks.into_iter().map(send).collect())
}
