//! Text as one row after another.

use std::io::BufRead;

use super::{Decoded, Row};
use crate::reader::Problem;
use crate::reader::separator::Separator;

pub(in crate::reader) const LONGEST_LINE: usize = 4 << 20;
pub(in crate::reader) const MOST_COLUMNS: usize = 100_000;
/// How far a quoted cell may run on beyond its first line.
const LONGEST_CONTINUATION: usize = 4096;

pub(in crate::reader) struct RowReader<'a> {
    pub text: Decoded<'a>,
    separator: Separator,
    line: u64,
}

impl<'a> RowReader<'a> {
    pub(in crate::reader) fn new(text: Decoded<'a>, separator: Separator) -> Self {
        Self { text, separator, line: 0 }
    }

    /// Reads the next row that is not blank, and says whether there was one.
    pub(in crate::reader) fn next(&mut self, row: &mut Row) -> Result<bool, Problem> {
        loop {
            let Some(mut end) = self.line_end()? else { return Ok(false) };
            self.line += 1;
            row.line = self.line;
            let rest = self.text.rest();
            row.split(&rest[..end], self.separator);
            if row.is_broken {
                (end, self.line) = continue_quoted(row, rest, end, self.separator)
                    .map_or((end, self.line), |(end, lines)| (end, self.line + lines));
            }
            if row.width() > MOST_COLUMNS {
                return Err(Problem::new(
                    "this row has over 100,000 columns; split the file, or check --separator",
                )
                .at(row.line));
            }
            row.is_unterminated = end == rest.len();
            let length = end + break_length(&rest[end..]);
            self.text.consume(length);
            if row.cells().any(|cell| !cell.is_empty()) {
                return Ok(true);
            }
        }
    }

    /// Where the next line ends, with enough text decoded beyond that to finish a quoted cell.
    fn line_end(&mut self) -> Result<Option<usize>, Problem> {
        let mut searched = 0;
        loop {
            let rest = self.text.rest().as_bytes();
            let end =
                memchr::memchr2(b'\n', b'\r', &rest[searched..]).map(|length| searched + length);
            searched = end.unwrap_or(rest.len());
            if searched > LONGEST_LINE {
                return Err(Problem::new(
                    "this line is over 4 MiB long; check that the file is a table of text",
                )
                .at(self.line + 1));
            }
            if self.text.has_ended || rest.len() > searched + LONGEST_CONTINUATION {
                return Ok((!rest.is_empty()).then_some(searched));
            }
            self.text.extend()?;
        }
    }
}

/// The length of a line break. Python on Windows is apt to write CR CR LF.
fn break_length(text: &str) -> usize {
    match text.as_bytes() {
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r', b'\n', ..] => 2,
        [] => 0,
        _ => 1,
    }
}

/// Lets a quoted cell run over line breaks, unless it would take in what looks like other rows.
/// Gives the row's new end, and the lines that it has gained.
fn continue_quoted(
    row: &mut Row,
    text: &str,
    first_end: usize,
    separator: Separator,
) -> Option<(usize, u64)> {
    let mut end = first_end;
    let mut joined = row.clone();
    for lines in 1..=20 {
        let next = end + break_length(&text[end..]);
        end = next + text[next..].find(['\n', '\r']).unwrap_or(text.len() - next);
        if end == next && next == text.len() || end > first_end + LONGEST_CONTINUATION {
            break;
        }
        let swallowed = text[next..end].split('"').next().unwrap_or_default();
        let has_digits = swallowed.contains(|character: char| character.is_ascii_digit());
        if has_digits
            && swallowed.matches(|character| separator.matches(character)).count() + 1
                >= row.width().max(2)
        {
            break;
        }
        joined.split(&text[..end], separator);
        if !joined.is_broken {
            *row = joined;
            return Some((end, lines));
        }
    }
    None
}
