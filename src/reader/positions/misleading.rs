//! What a table of positions may say that would change their meaning, and is not read.

use std::collections::HashMap;

use crate::market::Symbol;
use crate::reader::Problem;
use crate::reader::cell::{currency_of, is_written_time};
use crate::reader::error::quote;
use crate::reader::rows::Row;

pub(super) const SIDE_REMEDY: &str = "make short positions negative, and remove it";
pub(super) const CURRENCY_REMEDY: &str =
    "add a column fx that names each foreign position's exchange rate series";
const LONG: [&str; 6] = ["", "l", "long", "b", "buy", "bot"];
const SHORT: [&str; 5] = ["s", "short", "sell", "sold", "sld"];

/// Refuses a name such as `Value (000s)`. Its brackets may hold a currency or the plain unit.
pub(super) fn check_unit(name: &str) -> Result<(), Problem> {
    const PLAIN: [&str; 5] = ["", "shares", "units", "contracts", "signed"];
    const SCALES: [&str; 8] = ["mio", "mln", "mil", "bln", "bil", "tsd", "pct", "lot"];
    let note = name.split_once(['(', '（']).map_or("", |(_, note)| note).to_lowercase();
    let word: String =
        note.chars().filter(|character| character.is_alphanumeric() || *character == '%').collect();
    let is_currency = word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_lowercase());
    if PLAIN.contains(&&*word) || is_currency && !SCALES.contains(&&*word) {
        return Ok(());
    }
    Err(Problem::new(format!(
        "the brackets in {} are not read; give the numbers in whole units, and remove them",
        quote(name)
    )))
}

/// What the rows so far have shown.
pub(super) struct UnreadColumns<'a> {
    columns: Vec<Unread<'a>>,
    /// The currency of each portfolio's values that are not converted.
    currencies: HashMap<Symbol, String>,
}

struct Unread<'a> {
    place: usize,
    name: &'a str,
    holds_only_sides: bool,
    first_short: Option<u64>,
    /// The first date of each portfolio and symbol.
    dates: HashMap<(Symbol, Symbol), String>,
}

impl<'a> UnreadColumns<'a> {
    pub(super) fn new(unread: impl Iterator<Item = (usize, &'a str)>) -> Self {
        let column = |(place, name)| Unread {
            place,
            name,
            holds_only_sides: true,
            first_short: None,
            dates: HashMap::new(),
        };
        Self { columns: unread.map(column).collect(), currencies: HashMap::new() }
    }

    /// Checks one more row. `value` is the cell of a value that has no fx series, and else empty.
    pub(super) fn add(
        &mut self,
        row: &Row,
        portfolio: &Symbol,
        symbol: &Symbol,
        value: &str,
    ) -> Result<(), String> {
        let currency = currency_of(value);
        if !currency.is_empty() {
            let first =
                self.currencies.entry(portfolio.clone()).or_insert_with(|| currency.clone());
            if *first != currency {
                return Err(format!(
                    "it has values in {first} and in {currency}; {CURRENCY_REMEDY}"
                ));
            }
        }
        for column in &mut self.columns {
            let cell = row.cell(column.place);
            let is_among =
                |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
            column.holds_only_sides &= is_among(&LONG) || is_among(&SHORT);
            column.first_short = column.first_short.or(is_among(&SHORT).then_some(row.line));
            let key = || (portfolio.clone(), symbol.clone());
            if is_written_time(cell)
                && column.dates.entry(key()).or_insert_with(|| cell.into()) != cell
            {
                return Err(format!(
                    "{symbol} comes again under another {}; keep one day's rows, or remove that \
                     column if they are to add up",
                    quote(column.name)
                ));
            }
        }
        Ok(())
    }

    pub(super) fn check_sides(&self) -> Result<(), Problem> {
        let mut sides = self.columns.iter().filter(|column| column.holds_only_sides);
        sides.find_map(|column| Some((column.name, column.first_short?))).map_or(
            Ok(()),
            |(name, line)| {
                let message = format!("the column {} is not read; {SIDE_REMEDY}", quote(name));
                Err(Problem::new(message).at(line))
            },
        )
    }
}
