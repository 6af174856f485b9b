//! The cells of a table of forecasts, with the meaning of each column.

use std::collections::HashSet;

use super::ForecastRequest;
use super::level::level_of_cell;
use super::title::{Measure, Title};
use crate::market::{List, Time};
use crate::reader::Problem;
use crate::reader::cell::{is_number, is_written_time};
use crate::reader::collect::check_enough_was_read;
use crate::reader::error::some_of;
use crate::reader::findings::{SkipLog, SkipReason};
use crate::reader::layout::{Layout, decimal_marks};
use crate::reader::names::{is_among, is_same_name, role, words_of};
use crate::reader::rows::NumberColumn;
use crate::reader::scale::scale_in;

const SYMBOLS: [&str; 5] = ["symbol", "portfolio", "book", "desk", "ticker"];

/// A column of forecasts, outcomes or levels.
pub(super) struct MeasureColumn {
    /// Its name in quotes, or its number.
    pub label: String,
    pub title: Title,
    pub measure: Measure,
    /// Whether an option names it.
    pub is_named: bool,
    /// What its title says to multiply it by.
    pub scale: f64,
    /// A number for each row, or NaN. One with a percent sign is divided by 100.
    pub numbers: Vec<f64>,
}

/// A row, apart from its numbers.
pub(super) struct GridRow {
    pub line: u64,
    pub time: Time,
    pub symbol: String,
    pub model: String,
}

/// A table of forecasts, in the file's order.
pub(super) struct Grid {
    pub header_line: u64,
    pub columns: Vec<MeasureColumn>,
    pub rows: Vec<GridRow>,
    pub warnings: Vec<String>,
}

/// A column that is to be read as numbers.
struct Found {
    column: usize,
    measure: Measure,
    is_named: bool,
}

impl Grid {
    pub(super) fn read(
        mut layout: Layout<'_>,
        request: &ForecastRequest<'_>,
    ) -> Result<Self, Problem> {
        let titles: Vec<Title> =
            (0..layout.width()).map(|column| Title::of(layout.name(column))).collect();
        let found = find_measures(&layout, &titles, request)?;
        let places: Vec<usize> = found.iter().map(|found| found.column).collect();
        let keys = Keys::find(&layout, &places, request)?;
        let sources: Vec<NumberColumn> = places
            .iter()
            .zip(decimal_marks(&mut layout, &places)?)
            .map(|(&column, decimal)| NumberColumn { column, decimal })
            .collect();
        let describe = |found: &Found| MeasureColumn {
            label: layout.label(found.column),
            title: titles[found.column].clone(),
            measure: found.measure,
            is_named: found.is_named,
            scale: scale_in(layout.name(found.column))
                .filter(|_| !layout.mostly(found.column, |cell| cell.contains('%')))
                .unwrap_or(1.0),
            numbers: Vec::new(),
        };
        let mut columns: Vec<MeasureColumn> = found.iter().map(describe).collect();
        let mut rows = Vec::new();
        let mut skipped = SkipLog { file: &layout.table.name, entries: Vec::new() };
        let mut count = 0;
        layout.scan(|row| {
            count += 1;
            // A row whose cells may have shifted still shows that its day lacks numbers.
            let (time, is_whole) = match (layout.time_of(row, count), layout.dated(row)) {
                (Ok(time), _) => (time, true),
                (Err(reason), time) => {
                    skipped.add(reason, row.line);
                    let Some(time) = time.filter(|_| reason == SkipReason::WrongWidth) else {
                        return Ok(true);
                    };
                    (time, false)
                }
            };
            for (column, source) in columns.iter_mut().zip(&sources) {
                let number =
                    if is_whole { source.read(row) } else { Err(SkipReason::MissingValue) };
                if number == Err(SkipReason::BadNumber) {
                    skipped.add(SkipReason::BadNumber, row.line);
                }
                let divisor = if row.cell(source.column).contains('%') { 100.0 } else { 1.0 };
                column.numbers.push(number.map_or(f64::NAN, |number| number / divisor));
            }
            let text = |columns: &[usize]| {
                columns
                    .iter()
                    .map(|&column| row.cell(column).trim_start_matches('\''))
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            rows.push(GridRow {
                line: row.line,
                time,
                symbol: text(&keys.symbol),
                model: text(keys.model.as_slice()),
            });
            Ok(true)
        })?;
        check_enough_was_read(rows.len() as u64, rows.is_empty(), &skipped)?;

        let mut warnings: Vec<String> = skipped.entries.iter().map(ToString::to_string).collect();
        let is_unknown = |&column: &usize| {
            let is_used = places.contains(&column)
                || keys.symbol.contains(&column)
                || keys.model == Some(column)
                || layout.timing.columns.contains(&column);
            let is_index = column == 0 && layout.name(0).is_empty();
            !is_used
                && !is_index
                && titles[column].measure.is_none()
                && role(layout.name(column)).is_none()
                && layout.mostly(column, is_number)
        };
        let unknown: Vec<String> =
            (0..layout.width()).filter(is_unknown).map(|column| layout.label(column)).collect();
        if !unknown.is_empty() {
            warnings.push(format!(
                "{}: these columns of numbers are not read: {}; see --pnl-column and --var-column",
                layout.table.name,
                some_of(&unknown)
            ));
        }
        Ok(Self { header_line: layout.header_line(), columns, rows, warnings })
    }
}

/// The columns that options name, and else those whose titles say what they are.
fn find_measures(
    layout: &Layout<'_>,
    titles: &[Title],
    request: &ForecastRequest<'_>,
) -> Result<Vec<Found>, Problem> {
    let options = request.columns;
    let mut found = Vec::new();
    for (given, option, measure) in [
        (&options.pnl_column, "--pnl-column", Measure::Profit),
        (&options.loss_column, "--loss-column", Measure::Loss),
        (&options.var_column, "--var-column", Measure::Var),
        (&options.es_column, "--es-column", Measure::Es),
    ] {
        let Some(List(names)) = given else { continue };
        // A name such as `VaR (1d, 99%)` has a comma of its own.
        let whole =
            layout.names().iter().position(|name| name.replace(", ", ",") == names.join(","));
        let named =
            names.iter().filter(|&name| name != "none").map(|name| layout.column(name, option));
        for column in whole.map_or_else(|| named.collect(), |column| Ok(vec![column]))? {
            if found.iter().any(|found: &Found| found.column == column) {
                return Err(Problem::new(format!(
                    "{} is named twice; give each option its own column",
                    layout.label(column)
                )));
            }
            found.push(Found { column, measure, is_named: true });
        }
    }
    let is_given = |measure: Measure| match measure {
        Measure::Var => options.var_column.is_some(),
        Measure::Es => options.es_column.is_some(),
        Measure::Level => false,
        Measure::Derived => true,
        Measure::Loss | Measure::Profit | Measure::Return => {
            options.pnl_column.is_some() || options.loss_column.is_some()
        }
    };
    for (column, title) in titles.iter().enumerate() {
        let is_taken = layout.timing.columns.contains(&column)
            || found.iter().any(|found| found.column == column);
        let Some(measure) = title.measure.filter(|&measure| !is_taken && !is_given(measure)) else {
            continue;
        };
        let is_level = |cell: &str| {
            cell.trim_end_matches('%')
                .trim()
                .replace(',', ".")
                .parse()
                .ok()
                .and_then(level_of_cell)
                .is_some()
        };
        let holds_it = match measure {
            Measure::Level => {
                is_same_name(layout.name(column), "confidence")
                    || layout.mostly(column, is_level)
                        && layout.cells(column).collect::<HashSet<_>>().len() <= 6
            }
            // A forecast may start below the first rows, after its model has warmed up.
            _ => layout.cells(column).next().is_none() || layout.cells(column).any(is_number),
        };
        found.extend(holds_it.then_some(Found { column, measure, is_named: false }));
    }
    for (is_there, need) in [
        (
            found.iter().any(|found| found.measure.is_outcome()),
            "loss or pnl; name it with --loss-column or --pnl-column",
        ),
        (found.iter().any(|found| found.measure == Measure::Var), "var; name it with --var-column"),
    ] {
        if !is_there {
            return Err(Problem::not_data(format!(
                "it needs a column of {need} ({})",
                layout.listing()
            ))
            .at(layout.header_line()));
        }
    }
    Ok(found)
}

/// The columns that split the rows into desks and models.
struct Keys {
    symbol: Vec<usize>,
    model: Option<usize>,
}

impl Keys {
    fn find(
        layout: &Layout<'_>,
        measures: &[usize],
        request: &ForecastRequest<'_>,
    ) -> Result<Self, Problem> {
        let free: Vec<usize> = (0..layout.width())
            .filter(|column| !measures.contains(column) && !layout.timing.columns.contains(column))
            .collect();
        let named = |name: &&str| {
            free.iter().copied().find(|&column| is_same_name(layout.name(column), name))
        };
        let mut keys = Self {
            symbol: SYMBOLS.iter().find_map(named).into_iter().collect(),
            model: named(&"model"),
        };
        if let Some(given) = &request.files.symbol_column {
            keys.symbol = if given.0 == "none" {
                Vec::new()
            } else {
                vec![layout.column(&given.0, "--symbol-column")?]
            };
            return Ok(keys);
        }
        // Any other column of names counts if it tells apart many rows that share a time.
        let levels = measures
            .iter()
            .copied()
            .filter(|&column| Title::of(layout.name(column)).measure == Some(Measure::Level));
        let mut columns: Vec<usize> = layout
            .timing
            .columns
            .iter()
            .copied()
            .chain(levels)
            .chain(keys.symbol.clone())
            .chain(keys.model)
            .collect();
        let mut distinct = layout.distinct_rows(&columns);
        for column in free.into_iter().take(100).filter(|_| !layout.timing.columns.is_empty()) {
            let is_text = |cell: &str| !is_number(cell) && !is_written_time(cell);
            let says =
                |list: &str| words_of(layout.name(column)).iter().any(|word| is_among(word, list));
            let is_name = layout.mostly(column, is_text) || says("id desk book portfolio account");
            if !is_name || columns.contains(&column) {
                continue;
            }
            let finer = layout.distinct_rows(&[&columns[..], &[column]].concat());
            if 2 * finer >= 3 * distinct && 2 * layout.distinct_rows(&[column]) <= finer {
                distinct = finer;
                columns.push(column);
                match keys.model {
                    None if says("model method methodology approach") => keys.model = Some(column),
                    _ => keys.symbol.push(column),
                }
            }
        }
        Ok(keys)
    }
}
