//! Tokens and private addresses, which are named in the configuration but never shown.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// Where a secret is kept: `{ env = "NAME" }` or `{ file = "path" }`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a secret is not written here; give { env = \"NAME\" } or { file = \"PATH\" }"
)]
pub(crate) enum SecretSource {
    Environment { env: String },
    File { file: PathBuf },
}

/// It has no `Debug` or `Display`, so that it cannot reach a log by accident.
#[derive(Clone)]
pub(crate) struct Secret(String);

impl SecretSource {
    pub(super) fn place_in(&mut self, folder: &Path) {
        if let Self::File { file } = self {
            *file = folder.join(&file);
        }
    }

    pub(super) fn read(&self) -> Result<Secret, String> {
        let (text, place) = match self {
            Self::Environment { env } => (
                std::env::var(env).map_err(|_| "it is not set".to_owned()),
                format!("the environment variable {env}"),
            ),
            Self::File { file } => (
                std::fs::read_to_string(file).map_err(|error| error.to_string()),
                file.display().to_string(),
            ),
        };
        let text = text.map_err(|cause| format!("cannot read a secret from {place}: {cause}"))?;
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.is_empty() || text.contains(char::is_control) {
            return Err(format!("{place} must hold a secret of one line"));
        }
        Ok(Secret(text.to_owned()))
    }
}

impl Secret {
    pub(super) fn expose(&self) -> &str {
        &self.0
    }

    /// Takes the same time however much of `offered` is right.
    pub(super) fn matches(&self, offered: &str) -> bool {
        Sha256::digest(&self.0)[..].ct_eq(&Sha256::digest(offered)[..]).into()
    }
}

/// An address or a message, which may be a secret too. Either way it is never logged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "give text in quotes, or { env = \"NAME\" } or { file = \"PATH\" }")]
pub(crate) enum Location {
    Open(String),
    Hidden(SecretSource),
}

impl Location {
    pub(super) fn place_in(&mut self, folder: &Path) {
        if let Self::Hidden(source) = self {
            source.place_in(folder);
        }
    }

    pub(super) fn text(&self) -> Result<Secret, String> {
        match self {
            Self::Open(text) => Ok(Secret(text.clone())),
            Self::Hidden(source) => source.read(),
        }
    }

    pub(super) fn read(&self, schemes: [&str; 2]) -> Result<reqwest::Url, String> {
        let text = self.text()?;
        let url = reqwest::Url::parse(&text.0).ok().filter(|url| schemes.contains(&url.scheme()));
        let url = url.ok_or_else(|| {
            format!("its url must start with {}:// or {}://", schemes[0], schemes[1])
        })?;
        if url.password().is_some() && matches!(self, Self::Open(_)) {
            return Err(
                "its url holds a password; give it as { env = \"NAME\" } or { file = \"PATH\" }"
                    .to_owned(),
            );
        }
        Ok(url)
    }
}
