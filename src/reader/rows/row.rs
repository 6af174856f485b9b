//! One line as cells.

use crate::reader::separator::Separator;

/// The cells of one row of a table.
#[derive(Clone, Debug, Default)]
pub(in crate::reader) struct Row {
    pub line: u64,
    /// Whether it has an unclosed quote.
    pub is_broken: bool,
    /// Whether it is the last, and has no line break after it.
    pub is_unterminated: bool,
    text: String,
    cells: Vec<(usize, usize)>,
}

impl Row {
    pub(in crate::reader) fn width(&self) -> usize {
        self.cells.len()
    }

    /// A cell's text, trimmed; empty beyond the row's end.
    #[inline]
    pub(in crate::reader) fn cell(&self, column: usize) -> &str {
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

    pub(in crate::reader) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// The width without empty cells at the end.
    pub(in crate::reader) fn filled_width(&self) -> usize {
        (0..self.width())
            .rev()
            .find(|&column| !self.cell(column).is_empty())
            .map_or(0, |column| column + 1)
    }

    pub(super) fn split(&mut self, line: &str, separator: Separator) {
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
