//! Text as rows of cells.
//!
//! The `csv` crate lets one stray quote swallow the rest of a file, and loses count of blank lines.
//! Here a bad row costs only itself, and every row knows its line.

mod decode;
mod separator;

use std::io::BufRead;

pub(super) use decode::Decoded;
pub(crate) use decode::Encoding;
pub(crate) use separator::Separator;

use super::Problem;

pub(super) const LONGEST_LINE: usize = 4 << 20;
pub(super) const MOST_COLUMNS: usize = 100_000;
/// How far a quoted cell may run on beyond its first line.
const LONGEST_CONTINUATION: usize = 4096;

#[derive(Clone, Debug, Default)]
pub(super) struct Row {
    pub line: u64,
    /// It has an unclosed quote.
    pub is_broken: bool,
    /// It is the last, and has no line break after it.
    pub is_unterminated: bool,
    text: String,
    cells: Vec<(usize, usize)>,
}

impl Row {
    pub(super) fn width(&self) -> usize {
        self.cells.len()
    }

    /// Trimmed; empty beyond the row's end.
    #[inline]
    pub(super) fn cell(&self, column: usize) -> &str {
        let text = self
            .cells
            .get(column)
            .and_then(|&(start, end)| self.text.get(start..end))
            .unwrap_or_default();
        let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        if is_plain(text.as_bytes().first()) && is_plain(text.as_bytes().last()) {
            return text;
        }
        text.trim_matches(|character: char| {
            character.is_whitespace()
                || matches!(character, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}')
        })
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// The width without empty cells at the end.
    pub(super) fn filled_width(&self) -> usize {
        (0..self.width())
            .rev()
            .find(|&column| !self.cell(column).is_empty())
            .map_or(0, |column| column + 1)
    }

    fn split(&mut self, line: &str, separator: Separator) {
        self.text.clear();
        self.cells.clear();
        self.is_broken = false;
        let (Separator::Byte(byte) | Separator::Converted(byte)) = separator else {
            return self.split_quoted(line, separator);
        };
        let mut start = 0;
        for (place, &found) in line.as_bytes().iter().enumerate() {
            if found == byte {
                self.cells.push((start, place));
                start = place + 1;
            } else if found == b'"' && separator == Separator::Byte(byte) {
                self.cells.clear();
                return self.split_quoted(line, separator);
            }
        }
        self.cells.push((start, line.len()));
        self.text.push_str(line);
    }

    fn split_quoted(&mut self, line: &str, separator: Separator) {
        let is_separator = |character: char| separator.matches(character);
        let mut rest = if separator == Separator::Space { line.trim() } else { line };
        loop {
            let start = self.text.len();
            // Excel writes ="00123" to keep a cell as text.
            if let Some(mut inside) = rest.trim_start_matches([' ', '=']).strip_prefix('"') {
                rest = loop {
                    let Some((part, after)) = inside.split_once('"') else {
                        self.is_broken = true;
                        break inside;
                    };
                    self.text.push_str(part);
                    let Some(after_escape) = after.strip_prefix('"') else { break after };
                    self.text.push('"');
                    inside = after_escape;
                };
            }
            let (cell, after) = rest
                .split_once(is_separator)
                .map_or((rest, None), |(cell, after)| (cell, Some(after)));
            self.text.push_str(cell);
            self.cells.push((start, self.text.len()));
            let Some(after) = after else { return };
            rest = if separator == Separator::Space { after.trim_start() } else { after };
        }
    }
}

pub(super) struct Rows<'a> {
    pub text: Decoded<'a>,
    separator: Separator,
    line: u64,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: Decoded<'a>, separator: Separator) -> Self {
        Self { text, separator, line: 0 }
    }

    /// Reads the next row that is not blank, and says whether there was one.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Problem> {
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

/// Python on Windows is apt to write CR CR LF.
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
