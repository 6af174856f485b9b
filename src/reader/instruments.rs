//! A table that describes instruments, one in each row.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use super::cell::{Decimal, is_missing, parse_number};
use super::error::{quote, some_of};
use super::layout::TextForm;
use super::names::{is_among, normalize};
use super::rows::{Decoded, Row, RowReader};
use super::separator::Separator;
use super::table::SourceTable;
use super::{Problem, ReadError, ReadOptions, Warning, WarningKind, container, folder};
use crate::market::{FromText, Symbol};
use crate::settings::{Description, InstrumentKind, Options};

const MOST_ROWS: usize = 200_000;
/// The rows among which the header is looked for.
const MOST_TITLES: usize = 20;

/// All that was made of a table of instruments.
#[derive(Default)]
pub(crate) struct InstrumentTable {
    pub file: String,
    pub rows: Vec<InstrumentRow>,
    pub warnings: Vec<Warning>,
}

/// What one row says of its instrument.
pub(crate) struct InstrumentRow {
    pub line: u64,
    pub symbol: Symbol,
    pub description: Description,
    /// Its calendar, splits and dividends.
    pub options: Options,
    /// The cells that those were read from, which tell rows that are alike in them.
    pub options_text: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Key {
    Symbol,
    Kind,
    Currency,
    BaseCurrency,
    Multiplier,
    Tags,
    Proxy,
    PreviousContract,
    Calendar,
    Splits,
    Dividends,
}

/// A column that the table may have.
struct Column {
    key: Key,
    name: &'static str,
    /// Its other titles, as `normalize` leaves them.
    aliases: &'static str,
}

const COLUMNS: [Column; 11] = [
    Column { key: Key::Symbol, name: "symbol", aliases: "ticker" },
    Column { key: Key::Kind, name: "kind", aliases: "" },
    Column { key: Key::Currency, name: "currency", aliases: "ccy" },
    Column { key: Key::BaseCurrency, name: "base_currency", aliases: "baseccy" },
    Column { key: Key::Multiplier, name: "multiplier", aliases: "contractsize pointvalue" },
    Column { key: Key::Tags, name: "tags", aliases: "" },
    Column { key: Key::Proxy, name: "proxy", aliases: "" },
    Column { key: Key::PreviousContract, name: "previous_contract", aliases: "" },
    Column { key: Key::Calendar, name: "calendar", aliases: "" },
    Column { key: Key::Splits, name: "splits", aliases: "" },
    Column { key: Key::Dividends, name: "dividends", aliases: "" },
];

fn column_titled(title: &str) -> Option<&'static Column> {
    let title = normalize(title);
    let is_named =
        |column: &&Column| title == normalize(column.name) || is_among(&title, column.aliases);
    COLUMNS.iter().find(is_named).filter(|_| !title.is_empty())
}

fn all_names() -> String {
    COLUMNS.map(|column| column.name).join(", ")
}

/// Reads the first sheet of a file that has a column of symbols. Of `files`, only the decimal mark applies.
pub(crate) fn read_instruments(
    path: &Path,
    files: &ReadOptions,
) -> Result<InstrumentTable, ReadError> {
    let name = folder::display_name(path);
    let files = ReadOptions { decimal: files.decimal, ..ReadOptions::default() };
    let tables = container::open(path, &files).map_err(|problem| problem.in_file(&name))?;
    let mut outcome = Err(Problem::not_data("it holds no table").in_file(&name));
    for table in &tables {
        let next = read_table(table, &files).map_err(|problem| problem.in_file(&table.name));
        let is_data = !next.as_ref().is_err_and(ReadError::is_not_data);
        match &mut outcome {
            Err(error) if error.is_not_data() => outcome = next,
            Ok(InstrumentTable { file, warnings, .. }) if is_data => {
                let message =
                    format!("{} is not read; put all instruments on one sheet", table.name);
                warnings.push(Warning::of_reading(file, message));
            }
            _ => {}
        }
    }
    outcome
}

fn read_table(table: &SourceTable, files: &ReadOptions) -> Result<InstrumentTable, Problem> {
    let detected = TextForm::of(table, files, &Decoded::open(table, files)?)?.separator;
    // Lists in cells may outnumber the columns, and so mislead about the separator.
    let others = [b',', b';', b'\t', b'|'].map(Separator::Byte);
    let others = others.into_iter().filter(|_| !table.is_converted());
    for separator in [detected].into_iter().chain(others) {
        let mut reader = RowReader::new(Decoded::open(table, files)?, separator);
        let mut row = Row::default();
        for _ in 0..MOST_TITLES {
            if !reader.next(&mut row)? {
                break;
            }
            let has_symbols =
                row.cells().filter_map(column_titled).any(|column| column.key == Key::Symbol);
            if has_symbols && row.filled_width() > 1 {
                let header = row.clone();
                let mut rows = Vec::new();
                while rows.len() <= MOST_ROWS && reader.next(&mut row)? {
                    rows.push(row.clone());
                }
                return read_rows(&table.name, &header, &rows, files.decimal.map(|mark| mark.0));
            }
        }
    }
    Err(Problem::not_data(format!(
        "it has no header with `symbol` and another column; name the columns from {}",
        all_names()
    )))
}

/// The column under each title. A misspelt or repeated title is refused.
fn columns_of(header: &Row) -> Result<Vec<Option<&'static Column>>, String> {
    let mut columns: Vec<Option<&Column>> = Vec::new();
    for title in header.cells() {
        let column = column_titled(title);
        let is_near = |known: &&Column| {
            let allowed = if known.name.len() > 6 { 2 } else { 1 };
            strsim::osa_distance(&normalize(title), &normalize(known.name)) <= allowed
        };
        match (column, COLUMNS.iter().find(is_near)) {
            (Some(new), _) if columns.iter().flatten().any(|known| known.key == new.key) => {
                return Err(format!("it has two columns for {}; keep one", new.name));
            }
            (None, Some(near)) => {
                return Err(format!(
                    "unknown column {}; did you mean `{}`?",
                    quote(title),
                    near.name
                ));
            }
            _ => columns.push(column),
        }
    }
    Ok(columns)
}

fn read_rows(
    file: &str,
    header: &Row,
    rows: &[Row],
    decimal: Option<Decimal>,
) -> Result<InstrumentTable, Problem> {
    if let Some(row) = rows.get(MOST_ROWS) {
        let message = format!("it has over {MOST_ROWS} rows; keep the instruments that are in use");
        return Err(Problem::new(message).at(row.line));
    }
    let columns = columns_of(header).map_err(|cause| Problem::new(cause).at(header.line))?;
    let mut table = InstrumentTable { file: file.to_owned(), ..InstrumentTable::default() };
    let is_unread = |&index: &usize| {
        let has_cells = || rows.iter().any(|row| !row.cell(index).is_empty());
        columns[index].is_none() && (!header.cell(index).is_empty() || has_cells())
    };
    let unread: Vec<String> =
        (0..columns.len()).filter(is_unread).map(|index| quote(header.cell(index))).collect();
    if !unread.is_empty() {
        let message = format!(
            "these columns are not read: {}; the known ones are {}",
            some_of(&unread),
            all_names()
        );
        table.warnings.push(Warning::of_file(file, WarningKind::UnreadColumn, message));
    }
    let mut lines = HashMap::new();
    let mut placeholders = Vec::new();
    for row in rows.iter().filter(|row| row.filled_width() > 0 && !row.cell(0).starts_with('#')) {
        let fault = |cause: String| Problem::new(cause).at(row.line);
        let instrument = read_row(row, &columns, decimal).map_err(fault)?;
        let symbol = &instrument.symbol;
        if let Some(line) = lines.insert(symbol.clone(), row.line) {
            return Err(fault(format!("{symbol} is described on line {line} too; keep one row")));
        }
        table.rows.push(instrument);
        placeholders.extend(placeholders_in(row, &columns));
    }
    if !placeholders.is_empty() {
        let message = format!(
            "these cells hold no value, and are read as empty: {}; fill them in, or empty them",
            some_of(&placeholders)
        );
        table.warnings.push(Warning::of_reading(file, message));
    }
    Ok(table)
}

fn read_row(
    row: &Row,
    columns: &[Option<&Column>],
    decimal: Option<Decimal>,
) -> Result<InstrumentRow, String> {
    if row.is_broken || row.filled_width() > columns.len() {
        return Err("the row does not fit the header; put a list with commas in quotes".to_owned());
    }
    let cells =
        || columns.iter().zip(row.cells()).filter_map(|(column, cell)| Some(((*column)?, cell)));
    let name = cells().find(|(column, _)| column.key == Key::Symbol).map_or("", |(_, cell)| cell);
    if name.contains(['*', '?']) {
        return Err(format!("{} is a pattern; move it to an [[instrument]]", quote(name)));
    }
    let symbol: Symbol =
        name.trim_start_matches('\'').parse().map_err(|error| format!("{error}"))?;
    let mut instrument = InstrumentRow {
        line: row.line,
        symbol,
        description: Description::default(),
        options: Options::default(),
        options_text: String::new(),
    };
    for (column, cell) in cells().filter(|(column, cell)| is_stated(column.key, cell)) {
        instrument.set(column, cell, decimal).map_err(|cause| {
            format!("the {} of {name} is {}: {cause}", column.name, quote(cell))
        })?;
    }
    instrument.description.check(Some(&instrument.symbol)).map_err(|error| error.to_string())?;
    Ok(instrument)
}

/// Names the cells like `#N/A`. A failed lookup of a multiplier or a currency would change a figure unseen.
fn placeholders_in(row: &Row, columns: &[Option<&Column>]) -> Vec<String> {
    let named = columns.iter().zip(row.cells()).filter_map(|(column, cell)| {
        let Column { key, name, .. } = (*column)?;
        let is_placeholder = !is_stated(*key, cell) && cell.contains(char::is_alphabetic);
        is_placeholder.then(|| format!("the {name} {} on line {}", quote(cell), row.line))
    });
    named.collect()
}

/// Whether a cell says anything. `NA` is a bank, and `none` a calendar.
fn is_stated(key: Key, cell: &str) -> bool {
    !is_missing(cell)
        || matches!((key, cell), (Key::Proxy | Key::Tags, "NA") | (Key::Calendar, "none"))
}

fn parsed<T: FromStr<Err: Display>>(text: &str) -> Result<Option<FromText<T>>, String> {
    text.parse().map(Some).map_err(|error: T::Err| error.to_string())
}

impl InstrumentRow {
    fn set(&mut self, column: &Column, cell: &str, decimal: Option<Decimal>) -> Result<(), String> {
        let Self { description, options, .. } = self;
        let list = || cell.replace([';', '|'], ",");
        let actions = || list().replace(" =", "=").replace("= ", "=").replace(' ', ",");
        match column.key {
            Key::Symbol => {}
            Key::Kind => description.kind = Some(kind_of(cell)?),
            Key::Currency => description.currency = parsed(cell)?,
            Key::BaseCurrency => description.base_currency = parsed(cell)?,
            Key::Multiplier => description.multiplier = Some(multiplier_of(cell, decimal)?),
            Key::Tags => description.tags = parsed(&list())?,
            Key::Proxy => description.proxy = parsed(cell)?,
            Key::PreviousContract => description.previous_contract = parsed(cell)?,
            Key::Calendar => options.calendar = parsed(cell)?,
            Key::Splits => options.splits = parsed(&actions())?,
            Key::Dividends => options.dividends = parsed(&actions())?,
        }
        if matches!(column.key, Key::Calendar | Key::Splits | Key::Dividends) {
            self.options_text += &format!("{}: {cell}\n", column.name);
        }
        Ok(())
    }
}

fn kind_of(cell: &str) -> Result<InstrumentKind, String> {
    match normalize(cell).as_str() {
        "stock" => Ok(InstrumentKind::Stock),
        "future" => Ok(InstrumentKind::Future),
        "fx" => Ok(InstrumentKind::Fx),
        "cash" => Ok(InstrumentKind::Cash),
        _ => Err("give stock, future, fx or cash".to_owned()),
    }
}

/// A multiplier, under either decimal mark unless one is given. `1,000` could be two numbers.
fn multiplier_of(cell: &str, decimal: Option<Decimal>) -> Result<f64, String> {
    let under = |mark: Decimal| {
        parse_number(cell, mark).filter(|_| decimal.is_none_or(|given| given == mark))
    };
    match (under(Decimal::Point), under(Decimal::Comma)) {
        (Some(point), Some(comma)) if point != comma && cell.starts_with('0') => {
            Ok(point.min(comma))
        }
        (Some(point), Some(comma)) if point != comma => Err(format!(
            "that may be {point} or {comma}; write it without a mark for thousands, or give --decimal"
        )),
        (point, comma) => point.or(comma).ok_or_else(|| "give a number above 0".to_owned()),
    }
}
