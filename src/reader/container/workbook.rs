//! Excel workbooks: each sheet is a table.

use std::io::{BufReader, Seek};

use calamine::{Data, Reader, Xls, Xlsx};

use super::converter::Converter;
use super::parts::{MOST_MEMBERS, check_choice};
use crate::reader::table::SourceTable;
use crate::reader::{Problem, ReadOptions};

fn damaged(cause: impl std::fmt::Display) -> Problem {
    Problem::damaged("workbook", cause)
}

fn from_start(table: &SourceTable) -> Result<BufReader<std::fs::File>, Problem> {
    let mut file = table.unpacked()?;
    file.rewind()?;
    Ok(BufReader::new(file))
}

/// Reads an xlsx file cell by cell, since a whole range is as large as its furthest cell makes it.
pub(super) fn read_xlsx(
    table: &SourceTable,
    options: &ReadOptions,
) -> Result<Vec<SourceTable>, Problem> {
    let mut workbook = Xlsx::new(from_start(table)?).map_err(damaged)?;
    read_sheets(table, options, "xlsx", workbook.sheet_names(), |name, sheet| {
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(()),
            cells => cells.map_err(damaged)?,
        };
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            sheet.put(CellPlace { row, column }, &cell.get_value().clone().into())?;
        }
        Ok(())
    })
}

pub(super) fn read_xls(
    table: &SourceTable,
    options: &ReadOptions,
) -> Result<Vec<SourceTable>, Problem> {
    let mut workbook = Xls::new(from_start(table)?).map_err(damaged)?;
    read_sheets(table, options, "xls", workbook.sheet_names(), |name, sheet| {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, value)| {
            sheet.put(CellPlace { row: top + row as u32, column: left + column as u32 }, value)
        })
    })
}

fn read_sheets(
    table: &SourceTable,
    options: &ReadOptions,
    format: &str,
    names: Vec<String>,
    mut fill: impl FnMut(&str, &mut SheetWriter) -> Result<(), Problem>,
) -> Result<Vec<SourceTable>, Problem> {
    check_choice(options, &names)?;
    let mut tables = Vec::new();
    for name in names
        .iter()
        .filter(|&name| options.sheet.as_ref().is_none_or(|wanted| wanted == name))
        .take(MOST_MEMBERS)
    {
        let mut sheet =
            SheetWriter { converter: Converter::new(table)?, next: CellPlace::default() };
        fill(name, &mut sheet)?;
        sheet.converter.end_row()?;
        let is_long = sheet.next.row >= 30;
        tables.push((
            is_long,
            table.part(name, name.clone(), format, sheet.converter.finish()?, Some(String::new())),
        ));
    }
    // Beside a real table, a sheet of a few rows is a summary or a note.
    if tables.iter().any(|&(is_long, _)| is_long) {
        tables.retain(|&(is_long, _)| is_long);
    }
    // Sheets name their series only where there are several.
    if let [(_, only)] = &mut tables[..] {
        only.stem.clone_from(&table.stem);
    }
    Ok(tables.into_iter().map(|(_, table)| table).collect())
}

/// A writer of cells that keeps the sheet's row numbers as line numbers.
struct SheetWriter {
    converter: Converter,
    next: CellPlace,
}

/// Where a cell stands, counted from 0.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct CellPlace {
    row: u32,
    column: u32,
}

impl SheetWriter {
    fn put(&mut self, place: CellPlace, value: &Data) -> Result<(), Problem> {
        if *value == Data::Empty {
            return Ok(());
        }
        if place < self.next || place.row > 1 << 20 || place.column > 1 << 14 {
            return Err(damaged("its cells are out of order"));
        }
        while self.next.row < place.row {
            self.converter.end_row()?;
            self.next = CellPlace { row: self.next.row + 1, column: 0 };
        }
        (self.next.column..place.column).for_each(|_| self.converter.text(""));
        self.next.column = place.column + 1;
        match value {
            Data::Float(number) => self.converter.number(*number),
            Data::DateTime(moment) => {
                let (year, month, day, hour, minute, second, millisecond) =
                    moment.to_ymd_hms_milli();
                let clock = format!("{hour:02}:{minute:02}:{second:02}.{millisecond:03}");
                self.converter.text(&if moment.as_f64() < 1.0 {
                    clock
                } else {
                    format!("{year:04}-{month:02}-{day:02} {clock}")
                });
            }
            Data::Error(_) => self.converter.text("#N/A"),
            other => self.converter.text(&other.to_string()),
        }
        Ok(())
    }
}
