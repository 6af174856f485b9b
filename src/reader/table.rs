//! The bytes of one table, and the limits on unpacking them.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};

use flate2::read::MultiGzDecoder;

use super::Problem;
use super::error::quote;

/// The most that a file may grow by unpacking. Real price files grow under 30 times.
const LARGEST_RATIO: u64 = 200;
const ALWAYS_UNPACKED: u64 = 64 << 20;
const LARGEST_UNPACKED: u64 = 64 << 30;
/// The character that parts the cells of a table that was converted from a typed format.
pub(super) const UNIT_SEPARATOR: char = '\u{1f}';

/// Text that can be read from the start again and again.
pub(super) struct SourceTable {
    /// The table's name in messages.
    pub name: String,
    /// The symbol, if the table names none.
    pub stem: String,
    pub container: String,
    pub file: File,
    pub is_gzip: bool,
    /// The text that comes before the file's, if the table was converted.
    pub converted: Option<String>,
}

impl SourceTable {
    pub(super) fn is_converted(&self) -> bool {
        self.converted.is_some()
    }

    pub(super) fn bytes(&self) -> io::Result<Box<dyn Read + '_>> {
        let mut file = &self.file;
        file.rewind()?;
        Ok(match &self.converted {
            Some(header) => Box::new(Cursor::new(header).chain(file)),
            None if self.is_gzip => {
                Box::new(Bounded::new(MultiGzDecoder::new(file), file.metadata()?.len()))
            }
            None => Box::new(file),
        })
    }

    pub(super) fn part(
        &self,
        label: &str,
        stem: String,
        container: &str,
        file: File,
        converted: Option<String>,
    ) -> Self {
        let name = if label.is_empty() {
            self.name.clone()
        } else {
            format!("{} {}", self.name, quote(label))
        };
        let container =
            format!("{}{container}", self.container.strip_suffix("text").unwrap_or_default());
        Self { name, stem, container, file, is_gzip: false, converted }
    }

    /// The bytes in a file that can be sought in.
    pub(super) fn unpacked(&self) -> Result<File, Problem> {
        if self.is_gzip {
            copy_to_scratch(&mut self.bytes()?)
        } else {
            Ok(self.file.try_clone()?)
        }
    }
}

pub(super) fn copy_to_scratch(source: &mut dyn Read) -> Result<File, Problem> {
    let mut file = tempfile::tempfile().map_err(Problem::scratch)?;
    let mut chunk = vec![0; 1 << 16];
    let mut source = Bounded { source, left: LARGEST_UNPACKED };
    while let length @ 1.. = source.read(&mut chunk)? {
        file.write_all(&chunk[..length]).map_err(Problem::scratch)?;
    }
    Ok(file)
}

/// A reader that stops a small file that unpacks to an enormous one.
pub(super) struct Bounded<R> {
    pub source: R,
    pub left: u64,
}

impl<R> Bounded<R> {
    pub(super) fn new(source: R, packed_size: u64) -> Self {
        Self {
            source,
            left: packed_size
                .saturating_mul(LARGEST_RATIO)
                .clamp(ALWAYS_UNPACKED, LARGEST_UNPACKED),
        }
    }
}

pub(super) fn too_large() -> io::Error {
    let message = "it unpacks to over 200 times its size, or over 64 GiB (2 GiB for a sheet); if that is right, save it as plain CSV";
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(too_large)?;
        Ok(length)
    }
}
