//! Excel and OpenDocument workbooks: each sheet is a table.

use std::io::{BufReader, Seek};

use calamine::{Data, Ods, Range, Reader, Xls, Xlsb, Xlsx};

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
    let contents = Contents {
        format: "xlsx",
        sheets: workbook.sheet_names(),
        counts_from_1904: workbook.has_1904_epoch(),
    };
    read_sheets(table, options, &contents, |name, sheet| {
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
    let contents = Contents {
        format: "xls",
        sheets: workbook.sheet_names(),
        counts_from_1904: workbook.has_1904_epoch(),
    };
    read_sheets(table, options, &contents, |name, sheet| {
        sheet.put_all(&workbook.worksheet_range(name).map_err(damaged)?)
    })
}

pub(super) fn read_xlsb(
    table: &SourceTable,
    options: &ReadOptions,
) -> Result<Vec<SourceTable>, Problem> {
    let mut workbook = Xlsb::new(from_start(table)?).map_err(damaged)?;
    let worksheets = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let contents = Contents {
        format: "xlsb",
        sheets: worksheets.map(|sheet| sheet.name.clone()).collect(),
        counts_from_1904: workbook.has_1904_epoch(),
    };
    read_sheets(table, options, &contents, |name, sheet| {
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            sheet.put(CellPlace { row, column }, &cell.get_value().clone().into())?;
        }
        Ok(())
    })
}

pub(super) fn read_ods(
    table: &SourceTable,
    options: &ReadOptions,
) -> Result<Vec<SourceTable>, Problem> {
    let mut workbook = Ods::new(from_start(table)?).map_err(damaged)?;
    let contents =
        Contents { format: "ods", sheets: workbook.sheet_names(), counts_from_1904: false };
    read_sheets(table, options, &contents, |name, sheet| {
        sheet.put_all(&workbook.worksheet_range(name).map_err(damaged)?)
    })
}

/// What a workbook says of itself.
struct Contents {
    format: &'static str,
    sheets: Vec<String>,
    counts_from_1904: bool,
}

fn read_sheets(
    table: &SourceTable,
    options: &ReadOptions,
    contents: &Contents,
    mut fill: impl FnMut(&str, &mut SheetWriter) -> Result<(), Problem>,
) -> Result<Vec<SourceTable>, Problem> {
    check_choice(options, &contents.sheets)?;
    let mut tables = Vec::new();
    for name in contents
        .sheets
        .iter()
        .filter(|&name| options.sheet.as_ref().is_none_or(|wanted| wanted == name))
        .take(MOST_MEMBERS)
    {
        let mut sheet =
            SheetWriter { converter: Converter::new(table)?, next: CellPlace::default() };
        fill(name, &mut sheet)?;
        sheet.converter.end_row()?;
        let is_minor = sheet.next.row < 30;
        let part = table.part(
            name,
            name.clone(),
            contents.format,
            sheet.converter.finish()?,
            Some(String::new()),
        );
        tables.push(SourceTable { is_minor, counts_from_1904: contents.counts_from_1904, ..part });
    }
    if tables.iter().all(|sheet| sheet.is_minor) {
        tables.iter_mut().for_each(|sheet| sheet.is_minor = false);
    }
    // Sheets name their series only where there are several.
    if let [only] = &mut tables.iter_mut().filter(|sheet| !sheet.is_minor).collect::<Vec<_>>()[..] {
        only.stem.clone_from(&table.stem);
    }
    Ok(tables)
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
    fn put_all(&mut self, range: &Range<Data>) -> Result<(), Problem> {
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, value)| {
            self.put(CellPlace { row: top + row as u32, column: left + column as u32 }, value)
        })
    }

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
            // OpenDocument writes the clock time 09:30 as `PT09H30M00S`.
            Data::DurationIso(text) => self.converter.text(
                &text.trim_start_matches("PT").trim_end_matches('S').replace(['H', 'M'], ":"),
            ),
            Data::Error(_) => self.converter.text("#N/A"),
            other => self.converter.text(&other.to_string()),
        }
        Ok(())
    }
}
