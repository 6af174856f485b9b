//! The state folder's lock and format.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{StorageError, damaged, unusable};

/// Rises with any change to what is stored, and comes with a migration and a fixture.
pub(in crate::daemon) const FORMAT: u32 = 1;
const FORMAT_PREFIX: &str = "tailwatch state format ";

/// Held for as long as the daemon runs. The lock ends with the process, however that ends.
pub(in crate::daemon) struct Folder {
    path: PathBuf,
    _lock: File,
    /// Whether the folder has never held a whole state.
    pub(super) is_new: bool,
}

impl Folder {
    pub(in crate::daemon) fn open(path: &Path) -> Result<Self, StorageError> {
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
        Ok(Self { path: path.to_owned(), _lock: lock, is_new: found.is_none() })
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Marks the folder as whole. It comes last, so that a first start that is killed leaves
    /// nothing that looks damaged.
    pub(in crate::daemon) fn seal(&self) -> Result<(), StorageError> {
        if self.is_new {
            replace(&self.file("format"), format!("{FORMAT_PREFIX}{FORMAT}\n").as_bytes())?;
        }
        Ok(())
    }
}

/// Gives a file new content, all at once or not at all, and leaves it open at its end.
pub(super) fn replace(path: &Path, content: &[u8]) -> Result<File, StorageError> {
    let draft = path.with_extension("new");
    let write = || {
        let mut file = File::create(&draft)?;
        file.write_all(content)?;
        file.sync_all()?;
        publish(&draft, path)?;
        Ok(file)
    };
    write().map_err(unusable(path))
}

pub(super) fn publish(draft: &Path, path: &Path) -> io::Result<()> {
    fs::rename(draft, path)?;
    match path.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
