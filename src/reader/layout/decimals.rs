//! Whether a column writes a half as 0.5 or as 0,5.

use super::Layout;
use crate::reader::Problem;
use crate::reader::cell::{Decimal, Hint, hint};
use crate::reader::error::quote;
use crate::reader::rows::Row;
use crate::reader::separator::Separator;

#[derive(Clone, Default)]
struct Votes {
    /// How many cells prove each `Decimal`.
    certain: [u64; 2],
    /// The first cell that could be read both ways, with its mark and line.
    doubt: Option<(Decimal, u64, String)>,
    /// Whether there are cells like `987`, which beside `1.002` show the point to part thousands.
    has_hundreds: bool,
    has_thousands: bool,
}

impl Votes {
    fn add(&mut self, row: &Row, column: usize) {
        let cell = row.cell(column);
        match hint(cell) {
            Hint::Certain(decimal) => self.certain[decimal as usize] += 1,
            Hint::Either(mark) => {
                self.has_thousands |= cell.len() == 5;
                self.doubt.get_or_insert_with(|| (mark, row.line, cell.to_owned()));
            }
            Hint::Nothing => {
                self.has_hundreds |=
                    cell.len() == 3 && cell.bytes().all(|byte| byte.is_ascii_digit())
            }
        }
    }

    fn winner(&self) -> Option<Decimal> {
        let [point, comma] = self.certain;
        (point != comma).then_some(if point > comma { Decimal::Point } else { Decimal::Comma })
    }
}

/// The decimal mark of each of these columns: from its own cells, else from the other columns',
/// else from the rest of the file.
pub(in crate::reader) fn decimal_marks(
    layout: &mut Layout<'_>,
    columns: &[usize],
) -> Result<Vec<Decimal>, Problem> {
    if let Some(given) = layout.options.decimal {
        layout.decide("decimal mark", given.0, "--decimal");
        return Ok(vec![given.0; columns.len()]);
    }
    let time_columns = layout.timing.columns.clone();
    let vote = |votes: &mut Vec<Votes>, row: &Row| {
        // A column that has made itself clear need not be asked again.
        let open = votes.iter_mut().enumerate().filter(|(column, tally)| {
            tally.certain[0].abs_diff(tally.certain[1]) < 20 && !time_columns.contains(column)
        });
        open.for_each(|(column, tally)| tally.add(row, column));
    };
    let overall = |votes: &[Votes]| {
        let certain = [0, 1].map(|mark| votes.iter().map(|tally| tally.certain[mark]).sum());
        Votes { certain, ..Votes::default() }.winner()
    };
    let mut votes = vec![Votes::default(); layout.header.width];
    layout.sample.iter().for_each(|row| vote(&mut votes, row));
    let is_open = |votes: &[Votes]| {
        overall(votes).is_none() && columns.iter().any(|&column| votes[column].doubt.is_some())
    };
    let is_blank = |votes: &[Votes]| {
        overall(votes).is_none()
            && layout.separator != Separator::Byte(b',')
            && !layout.table.is_converted()
    };
    if is_open(&votes) || is_blank(&votes) {
        layout.scan(|row| {
            vote(&mut votes, row);
            Ok(overall(&votes).is_none())
        })?;
    }

    let mut marks = Vec::new();
    let elsewhere = overall(&votes);
    for &column in columns {
        let tally = &votes[column];
        let (mark, reason) = match (tally.winner(), elsewhere, &tally.doubt) {
            (Some(mark), ..) => (mark, "the column's own numbers"),
            (None, Some(mark), _) => (mark, "the other numbers in the file"),
            (None, None, Some((mark, ..))) if tally.has_hundreds && tally.has_thousands => {
                (mark.other(), "its numbers below 1000 have no mark")
            }
            (None, None, None) => (Decimal::Point, "no number has a mark"),
            (None, None, Some((Decimal::Point, ..)))
                if layout.separator != Separator::Byte(b';') =>
            {
                (Decimal::Point, "nothing in the file uses a decimal comma")
            }
            (None, None, Some((_, line, cell))) => {
                let message = format!(
                    "nothing in the file tells whether {} is near 1 or 1000 times that; give --decimal point or --decimal comma",
                    quote(cell)
                );
                return Err(Problem::new(message).at(*line));
            }
        };
        if !marks.contains(&mark) {
            layout.decide("decimal mark", mark, reason);
        }
        marks.push(mark);
    }
    Ok(marks)
}
