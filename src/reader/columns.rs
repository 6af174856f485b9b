//! Several named columns of one table, for files that are not price series.

use std::path::Path;

use super::collect::check_enough_was_read;
use super::findings::{SkipLog, SkipReason};
use super::layout::{Layout, decimal_marks};
use super::names::is_same_name;
use super::rows::NumberColumn;
use super::{Problem, ReadError, ReadOptions, Skipped, container, folder};
use crate::market::Time;

/// A column that is asked for.
pub(crate) struct WantedColumn {
    /// Its possible names, the preferred first.
    pub names: &'static [&'static str],
    pub is_required: bool,
}

pub(crate) struct ColumnRow {
    pub line: u64,
    pub time: Time,
    /// The cell of each column asked for; NaN or empty where the file has no such column.
    pub numbers: Vec<f64>,
    pub texts: Vec<String>,
}

pub(crate) struct Columns {
    pub name: String,
    /// The name that each numeric column was found under.
    pub found: Vec<Option<&'static str>>,
    /// Each numeric column's title as the file writes it, or empty.
    pub titles: Vec<String>,
    /// The rows that have every number, oldest first.
    pub rows: Vec<ColumnRow>,
    pub skipped: Vec<Skipped>,
}

impl Columns {
    /// An error about one of the rows.
    pub(crate) fn fault(&self, line: u64, message: String) -> ReadError {
        Problem::new(message).at(line).in_file(&self.name)
    }
}

/// Reads the first table of a file that has the required columns. Numbers that carry a percent sign
/// are divided by 100.
pub(crate) fn read_columns(
    path: &Path,
    options: &ReadOptions,
    numbers: &[WantedColumn],
    texts: &[WantedColumn],
) -> Result<Columns, ReadError> {
    let name = folder::display_name(path);
    let mut outcome = Err(Problem::not_data("it holds no table").in_file(&name));
    for table in container::open(path, options).map_err(|problem| problem.in_file(&name))? {
        outcome = Layout::of(&table, options)
            .and_then(|layout| read_table(layout, numbers, texts))
            .map_err(|problem| problem.in_file(&table.name));
        if !outcome.as_ref().is_err_and(ReadError::is_not_data) {
            break;
        }
    }
    outcome
}

fn read_table(
    mut layout: Layout<'_>,
    numbers: &[WantedColumn],
    texts: &[WantedColumn],
) -> Result<Columns, Problem> {
    let find = |wanted: &WantedColumn| {
        let names = || layout.names().iter().enumerate();
        let exact = wanted.names.iter().find_map(|&name| {
            Some((
                names().find(|(_, title)| is_same_name(title, name)).map(|(column, _)| column)?,
                name,
            ))
        });
        // Such as `VaR 99%`, as long as there is only one.
        let numbered = wanted.names.iter().find_map(|&name| {
            let mut alike = names().filter(|(_, title)| {
                is_same_name(&title.replace(|character: char| character.is_ascii_digit(), ""), name)
            });
            alike.next().filter(|_| alike.next().is_none()).map(|(column, _)| (column, name))
        });
        match exact.or(numbered) {
            None if wanted.is_required => Err(Problem::not_data(format!(
                "it needs one column named {}; {}",
                wanted.names[..wanted.names.len().min(2)].join(" or "),
                layout.listing()
            ))),
            found => Ok(found),
        }
    };
    let found: Vec<_> = numbers.iter().map(find).collect::<Result<_, _>>()?;
    let text_columns: Vec<_> = texts.iter().map(find).collect::<Result<_, _>>()?;
    let present: Vec<usize> = found.iter().flatten().map(|&(column, _)| column).collect();
    let mut marks = decimal_marks(&mut layout, &present)?.into_iter();
    let sources: Vec<_> = found
        .iter()
        .map(|found| {
            let (column, _) = (*found)?;
            Some(NumberColumn { column, decimal: marks.next()? })
        })
        .collect();

    let mut rows = Vec::new();
    let mut skipped = SkipLog { file: &layout.table.name, entries: Vec::new() };
    let mut count = 0;
    layout.scan(|row| {
        count += 1;
        let number = |source: &Option<NumberColumn>| -> Result<f64, SkipReason> {
            source.map_or(Ok(f64::NAN), |source| {
                Ok(source.read(row)?
                    / if row.cell(source.column).contains('%') { 100.0 } else { 1.0 })
            })
        };
        match layout
            .time_of(row, count)
            .and_then(|time| Ok((time, sources.iter().map(number).collect::<Result<_, _>>()?)))
        {
            Ok((time, numbers)) => {
                let texts = text_columns
                    .iter()
                    .map(|column| column.map_or("", |(column, _)| row.cell(column)).to_owned());
                rows.push(ColumnRow { line: row.line, time, numbers, texts: texts.collect() });
            }
            Err(reason) => skipped.add(reason, row.line),
        }
        Ok(true)
    })?;
    check_enough_was_read(rows.len() as u64, rows.is_empty(), &skipped)?;
    rows.sort_by_key(|row| row.time.nanoseconds());
    let title =
        |column: &Option<(usize, _)>| column.map(|(column, _)| layout.names()[column].clone());
    let titles = found.iter().map(|column| title(column).unwrap_or_default()).collect();
    let found = found.into_iter().map(|found| found.map(|(_, name)| name)).collect();
    Ok(Columns { name: layout.table.name.clone(), found, titles, rows, skipped: skipped.entries })
}
