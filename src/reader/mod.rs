//! Users' files, read into series of observations from the evidence in each file.
//!
//! `container` turns any file into rows of text, `layout` works out what the columns are, `cell`
//! reads times and numbers, `spool` puts the observations in order, and `survey` looks them over.

mod cell;
mod collect;
mod columns;
mod container;
mod error;
mod findings;
mod folder;
mod layout;
mod options;
mod positions;
mod rows;
mod spool;
mod survey;

use std::path::Path;

pub(crate) use columns::{ColumnRow, Columns, Wanted, read_columns};
use error::Problem;
pub(crate) use error::ReadError;
pub(crate) use findings::{Decision, Skipped, Warning};
pub(crate) use folder::{expand, stem};
pub(crate) use options::ReadOptions;
pub(crate) use positions::read_positions;
pub(crate) use spool::Observation;
pub(crate) use survey::Extent;

use crate::market::{Symbol, Tick, ValueKind};

/// All that was made of one file.
pub(crate) struct Dataset {
    pub name: String,
    pub series: Vec<Series>,
    pub decisions: Vec<Decision>,
    pub skipped: Vec<Skipped>,
    pub warnings: Vec<Warning>,
}

pub(crate) struct Series {
    pub file: String,
    pub symbol: Symbol,
    pub kind: ValueKind,
    /// Whether the values are in percent, and are divided by 100 on their way to the engine.
    pub is_percent: bool,
    pub extent: Extent,
    zero_is_missing: bool,
    spooled: spool::Spooled,
}

impl Series {
    /// Oldest first, with values as in the file.
    fn observations(&self) -> impl Iterator<Item = Result<Observation, ReadError>> + '_ {
        let is_kept = |row: &std::io::Result<Observation>| {
            !row.as_ref().is_ok_and(|row| self.zero_is_missing && row.value == 0.0)
        };
        self.spooled
            .iter()
            .filter(is_kept)
            .map(|row| row.map_err(|error| Problem::scratch(error).in_file(&self.file)))
    }

    /// The series as ticks, oldest first, each with its line in the file.
    pub(crate) fn ticks(&self) -> impl Iterator<Item = Result<(Tick, u64), ReadError>> + '_ {
        self.observations().map(|row| {
            let Observation { time, value, line } = row?;
            let value = if self.is_percent { value / 100.0 } else { value };
            Ok((Tick { symbol: self.symbol.clone(), time, kind: self.kind, value }, line))
        })
    }
}

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Dataset, ReadError> {
    let name = folder::display_name(path);
    let mut dataset = Dataset {
        name: name.clone(),
        series: Vec::new(),
        decisions: Vec::new(),
        skipped: Vec::new(),
        warnings: Vec::new(),
    };
    let tables = container::open(path, options).map_err(|problem| problem.in_file(&name))?;
    let mut passed_over = None;
    for table in &tables {
        match collect::read_table(table, options, &mut dataset) {
            Ok(()) => {}
            // Workbooks and archives come with contents pages and notes.
            Err(problem) if problem.is_not_data => {
                dataset.decisions.push(Decision::new(
                    &table.name,
                    "passed over",
                    "no series",
                    &problem.message,
                ));
                passed_over.get_or_insert(problem.in_file(&table.name));
            }
            Err(problem) => return Err(problem.in_file(&table.name)),
        }
    }
    if dataset.series.is_empty() {
        return Err(passed_over.unwrap_or_else(|| {
            Problem::not_data("it holds no table; check that this is the right file").in_file(&name)
        }));
    }
    Ok(dataset)
}
