//! Who may read, and who may write.

use std::net::SocketAddr;

use super::DaemonConfig;
use super::secret::{Secret, SecretSource};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Right {
    Read,
    Write,
}

#[derive(Clone)]
pub(super) struct Access {
    read: Option<Secret>,
    write: Option<Secret>,
    is_opted_out: bool,
}

impl Access {
    pub(super) fn new(config: &DaemonConfig) -> Result<Self, String> {
        let token = |source: &Option<SecretSource>, variable: &str| {
            let usual = std::env::var_os(variable)
                .map(|_| SecretSource::Environment { env: variable.to_owned() });
            source.clone().or(usual).map(|source| source.read()).transpose()
        };
        let read = token(&config.read_token, "TAILWATCH_READ_TOKEN")?;
        let write = token(&config.write_token, "TAILWATCH_WRITE_TOKEN")?;
        if read
            .as_ref()
            .zip(write.as_ref())
            .is_some_and(|(read, write)| read.matches(write.expose()))
        {
            return Err("the read token and the write token are the same, so every reader could write; change one".to_owned());
        }
        Ok(Self { read, write, is_opted_out: config.allow_unauthenticated })
    }

    /// Refuses to offer a right beyond this machine without a token for it.
    pub(super) fn check_address(&self, address: SocketAddr, right: Right) -> Result<(), String> {
        if address.ip().to_canonical().is_loopback()
            || self.is_opted_out
            || self.token(right).is_some()
        {
            return Ok(());
        }
        Err(format!(
            "{address} can be reached from other machines; set TAILWATCH_READ_TOKEN and TAILWATCH_WRITE_TOKEN, \
             or give --allow-unauthenticated if the network is trusted"
        ))
    }

    fn token(&self, right: Right) -> Option<&Secret> {
        if right == Right::Read { self.read.as_ref() } else { self.write.as_ref() }
    }

    /// Where reading needs a token, writing is never open.
    pub(super) fn allows(&self, right: Right, offered: Option<&str>) -> bool {
        match self.token(right) {
            Some(token) => offered.is_some_and(|offered| token.matches(offered)),
            None => self.read.is_none(),
        }
    }

    /// Whether a page could read by pointing its own host name at this machine.
    pub(super) fn must_check_host(&self) -> bool {
        self.read.is_none() && !self.is_opted_out
    }
}
