//! A copy of a state folder that a daemon can start from.
//!
//! The copy of a running daemon is its store at one moment, and a journal that reaches from that store's
//! checkpoint to at least that moment. So it is what a crash would have left, and recovers as that does.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::backup_stream::{PieceKind, PieceReader, PieceWriter, unexpected};
use super::error::{BackupError, StorageError, unusable};
use super::folder::{Folder, replace};
use super::journal::{EARLIER_JOURNAL_FILE, HEADER_BYTES, JOURNAL_FILE, JournalContents};
use super::store::{CHECKPOINT_FILE, RECORDS_FILE, Store};

/// The files that hold the state. An earlier release, or a daemon that was stopped, leaves only some.
const STATE_FILES: [&str; 4] = [JOURNAL_FILE, EARLIER_JOURNAL_FILE, RECORDS_FILE, CHECKPOINT_FILE];
const FORMAT: &str = "format";
/// This stands for the format until the copy is whole, so that no daemon starts from a part.
const UNFINISHED: &[u8] = b"an unfinished backup\n";
const BYTES_AT_ONCE: u64 = 1 << 20;
const MOST_ATTEMPTS: usize = 100;
const PAUSE: Duration = Duration::from_millis(10);

/// A journal's file, read as far as the end of its first frame.
struct OpenJournal {
    header: [u8; HEADER_BYTES],
    rest: File,
}

fn open_journal(path: &Path) -> io::Result<OpenJournal> {
    let mut header = [0; HEADER_BYTES];
    let mut rest = File::open(path)?;
    rest.read_exact(&mut header)?;
    Ok(OpenJournal { header, rest })
}

/// Writes the state of the daemon that has `store` open in `folder`.
pub(crate) fn send(folder: &Path, store: &Store, stream: impl Write) -> Result<(), BackupError> {
    let path = folder.join(JOURNAL_FILE);
    // A checkpoint begins a new journal. If none began between two looks, this one fits the snapshots.
    let mut attempts = 0;
    let (snapshots, earlier, journal) = loop {
        let before = open_journal(&path);
        let earlier = open_journal(&folder.join(EARLIER_JOURNAL_FILE));
        let snapshots = store.snapshots()?;
        attempts += 1;
        match (before, open_journal(&path)) {
            (Ok(before), Ok(after)) if before.header == after.header => {
                break (snapshots, earlier.ok(), after);
            }
            // For a moment while a new one is begun, there is none.
            (Err(error), _) | (_, Err(error)) if attempts >= MOST_ATTEMPTS => {
                return Err(unusable(&path)(error).into());
            }
            _ => std::thread::sleep(PAUSE),
        }
    };
    let mut stream = PieceWriter::start(stream)?;
    let format = folder.join(FORMAT);
    let format = fs::read(&format).map_err(unusable(&format))?;
    stream.write(PieceKind::File, FORMAT.as_bytes(), &format)?;
    let length = journal.rest.metadata().map_err(unusable(&path))?.len();
    let header = earlier.as_ref().unwrap_or(&journal).header;
    let earlier =
        earlier.map_or_else(|| Box::new(io::empty()) as Box<dyn Read>, |it| Box::new(it.rest));
    let latest = journal.rest.take(length.saturating_sub(HEADER_BYTES as u64));
    let mut journal = header.chain(earlier).chain(latest);
    let mut bytes = Vec::new();
    while (&mut journal).take(BYTES_AT_ONCE).read_to_end(&mut bytes).map_err(unusable(&path))? > 0 {
        stream.write(PieceKind::File, JOURNAL_FILE.as_bytes(), &bytes)?;
        bytes.clear();
    }
    snapshots.iter().try_for_each(|snapshot| snapshot.send(&mut stream))?;
    Ok(stream.end()?)
}

/// A backup that is being made. Unless it is finished, its files are removed again.
pub(crate) struct Backup {
    folder: Folder,
    is_finished: bool,
}

impl Backup {
    /// Begins one in a folder that is new or empty.
    pub(crate) fn begin(path: &Path) -> Result<Self, BackupError> {
        if fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(BackupError::NotEmpty(path.to_owned()));
        }
        let mut builder = fs::DirBuilder::new();
        // It holds every position, so it is no more open than a state folder under the systemd unit.
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(path).map_err(unusable(path))?;
        let backup = Self { folder: Folder::open(path)?, is_finished: false };
        replace(&backup.file(FORMAT), UNFINISHED)?;
        Ok(backup)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.file(name)
    }

    /// Copies a state folder that no daemon has open. Gives the size of the copy.
    pub(crate) fn copy(self, source: &Folder) -> Result<u64, BackupError> {
        JournalContents::read(source)?;
        fs::metadata(source.file(RECORDS_FILE)).map_err(unusable(&source.file(RECORDS_FILE)))?;
        for name in STATE_FILES.into_iter().filter(|name| source.file(name).exists()) {
            let mut original =
                File::open(source.file(name)).map_err(unusable(&source.file(name)))?;
            let mut write = || {
                let mut copy = File::create(self.file(name))?;
                io::copy(&mut original, &mut copy)?;
                copy.sync_all()
            };
            write().map_err(unusable(&self.file(name)))?;
        }
        let format = fs::read(source.file(FORMAT)).map_err(unusable(&source.file(FORMAT)))?;
        Ok(self.finish(&format)?)
    }

    /// Takes in what [`send`] wrote. Gives the size of the copy.
    pub(crate) fn receive(self, stream: impl Read) -> Result<u64, BackupError> {
        let mut stream = PieceReader::start(stream)?;
        let path = self.file(JOURNAL_FILE);
        let mut journal = File::create(&path).map_err(unusable(&path))?;
        let store = Store::open(&self.folder)?;
        let mut format = Vec::new();
        let mut piece = stream.read()?;
        while piece.kind != PieceKind::End {
            if piece.kind == PieceKind::Table {
                piece = store.receive_table(&piece, &mut stream)?;
                continue;
            }
            match (piece.kind, std::str::from_utf8(&piece.name)) {
                (PieceKind::File, Ok(FORMAT)) => format.extend(piece.content),
                (PieceKind::File, Ok(JOURNAL_FILE)) => {
                    journal.write_all(&piece.content).map_err(unusable(&path))?
                }
                _ => return Err(unexpected().into()),
            }
            piece = stream.read()?;
        }
        drop(store);
        // The daemon may have been in the middle of a record, which it had not acknowledged.
        let whole = JournalContents::read(&self.folder)?.whole_bytes();
        journal.set_len(whole).and_then(|()| journal.sync_all()).map_err(unusable(&path))?;
        Ok(self.finish(&format)?)
    }

    /// Reads the copy back and checks it, and only then makes it one that a daemon will open.
    fn finish(mut self, format: &[u8]) -> Result<u64, StorageError> {
        let stored_through = Store::open(&self.folder)?.events_through()?;
        JournalContents::read(&self.folder)?.check_reaches(stored_through)?;
        replace(&self.file(FORMAT), format)?;
        self.is_finished = true;
        let files = STATE_FILES.into_iter().flat_map(|name| fs::metadata(self.file(name)));
        Ok(files.map(|file| file.len()).sum())
    }
}

impl Drop for Backup {
    fn drop(&mut self) {
        if !self.is_finished {
            for name in
                STATE_FILES.into_iter().chain(["store.new", "checkpoint.new", FORMAT, "lock"])
            {
                _ = fs::remove_file(self.file(name));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Clock, Input};
    use crate::storage::Journal;

    #[test]
    fn a_stream_that_is_cut_anywhere_leaves_nothing_and_a_whole_one_has_it_all() {
        let scratch = tempfile::tempdir().unwrap();
        let source = scratch.path().join("state");
        let folder = Folder::open(&source).unwrap();
        let mut journal =
            Journal::open(&folder, &JournalContents::read(&folder).unwrap(), 0).unwrap();
        let store = Store::open(&folder).unwrap();
        folder.mark_format().unwrap();
        journal.append(Clock::Running(1), &Input::TimePassed).unwrap();
        store.save_progress("sink", &7).unwrap();
        let whole_journal = fs::read(source.join(JOURNAL_FILE)).unwrap();
        fs::write(source.join(JOURNAL_FILE), [&whole_journal[..], b"half a record"].concat())
            .unwrap();
        let mut stream = Vec::new();
        send(&source, &store, &mut stream).unwrap();

        let target = scratch.path().join("backup");
        for length in (0..stream.len()).step_by(97).chain([stream.len() - 1]) {
            let outcome = Backup::begin(&target).unwrap().receive(&stream[..length]);
            assert!(matches!(outcome, Err(BackupError::Transfer(_))), "{length}");
        }
        Backup::begin(&target).unwrap().receive(&stream[..]).unwrap();
        assert_eq!(fs::read(target.join(JOURNAL_FILE)).unwrap(), whole_journal);
        let copy = Store::open(&Folder::open(&target).unwrap()).unwrap();
        assert_eq!(copy.progress("sink").unwrap(), Some(7));
    }

    #[test]
    fn no_daemon_opens_a_backup_whose_maker_was_killed() {
        let scratch = tempfile::tempdir().unwrap();
        let mut backup = Backup::begin(scratch.path()).unwrap();
        backup.is_finished = true;
        drop(backup);
        assert!(matches!(Folder::open(scratch.path()), Err(StorageError::Damaged { .. })));
    }
}
