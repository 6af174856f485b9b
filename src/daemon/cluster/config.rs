//! The `[cluster]` table.

use std::num::NonZeroU8;
use std::path::{Path, PathBuf};

use async_nats::ConnectOptions;
use serde::{Deserialize, Serialize};

use crate::daemon::secret::SecretSource;
use crate::market::{Duration, FromText};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ClusterConfig {
    pub servers: Vec<String>,
    /// The start of every subject and stream's name, so that several desks can share one NATS.
    pub name: String,
    pub partitions: u16,
    pub replicas: NonZeroU8,
    pub checkpoint_every: FromText<Duration>,
    pub user: Option<String>,
    pub password: Option<SecretSource>,
    pub token: Option<SecretSource>,
    pub credentials_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub certificate_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
}

impl Default for ClusterConfig {
    fn default() -> Self {
        Self {
            servers: Vec::new(),
            name: "tailwatch".to_owned(),
            partitions: 16,
            replicas: NonZeroU8::MIN.saturating_add(2),
            checkpoint_every: FromText(Duration::seconds(300)),
            user: None,
            password: None,
            token: None,
            credentials_file: None,
            ca_file: None,
            certificate_file: None,
            key_file: None,
        }
    }
}

const MOST_PARTITIONS: u16 = 1024;

impl ClusterConfig {
    pub(in crate::daemon) fn place_in(&mut self, folder: &Path) {
        self.password.iter_mut().chain(&mut self.token).for_each(|secret| secret.place_in(folder));
        let files = [
            &mut self.credentials_file,
            &mut self.ca_file,
            &mut self.certificate_file,
            &mut self.key_file,
        ];
        files.into_iter().flatten().for_each(|path| *path = folder.join(&path));
    }

    /// Checks the table, and reads its secrets.
    pub(in crate::daemon) fn options(&self) -> Result<ConnectOptions, String> {
        let require =
            |holds: bool, remedy: &str| if holds { Ok(()) } else { Err(remedy.to_owned()) };
        let is_address = |text: &String| {
            reqwest::Url::parse(text).is_ok_and(|url| {
                matches!(url.scheme(), "nats" | "tls")
                    && url.has_host()
                    && url.username().is_empty()
                    && url.password().is_none()
            })
        };
        require(
            !self.servers.is_empty() && self.servers.iter().all(is_address),
            "list `servers` like [\"nats://host:4222\"] or with tls://, and give any password under its own key",
        )?;
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
        require(
            (1..=32).contains(&self.name.len()) && self.name.bytes().all(is_plain),
            "`name` takes up to 32 letters, digits and -",
        )?;
        require(
            (1..=MOST_PARTITIONS).contains(&self.partitions),
            "`partitions` must be from 1 to 1024",
        )?;
        require(self.replicas.get() <= 5, "`replicas` must be from 1 to 5")?;
        require(
            self.user.is_some() == self.password.is_some(),
            "give `user` and `password` together",
        )?;
        require(
            self.certificate_file.is_some() == self.key_file.is_some(),
            "give `certificate_file` and `key_file` together",
        )?;
        let read = |path: &PathBuf| {
            std::fs::read_to_string(path)
                .map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        let tls_files =
            || [&self.ca_file, &self.certificate_file, &self.key_file].into_iter().flatten();
        tls_files().try_for_each(|path| read(path).map(drop))?;

        let mut options = ConnectOptions::new()
            .name("tailwatch")
            .connection_timeout(std::time::Duration::from_secs(2))
            .ping_interval(std::time::Duration::from_secs(2))
            .require_tls(
                tls_files().next().is_some()
                    || self.servers.iter().any(|server| server.starts_with("tls")),
            );
        if let Some((user, password)) = self.user.clone().zip(self.password.as_ref()) {
            options = options.user_and_password(user, password.read()?.expose().to_owned());
        }
        if let Some(token) = &self.token {
            options = options.token(token.read()?.expose().to_owned());
        }
        if let Some(path) = &self.credentials_file {
            options = options
                .credentials(&read(path)?)
                .map_err(|error| format!("{}: {error}", path.display()))?;
        }
        if let Some(path) = &self.ca_file {
            options = options.add_root_certificates(path.clone());
        }
        if let Some((certificate, key)) = self.certificate_file.clone().zip(self.key_file.clone()) {
            options = options.add_client_certificate(certificate, key);
        }
        Ok(options)
    }
}
