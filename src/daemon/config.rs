//! The daemon's own configuration keys.

use std::net::Ipv4Addr;
use std::num::{NonZeroU16, NonZeroUsize};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::address::Address;
use super::alert::SinkConfig;
use super::cluster::ClusterConfig;
use super::secret::SecretSource;
use super::source::SourceConfig;
use crate::market::{Duration, FromText};
use crate::portfolio::USUAL_MAX_POSITIONS;
use crate::settings::Pattern;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DaemonConfig {
    pub listen: FromText<Address>,
    pub history: Vec<PathBuf>,
    pub state_dir: PathBuf,
    /// How long forecasts, breaches and alerts are kept.
    pub retention: FromText<Duration>,
    /// How many of each series' latest forecasts are kept, at most.
    pub kept_forecasts: u64,
    /// The series that have metrics of their own. Portfolios always have.
    pub series_metrics: Vec<Pattern>,
    pub max_symbols: NonZeroUsize,
    /// The most positions that the API may bring all portfolios to together.
    pub max_positions: usize,
    /// On each address.
    pub max_connections: NonZeroU16,
    pub idle_timeout: FromText<Duration>,
    pub allow_unauthenticated: bool,
    /// Names besides `localhost` under which a daemon without tokens may be reached.
    pub allowed_hosts: Vec<String>,
    pub read_token: Option<SecretSource>,
    pub write_token: Option<SecretSource>,
    /// Takes the place of `state_dir`.
    pub cluster: Option<ClusterConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub source: Vec<SourceConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub alert: Vec<SinkConfig>,
}

impl Default for DaemonConfig {
    fn default() -> Self {
        Self {
            listen: FromText(Address((Ipv4Addr::LOCALHOST, 9871).into())),
            history: Vec::new(),
            state_dir: PathBuf::from("tailwatch-state"),
            retention: FromText(Duration::DAY.times(400)),
            kept_forecasts: 10_000,
            series_metrics: vec![Pattern("*".to_owned())],
            max_symbols: NonZeroUsize::MIN.saturating_add(19_999),
            max_positions: USUAL_MAX_POSITIONS,
            max_connections: NonZeroU16::MIN.saturating_add(255),
            idle_timeout: FromText(Duration::seconds(60)),
            allow_unauthenticated: false,
            allowed_hosts: Vec::new(),
            read_token: None,
            write_token: None,
            cluster: None,
            source: Vec::new(),
            alert: Vec::new(),
        }
    }
}

impl DaemonConfig {
    /// Makes the relative paths that a configuration file gave count from its folder.
    pub(crate) fn place_paths_in(&mut self, folder: &Path, has_state_dir: bool) {
        for path in self.history.iter_mut().chain(has_state_dir.then_some(&mut self.state_dir)) {
            *path = folder.join(&path);
        }
        self.read_token
            .iter_mut()
            .chain(&mut self.write_token)
            .for_each(|token| token.place_in(folder));
        self.cluster.iter_mut().for_each(|cluster| cluster.place_in(folder));
        self.source.iter_mut().for_each(|source| source.place_in(folder));
        self.alert.iter_mut().for_each(|sink| sink.place_in(folder));
    }

    /// At least a second, since no client could do anything in less.
    pub(super) fn idle_time(&self) -> std::time::Duration {
        self.idle_timeout.0.to_standard().max(std::time::Duration::from_secs(1))
    }
}
