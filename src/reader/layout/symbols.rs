//! Which column, if any, says whose each row is.

use std::collections::HashSet;

use super::Layout;
use crate::reader::Problem;
use crate::reader::cell::is_number;
use crate::reader::names::{Role, is_capital_code, ranked_role};

pub(super) fn symbol_column(layout: &mut Layout<'_>) -> Result<Option<usize>, Problem> {
    let all = (0..layout.header.width).filter(|column| !layout.timing.columns.contains(column));
    let named = all.clone().filter_map(|column| {
        let (role, rank) = ranked_role(layout.name(column))?;
        (role == Role::Symbol).then_some((rank, column))
    });
    // Numeric codes are whole numbers; a column of prices for a ticker such as TIC is not.
    let named = named
        .filter(|&(_, column)| {
            layout.mostly(column, |cell| !is_number(cell) || !cell.contains(['.', ',']))
                && !is_series(layout, column)
        })
        .min();
    let found = match layout.options.symbol_column.as_ref().map(|given| given.0.as_str()) {
        Some("none") => None,
        Some(given) => Some((layout.column(given, "--symbol-column")?, "--symbol-column")),
        None => named.map(|(_, column)| (column, "its name")).or_else(|| {
            all.clone()
                .find(|&column| tells_series_apart(layout, column))
                .map(|column| (column, "it tells apart the rows that share a time"))
        }),
    };
    if let Some((column, reason)) = found {
        layout.decide("symbols", layout.label(column), reason);
    }
    Ok(found.map(|(column, _)| column))
}

fn tells_series_apart(layout: &Layout<'_>, column: usize) -> bool {
    if layout.timing.columns.is_empty() || !layout.mostly(column, |cell| !is_number(cell)) {
        return false;
    }
    let keys = layout
        .sample
        .iter()
        .filter_map(|row| Some((layout.timing.read(row, 0)?.nanoseconds(), row.cell(column))));
    let rows = keys.clone().count();
    let times = keys.clone().map(|(time, _)| time).collect::<HashSet<_>>().len();
    let leads_bare_rows =
        column == 0 && layout.names().is_empty() && layout.mostly(column, is_capital_code);
    leads_bare_rows
        || 10 * times < 7 * rows && 100 * keys.collect::<HashSet<_>>().len() >= 99 * rows
}

/// Whether numbers change from row to row while the time never repeats, as no codes do.
fn is_series(layout: &Layout<'_>, column: usize) -> bool {
    let times = layout.sample.iter().filter_map(|row| layout.timing.read(row, row.line));
    let distinct_times = times.map(|time| time.nanoseconds()).collect::<HashSet<_>>().len();
    let cells: Vec<&str> = layout.cells(column).collect();
    let changes = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
    !layout.timing.columns.is_empty()
        && layout.mostly(column, is_number)
        && distinct_times == layout.sample.len()
        && 2 * changes > cells.len()
}
