//! Why the daemon cannot start or go on.

use super::address::Address;
use super::cluster::ClusterError;
use crate::engine::InputError;
use crate::reader::ReadError;
use crate::storage::StorageError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum DaemonError {
    #[error("{0}")]
    Config(String),
    #[error("cannot listen on {0}: {1}; choose another address, as with --listen")]
    Listen(Address, std::io::Error),
    #[error("cannot start")]
    Start(#[from] std::io::Error),
    #[error(transparent)]
    File(#[from] ReadError),
    #[error(transparent)]
    Storage(#[from] StorageError),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error(transparent)]
    Refused(#[from] InputError),
    #[error("a part of the daemon stopped unexpectedly; please report this as a fault")]
    Fault(#[from] tokio::task::JoinError),
}
