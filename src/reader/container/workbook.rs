//! Excel workbooks: each sheet is a table.

use std::io::{BufReader, Seek};

use calamine::{Data, Reader, Xls, Xlsx};

use super::{Converter, Table, check_choice};
use crate::reader::{Problem, ReadOptions};

fn damaged(cause: impl std::fmt::Display) -> Problem {
    Problem::damaged("workbook", cause)
}

fn from_start(table: &Table) -> Result<BufReader<std::fs::File>, Problem> {
    let mut file = table.unpacked()?;
    file.rewind()?;
    Ok(BufReader::new(file))
}

/// Cell by cell, since a whole range is as large as its furthest cell makes it.
pub(super) fn read_xlsx(table: &Table, options: &ReadOptions) -> Result<Vec<Table>, Problem> {
    let mut workbook = Xlsx::new(from_start(table)?).map_err(damaged)?;
    read_sheets(table, options, "xlsx", workbook.sheet_names(), |name, sheet| {
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(()),
            cells => cells.map_err(damaged)?,
        };
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            sheet.put(cell.get_position(), &cell.get_value().clone().into())?;
        }
        Ok(())
    })
}

pub(super) fn read_xls(table: &Table, options: &ReadOptions) -> Result<Vec<Table>, Problem> {
    let mut workbook = Xls::new(from_start(table)?).map_err(damaged)?;
    read_sheets(table, options, "xls", workbook.sheet_names(), |name, sheet| {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, value)| {
            sheet.put((top + row as u32, left + column as u32), value)
        })
    })
}

fn read_sheets(
    table: &Table,
    options: &ReadOptions,
    format: &str,
    names: Vec<String>,
    mut fill: impl FnMut(&str, &mut Sheet) -> Result<(), Problem>,
) -> Result<Vec<Table>, Problem> {
    check_choice(options, &names)?;
    let mut tables = Vec::new();
    for name in names
        .iter()
        .filter(|&name| options.sheet.as_ref().is_none_or(|wanted| wanted == name))
        .take(super::MOST_MEMBERS)
    {
        let mut sheet = Sheet { converter: Converter::new(table)?, next: (0, 0) };
        fill(name, &mut sheet)?;
        sheet.converter.end_row()?;
        let is_long = sheet.next.0 >= 30;
        tables.push((
            is_long,
            table.part(name, name.clone(), format, sheet.converter.finish()?, Some(String::new())),
        ));
    }
    // Beside a real table, a sheet of a few rows is a summary or a note.
    if tables.iter().any(|sheet| sheet.0) {
        tables.retain(|sheet| sheet.0);
    }
    // Sheets name their series only where there are several.
    if let [(_, only)] = &mut tables[..] {
        only.stem.clone_from(&table.stem);
    }
    Ok(tables.into_iter().map(|sheet| sheet.1).collect())
}

/// Keeps the sheet's own row numbers as line numbers.
struct Sheet {
    converter: Converter,
    next: (u32, u32),
}

impl Sheet {
    fn put(&mut self, place: (u32, u32), value: &Data) -> Result<(), Problem> {
        if *value == Data::Empty {
            return Ok(());
        }
        if place < self.next || place.0 > 1 << 20 || place.1 > 1 << 14 {
            return Err(damaged("its cells are out of order"));
        }
        while self.next.0 < place.0 {
            self.converter.end_row()?;
            self.next = (self.next.0 + 1, 0);
        }
        (self.next.1..place.1).for_each(|_| self.converter.text(""));
        self.next.1 = place.1 + 1;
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
