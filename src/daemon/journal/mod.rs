//! The state folder: a journal of inputs, and a store of checkpoints, forecasts and alerts.
//!
//! The engine is a function of its inputs, so recovery is the last checkpoint plus a replay. Only
//! the journal is synced before a receipt; what the store loses in a crash, the replay makes again.

mod checkpoint;
mod folder;
mod log;
mod records;
mod store;

use std::fmt::Display;
use std::path::{Path, PathBuf};

pub(super) use checkpoint::{Saved, decode_past, encode_past};
pub(super) use folder::{FORMAT, Folder};
pub(super) use log::{Contents, Log};
pub(super) use records::{EventLog, Retention, StoredPeriod, breaches_in};
pub(super) use store::Store;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StorageError {
    #[error("{} is in use by another tailwatch; stop that one, or give this one its own --state-dir", .0.display())]
    InUse(PathBuf),
    #[error(
        "{} is in format {found}, and this version reads up to format {}; upgrade tailwatch. Nothing was changed",
        .path.display(), folder::FORMAT
    )]
    Newer { path: PathBuf, found: u32 },
    #[error(
        "{} is damaged: {cause}. Nothing was deleted; restore the folder from a backup, or move it aside and start again with --history",
        .path.display()
    )]
    Damaged { path: PathBuf, cause: String },
    #[error(
        "cannot use {}: {cause}. If the disk is full, free some space and start again; every acknowledged tick is safe",
        .path.display()
    )]
    Unusable { path: PathBuf, cause: String },
}

fn damaged(path: &Path, cause: impl Display) -> StorageError {
    StorageError::Damaged { path: path.to_owned(), cause: cause.to_string() }
}

fn unusable(path: &Path) -> impl Fn(std::io::Error) -> StorageError {
    move |cause| StorageError::Unusable { path: path.to_owned(), cause: cause.to_string() }
}
