//! A file of forecasts, from its bytes to its tracks.

use std::collections::BTreeMap;
use std::path::Path;

use super::grid::{Grid, GridRow};
use super::level::{DEFAULT_LEVEL, level_of_cell};
use super::pairing::{Matcher, Pairing};
use super::title::Measure;
use super::tracks::{LevelRows, TrackMaker};
use super::{ForecastRequest, StatedTrack};
use crate::reader::layout::Layout;
use crate::reader::lookalikes::lookalikes;
use crate::reader::{Problem, ReadError, container, folder};

/// The most columns of forecasts and outcomes in one file.
const MOST_COLUMNS: usize = 500;

/// All that was made of a file of forecasts.
pub(crate) struct StatedForecasts {
    pub file: String,
    /// The tracks, with those of one symbol next to each other.
    pub tracks: Vec<StatedTrack>,
    pub warnings: Vec<String>,
}

impl StatedForecasts {
    /// An error about one of the rows.
    pub(crate) fn fault(&self, line: u64, message: String) -> ReadError {
        Problem::new(message).at(line).in_file(&self.file)
    }
}

/// Reads the first table of a file that has a VaR and an outcome.
pub(crate) fn read_forecasts(
    path: &Path,
    request: &ForecastRequest<'_>,
) -> Result<StatedForecasts, ReadError> {
    let name = folder::display_name(path);
    let mut tables =
        container::open(path, request.files).map_err(|problem| problem.in_file(&name))?;
    tables.sort_by_key(|table| table.is_minor);
    let grid_of =
        |table| Layout::of(table, request.files).and_then(|layout| Grid::read(layout, request));
    let mut first_error = None;
    for (place, table) in tables.iter().enumerate() {
        let mut forecasts = match grid_of(table)
            .and_then(|grid| tracks_of(grid, &table.name, &folder::stem(path), request))
        {
            Ok(forecasts) => forecasts,
            Err(problem) if problem.is_not_data => {
                first_error.get_or_insert(problem.in_file(&table.name));
                continue;
            }
            Err(problem) => return Err(problem.in_file(&table.name)),
        };
        let others = tables[place + 1..].iter().filter(|other| grid_of(other).is_ok());
        forecasts.warnings.extend(others.map(|other| {
            format!("{} holds forecasts too, and is not read; choose with --sheet", other.name)
        }));
        return Ok(forecasts);
    }
    Err(first_error.unwrap_or_else(|| Problem::not_data("it holds no table").in_file(&name)))
}

/// The name of a row's symbol under one pairing, without its kind of outcome.
fn desk_of(row: &GridRow, pairing: &Pairing<'_>) -> String {
    format!("{} {}", row.symbol, pairing.desk).trim().to_owned()
}

fn tracks_of(
    mut grid: Grid,
    file: &str,
    stem: &str,
    request: &ForecastRequest<'_>,
) -> Result<StatedForecasts, Problem> {
    let at_header = |message: String| Problem::new(message).at(grid.header_line);
    if grid.columns.len() > MOST_COLUMNS {
        return Err(at_header(format!(
            "it has over {MOST_COLUMNS} columns of forecasts and outcomes; give each desk its own rows, with a column desk"
        )));
    }
    let mut matcher = Matcher { columns: &grid.columns, request, warnings: Vec::new() };
    let pairings = matcher.pairings().map_err(at_header)?;
    let level_column = grid.columns.iter().find(|column| column.measure == Measure::Level);
    if level_column.is_none()
        && request.level.is_none()
        && pairings.iter().any(|pairing| pairing.level.is_none())
    {
        matcher.warnings.insert(
            0,
            "the forecasts are taken to be at 99%; give --confidence if they are not".to_owned(),
        );
    }
    let mut warnings = std::mem::take(&mut grid.warnings);
    warnings.extend(matcher.warnings.iter().map(|warning| format!("{stem}: {warning}")));

    let mut order: Vec<usize> = (0..grid.rows.len()).collect();
    order.sort_by_key(|&row| grid.rows[row].time.nanoseconds());
    let wanted_symbol = request.files.symbol.as_ref().map(|symbol| symbol.as_str());
    let is_one_desk = grid.rows.iter().all(|row| row.symbol == grid.rows[0].symbol)
        && pairings.iter().all(|pairing| pairing.desk == pairings[0].desk);
    let only_level = level_column.and_then(|column| only_level(&column.numbers));
    // By desk, outcome and model.
    let mut groups: BTreeMap<[String; 3], Vec<LevelRows<'_>>> = BTreeMap::new();
    for pairing in &pairings {
        for &place in &order {
            let row = &grid.rows[place];
            let desk = wanted_symbol
                .filter(|_| is_one_desk)
                .map_or_else(|| desk_of(row, pairing), str::to_owned);
            let is_blank = pairing.var.at(place).is_nan();
            let level = match level_column.map(|column| column.numbers[place]) {
                None => pairing.level.or(request.level).unwrap_or(DEFAULT_LEVEL),
                Some(number) if number.is_nan() && is_blank => match only_level {
Some(level) => level,
None if pairing.loss.at(place).is_nan() => continue,
None => return Err(Problem::new("this row has no VaR and no confidence, so it cannot be counted; give it its level").at(row.line)),
},
                Some(number) => row_level(number, pairing.level).map_err(|cause| Problem::new(cause).at(row.line))?,
            };
            if wanted_symbol.is_some_and(|wanted| wanted != desk)
                || request.level.is_some_and(|asked| asked != level)
            {
                continue;
            }
            let model =
                format!("{} {}", row.model, pairing.model).trim().replace(char::is_control, " ");
            let levels = groups.entry([desk, pairing.outcome_name.clone(), model]).or_default();
            let is_full = levels.len() >= 100;
            match levels
                .iter_mut()
                .find(|known| known.level == level && std::ptr::eq(known.pairing, pairing))
            {
                Some(known) => known.rows.push(place),
                None if is_full => {
                    return Err(Problem::new(
                        "it has over 100 levels; check its confidence column",
                    )
                    .at(row.line));
                }
                None => levels.push(LevelRows { level, pairing, rows: vec![place] }),
            }
        }
    }
    warnings.extend(
        lookalikes("desks", groups.keys().map(|[desk, ..]| desk.as_str()))
            .into_iter()
            .map(|text| format!("{file}: {text}")),
    );
    warnings.extend(
        lookalikes("models", groups.keys().map(|[.., model]| model.as_str()))
            .into_iter()
            .map(|text| format!("{file}: {text}")),
    );

    let mut tracks = Vec::new();
    for ([desk, outcome, model], mut levels) in groups {
        levels.sort_by(|left, right| left.level.total_cmp(&right.level));
        if let Some(pair) = levels.windows(2).find(|pair| pair[0].level == pair[1].level) {
            let label = &pair[1].pairing.var.column.label;
            return Err(at_header(format!(
                "several columns give the same VaR as {label}; name one with --var-column"
            )));
        }
        let desk = if desk.is_empty() { stem } else { &desk };
        let name = if outcome.is_empty() { desk.to_owned() } else { format!("{desk} ({outcome})") };
        let line = grid.rows[levels[0].rows[0]].line;
        let symbol =
            name.parse().map_err(|error| Problem::new(format!("{error}; rename it")).at(line))?;
        let model = if model.is_empty() { "own".to_owned() } else { model };
        let mut maker =
            TrackMaker { grid: &grid.rows, request, symbol, model, warnings: Vec::new() };
        let made = maker.tracks(&levels)?;
        if made.is_empty()
            && levels[0].rows.iter().any(|&row| (request.is_wanted)(grid.rows[row].time))
        {
            maker.warnings.push(format!(
                "{name}: {} is not judged, since no row has both it and an outcome",
                levels[0].pairing.var.column.label
            ));
        }
        tracks.extend(made);
        for warning in maker.warnings {
            if !warnings.iter().rev().take(20).any(|known| *known == warning) {
                warnings.push(warning);
            }
        }
    }
    if tracks.is_empty() {
        return Err(at_header("no row is left by --symbol, --confidence, --from and --to, or none has both a VaR and an outcome".to_owned()));
    }
    Ok(StatedForecasts { file: file.to_owned(), tracks, warnings })
}

/// The level of a row, which must be the one in its VaR's title if that states one.
fn row_level(number: f64, titled: Option<f64>) -> Result<f64, &'static str> {
    let level = level_of_cell(number).ok_or("its confidence is no level; write one like 0.99")?;
    if titled.is_some_and(|titled| titled != level) {
        return Err("its confidence is not the one in the name of the VaR column; correct one");
    }
    Ok(level)
}

/// The level of a column that has only one.
fn only_level(numbers: &[f64]) -> Option<f64> {
    let mut stated = numbers.iter().copied().filter(|number| !number.is_nan());
    let first = stated.next()?;
    level_of_cell(first).filter(|_| stated.all(|number| number == first))
}
