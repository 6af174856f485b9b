//! Where the data starts, and what the rows above it say.

use std::collections::BTreeMap;

use crate::reader::Problem;
use crate::reader::cell::{is_missing, is_number, is_written_time};
use crate::reader::names::{Role, role};
use crate::reader::rows::Row;

pub(super) struct Header {
    /// The columns' names, or nothing if there is no header.
    pub names: Vec<String>,
    /// Each column's symbol, from a row of tickers.
    pub symbols: Vec<String>,
    line: Option<u64>,
    pub first_data_line: u64,
    pub width: usize,
}

/// The commonest of some numbers; the largest of equals.
fn commonest(numbers: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    numbers.for_each(|number| *counts.entry(number).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(number, _)| number)
}

impl Header {
    pub(super) fn find(
        rows: &[Row],
        given_line: Option<u64>,
        is_converted: bool,
    ) -> Result<Self, Problem> {
        let time_place = |row: &Row| row.cells().take(50).position(is_written_time);
        let numeric: Vec<&Row> = rows
            .iter()
            .filter(|row| row.cells().any(is_number) && Some(row.line) > given_line)
            .collect();
        // Rows of data are known by a time in their usual column, or failing that by their numbers.
        let later = &numeric[numeric.len() / 2..];
        let later = &later[..later.len().min(100)];
        let dated = commonest(later.iter().map(|row| time_place(row).map_or(0, |place| place + 1)))
            .and_then(|place| place.checked_sub(1));
        let number_place =
            commonest(later.iter().filter_map(|row| row.cells().position(is_number)));
        let (Some(number_place), Some(usual_width)) =
            (number_place, commonest(later.iter().map(|row| row.width())))
        else {
            return Err(Problem::not_data(
                "it has no rows of numbers; check the file, --separator and --header-line",
            ));
        };
        let is_data = |row: &Row| match dated {
            Some(place) => {
                is_written_time(row.cell(place))
                    && (0..row.width()).any(|column| column != place && is_number(row.cell(column)))
            }
            None => {
                is_number(row.cell(number_place)) && (is_converted || row.width() == usual_width)
            }
        };
        let start =
            rows.iter().position(|row| Some(row.line) > given_line && is_data(row)).unwrap_or(0);

        let above: Vec<&Row> = match given_line {
            Some(line) => rows.iter().filter(|row| row.line == line).collect(),
            None => {
                let is_header = |row: &&Row| could_be_header(row, &rows[start], dated);
                rows[..start].iter().rev().take(12).filter(is_header).collect()
            }
        };
        let first_data_line = match (given_line, above.first()) {
            (Some(0) | None, None) => rows[start].line,
            (_, Some(last)) => last.line + 1,
            (Some(line), None) => {
                return Err(Problem::new(
                    "--header-line names a line that is blank or beyond the first thousand",
                )
                .at(line));
            }
        };
        let mut header = Self::from_rows(&above, first_data_line);
        header.fit_to(later, usual_width, is_converted)?;
        Ok(header)
    }

    /// The header that these rows make. `above` runs upwards from the data.
    pub(super) fn from_rows(above: &[&Row], first_data_line: u64) -> Self {
        let label = |row: &Row| row.cells().find(|cell| !cell.is_empty()).and_then(role);
        let fields =
            |row: &Row| row.cells().skip(1).filter(|cell| cell.len() > 1 && is_field(cell)).count();
        let filled = || {
            above.iter().copied().filter(|row| {
                above.len() == 1 || row.cells().filter(|cell| !cell.is_empty()).count() > 1
            })
        };
        let named = filled().find(|row| 2 * fields(row) >= row.filled_width().max(2) - 1);
        let main = named
            .or_else(|| filled().find(|row| label(row) == Some(Role::Time)))
            .or_else(|| filled().next())
            .or(above.first().copied());
        let Some(main) = main else {
            return Self {
                names: Vec::new(),
                symbols: Vec::new(),
                line: None,
                first_data_line,
                width: 0,
            };
        };
        let mut names: Vec<String> =
            main.cells().map(|name| name.trim_start_matches(['#', ' ']).to_owned()).collect();
        // pandas puts the name of the time column in a row of its own.
        for row in above.iter().filter(|row| row.line > main.line && label(row) == Some(Role::Time))
        {
            for (name, cell) in
                names.iter_mut().zip(row.cells()).filter(|(_, cell)| role(cell) == Some(Role::Time))
            {
                cell.clone_into(name);
            }
        }
        let has_repeats = names
            .iter()
            .take(200)
            .enumerate()
            .any(|(index, name)| is_field(name) && names[..index].contains(name));
        let others = || filled().filter(|row| row.line != main.line);
        let tickers = others()
            .find(|row| role(row.cell(0)) == Some(Role::Symbol))
            .or_else(|| others().find(|_| has_repeats));
        // A ticker above several columns, as in merged cells, stands for them all.
        let carry = |last: &mut String, cell: &str| {
            if !cell.is_empty() {
                cell.clone_into(last);
            }
            Some(last.clone())
        };
        let symbols = tickers.map(|row| {
            (0..names.len()).map(|column| row.cell(column)).scan(String::new(), carry).collect()
        });
        Self {
            width: main.filled_width(),
            names,
            symbols: symbols.unwrap_or_default(),
            line: Some(main.line),
            first_data_line,
        }
    }

    fn fit_to(
        &mut self,
        data: &[&Row],
        usual_width: usize,
        is_converted: bool,
    ) -> Result<(), Problem> {
        let filled = commonest(data.iter().map(|row| row.filled_width())).unwrap_or(0);
        let has_time_name = self.names.iter().any(|name| role(name) == Some(Role::Time));
        let has_row_names =
            data.first().is_some_and(|row| is_written_time(row.cell(0)) != has_time_name);
        if self.names.is_empty() {
            self.width = if is_converted {
                data.iter().map(|row| row.width()).max().unwrap_or(0)
            } else {
                usual_width
            };
        } else if filled <= self.names.len() {
            self.width = self.width.max(filled);
        } else if filled == self.names.len() + 1 && has_row_names {
            // R leaves the column of row names out of its header.
            self.names.insert(0, String::new());
            self.width = filled;
        } else if is_converted {
            self.width = filled;
        } else {
            let message = format!(
                "the header has {} columns but the rows have {filled}; if numbers hold commas, put them in quotes or export with another separator",
                self.names.len()
            );
            return Err(Problem::new(message).at(self.line.unwrap_or(1)));
        }
        Ok(())
    }

    pub(super) fn describe(&self) -> String {
        self.line.map_or("none".to_owned(), |line| format!("line {line}"))
    }
}

fn is_field(name: &str) -> bool {
    role(name).is_some_and(|role| role < Role::Time || role == Role::Other)
}

/// Whether a row is a header, and no title or row of data that lacks its time or its values.
fn could_be_header(row: &Row, data: &Row, time_place: Option<usize>) -> bool {
    let time_cell = time_place.map_or("", |place| row.cell(place));
    if role(time_cell) == Some(Role::Time) {
        return true;
    }
    let is_word = |cell: &str| !is_missing(cell) && !is_number(cell) && !is_written_time(cell);
    let mut above_numbers = (0..data.width())
        .filter(|&column| is_number(data.cell(column)))
        .map(|column| row.cell(column));
    let is_wide_enough = row.width() + 1 >= data.filled_width()
        && (row.filled_width() > 1 || data.filled_width() == 1 || role(row.cell(0)).is_some());
    let has_time = time_place.is_some() && is_written_time(time_cell);
    // Series that have a time column each may have their tickers above those.
    let above_times = (0..data.width()).filter(|&column| is_written_time(data.cell(column)));
    let has_tickers = above_times.filter(|&column| is_word(row.cell(column))).count() > 1;
    // R's header is one cell short, so its words may stand anywhere.
    let has_words = has_tickers
        || above_numbers.any(is_word)
        || row.width() < data.width() && row.cells().all(is_word);
    (is_wide_enough || has_tickers)
        && !has_time
        && (has_words
            || time_place.is_some()
                && time_cell.is_empty()
                && row.cells().all(|cell| !cell.contains(['.', ','])))
}
