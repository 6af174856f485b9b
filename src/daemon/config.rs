//! The daemon's own configuration keys.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::market::Written;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DaemonConfig {
    pub listen: Written<Address>,
    pub history: Vec<PathBuf>,
    pub max_symbols: NonZeroUsize,
}

impl Default for DaemonConfig {
    fn default() -> Self {
        Self {
            listen: Written(Address((Ipv4Addr::LOCALHOST, 9871).into())),
            history: Vec::new(),
            max_symbols: NonZeroUsize::MIN.saturating_add(19_999),
        }
    }
}

impl DaemonConfig {
    /// Makes relative paths count from the folder of the configuration file.
    pub(crate) fn place_paths_in(&mut self, folder: &Path) {
        for path in &mut self.history {
            *path = folder.join(&path);
        }
    }
}

/// An address to listen on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address(pub SocketAddr);

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = text.trim().replacen("localhost:", "127.0.0.1:", 1).parse();
        address.map(Self).map_err(|_| "give an IP address and a port, like 127.0.0.1:9871")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
