//! One attempt to hand alerts to one receiver.

use std::error::Error;
use std::time::{Duration, SystemTime};

use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Client, StatusCode, Url};
use serde_json::{Value, json};

use super::config::{SinkConfig, SinkKind};
use super::{alertmanager, slack};
use crate::daemon::secret::{Location, Secret};
use crate::daemon::tls;
use crate::monitor::alert::{Alert, Severity, wire_name};

const TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
const MOST_LOGGED: usize = 20;

#[derive(Clone)]
pub(in crate::daemon) struct Sink {
    pub name: String,
    config: SinkConfig,
    receiver: Option<Receiver>,
}

#[derive(Clone)]
struct Receiver {
    client: Client,
    url: Url,
    token: Option<Secret>,
}

/// The cause never holds the address, which may be a secret.
pub(super) struct Failure {
    pub cause: String,
    pub retry_after: Option<Duration>,
    /// The receiver objects to the message itself, so sending it again is unlikely to help.
    pub is_refusal: bool,
}

impl Sink {
    pub(super) fn new(config: &SinkConfig) -> Result<Self, String> {
        let receiver = match (config.kind, &config.url) {
            (SinkKind::Log, None) => None,
            (SinkKind::Log, Some(_)) => return Err("the log takes no url".to_owned()),
            (_, None) => return Err("it needs a url".to_owned()),
            (SinkKind::Slack, Some(Location::Open(_))) => {
                return Err("a Slack address is a secret; give url = { env = \"NAME\" } or { file = \"PATH\" }".to_owned());
            }
            (kind, Some(location)) => {
                let mut url = location.read(["http", "https"])?;
                if kind == SinkKind::Alertmanager && !url.path().ends_with("/api/v2/alerts") {
                    url.set_path(&format!("{}/api/v2/alerts", url.path().trim_end_matches('/')));
                }
                let builder = Client::builder().tls_backend_preconfigured(tls::client_config(
                    &url,
                    config.ca_file.as_deref(),
                )?);
                let builder = builder.timeout(TIMEOUT).redirect(reqwest::redirect::Policy::none());
                let client = builder
                    .user_agent(concat!("tailwatch/", env!("CARGO_PKG_VERSION")))
                    .build()
                    .map_err(|error| error.to_string())?;
                Some(Receiver {
                    client,
                    url,
                    token: config.token.as_ref().map(|token| token.read()).transpose()?,
                })
            }
        };
        Ok(Self { name: config.name(), config: config.clone(), receiver })
    }

    pub(super) fn wants(&self, alert: &Alert) -> bool {
        Some(alert.severity) >= self.config.min_severity
            && self.config.kinds.as_ref().is_none_or(|kinds| kinds.contains(&alert.kind))
    }

    /// The most alerts in one message, and the pause after it. What gathers in the pause goes out
    /// together, which makes a digest of a storm.
    pub(super) fn pace(&self) -> (usize, Duration) {
        match self.config.kind {
            SinkKind::Slack => (20_000, Duration::from_millis(1100)),
            SinkKind::Log => (20_000, Duration::from_secs(1)),
            SinkKind::Webhook | SinkKind::Alertmanager => (500, Duration::from_millis(100)),
        }
    }

    /// With no alerts, this reminds Alertmanager of those that are open.
    pub(super) async fn deliver(
        &self,
        alerts: &[Alert],
        open: &mut alertmanager::Open,
    ) -> Result<(), Failure> {
        let Some(receiver) = &self.receiver else {
            log(alerts);
            return Ok(());
        };
        match self.config.kind {
            SinkKind::Slack => receiver.post(&slack::message(alerts)).await,
            SinkKind::Alertmanager => {
                for part in open.update(alerts, crate::daemon::now()).chunks(500) {
                    receiver.post(&part.into()).await?;
                }
                Ok(())
            }
            _ => receiver.post(&json!({ "alerts": alerts })).await,
        }
    }
}

fn log(alerts: &[Alert]) {
    for Alert { kind, status, severity, message, .. } in alerts.iter().take(MOST_LOGGED) {
        let line = format!("alert {} {}: {message}", wire_name(kind), wire_name(status));
        if *severity == Severity::Info {
            tracing::info!("{line}")
        } else {
            tracing::warn!("{line}")
        }
    }
    if let Some(rest @ [_, ..]) = alerts.get(MOST_LOGGED..) {
        tracing::warn!("and {}; see /api/v1/alerts", slack::census(rest));
    }
}

impl Receiver {
    async fn post(&self, body: &Value) -> Result<(), Failure> {
        let mut request = self
            .client
            .post(self.url.clone())
            .header(CONTENT_TYPE, "application/json")
            .body(body.to_string());
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.expose());
        }
        let response = request.send().await.map_err(|error| {
            let error = error.without_url();
            let deepest =
                std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last();
            Failure {
                cause: deepest.map(ToString::to_string).unwrap_or_default(),
                retry_after: None,
                is_refusal: false,
            }
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let retry_after = response
            .headers()
            .get(RETRY_AFTER)
            .and_then(|value| wait_asked(value.to_str().ok()?, SystemTime::now()));
        let is_refusal = [
            StatusCode::BAD_REQUEST,
            StatusCode::PAYLOAD_TOO_LARGE,
            StatusCode::UNPROCESSABLE_ENTITY,
        ]
        .contains(&status);
        Err(Failure { cause: format!("it answered {status}"), retry_after, is_refusal })
    }
}

/// `Retry-After` holds seconds, or a date.
fn wait_asked(value: &str, now: SystemTime) -> Option<Duration> {
    let until_date = || httpdate::parse_http_date(value).ok()?.duration_since(now).ok();
    Some(
        value
            .trim()
            .parse()
            .ok()
            .map(Duration::from_secs)
            .or_else(until_date)?
            .min(LONGEST_RETRY_AFTER),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_read_in_both_forms_and_bounded() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(784_111_700);
        let waits = ["30", "Sun, 06 Nov 1994 08:49:37 GMT", "999999", "soon"]
            .map(|value| wait_asked(value, now).map(|wait| wait.as_secs()));
        assert_eq!(waits, [Some(30), Some(77), Some(3600), None]);
    }
}
