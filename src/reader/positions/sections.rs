//! The tables that follow each other in a statement.

use super::PositionOptions;
use super::vocabulary::{Field, field_of, is_detail};
use crate::reader::cell::{is_missing, is_number, is_written_time};
use crate::reader::names::{is_among, is_same_name, normalize};
use crate::reader::rows::Row;

/// The first cells of the lines that open and close the parts of a Flex statement.
const MARKERS: &str = "BOF BOA BOS EOS EOA EOF";
/// Parts of the names that tagged statements give their positions, in several languages.
const POSITION_TAGS: [&str; 8] = [
    "openposition",
    "offeneposition",
    "positionsouvertes",
    "posicionesabiertas",
    "posizioniaperte",
    "openposities",
    "未平仓",
    "holdings",
];

/// How plainly a table is one of positions; the plainest kind in a file is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    None,
    /// It has symbols and sizes, and columns that only trades or payments have.
    Trades,
    /// It has names and amounts, as any summary may.
    Summary,
    Positions,
    /// The statement calls it so.
    Tagged,
}

/// A header and the rows below it.
pub(super) struct Section<'a> {
    pub header: &'a Row,
    /// The statement's name for it, or else the line above it.
    pub title: String,
    /// In a statement that tags each line as `Header`, `Data` or `Total`: the column of those.
    pub tag_column: Option<usize>,
    pub rows: Vec<&'a Row>,
    pub likeness: Likeness,
    /// Its last line, if the header of another table follows.
    pub next_title_line: Option<u64>,
}

/// A file's rows, sorted into tables.
pub(super) struct Statement<'a> {
    pub sections: Vec<Section<'a>>,
    /// The rows that are in no table.
    pub notes: Vec<&'a Row>,
}

pub(super) fn filled_cells(row: &Row) -> impl Iterator<Item = &str> {
    row.cells().filter(|cell| !cell.is_empty())
}

impl<'a> Statement<'a> {
    pub(super) fn of(rows: &'a [Row], options: &PositionOptions) -> Self {
        let has_markers = rows.first().is_some_and(|row| is_among(row.cell(0), "BOF BOA BOS"));
        let mut statement = Self { sections: Vec::new(), notes: Vec::new() };
        let mut title = "";
        for row in rows {
            if has_markers && is_among(row.cell(0), MARKERS) {
                title = row.cell(2);
                statement.notes.push(row);
                continue;
            }
            let is_first = statement
                .sections
                .iter()
                .rev()
                .take(100)
                .all(|section| section.likeness == Likeness::None);
            if let Some(section) = Section::starting_at(row, title, is_first, options) {
                if let Some(last) = statement.sections.last_mut() {
                    last.next_title_line = last.rows.last().map(|row| row.line);
                }
                statement.sections.push(section);
                title = "";
                continue;
            }
            // A line like `Options,-` in a fund's preamble is no title.
            title = if filled_cells(row).count() <= 2 && !filled_cells(row).any(is_missing) {
                filled_cells(row).next().unwrap_or_default()
            } else {
                ""
            };
            match statement.sections.last_mut().filter(|section| section.holds(row)) {
                Some(section) => section.rows.push(row),
                None => statement.notes.push(row),
            }
        }
        statement
    }

    pub(super) fn likeness(&self) -> Likeness {
        self.sections.iter().map(|section| section.likeness).max().unwrap_or(Likeness::None)
    }
}

impl<'a> Section<'a> {
    /// The table that a row is the header of, if it is one.
    fn starting_at(
        row: &'a Row,
        title: &str,
        is_first: bool,
        options: &PositionOptions,
    ) -> Option<Self> {
        let is_asked_for = options.position_header_line == Some(row.line);
        let tag_column = (0..2)
            .find(|&column| row.width() > 2 && row.cell(column).eq_ignore_ascii_case("header"));
        let is_data = || filled_cells(row).any(|cell| is_number(cell) || is_written_time(cell));
        // The first header may have a year or a date as a name.
        let is_plain_header = || {
            let names = |word: &str| filled_cells(row).any(|cell| is_among(&normalize(cell), word));
            is_first && names("symbol ticker") && names("quantity qty value marketvalue")
        };
        if !is_asked_for
            && tag_column.is_none()
            && (row.is_broken || is_data() && !is_plain_header())
        {
            return None;
        }
        let fields = fields_named(row, is_first || is_asked_for, options);
        let has = |test: fn(Field) -> bool| fields.iter().any(|&field| test(field));
        let title = tag_column.map_or(title, |column| row.cell(1 - column));
        let is_tagged = || {
            let name = normalize(title);
            is_among(&name, "post positions") || POSITION_TAGS.iter().any(|tag| name.contains(tag))
        };
        let has_symbol = has(|field| matches!(field, Field::Symbol | Field::Identifier));
        let likeness = match () {
            () if is_asked_for => Likeness::Tagged,
            () if options.position_header_line.is_some()
                || !has(Field::is_name)
                || !has(Field::is_size) =>
            {
                Likeness::None
            }
            () if tag_column.is_some() => {
                if is_tagged() {
                    Likeness::Tagged
                } else {
                    Likeness::None
                }
            }
            // Lots have a date of trade too, but trades have no market value.
            () if has(|field| field == Field::Trade) && !has(|field| field == Field::Value) => {
                Likeness::Trades
            }
            () if fields.iter().filter(|&&field| field == Field::Trade).count() > 1 => {
                Likeness::Trades
            }
            () if has(|field| field == Field::Quantity)
                || has_symbol && has(|field| field.is_size() && field != Field::Amount) =>
            {
                Likeness::Positions
            }
            () => Likeness::Summary,
        };
        // A position whose size is missing may have a cell or two that read like names of columns.
        let known = filled_cells(row)
            .filter(|cell| field_of(cell).is_some() || cell.len() < 40 && is_detail(cell))
            .count();
        let is_header = likeness > Likeness::None
            || tag_column.is_some()
            || has(Field::is_name) && has(Field::is_size)
            || known >= 3 && 2 * known >= filled_cells(row).count();
        let title = title.replace(char::is_control, " ");
        is_header.then(|| Self {
            header: row,
            title,
            tag_column,
            rows: Vec::new(),
            likeness,
            next_title_line: None,
        })
    }

    fn holds(&self, row: &Row) -> bool {
        self.tag_column.is_none_or(|column| row.cell(1 - column) == self.header.cell(1 - column))
    }

    /// What to call it in a message.
    pub(super) fn label(&self) -> String {
        if self.title.is_empty() {
            filled_cells(self.header).take(3).collect::<Vec<_>>().join(", ")
        } else {
            self.title.clone()
        }
    }
}

/// The fields that a row's cells name, by themselves or through an option.
fn fields_named(row: &Row, counts_numbers: bool, options: &PositionOptions) -> Vec<Field> {
    let mut fields: Vec<Field> =
        filled_cells(row).filter_map(field_of).map(|(field, _)| field).collect();
    // pandas leaves the column of its index without a name.
    if row.width() == 2 && row.cell(0).is_empty() && counts_numbers {
        fields.push(Field::Symbol);
    }
    for named in options.named_columns() {
        let is_there = match named.column.parse::<usize>() {
            Ok(number) => {
                counts_numbers
                    && !row.cell(number.wrapping_sub(1)).is_empty()
                    && filled_cells(row).count() > 1
            }
            Err(_) => filled_cells(row).any(|cell| is_same_name(cell, &named.column)),
        };
        fields.extend(is_there.then_some(named.field));
    }
    fields
}
