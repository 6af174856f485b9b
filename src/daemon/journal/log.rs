//! The journal: every input since the last checkpoint.
//!
//! A frame is a header of 20 bytes (position u64, payload length u32, the payload's CRC-32, and the
//! CRC-32 of those three; all little-endian) and a payload in postcard. The first frame is empty,
//! and states the position of the checkpoint that the journal follows.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::folder::replace;
use super::{Folder, StorageError, damaged, unusable};
use crate::engine::Input;

const HEADER_BYTES: usize = 20;

/// An input with its position.
type Entry = Result<(u64, Input), StorageError>;

pub(in crate::daemon) struct Log {
    path: PathBuf,
    file: File,
    /// Of the last input.
    pub position: u64,
    pub bytes: u64,
    buffer: Vec<u8>,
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

/// The position and payload of the frame at the start of `bytes`, if it is whole.
fn frame(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (found, rest) = bytes.split_first_chunk::<HEADER_BYTES>()?;
    if crc32fast::hash(&found[..16]).to_le_bytes() != found[16..] {
        return None;
    }
    let position = u64::from_le_bytes(*found.first_chunk()?);
    let payload = rest.get(..u32::from_le_bytes(*found[8..].first_chunk()?) as usize)?;
    (header(position, payload) == *found).then_some((position, payload))
}

/// A journal as it was found. Reading it changes nothing, so damage shows before the store is opened.
pub(in crate::daemon) struct Contents {
    bytes: Vec<u8>,
    /// The position that it follows.
    first: u64,
    /// Where each input's payload lies.
    inputs: Vec<Range<usize>>,
    /// Where the last whole frame ends.
    end: usize,
}

impl Contents {
    pub(in crate::daemon) fn read(folder: &Folder) -> Result<Self, StorageError> {
        let path = folder.file("journal");
        let bytes = match std::fs::read(&path) {
            Err(error)
                if error.kind() == io::ErrorKind::NotFound
                    && folder.is_new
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
        let (first, _) = frame(&bytes).ok_or_else(|| damaged(&path, "its start is not valid"))?;
        let (mut end, mut inputs) = (HEADER_BYTES, Vec::new());
        while let Some((_, payload)) =
            frame(&bytes[end..]).filter(|frame| frame.0 == first + inputs.len() as u64 + 1)
        {
            inputs.push(end + HEADER_BYTES..end + HEADER_BYTES + payload.len());
            end += HEADER_BYTES + payload.len();
        }
        // A crash can only tear the end, so anything whole after a bad frame means real damage.
        if (end..bytes.len()).any(|start| frame(&bytes[start..]).is_some()) {
            return Err(damaged(&path, format!("the record at byte {end} fails its checksum")));
        }
        Ok(Self { bytes, first, inputs, end })
    }
}

impl Log {
    /// Mends a torn tail, and gives the inputs after `checkpoint` with their positions.
    pub(in crate::daemon) fn open(
        folder: &Folder,
        contents: Contents,
        checkpoint: u64,
    ) -> Result<(Self, impl Iterator<Item = Entry> + use<>), StorageError> {
        let (Contents { bytes, first, inputs, end: offset }, path) =
            (contents, folder.file("journal"));
        let position = first + inputs.len() as u64;
        if !(first..=position).contains(&checkpoint) {
            return Err(damaged(
                &path,
                format!(
                    "it runs from input {first} to {position}, but the checkpoint is at input {checkpoint}"
                ),
            ));
        }
        let mut file = File::options().write(true).open(&path).map_err(unusable(&path))?;
        if offset < bytes.len() {
            let kept = folder.file("journal.torn");
            replace(&kept, &bytes[offset..])?;
            file.set_len(offset as u64).map_err(unusable(&path))?;
            tracing::warn!(
                "the journal ended in {} bytes of an unfinished record; they were moved to {}",
                bytes.len() - offset,
                kept.display()
            );
        }
        // What was replayed must be on disk before anything that follows from it.
        file.seek(io::SeekFrom::End(0)).and_then(|_| file.sync_data()).map_err(unusable(&path))?;
        let log =
            Self { path: path.clone(), file, position, bytes: offset as u64, buffer: Vec::new() };
        let inputs = (first + 1..).zip(inputs).filter(move |input| input.0 > checkpoint).map(
            move |(position, place)| {
                let input = postcard::from_bytes(&bytes[place]);
                Ok((
                    position,
                    input.map_err(|error| damaged(&path, format!("input {position}: {error}")))?,
                ))
            },
        );
        Ok((log, inputs))
    }

    /// The input is safe only after [`Log::sync`].
    pub(in crate::daemon) fn append(&mut self, input: &Input) -> Result<(), StorageError> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.clear();
        buffer.resize(HEADER_BYTES, 0);
        let mut buffer =
            postcard::to_io(input, buffer).map_err(|error| damaged(&self.path, error))?;
        let header = header(self.position + 1, &buffer[HEADER_BYTES..]);
        buffer[..HEADER_BYTES].copy_from_slice(&header);
        self.file.write_all(&buffer).map_err(unusable(&self.path))?;
        (self.position, self.bytes, self.buffer) =
            (self.position + 1, self.bytes + buffer.len() as u64, buffer);
        Ok(())
    }

    pub(in crate::daemon) fn sync(&self) -> Result<(), StorageError> {
        self.file.sync_data().map_err(unusable(&self.path))
    }

    /// Drops every input, once a checkpoint at the present position is safe.
    pub(in crate::daemon) fn trim(&mut self) -> Result<(), StorageError> {
        self.file = replace(&self.path, &header(self.position, &[]))?;
        self.bytes = HEADER_BYTES as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_anywhere_is_mended_and_a_flipped_bit_before_the_last_record_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::open(scratch.path()).unwrap();
        let open = || Log::open(&folder, Contents::read(&folder)?, 0);
        let (mut log, _) = open().unwrap();
        let ends: Vec<usize> = (1..=3)
            .map(|time| log.append(&Input::Clock(time)).map(|()| log.bytes as usize).unwrap())
            .collect();
        let whole = std::fs::read(&log.path).unwrap();
        for length in HEADER_BYTES..=whole.len() {
            std::fs::write(&log.path, &whole[..length]).unwrap();
            open().unwrap().0.append(&Input::Clock(9)).unwrap();
            let expected = (1..=ends.partition_point(|&end| end <= length) as i64)
                .chain([9])
                .map(Input::Clock);
            assert!(open().unwrap().1.map(Result::unwrap).eq((1..).zip(expected)));
        }
        for place in 0..ends[1] {
            let mut flipped = whole.clone();
            flipped[place] ^= 4;
            std::fs::write(&log.path, &flipped).unwrap();
            assert!(matches!(open(), Err(StorageError::Damaged { .. })), "{place}");
            assert_eq!(std::fs::read(&log.path).unwrap(), flipped);
        }
    }
}
