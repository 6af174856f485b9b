//! Which separator a table has.

use super::Row;
use crate::reader::cell::{is_missing, is_number, is_written_time};
use crate::reader::separator::Separator;

impl Separator {
    /// The separator under which the most lines of `start` fall into clean cells, and why.
    pub(in crate::reader) fn detect(start: &super::Decoded<'_>) -> (Self, &'static str) {
        let lines: Vec<&str> = start
            .rest()
            .split(['\n', '\r'])
            .filter(|line| !line.trim().is_empty())
            .take(200)
            .collect();
        let declared = lines
            .first()
            .and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.get(..1)?.parse().ok());
        if let Some(separator) = declared {
            return (separator, "the `sep=` line");
        }
        // The last of equals wins.
        let candidates = [
            Self::Space,
            Self::None,
            Self::Byte(b'|'),
            Self::Byte(b','),
            Self::Byte(b';'),
            Self::Byte(b'\t'),
        ];
        let best = candidates.into_iter().max_by_key(|separator| separator.score(&lines));
        (best.unwrap_or(Self::None), "it gives the cleanest cells")
    }

    /// How well it parts these lines.
    ///
    /// Lines with a time and a number count most; then those of numbers and no torn cells; then
    /// those as wide as the first, which keeps a column of `1,5` under its header in one piece.
    fn score(self, lines: &[&str]) -> [usize; 3] {
        let mut row = Row::default();
        let mut score = [0; 3];
        let mut first_width = None;
        for line in lines {
            row.split(line, self);
            if row.width() == 1 && self != Self::None {
                first_width.get_or_insert(1);
                continue;
            }
            let cells: Vec<&str> = row.cells().take(100).collect();
            let has_number = cells.iter().any(|cell| is_number(cell) && !is_written_time(cell));
            let is_torn = |cell: &&&str| {
                cell.contains([',', ';', '\t', '|'])
                    && !is_number(cell)
                    && !is_written_time(cell)
                    && !is_missing(cell)
            };
            let is_clean = has_number
                && (line.contains('"') || cells.iter().filter(is_torn).count() * 2 < cells.len());
            score[0] += usize::from(is_clean && cells.iter().any(|cell| is_written_time(cell)));
            score[1] += usize::from(is_clean);
            score[2] += usize::from(*first_width.get_or_insert(row.width()) == row.width());
        }
        // A few lines more or less decide nothing.
        score.map(|count| (8 * count + lines.len() / 2) / lines.len().max(1))
    }
}
