//! A table with its header found and its first rows at hand.

use super::{Timing, header};
use crate::market::Time;
use crate::reader::cell::{is_missing, is_number};
use crate::reader::error::quote;
use crate::reader::findings::SkipReason;
use crate::reader::names::is_same_name;
use crate::reader::rows::{Decoded, Row, RowReader};
use crate::reader::separator::Separator;
use crate::reader::table::{SourceTable, UNIT_SEPARATOR};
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
    /// Whether rows commonly leave off their empty last cells.
    is_ragged: bool,
    pub timing: Timing,
    pub decisions: Vec<Decision>,
    pub warnings: Vec<Warning>,
}

impl<'a> Layout<'a> {
    /// A table whose times are not looked for. The first row that passes `is_header` is its header.
    pub(in crate::reader) fn undated(
        table: &'a SourceTable,
        options: &'a ReadOptions,
        is_header: impl Fn(&Row) -> bool,
    ) -> Result<Self, Problem> {
        let text = Decoded::open(table, options)?;
        let mut decisions =
            vec![Decision::new(&table.name, "container", &table.container, "its first bytes")];
        let mut separator = Separator::Converted(UNIT_SEPARATOR as u8);
        if !table.is_converted() {
            check_is_text(&text)?;
            let reason;
            (separator, reason) = options
                .separator
                .map_or_else(|| Separator::detect(&text), |given| (given.0, "--separator"));
            decisions.push(Decision::new(&table.name, "encoding", text.encoding, text.evidence));
            decisions.push(Decision::new(&table.name, "separator", separator, reason));
        }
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
        let header = match sample.iter().find(|row| is_header(row)) {
            Some(row) => header::Header::from_rows(&[row], row.line + 1),
            None => header::Header::find(&sample, options.header_line, table.is_converted())?,
        };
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
        let is_long = row.width() > width && row.filled_width() > width;
        let fault = if row.is_broken || is_short || is_long {
            SkipReason::WrongWidth
        } else {
            SkipReason::BadTime
        };
        let is_note = || {
            row.cell(0).starts_with('#') && !is_missing(row.cell(0))
                || !row
                    .cells()
                    .any(|cell| is_number(cell) || crate::reader::cell::is_written_time(cell))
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

    pub(super) fn name(&self, column: usize) -> &str {
        self.names().get(column).map_or("", String::as_str)
    }

    /// A column as people know it: by its name, or else its number.
    pub(super) fn label(&self, column: usize) -> String {
        if self.name(column).is_empty() {
            format!("column {}", column + 1)
        } else {
            quote(self.name(column))
        }
    }

    /// The column that an option names.
    pub(super) fn column(&self, wanted: &str, option: &str) -> Result<usize, Problem> {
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

    /// A column's sampled cells that are not missing.
    pub(super) fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.sample.iter().map(move |row| row.cell(column)).filter(|cell| !is_missing(cell))
    }

    /// Whether a column has cells, and most of the first hundred pass a test.
    pub(super) fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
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

fn check_is_text(text: &Decoded<'_>) -> Result<(), Problem> {
    let start = text.rest().trim_start();
    let odd = start
        .chars()
        .filter(|&character| character.is_control() && !"\t\n\r\u{1a}".contains(character))
        .count();
    let is_page = ["<!doctype", "<html", "<?xml"]
        .iter()
        .any(|tag| start.get(..tag.len()).is_some_and(|first| first.eq_ignore_ascii_case(tag)));
    match () {
        () if start.is_empty() && text.has_ended => Err(Problem::not_data("the file is empty")),
        () if odd * 50 > start.len() => Err(Problem::not_data(
            "this is a binary file; give text, gzip, zip, JSON, xlsx, xls or Parquet",
        )),
        () if is_page => Err(Problem::not_data(
            "this is a web page or XML, as a failed download often is; fetch it again as CSV",
        )),
        () => Ok(()),
    }
}
