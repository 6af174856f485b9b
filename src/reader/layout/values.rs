//! Which columns hold the series, what their numbers are, and whose.

use std::collections::{BTreeMap, HashSet};

use super::shapes::{close_among, counts_rows, is_persistent, is_quote, looks_like_returns};
use super::{Layout, blocks, decimal_marks};
use crate::market::{FromText, List, ValueKind};
use crate::reader::Problem;
use crate::reader::cell::{Decimal, is_number, parse_number};
use crate::reader::names::{Role, is_capital_code, ranked_role, role, says_percent, split_role};
use crate::reader::rows::NumberColumn;

pub(in crate::reader) struct ValueColumn {
    /// The column and its decimal mark; with a second, the value is their mid.
    pub source: NumberColumn,
    pub second: Option<NumberColumn>,
    /// The symbol that the header gives.
    pub symbol: Option<String>,
    pub kind: ValueKind,
    pub is_percent: bool,
    /// Whether the numbers carry a percent sign, though they are taken as prices.
    pub is_rate: bool,
}

pub(in crate::reader) struct ValueSelection {
    pub values: Vec<ValueColumn>,
    pub symbol_column: Option<usize>,
    /// The time column of each of the values, if they do not share the table's.
    pub separate_times: Option<Vec<usize>>,
}

struct ChosenColumn {
    column: usize,
    second: Option<usize>,
    symbol: Option<String>,
    role: Option<Role>,
}

impl ChosenColumn {
    fn unnamed(column: usize) -> Self {
        Self { column, second: None, symbol: None, role: None }
    }
}

pub(in crate::reader) fn select(layout: &mut Layout<'_>) -> Result<ValueSelection, Problem> {
    let symbol_column = symbol_column(layout)?;
    let time_columns = blocks::time_columns(layout);
    // A column with nothing in the first rows may belong to a series that starts later.
    let is_candidate = |&column: &usize| {
        let is_empty = layout.cells(column).next().is_none();
        let is_index = counts_rows(layout.cells(column))
            && layout.header.width > 1
            && column == 0
            && role(layout.name(0)).is_none_or(|role| role >= Role::Time);
        let is_taken = layout.timing.columns.contains(&column)
            || time_columns.contains(&column)
            || symbol_column == Some(column)
            || is_index;
        !is_taken
            && if is_empty {
                !layout.name(column).is_empty()
            } else {
                layout.mostly(column, is_number)
            }
    };
    let candidates: Vec<usize> = (0..layout.header.width).filter(is_candidate).collect();
    let (choices, reason) = match &layout.options.value_column {
        Some(FromText(List(given))) => {
            let columns: Vec<usize> = given
                .iter()
                .map(|name| layout.column(name, "--value-column"))
                .collect::<Result<_, _>>()?;
            (
                columns.iter().map(|&column| by_title(layout, column, columns.len() > 1)).collect(),
                "--value-column",
            )
        }
        None => choose(layout, &candidates)?,
    };
    let describe = |choice: &ChosenColumn| match choice.second {
        Some(second) => {
            format!("the mid of {} and {}", layout.label(choice.column), layout.label(second))
        }
        None => layout.label(choice.column),
    };
    let more =
        if choices.len() > 5 { format!(" and {} more", choices.len() - 5) } else { String::new() };
    let described = choices.iter().take(5).map(describe).collect::<Vec<_>>().join(", ") + &more;
    layout.decide("values", described, reason);

    let columns: Vec<usize> = choices
        .iter()
        .flat_map(|choice| [choice.column, choice.second.unwrap_or(choice.column)])
        .collect();
    if let ([only], None) = (&choices[..], &layout.options.value_column) {
        let name = layout.name(only.column);
        let is_twin = |&&column: &&usize| column != only.column && layout.name(column) == name;
        if !name.is_empty()
            && let Some(twin) = candidates.iter().find(is_twin)
        {
            let label = layout.label(only.column);
            let number = twin + 1;
            layout.doubt(format!(
                "column {number} is named {label} too, and is not read; name each after its symbol"
            ));
        }
    }
    let marks = decimal_marks(layout, &columns)?;
    let unnamed_kind = kind_by_values(layout, &choices, &marks);
    let describe = |(choice, marks): (ChosenColumn, &[Decimal])| {
        let has_sign = layout.mostly(choice.column, |cell| cell.contains('%'));
        let named_kind = choice.role.and_then(|role| match role {
            Role::Return | Role::Change => Some(ValueKind::Return),
            Role::Loss => Some(ValueKind::Loss),
            Role::Value => None,
            _ => Some(ValueKind::Price),
        });
        let kind = layout.options.kind.or(named_kind).unwrap_or(unnamed_kind);
        let is_percent = kind != ValueKind::Price
            && layout
                .options
                .percent
                .unwrap_or(has_sign || says_percent(layout.name(choice.column)));
        let source = NumberColumn { column: choice.column, decimal: marks[0] };
        let second = choice.second.map(|column| NumberColumn { column, decimal: marks[1] });
        ValueColumn {
            source,
            second,
            symbol: choice.symbol,
            kind,
            is_percent,
            is_rate: has_sign && kind == ValueKind::Price,
        }
    };
    let values: Vec<ValueColumn> = choices.into_iter().zip(marks.chunks(2)).map(describe).collect();
    if values.iter().any(|value| value.is_percent) {
        layout.decide(
            "unit",
            "percent, divided by 100",
            "a percent sign, the column's name or --percent",
        );
    }
    if layout.timing.columns.is_empty()
        && layout.options.time_column.is_none()
        && values.iter().any(|value| value.kind == ValueKind::Price)
    {
        layout.doubt("no column holds times, so the prices are taken as oldest first; if one does, give --time-column and --date-format");
    }
    let sources: Vec<usize> = values.iter().map(|value| value.source.column).collect();
    let separate_times = blocks::separate_times(layout, &time_columns, &sources);
    Ok(ValueSelection { values, symbol_column, separate_times })
}

fn numbers(layout: &Layout<'_>, column: usize, decimal: Option<Decimal>) -> Vec<f64> {
    let read = |cell| {
        decimal.map_or_else(
            || parse_number(cell, Decimal::Point).or_else(|| parse_number(cell, Decimal::Comma)),
            |decimal| parse_number(cell, decimal),
        )
    };
    layout.cells(column).filter_map(read).collect()
}

/// The one kind of all columns whose names do not say, so that a risk-free rate goes with the
/// returns beside it.
fn kind_by_values(
    layout: &mut Layout<'_>,
    choices: &[ChosenColumn],
    marks: &[Decimal],
) -> ValueKind {
    let unnamed = choices
        .iter()
        .zip(marks.chunks(2))
        .filter(|(choice, _)| matches!(choice.role, None | Some(Role::Value)));
    let verdicts: Vec<bool> = unnamed
        .map(|(choice, marks)| looks_like_returns(&numbers(layout, choice.column, Some(marks[0]))))
        .collect();
    if layout.options.kind.is_some()
        || 2 * verdicts.iter().filter(|&&is_return| is_return).count() <= verdicts.len()
    {
        return ValueKind::Price;
    }
    layout.doubt("the values change sign from row to row, so they are taken as returns, in the file's own unit; see --kind and --percent");
    ValueKind::Return
}

fn by_title(layout: &Layout<'_>, column: usize, is_one_of_many: bool) -> ChosenColumn {
    let name = layout.name(column);
    let role = role(name).filter(|&role| role < Role::Time);
    let titled = (is_one_of_many || role.is_none() && is_capital_code(name))
        .then(|| if name.is_empty() { layout.label(column) } else { name.to_owned() });
    ChosenColumn {
        symbol: layout.header.symbols.get(column).cloned().or(titled),
        role,
        ..ChosenColumn::unnamed(column)
    }
}

fn choose(
    layout: &Layout<'_>,
    candidates: &[usize],
) -> Result<(Vec<ChosenColumn>, &'static str), Problem> {
    let filled: Vec<usize> = candidates
        .iter()
        .copied()
        .filter(|&column| layout.cells(column).next().is_some())
        .collect();
    if filled.is_empty() {
        return Err(Problem::not_data(
            "no column holds prices or returns; check the file, or give --value-column",
        ));
    }
    // Among tickers, C is Citigroup and LOW is Lowe's.
    let is_ticker = |&&column: &&usize| {
        is_capital_code(layout.name(column))
            && role(layout.name(column)).is_none()
            && split_role(layout.name(column)).is_none()
    };
    let has_clear_field = candidates.iter().any(|&column| {
        layout.name(column).len() > 4
            && role(layout.name(column)).is_some_and(|role| role < Role::Value)
    });
    let is_wide =
        !has_clear_field && 2 * candidates.iter().filter(is_ticker).count() >= candidates.len();
    if !is_wide {
        for split in [false, true] {
            let choices = by_roles(layout, candidates, split);
            if !choices.is_empty() {
                return Ok((
                    choices,
                    "adjusted close goes before close, last, price, the bid–ask mid and returns",
                ));
            }
        }
    }
    let is_unwanted = |column: usize| {
        !is_wide
            && role(layout.name(column))
                .or(split_role(layout.name(column)).map(|(role, _)| role))
                .is_some_and(|role| role >= Role::Time)
    };
    let mut sampled: Vec<Vec<f64>> =
        filled.iter().take(4).map(|&column| numbers(layout, column, None)).collect();
    let moment =
        |row: Option<&crate::reader::rows::Row>| Some(layout.timing.read(row?, 0)?.nanoseconds());
    if moment(layout.sample.first()) > moment(layout.sample.last()) {
        sampled.iter_mut().for_each(|values| values.reverse());
    }
    let is_headerless = layout.names().iter().all(String::is_empty);
    if let Some(close) = (sampled.len() == 4 && !is_wide)
        .then(|| close_among(&sampled))
        .flatten()
        .filter(|&close| is_headerless || has_touches(&sampled, close))
    {
        return Ok((
            vec![ChosenColumn { role: Some(Role::Close), ..ChosenColumn::unnamed(filled[close]) }],
            "it is the close of an open, a high, a low and a close",
        ));
    }
    let wanted: Vec<usize> = candidates
        .iter()
        .copied()
        .filter(|&column| !is_unwanted(column) && !layout.name(column).is_empty())
        .collect();
    match &sampled[..] {
        _ if !wanted.is_empty() => Ok((
            wanted
                .iter()
                .map(|&column| by_title(layout, column, wanted.len() > 1))
                .map(|choice| ChosenColumn { role: choice.role.filter(|_| !is_wide), ..choice })
                .collect(),
            "each column of numbers is a series",
        )),
        [_] if is_headerless => {
            Ok((vec![ChosenColumn::unnamed(filled[0])], "it is the only column of numbers"))
        }
        [bid, ask, ..] if is_headerless && is_quote(bid, ask) => Ok((
            vec![ChosenColumn { second: Some(filled[1]), ..ChosenColumn::unnamed(filled[0]) }],
            "they stay just apart, as a bid and an ask do",
        )),
        [price, amount, ..] if is_headerless && is_persistent(price) && !is_persistent(amount) => {
            Ok((
                vec![ChosenColumn::unnamed(filled[0])],
                "it moves like a price, and the next like an amount",
            ))
        }
        _ => Err(Problem::new(format!(
            "cannot tell which column holds the prices; give --value-column ({})",
            layout.listing()
        ))),
    }
}

/// Whether a close is sometimes the high or the low, as four different instruments never are.
fn has_touches(columns: &[Vec<f64>], close: usize) -> bool {
    let touches = |other: usize| {
        columns[other].iter().zip(&columns[close]).filter(|(left, right)| left == right).count()
    };
    (0..4).filter(|&other| other != close).map(touches).sum::<usize>() * 100 > columns[close].len()
}

/// The best column of each symbol. With `split`, names such as `AAPL.Close` are taken apart.
fn by_roles(layout: &Layout<'_>, candidates: &[usize], split: bool) -> Vec<ChosenColumn> {
    let mut groups: BTreeMap<Option<&str>, Vec<(bool, Role, usize)>> = BTreeMap::new();
    for &column in candidates {
        let name = layout.name(column);
        let ticker = layout.header.symbols.get(column).map(String::as_str);
        let found = if split {
            split_role(name).map(|(role, rest)| (role, Some(rest)))
        } else {
            role(name).map(|role| (role, ticker))
        };
        if let Some((role, symbol)) = found.filter(|&(role, _)| role < Role::Time) {
            groups.entry(symbol).or_default().push((
                layout.cells(column).next().is_none(),
                role,
                column,
            ));
        }
    }
    let count = groups.len();
    let best = groups.into_iter().filter_map(|(symbol, roles)| {
        let &(_, role, column) = roles.iter().min()?;
        let second = roles
            .iter()
            .find(|&&(_, other, _)| role == Role::Bid && other == Role::Ask)
            .map(|&(.., column)| column);
        let symbol = symbol.filter(|symbol| {
            !split
                || count > 1
                || layout.name(column).starts_with(symbol) && is_capital_code(symbol)
        });
        Some(ChosenColumn { column, second, symbol: symbol.map(str::to_owned), role: Some(role) })
    });
    let mut choices: Vec<ChosenColumn> = best.collect();
    choices.sort_by_key(|choice| choice.column);
    // A column of changes beside unknown columns is theirs, and not the series.
    let has_unknown = candidates.iter().any(|&column| {
        role(layout.name(column)).is_none() && split_role(layout.name(column)).is_none()
    });
    choices.retain(|choice| choice.role != Some(Role::Change) || !has_unknown);
    choices
}

fn symbol_column(layout: &mut Layout<'_>) -> Result<Option<usize>, Problem> {
    let all = (0..layout.header.width).filter(|column| !layout.timing.columns.contains(column));
    let named = all.clone().filter_map(|column| {
        let (role, rank) = ranked_role(layout.name(column))?;
        (role == Role::Symbol).then_some((rank, column))
    });
    // Numeric codes are whole numbers; a column of prices for a ticker such as TIC is not.
    let named = named
        .filter(|&(_, column)| {
            layout.mostly(column, |cell| !is_number(cell) || !cell.contains(['.', ',']))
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
