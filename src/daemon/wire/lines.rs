//! Cuts a stream of bytes into lines of bounded length.

pub(super) const LONGEST_LINE: usize = 64 << 10;

pub(crate) enum Line<'a> {
    Whole(&'a [u8]),
    TooLong,
}

/// Framing comes before any parsing, so that a stray quote cannot swallow the lines after it.
#[derive(Default)]
pub(crate) struct LineSplitter {
    buffer: Vec<u8>,
    start: usize,
    /// The rest of a line that was too long is being dropped.
    skipping: bool,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_return: bool,
}

impl LineSplitter {
    pub(crate) fn extend(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend_from_slice(bytes);
    }

    /// Ends a last line that lacks its line break.
    pub(crate) fn finish(&mut self) {
        self.extend(b"\n");
    }

    /// Takes out a last line that lacks its line break, unless it is blank.
    pub(crate) fn take_unfinished(&mut self) -> Option<Vec<u8>> {
        let Self { buffer, start, skipping, .. } = std::mem::take(self);
        Some(buffer[start..].trim_ascii().to_vec()).filter(|rest| !skipping && !rest.is_empty())
    }

    /// Whether the lines that are waiting hold no quote.
    pub(crate) fn is_plain(&self) -> bool {
        memchr::memchr(b'"', &self.buffer[self.start..]).is_none()
    }

    /// Lets `take` have whole lines straight from the bytes that wait. It gives the number of bytes in them.
    pub(super) fn offer(&mut self, take: impl FnOnce(&[u8]) -> usize) {
        if let Some(&first) = self.buffer.get(self.start).filter(|_| !self.skipping) {
            self.start += usize::from(std::mem::take(&mut self.after_return) && first == b'\n');
            self.start += take(&self.buffer[self.start..]);
        }
    }

    pub(crate) fn next(&mut self) -> Option<Line<'_>> {
        loop {
            let start = self.start;
            let rest = &self.buffer[self.start..];
            let Some(length) = memchr::memchr2(b'\n', b'\r', rest) else {
                let is_newly_too_long = !self.skipping && rest.len() > LONGEST_LINE;
                self.skipping |= is_newly_too_long;
                if self.skipping {
                    self.start = self.buffer.len();
                }
                return is_newly_too_long.then_some(Line::TooLong);
            };
            let ends_last_line = self.after_return && length == 0 && rest[0] == b'\n';
            self.after_return = rest[length] == b'\r';
            self.start += length + 1;
            if std::mem::take(&mut self.skipping) || ends_last_line {
                continue;
            }
            let line = &self.buffer[start..start + length];
            return Some(if length > LONGEST_LINE { Line::TooLong } else { Line::Whole(line) });
        }
    }
}
