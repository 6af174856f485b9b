//! The journal: every input since the last checkpoint.
//!
//! A frame is a header of 20 bytes (position u64, payload length u32, the payload's CRC-32, and the
//! CRC-32 of those three; all little-endian) and a payload. The first frame is empty, and states the
//! position of the checkpoint that the journal follows.
//!
//! When a checkpoint is begun, the file so far is set aside and a new one follows it. The earlier one is
//! dropped once the checkpoint is safe.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::codec::{append_journal_entry, decode_journal_entry};
use super::error::{StorageError, damaged, unusable};
use super::folder::{Folder, publish, replace, write_draft};
use crate::engine::{Clock, Input};

pub(super) const HEADER_BYTES: usize = 20;
pub(super) const JOURNAL_FILE: &str = "journal";
pub(super) const EARLIER_JOURNAL_FILE: &str = "journal.earlier";

/// A journal that is open for writing.
pub(crate) struct Journal {
    path: PathBuf,
    file: Arc<File>,
    /// The position of the last input.
    pub position: u64,
    /// The size of the file.
    pub bytes: u64,
    buffer: Vec<u8>,
}

/// An input as the journal has it.
pub(crate) struct JournalledInput {
    pub position: u64,
    pub clock: Clock,
    pub input: Input,
}

struct Frame<'a> {
    position: u64,
    payload: &'a [u8],
}

fn header(position: u64, payload: &[u8]) -> [u8; HEADER_BYTES] {
    let mut header = [0; HEADER_BYTES];
    header[..8].copy_from_slice(&position.to_le_bytes());
    header[8..12].copy_from_slice(&(payload.len() as u32).to_le_bytes());
    header[12..16].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
    let check = crc32fast::hash(&header[..16]);
    header[16..].copy_from_slice(&check.to_le_bytes());
    header
}

/// The frame at the start of `bytes`, if it is whole.
fn frame(bytes: &[u8]) -> Option<Frame<'_>> {
    let (found, rest) = bytes.split_first_chunk::<HEADER_BYTES>()?;
    if crc32fast::hash(&found[..16]).to_le_bytes() != found[16..] {
        return None;
    }
    let position = u64::from_le_bytes(*found.first_chunk()?);
    let payload = rest.get(..u32::from_le_bytes(*found[8..].first_chunk()?) as usize)?;
    (header(position, payload) == *found).then_some(Frame { position, payload })
}

/// A journal as it was found. Reading it changes nothing, so damage shows before the store is opened.
pub(crate) struct JournalContents {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The position that it follows.
    first: u64,
    /// Where each input's payload lies.
    inputs: Vec<Range<usize>>,
    /// Where the last whole frame ends.
    end: usize,
    /// Whether a part of it was in the earlier file.
    has_earlier: bool,
}

impl JournalContents {
    pub(crate) fn read(folder: &Folder) -> Result<Self, StorageError> {
        let path = folder.file(JOURNAL_FILE);
        let earlier_path = folder.file(EARLIER_JOURNAL_FILE);
        if !earlier_path.exists() {
            return Self::read_file(folder, path);
        }
        let mut whole = Self::read_file(folder, earlier_path.clone())?;
        // A kill may have come between the two steps that begin a new file.
        if path.exists() {
            let later = Self::read_file(folder, path.clone())?;
            if later.first <= whole.first {
                whole = later;
            } else if later.first == whole.last() && whole.end == whole.bytes.len() {
                let shift = whole.end - HEADER_BYTES;
                whole.inputs.extend(later.inputs.iter().map(|it| it.start + shift..it.end + shift));
                whole.bytes.extend(&later.bytes[HEADER_BYTES..]);
                whole.end = later.end + shift;
            } else {
                return Err(damaged(&earlier_path, "it does not end where the journal begins"));
            }
        }
        Ok(Self { path, has_earlier: true, ..whole })
    }

    /// The position of its last input.
    fn last(&self) -> u64 {
        self.first + self.inputs.len() as u64
    }

    fn read_file(folder: &Folder, path: PathBuf) -> Result<Self, StorageError> {
        let bytes = match std::fs::read(&path) {
            Err(error)
                if error.kind() == io::ErrorKind::NotFound
                    && folder.is_new()
                    && !folder.file("store.redb").exists() =>
            {
                replace(&path, &header(0, &[]))?;
                header(0, &[]).to_vec()
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(damaged(&path, "it is missing"));
            }
            bytes => bytes.map_err(unusable(&path))?,
        };
        let first = frame(&bytes).ok_or_else(|| damaged(&path, "its start is not valid"))?.position;
        let mut end = HEADER_BYTES;
        let mut inputs = Vec::new();
        while let Some(Frame { payload, .. }) =
            frame(&bytes[end..]).filter(|frame| frame.position == first + inputs.len() as u64 + 1)
        {
            inputs.push(end + HEADER_BYTES..end + HEADER_BYTES + payload.len());
            end += HEADER_BYTES + payload.len();
        }
        // A crash can only tear the end, so anything whole after a bad frame means real damage.
        if (end..bytes.len()).any(|start| frame(&bytes[start..]).is_some()) {
            return Err(damaged(&path, format!("the record at byte {end} fails its checksum")));
        }
        Ok(Self { path, bytes, first, inputs, end, has_earlier: false })
    }

    /// Its size without a record at its end that is not whole.
    pub(super) fn whole_bytes(&self) -> u64 {
        self.end as u64
    }

    /// Refuses a journal that ends before an input of which the store has records. That input was
    /// acknowledged, so no crash can have lost it.
    pub(crate) fn check_reaches(&self, stored_through: u64) -> Result<(), StorageError> {
        let last = self.last();
        if last >= stored_through {
            return Ok(());
        }
        let cause = format!(
            "it was cut short, as it ends at input {last} and the store has results up to input {stored_through}"
        );
        Err(damaged(&self.path, cause))
    }

    /// The inputs after the one at `checkpoint`.
    pub(crate) fn inputs_after(
        &self,
        checkpoint: u64,
    ) -> impl Iterator<Item = Result<JournalledInput, StorageError>> {
        let numbered = (self.first + 1..)
            .zip(&self.inputs)
            .filter(move |(position, _)| *position > checkpoint);
        numbered.map(|(position, payload)| {
            match decode_journal_entry(&self.bytes[payload.clone()]) {
                Ok((clock, input)) => Ok(JournalledInput { position, clock, input }),
                Err(error) => Err(damaged(&self.path, format!("input {position}: {error}"))),
            }
        })
    }
}

impl Journal {
    /// Opens a journal that reaches from the `checkpoint` on, and mends a torn tail.
    pub(crate) fn open(
        folder: &Folder,
        contents: &JournalContents,
        checkpoint: u64,
    ) -> Result<Self, StorageError> {
        let JournalContents { path, bytes, first, end, has_earlier, .. } = contents;
        let position = contents.last();
        if !(*first..=position).contains(&checkpoint) {
            let cause = format!(
                "it runs from input {first} to {position}, but the checkpoint is at input {checkpoint}"
            );
            return Err(damaged(path, cause));
        }
        if *has_earlier {
            replace(path, bytes)?;
            drop_earlier(&folder.file(EARLIER_JOURNAL_FILE))?;
        }
        let mut file = File::options().write(true).open(path).map_err(unusable(path))?;
        if *end < bytes.len() {
            let kept = folder.file("journal.torn");
            replace(&kept, &bytes[*end..])?;
            file.set_len(*end as u64).map_err(unusable(path))?;
            tracing::warn!(
                "the journal ended in {} bytes of an unfinished record; they were moved to {}",
                bytes.len() - end,
                kept.display()
            );
        }
        // What is replayed must be on disk before anything that follows from it.
        file.seek(io::SeekFrom::End(0)).and_then(|_| file.sync_data()).map_err(unusable(path))?;
        Ok(Self {
            path: path.clone(),
            file: Arc::new(file),
            position,
            bytes: *end as u64,
            buffer: Vec::new(),
        })
    }

    /// Adds an input, and gives its position. It is safe only after [`Journal::sync`].
    pub(crate) fn append(&mut self, clock: Clock, input: &Input) -> Result<u64, StorageError> {
        self.buffer.clear();
        self.buffer.resize(HEADER_BYTES, 0);
        append_journal_entry(clock, input, &mut self.buffer);
        let header = header(self.position + 1, &self.buffer[HEADER_BYTES..]);
        self.buffer[..HEADER_BYTES].copy_from_slice(&header);
        (&*self.file).write_all(&self.buffer).map_err(unusable(&self.path))?;
        self.position += 1;
        self.bytes += self.buffer.len() as u64;
        Ok(self.position)
    }

    pub(crate) fn sync(&self) -> Result<(), StorageError> {
        self.file.sync_data().map_err(unusable(&self.path))
    }

    /// The work of a [`sync`](Self::sync) of the inputs so far, for another thread.
    pub(crate) fn sync_job(&self) -> impl FnOnce() -> Result<(), StorageError> + Send + use<> {
        let file = Arc::clone(&self.file);
        let path = self.path.clone();
        move || file.sync_data().map_err(unusable(&path))
    }

    /// Goes on in a new file. Gives the work of dropping the inputs so far, for when a checkpoint at the
    /// present position is safe.
    pub(crate) fn set_aside(
        &mut self,
    ) -> Result<impl FnOnce() -> Result<(), StorageError> + Send + use<>, StorageError> {
        self.sync()?;
        let earlier = self.path.with_file_name(EARLIER_JOURNAL_FILE);
        let begin = || {
            let (draft, file) = write_draft(&self.path, &header(self.position, &[]))?;
            std::fs::rename(&self.path, &earlier)?;
            publish(&draft, &self.path).map(|()| file)
        };
        self.file = Arc::new(begin().map_err(unusable(&self.path))?);
        self.bytes = HEADER_BYTES as u64;
        Ok(move || drop_earlier(&earlier))
    }
}

fn drop_earlier(path: &Path) -> Result<(), StorageError> {
    std::fs::remove_file(path).map_err(unusable(path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kill_at_any_step_of_a_checkpoint_loses_no_input() {
        for step in ["renamed", "writing", "merging"] {
            let scratch = tempfile::tempdir().unwrap();
            let folder = Folder::open(scratch.path()).unwrap();
            let open =
                || Journal::open(&folder, &JournalContents::read(&folder).unwrap(), 0).unwrap();
            let mut journal = open();
            journal.append(Clock::Running(1), &Input::TimePassed).unwrap();
            let _never_done = journal.set_aside().unwrap();
            let earlier = folder.file(EARLIER_JOURNAL_FILE);
            if step == "renamed" {
                std::fs::remove_file(&journal.path).unwrap();
                journal = open();
            }
            journal.append(Clock::Running(2), &Input::TimePassed).unwrap();
            if step == "merging" {
                let bytes = std::fs::read(&earlier).unwrap();
                open();
                std::fs::write(&earlier, bytes).unwrap();
            }
            open().append(Clock::Running(3), &Input::TimePassed).unwrap();
            assert!(!earlier.exists());
            let contents = JournalContents::read(&folder).unwrap();
            let clocks: Vec<_> = contents.inputs_after(0).map(|it| it.unwrap().clock).collect();
            assert_eq!(clocks, [1, 2, 3].map(Clock::Running), "{step}");
        }
    }

    #[test]
    fn a_cut_anywhere_is_mended_and_a_flipped_bit_before_the_last_record_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::open(scratch.path()).unwrap();
        let open = || Journal::open(&folder, &JournalContents::read(&folder)?, 0);
        let mut journal = open().unwrap();
        let append = |journal: &mut Journal, time| {
            journal.append(Clock::Running(time), &Input::TimePassed).unwrap();
            journal.bytes as usize
        };
        let ends: Vec<usize> = (1..=3).map(|time| append(&mut journal, time)).collect();
        let whole = std::fs::read(&journal.path).unwrap();
        for length in HEADER_BYTES..=whole.len() {
            std::fs::write(&journal.path, &whole[..length]).unwrap();
            append(&mut open().unwrap(), 9);
            let expected = (1..=ends.partition_point(|&end| end <= length) as i64).chain([9]);
            let contents = JournalContents::read(&folder).unwrap();
            let found = contents
                .inputs_after(0)
                .map(Result::unwrap)
                .map(|entry| (entry.position, entry.clock));
            assert!(found.eq((1..).zip(expected.map(Clock::Running))));
        }
        for index in 0..ends[1] {
            let mut flipped = whole.clone();
            flipped[index] ^= 4;
            std::fs::write(&journal.path, &flipped).unwrap();
            assert!(matches!(open(), Err(StorageError::Damaged { .. })), "{index}");
            assert_eq!(std::fs::read(&journal.path).unwrap(), flipped);
        }
    }
}
