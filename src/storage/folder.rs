//! The state folder's lock and format.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::error::{FORMAT, StorageError, damaged, unusable};

const FORMAT_PREFIX: &str = "tailwatch state format ";

/// A state folder that is locked, as it is for as long as the daemon runs.
/// The lock ends with the process, however that ends.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
    /// The format that it was found in, unless it has never held a whole state.
    format: Option<u32>,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> Result<Self, StorageError> {
        fs::create_dir_all(path).map_err(unusable(path))?;
        let lock = File::options()
            .create(true)
            .append(true)
            .open(path.join("lock"))
            .map_err(unusable(path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StorageError::InUse(path.to_owned()),
            TryLockError::Error(error) => unusable(path)(error),
        })?;
        let marker = path.join("format");
        let found = match fs::read(&marker) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            bytes => {
                let text = String::from_utf8_lossy(&bytes.map_err(unusable(&marker))?).into_owned();
                let number = text
                    .trim()
                    .strip_prefix(FORMAT_PREFIX)
                    .and_then(|number| number.parse::<u32>().ok());
                Some(number.ok_or_else(|| damaged(&marker, "it names no format"))?)
            }
        };
        if let Some(found) = found.filter(|&found| found > FORMAT) {
            return Err(StorageError::Newer { path: path.to_owned(), found });
        }
        Ok(Self { path: path.to_owned(), _lock: lock, format: found })
    }

    /// Whether a daemon has ever started in the folder at `path`.
    pub(crate) fn holds_state(path: &Path) -> Result<bool, StorageError> {
        fs::exists(path.join("format")).map_err(unusable(path))
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(super) fn is_new(&self) -> bool {
        self.format.is_none()
    }

    /// Marks the folder as whole, and of the format that is written. On a first start it comes last, so
    /// that a kill leaves nothing that looks damaged.
    pub(crate) fn mark_format(&self) -> Result<(), StorageError> {
        if self.format != Some(FORMAT) {
            replace(&self.file("format"), format!("{FORMAT_PREFIX}{FORMAT}\n").as_bytes())?;
        }
        Ok(())
    }
}

/// Gives a file new content, all at once or not at all, and leaves it open at its end.
pub(super) fn replace(path: &Path, content: &[u8]) -> Result<File, StorageError> {
    let write = || {
        let (draft, file) = write_draft(path, content)?;
        publish(&draft, path).map(|()| file)
    };
    write().map_err(unusable(path))
}

/// Writes what is to become the file at `path` beside it, and gives its path and the open file.
pub(super) fn write_draft(path: &Path, content: &[u8]) -> io::Result<(PathBuf, File)> {
    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(content)?;
    file.sync_all()?;
    Ok((draft, file))
}

pub(super) fn publish(draft: &Path, path: &Path) -> io::Result<()> {
    fs::rename(draft, path)?;
    match path.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
