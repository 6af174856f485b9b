//! Forecasts that were made elsewhere, read from a file.

use std::collections::BTreeMap;
use std::path::Path;

use super::stated_level::level_in;
use super::{Record, Span};
use crate::market::Symbol;
use crate::reader::{self, ColumnRow, Columns, ReadError, ReadOptions, WantedColumn};
use crate::tail::{Confidence, Risk};

const OUTCOME: usize = 0;
const VAR: usize = 1;
const ES: usize = 2;
const LEVEL: usize = 3;
const NUMBERS: [WantedColumn; 4] = [
    WantedColumn {
        names: &["loss", "pnl", "p&l", "losses", "profit", "return", "returns"],
        is_required: true,
    },
    WantedColumn { names: &["var", "value at risk"], is_required: true },
    WantedColumn { names: &["es", "expected shortfall", "cvar"], is_required: false },
    WantedColumn { names: &["confidence"], is_required: false },
];
const TEXTS: [WantedColumn; 2] = [
    WantedColumn { names: &["symbol", "portfolio", "book", "desk", "ticker"], is_required: false },
    WantedColumn { names: &["model"], is_required: false },
];

pub(crate) struct External {
    /// A record for each model of each symbol.
    pub series: Vec<Vec<Record>>,
    pub warnings: Vec<String>,
}

/// Reads a file of forecasts. `asked` is the level if the file states none, and else picks one.
pub(crate) fn read(
    path: &Path,
    options: &ReadOptions,
    asked: Option<Confidence>,
    span: &Span,
) -> Result<External, ReadError> {
    let mut columns = reader::read_columns(path, options, &NUMBERS, &TEXTS)?;
    let mut warnings: Vec<String> = columns.skipped.iter().map(ToString::to_string).collect();
    let mut warn = |message: &str| warnings.push(format!("{}: {message}", reader::stem(path)));
    let titled = level_in(&columns.titles[VAR]);
    let es_titled = level_in(&columns.titles[ES]);
    let fixed = titled.or(asked).unwrap_or(Confidence::P99);
    if asked.is_some_and(|asked| asked != fixed) {
        let message =
            format!("its VaR is named as one at {}; leave out --confidence", fixed.percent());
        return Err(columns.fault(1, message));
    }
    if columns.found[LEVEL].is_none() {
        if titled.or(asked).is_none() {
            warn("the forecasts are taken to be at 99%; give --confidence if they are not");
        }
        if let Some(level) = es_titled.filter(|&level| level != fixed) {
            let es = level.percent();
            let var = fixed.percent();
            warn(&format!(
                "the ES at {es} is not judged, since its tests need the VaR at {es} and not {var}"
            ));
            columns.found[ES] = None;
        }
    }
    let negate = |columns: &mut Columns, column: usize| {
        columns.rows.iter_mut().for_each(|row| row.numbers[column] = 0.0 - row.numbers[column])
    };
    if !columns.found[OUTCOME].is_some_and(|name| name.starts_with("loss")) {
        negate(&mut columns, OUTCOME);
    }
    for (column, name) in [(VAR, "VaR"), (ES, "ES")] {
        let values = || columns.rows.iter().map(|row| row.numbers[column]);
        if values().all(|value| value <= 0.0) && values().any(|value| value < 0.0) {
            warn(&format!("every {name} is negative, and is taken as a loss of that size"));
            negate(&mut columns, column);
        }
    }

    if let Some(wanted) = options.symbol.as_ref().map(Symbol::as_str) {
        let rows = &mut columns.rows;
        if rows.iter().all(|row| row.texts[0] == rows[0].texts[0]) {
            rows.iter_mut().for_each(|row| wanted.clone_into(&mut row.texts[0]));
        }
        rows.retain(|row| row.texts[0].trim_start_matches('\'') == wanted);
    }

    let mut groups: BTreeMap<(&str, &str), Vec<(&ColumnRow, Risk)>> = BTreeMap::new();
    for row in columns.rows.iter().filter(|row| span.contains(row.time, &jiff::tz::TimeZone::UTC)) {
        let risk = risk_in(row, &columns, fixed)?;
        if columns.found[LEVEL].and(titled).is_some_and(|level| level != risk.confidence) {
            let message =
                "its confidence is not the one in the name of the VaR column; correct one";
            return Err(columns.fault(row.line, message.to_owned()));
        }
        if asked.is_none_or(|asked| asked == risk.confidence) {
            groups.entry((&row.texts[0], &row.texts[1])).or_default().push((row, risk));
        }
    }
    if groups.is_empty() {
        return Err(columns
            .fault(1, "no row is left by --symbol, --confidence, --from and --to".to_owned()));
    }
    let mut series: Vec<Vec<Record>> = Vec::new();
    for ((symbol, model), rows) in groups {
        let (first_row, _) = rows[0];
        let name = if symbol.is_empty() {
            reader::stem(path)
        } else {
            symbol.trim_start_matches('\'').to_owned()
        };
        let symbol: Symbol = name
            .parse()
            .map_err(|error| columns.fault(first_row.line, format!("{error}; rename it")))?;
        let record =
            record_of(symbol, if model.is_empty() { "own" } else { model }, rows, &columns)?;
        if record
            .losses
            .iter()
            .zip(record.risks_at(0))
            .filter(|(loss, risk)| risk.is_breached_by(**loss))
            .count()
            * 4
            > record.losses.len() + 20
        {
            warn(
                "over a quarter of the forecasts are breached; check that losses and VaR have the same unit and sign",
            );
        }
        match series.last_mut().filter(|models| models[0].symbol == record.symbol) {
            Some(models) => models.push(record),
            None => series.push(vec![record]),
        }
    }
    Ok(External { series, warnings })
}

/// A row's forecast. `fixed` is the level if there is no column for it.
fn risk_in(row: &ColumnRow, columns: &Columns, fixed: Confidence) -> Result<Risk, ReadError> {
    let fault = |message: String| columns.fault(row.line, message);
    let var = row.numbers[VAR];
    let es = columns.found[ES].map_or(var, |_| row.numbers[ES]);
    if var < 0.0 || es < var {
        let found =
            if var < 0.0 { format!("VaR is {var}") } else { format!("ES is {es} and VaR {var}") };
        return Err(fault(format!(
            "{found}; both must be positive losses, with ES no less than VaR"
        )));
    }
    let stated = columns.found[LEVEL]
        .map(|_| Confidence::new(row.numbers[LEVEL]))
        .transpose()
        .map_err(|error| fault(error.to_string()))?;
    Ok(Risk { confidence: stated.unwrap_or(fixed), var, es })
}

/// The record of one model's rows, which are oldest first. Each period needs one at every level.
fn record_of(
    symbol: Symbol,
    model: &str,
    mut rows: Vec<(&ColumnRow, Risk)>,
    columns: &Columns,
) -> Result<Record, ReadError> {
    rows.sort_by(|(_, left), (_, right)| left.confidence.order(&right.confidence));
    let by_level: Vec<_> =
        rows.chunk_by(|(_, left), (_, right)| left.confidence == right.confidence).collect();
    let mut record = Record::new(
        symbol,
        model.replace(char::is_control, " "),
        by_level.iter().map(|rows| rows[0]).map(|(_, risk)| risk.confidence).collect(),
    );
    record.has_es = columns.found[ES].is_some();
    for index in 0..by_level.iter().map(|rows| rows.len()).max().unwrap_or(0) {
        let period: Vec<_> = by_level.iter().filter_map(|rows| rows.get(index)).collect();
        let (row, _) = period[0];
        let is_undated = row.time.civil().is_none();
        if period.len() < by_level.len()
            || !is_undated && period.iter().any(|(other, _)| other.time != row.time)
        {
            return Err(columns.fault(row.line, "this period lacks a row at some level; judge one level at a time with --confidence".to_owned()));
        }
        if record.times.last() == Some(&row.time) {
            return Err(columns.fault(row.line, format!("{} comes twice; keep one, or tell them apart with a symbol, model or confidence column", row.time)));
        }
        let key = if is_undated { index as i64 } else { row.time.nanoseconds() };
        record.push(
            key,
            row.time,
            row.numbers[OUTCOME],
            &period.iter().map(|(_, risk)| *risk).collect::<Vec<_>>(),
        );
    }
    Ok(record)
}
