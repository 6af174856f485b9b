//! Users' files, read into series of observations.

mod error;
mod folder;
mod options;

use std::path::Path;

pub(crate) use error::ReadError;
pub(crate) use folder::expand;
pub(crate) use options::ReadOptions;

use crate::market::{Symbol, Time, ValueKind};

pub(crate) struct Dataset {
    pub(crate) name: String,
    pub(crate) series: Vec<Series>,
    pub(crate) warnings: Vec<Warning>,
}

impl Dataset {
    pub(crate) fn skipped_summary(&self) -> Option<String> {
        None
    }
}

#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Warning(String);

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

pub(crate) struct Series {
    pub(crate) symbol: Symbol,
    pub(crate) kind: ValueKind,
    pub(crate) count: u64,
    rows: Vec<Observation>,
}

impl Series {
    pub(crate) fn observations(&self) -> impl Iterator<Item = Result<Observation, ReadError>> + '_ {
        self.rows.iter().copied().map(Ok)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Observation {
    pub(crate) time: Time,
    pub(crate) value: f64,
    pub(crate) line: u64,
}

/// Reads a clean CSV of `value` or `time,value` rows under a header.
pub(crate) fn read(path: &Path, _: &ReadOptions) -> Result<Dataset, ReadError> {
    let name = path.to_string_lossy().into_owned();
    let refuse = |cause: &dyn std::fmt::Display| ReadError::new(cause.to_string()).in_file(&name);
    let text = std::fs::read_to_string(path).map_err(|error| refuse(&error))?;
    let mut lines = text.lines();
    let kind = match lines.next().and_then(|header| header.rsplit(',').next()) {
        Some("return") => ValueKind::Return,
        Some("loss") => ValueKind::Loss,
        _ => ValueKind::Price,
    };
    let mut rows = Vec::new();
    for (line, row) in (2..).zip(lines) {
        let (time, value) = match row.split_once(',') {
            Some((time, value)) => (time.parse().map_err(|error| refuse(&error))?, value),
            None => (Time::row(line - 1), row),
        };
        let value = value.parse().map_err(|error| refuse(&error).at_line(line))?;
        rows.push(Observation { time, value, line });
    }
    let symbol = folder::stem(path).parse().map_err(|error| refuse(&error))?;
    let series = vec![Series { symbol, kind, count: rows.len() as u64, rows }];
    Ok(Dataset { name, series, warnings: Vec::new() })
}
