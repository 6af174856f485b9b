//! Bytes as text.

use std::io::{self, BufRead, Read};

use encoding_rs::UTF_8;

use crate::reader::encoding::{CHUNK, Encoding};
use crate::reader::table::SourceTable;
use crate::reader::{Problem, ReadOptions};

/// A table's text, a chunk at a time.
pub(in crate::reader) struct Decoded<'a> {
    source: Box<dyn Read + 'a>,
    decoder: encoding_rs::Decoder,
    chunk: Vec<u8>,
    text: String,
    start: usize,
    pub has_ended: bool,
    pub has_errors: bool,
    pub encoding: Encoding,
    /// Why it is taken to be that.
    pub evidence: &'static str,
}

impl<'a> Decoded<'a> {
    pub(in crate::reader) fn open(
        table: &'a SourceTable,
        options: &ReadOptions,
    ) -> Result<Self, Problem> {
        let mut source = table.bytes()?;
        let mut chunk = Vec::with_capacity(CHUNK);
        source.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)?;
        let (encoding, evidence) = match options.encoding {
            _ if table.is_converted() => (Encoding(UTF_8), ""),
            Some(encoding) => (encoding.0, "--encoding"),
            None => Encoding::detect(&chunk),
        };
        let decoder = encoding.0.new_decoder();
        let mut decoded = Self {
            source,
            decoder,
            chunk,
            text: String::new(),
            start: 0,
            has_ended: false,
            has_errors: false,
            encoding,
            evidence,
        };
        decoded.decode_chunk();
        Ok(decoded)
    }

    fn decode_chunk(&mut self) {
        self.has_ended = self.chunk.len() < CHUNK;
        self.text.drain(..std::mem::take(&mut self.start));
        self.text.reserve(4 * self.chunk.len() + 16);
        let (.., has_errors) =
            self.decoder.decode_to_string(&self.chunk, &mut self.text, self.has_ended);
        self.has_errors |= has_errors;
    }

    /// Adds to what `rest` gives.
    pub(super) fn extend(&mut self) -> io::Result<()> {
        if !self.has_ended {
            self.chunk.clear();
            self.source.by_ref().take(CHUNK as u64).read_to_end(&mut self.chunk)?;
            self.decode_chunk();
        }
        Ok(())
    }

    /// The text that is decoded and not yet consumed, which must be consumed by whole characters.
    pub(in crate::reader) fn rest(&self) -> &str {
        self.text.get(self.start..).unwrap_or_default()
    }
}

impl BufRead for Decoded<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.start == self.text.len() && !self.has_ended {
            self.extend()?;
        }
        Ok(&self.text.as_bytes()[self.start..])
    }

    fn consume(&mut self, length: usize) {
        self.start += length;
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
