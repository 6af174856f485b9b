//! A table with its header found and its first rows at hand.

use super::{TextForm, Timing, header};
use crate::market::Time;
use crate::reader::cell::{is_missing, is_number, is_written_time};
use crate::reader::error::quote;
use crate::reader::findings::SkipReason;
use crate::reader::names::is_same_name;
use crate::reader::rows::{Decoded, Row, RowReader};
use crate::reader::separator::Separator;
use crate::reader::table::SourceTable;
use crate::reader::{Decision, Problem, ReadOptions, Warning};

const SAMPLE_ROWS: usize = 1000;
const SAMPLE_CELLS: usize = 100_000;

/// A table with its header found and its times understood.
pub(in crate::reader) struct Layout<'a> {
    pub table: &'a SourceTable,
    pub(super) options: &'a ReadOptions,
    pub(super) separator: Separator,
    pub(super) header: header::Header,
    /// The first rows of data.
    pub(super) sample: Vec<Row>,
    /// The first rows that have a time and no number, such as those of holidays.
    blanks: Vec<Row>,
    /// Whether rows commonly leave off their empty last cells.
    is_ragged: bool,
    pub timing: Timing,
    pub decisions: Vec<Decision>,
    pub warnings: Vec<Warning>,
}

impl<'a> Layout<'a> {
    /// One of several tables in a file, whose rows are already at hand.
    pub(in crate::reader) fn of_section<'r>(
        table: &'a SourceTable,
        options: &'a ReadOptions,
        separator: Separator,
        header: &Row,
        rows: impl Iterator<Item = &'r Row>,
    ) -> Self {
        let mut header = header::Header::from_rows(&[header], header.line + 1);
        header.width = header.names.len();
        let sample = rows
            .filter(|row| !row.is_broken && row.cells().any(is_number) && row.filled_width() > 1)
            .take(SAMPLE_ROWS)
            .cloned()
            .collect();
        Self {
            table,
            options,
            separator,
            header,
            sample,
            blanks: Vec::new(),
            is_ragged: true,
            timing: Timing::undated(),
            decisions: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// A table with its header found, before its times are looked for.
    pub(super) fn undated(
        table: &'a SourceTable,
        options: &'a ReadOptions,
    ) -> Result<Self, Problem> {
        let text = Decoded::open(table, options)?;
        let TextForm { separator, mut decisions } = TextForm::of(table, options, &text)?;
        let mut rows = RowReader::new(text, separator);
        let mut row = Row::default();
        let mut sample = Vec::new();
        let mut cells = 0;
        while (sample.len() < 50 || sample.len() < SAMPLE_ROWS && cells < SAMPLE_CELLS)
            && rows.next(&mut row)?
        {
            cells += row.width();
            sample.push(row.clone());
        }
        drop(rows);
        let header = header::Header::find(&sample, options.header_line, table.is_converted())?;
        let is_blank = |row: &&Row| {
            row.line >= header.first_data_line
                && row.cells().take(2).any(is_written_time)
                && !row.cells().any(is_number)
        };
        let blanks = sample.iter().filter(is_blank).take(50).cloned().collect();
        sample.retain(|row| {
            row.line >= header.first_data_line && !row.is_broken && row.cells().any(is_number)
        });
        let short = sample.iter().filter(|row| row.width() < header.width).count();
        let is_ragged = table.is_converted() || short > 1 && short * 20 > sample.len();
        decisions.push(Decision::new(
            &table.name,
            "header",
            header.describe(),
            if options.header_line.is_some() { "--header-line" } else { "where the data starts" },
        ));
        Ok(Self {
            table,
            options,
            separator,
            header,
            sample,
            blanks,
            is_ragged,
            timing: Timing::undated(),
            decisions,
            warnings: Vec::new(),
        })
    }

    /// Visits every row below the header until `visit` returns false. Says whether all the bytes
    /// were valid in their encoding.
    pub(in crate::reader) fn scan(
        &self,
        mut visit: impl FnMut(&Row) -> Result<bool, Problem>,
    ) -> Result<bool, Problem> {
        let mut rows = RowReader::new(Decoded::open(self.table, self.options)?, self.separator);
        let mut row = Row::default();
        while rows.next(&mut row)? && (row.line < self.header.first_data_line || visit(&row)?) {}
        Ok(!rows.text.has_errors)
    }

    /// A row's time, or why the row is of no use. `number` counts the rows from 1.
    // As calls, this and `checked` slow the reading of a plain file.
    #[inline(always)]
    pub(in crate::reader) fn time_of(&self, row: &Row, number: u64) -> Result<Time, SkipReason> {
        self.checked(row, self.timing.read(row, number))
    }

    /// A row's time for a series that has a time column of its own.
    pub(in crate::reader) fn time_in(&self, row: &Row, column: usize) -> Result<Time, SkipReason> {
        match self.checked(row, self.timing.read_from(row, column)) {
            Err(SkipReason::BadTime) if is_missing(row.cell(column)) => {
                Err(SkipReason::MissingValue)
            }
            outcome => outcome,
        }
    }

    #[inline(always)]
    fn checked(&self, row: &Row, time: Option<Time>) -> Result<Time, SkipReason> {
        let width = self.header.width;
        let is_short = row.width() < width && (!self.is_ragged || row.is_unterminated);
        let is_long =
            row.width() > width && row.width() > self.header.widest && row.filled_width() > width;
        let fault = if row.is_broken || is_short || is_long {
            SkipReason::WrongWidth
        } else {
            SkipReason::BadTime
        };
        let is_note = || {
            row.cell(0).starts_with('#') && !is_missing(row.cell(0))
                || !row.cells().any(|cell| is_number(cell) || is_written_time(cell))
        };
        match time {
            Some(time) if fault == SkipReason::BadTime => Ok(time),
            _ if is_note() => Err(SkipReason::Text),
            _ => Err(fault),
        }
    }

    pub(in crate::reader) fn names(&self) -> &[String] {
        &self.header.names
    }

    pub(in crate::reader) fn name(&self, column: usize) -> &str {
        self.names().get(column).map_or("", String::as_str)
    }

    /// A column as people know it: by its name, or else its number.
    pub(in crate::reader) fn label(&self, column: usize) -> String {
        if self.name(column).is_empty() {
            format!("column {}", column + 1)
        } else {
            quote(self.name(column))
        }
    }

    /// The column that an option names.
    pub(in crate::reader) fn column(&self, wanted: &str, option: &str) -> Result<usize, Problem> {
        let exact = self.names().iter().position(|name| name == wanted);
        let by_name =
            exact.or_else(|| self.names().iter().position(|name| is_same_name(name, wanted)));
        let by_number = || {
            wanted
                .parse()
                .ok()
                .filter(|number| (1..=self.header.width).contains(number))
                .map(|number: usize| number - 1)
        };
        by_name.or_else(by_number).ok_or_else(|| {
            Problem::new(format!("{option} names {}, but {}", quote(wanted), self.listing()))
        })
    }

    pub(in crate::reader) fn listing(&self) -> String {
        let labels: Vec<String> =
            (0..self.header.width.min(20)).map(|column| self.label(column)).collect();
        format!("the columns are {}", labels.join(", "))
    }

    pub(in crate::reader) fn width(&self) -> usize {
        self.header.width
    }

    pub(in crate::reader) fn header_line(&self) -> u64 {
        self.header.line.unwrap_or(1)
    }

    /// A row's time whatever its width, if the table has times.
    pub(in crate::reader) fn dated(&self, row: &Row) -> Option<Time> {
        self.timing.read_from(row, *self.timing.columns.first()?)
    }

    /// How many of the sampled rows differ in these columns.
    pub(in crate::reader) fn distinct_rows(&self, columns: &[usize]) -> usize {
        let keys = self
            .sample
            .iter()
            .map(|row| columns.iter().map(|&column| row.cell(column)).collect::<Vec<_>>());
        keys.collect::<std::collections::HashSet<_>>().len()
    }

    pub(in crate::reader) fn has_rows(&self) -> bool {
        !self.sample.is_empty()
    }

    /// A column's sampled cells that are not missing.
    pub(in crate::reader) fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.sample.iter().map(move |row| row.cell(column)).filter(|cell| !is_missing(cell))
    }

    /// Whether a column has text in rows without numbers, as one that flags missing values does.
    pub(super) fn has_remarks(&self, column: usize) -> bool {
        self.blanks.iter().any(|row| !is_missing(row.cell(column)))
    }

    /// Whether a column has cells, and most of the first hundred pass a test.
    pub(in crate::reader) fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let cells = self.cells(column).take(100);
        2 * cells.clone().filter(|cell| test(cell)).count() > cells.count()
    }

    pub(super) fn decide(
        &mut self,
        topic: &'static str,
        choice: impl ToString,
        reason: impl ToString,
    ) {
        self.decisions.push(Decision::new(&self.table.name, topic, choice, reason));
    }

    pub(super) fn doubt(&mut self, message: impl ToString) {
        self.warnings.push(Warning::of_reading(&self.table.name, message));
    }
}
