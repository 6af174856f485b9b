//! A table of positions. No row is ever skipped, since a portfolio that lacks one understates its risk.

mod misleading;

use std::collections::BTreeMap;
use std::path::Path;

use super::cell::parse_number;
use super::error::quote;
use super::layout::{Layout, decimal_marks};
use super::names::is_same_name;
use super::rows::{NumberColumn, Row};
use super::table::SourceTable;
use super::{Problem, ReadError, ReadOptions, container, folder};
use crate::instrument::{Position, StatedPosition};
use crate::market::{Symbol, SymbolError};
use misleading::{CURRENCY_REMEDY, SIDE_REMEDY, UnreadColumns};

const PORTFOLIO: &[&str] = &["portfolio", "book"];
const SYMBOL: &[&str] = &["symbol", "ticker"];
const QUANTITY: &[&str] = &["quantity", "qty"];
const VALUE: &[&str] = &["value", "market value"];
const MULTIPLIER: &[&str] = &["multiplier", "contract size"];
const FX: &[&str] = &["fx"];
/// Columns that would change a position's meaning, with what to do in their place.
const MISLEADING: [(&[&str], &str); 2] =
    [(&["side", "direction"], SIDE_REMEDY), (&["currency", "ccy"], CURRENCY_REMEDY)];
const FORM: &str = "start with portfolio,symbol,quantity or portfolio,symbol,value";

pub(crate) struct Positions {
    /// Each portfolio's positions with their lines. Without a column of names, it is the file's stem.
    pub portfolios: BTreeMap<Symbol, Vec<(u64, Position)>>,
    /// The other columns' names, in quotes.
    pub unread: Vec<String>,
}

pub(crate) fn read_positions(path: &Path, options: &ReadOptions) -> Result<Positions, ReadError> {
    let name = folder::display_name(path);
    // The other options describe price files.
    let options = ReadOptions { decimal: options.decimal, ..ReadOptions::default() };
    let mut outcome = Err(Problem::not_data("it holds no table").in_file(&name));
    for table in container::open(path, &options).map_err(|problem| problem.in_file(&name))? {
        outcome = read_table(&table, &options, &folder::stem(path))
            .map_err(|problem| problem.in_file(&table.name));
        if !outcome.as_ref().is_err_and(ReadError::is_not_data) {
            break;
        }
    }
    outcome
}

fn is_one_of(names: &[&str], cell: &str) -> bool {
    names.iter().any(|name| is_same_name(cell, name))
}

fn read_table(
    table: &SourceTable,
    options: &ReadOptions,
    stem: &str,
) -> Result<Positions, Problem> {
    let mut layout =
        Layout::undated(table, options, |row| row.cells().any(|cell| is_one_of(SYMBOL, cell)))?;
    let header = layout.names().to_vec();
    let find = |names: &[&str]| {
        let mut places = (0..header.len()).filter(|&place| is_one_of(names, &header[place]));
        match (places.next(), places.next()) {
            (_, Some(_)) => {
                Err(Problem::new(format!("it has two columns for {}; keep one", names[0])))
            }
            (place, None) => Ok(place),
        }
    };
    let portfolio = find(PORTFOLIO)?;
    let fx = find(FX)?;
    let sizes = [find(QUANTITY)?, find(MULTIPLIER)?, find(VALUE)?];
    let Some(symbol) = find(SYMBOL)?.filter(|_| sizes[0].or(sizes[2]).is_some()) else {
        return Err(Problem::not_data(format!("{}; {FORM}", layout.listing())));
    };
    for (names, remedy) in &MISLEADING[..if fx.is_some() { 1 } else { 2 }] {
        if let Some(place) = find(names)? {
            return Err(Problem::new(format!(
                "the column {} is not read; {remedy}",
                quote(&header[place])
            )));
        }
    }
    let read = [portfolio, Some(symbol), fx, sizes[0], sizes[1], sizes[2]];
    let others = (0..header.len()).filter(|&place| !read.contains(&Some(place)));
    let mut evidence =
        UnreadColumns::new(others.clone().map(|place| (place, header[place].as_str())));
    let unread: Vec<&String> =
        others.map(|place| &header[place]).filter(|title| !title.is_empty()).collect();
    for (name, _) in [(PORTFOLIO[0], portfolio), (MULTIPLIER[0], sizes[1])]
        .iter()
        .filter(|(_, column)| column.is_none())
    {
        if let Some(title) = unread
            .iter()
            .find(|title| strsim::damerau_levenshtein(&title.to_lowercase(), name) <= 2)
        {
            return Err(Problem::new(format!(
                "the column {} is not read; did you mean {name}?",
                quote(title)
            )));
        }
    }
    let present: Vec<usize> = sizes.into_iter().flatten().collect();
    present.iter().try_for_each(|&place| misleading::check_unit(&header[place]))?;
    let mut marks = decimal_marks(&mut layout, &present)?.into_iter();
    let sizes = sizes.map(|column| Some(NumberColumn { column: column?, decimal: marks.next()? }));

    let read_row = |row: &Row| -> Result<(Symbol, Position), String> {
        if row.is_broken || row.filled_width() > header.len() {
            return Err(
                "the row does not fit the header; if numbers hold commas, put them in quotes"
                    .to_owned(),
            );
        }
        let name = Symbol::of_portfolio(portfolio.map_or(stem, |column| row.cell(column)))?;
        let symbol: Symbol =
            row.cell(symbol).parse().map_err(|error: SymbolError| error.to_string())?;
        let number = |source: Option<NumberColumn>| {
            let filled = source.filter(|source| !row.cell(source.column).is_empty());
            let parse = |NumberColumn { column, decimal }| {
                let cell = row.cell(column);
                let title = header[column].to_lowercase();
                let number = parse_number(cell, decimal).filter(|_| !cell.contains('%'));
                number.ok_or_else(|| {
                    format!("the {title} of {symbol} is {}; give a finite number", quote(cell))
                })
            };
            filled.map(parse).transpose()
        };
        let quantity = number(sizes[0])?;
        let multiplier = number(sizes[1])?;
        let value = number(sizes[2])?;
        let fx = fx.map(|column| row.cell(column)).filter(|cell| !cell.is_empty()).map(str::parse);
        let fx = fx.transpose().map_err(|error| format!("the fx series of {symbol}: {error}"))?;
        Ok((name, StatedPosition { symbol, quantity, multiplier, value, fx }.checked()?))
    };
    let mut portfolios = BTreeMap::<Symbol, Vec<_>>::new();
    layout.scan(|row| {
        let is_note =
            row.filled_width() == 0 || row.filled_width() == 1 && row.cell(0).starts_with('#');
        if !is_note {
            let (name, position) =
                read_row(row).map_err(|cause| Problem::new(cause).at(row.line))?;
            let value = sizes[2]
                .filter(|_| position.fx_rate.is_none())
                .map_or("", |source| row.cell(source.column));
            (evidence.add(row, &name, &position.symbol, value))
                .map_err(|cause| Problem::new(cause).at(row.line))?;
            portfolios.entry(name).or_default().push((row.line, position));
        }
        Ok(true)
    })?;
    evidence.check_sides()?;
    if portfolios.is_empty() {
        Err(Problem::not_data("it has a header and no positions"))
    } else {
        Ok(Positions { portfolios, unread: unread.into_iter().map(|title| quote(title)).collect() })
    }
}
