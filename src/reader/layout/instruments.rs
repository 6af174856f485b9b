//! Whether a table is one instrument's fields or many instruments, and so which columns are series.
//!
//! Names propose and numbers confirm: any word can be the name of a fund.

use std::collections::BTreeMap;

use super::Layout;
use super::relation::{ColumnSample, Relation, Shape};
use super::shapes::{close_among, is_persistent, is_quote};
use crate::reader::Problem;
use crate::reader::cell::{DateFormat, Decimal, is_month_name, parse_number};
use crate::reader::names::{Role, is_among, is_capital_code, normalize, role, split_role};
use crate::reader::rows::Row;

const BY_RANK: &str = "adjusted close goes before close, last, price, the bid–ask mid and returns";
const EACH_COLUMN: &str = "each column of numbers is a series";

/// A column that is to be read as a series.
#[derive(Default)]
pub(super) struct ChosenColumn {
    pub column: usize,
    /// The ask, if `column` is a bid.
    pub second: Option<usize>,
    pub symbol: Option<String>,
    pub role: Option<Role>,
    /// The columns that only their numbers show to be its other fields.
    pub fields: Vec<usize>,
    /// Whether numbers below −1 are codes for a missing return.
    pub has_codes: bool,
}

/// The chosen columns, and why they were chosen.
type Chosen = (Vec<ChosenColumn>, &'static str);

/// A column with the role that its name, or a word of it, gives it.
#[derive(Clone, Copy)]
struct Field {
    column: usize,
    role: Role,
}

pub(super) fn by_title(layout: &Layout<'_>, column: usize, is_one_of_many: bool) -> ChosenColumn {
    let name = layout.name(column);
    let role = role(name).filter(|role| role.is_value());
    let titled = (is_one_of_many || role.is_none() && is_capital_code(name))
        .then(|| if name.is_empty() { layout.label(column) } else { name.to_owned() });
    let symbol = layout.header.symbols.get(column).cloned().or(titled);
    ChosenColumn { column, symbol, role, ..ChosenColumn::default() }
}

/// A table's columns of numbers, among which the series are to be found.
pub(super) struct Chooser<'a> {
    pub layout: &'a Layout<'a>,
    pub candidates: &'a [usize],
    pub symbol_column: Option<usize>,
}

impl Chooser<'_> {
    pub(super) fn choose(&self) -> Result<Chosen, Problem> {
        let layout = self.layout;
        let filled: Vec<usize> =
            self.candidates.iter().copied().filter(|&column| self.is_filled(column)).collect();
        if filled.is_empty() {
            return Err(Problem::not_data(
                "no column holds prices or returns; check the file, or give --value-column",
            ));
        }
        self.refuse_calendar(&filled)?;
        let has_tickers = self.has_tickers();
        let by_fields = || self.by_whole_names().or_else(|| self.by_compound_names());
        let by_shape = || {
            self.by_bar_shape(&filled).map(|choice| {
                (vec![choice], "it is the close of an open, a high, a low and a close")
            })
        };
        let chosen = if has_tickers { None } else { by_fields().or_else(by_shape) };
        chosen
            .or_else(|| self.each_column(&filled, has_tickers))
            .or_else(|| self.without_header(&filled))
            .ok_or_else(|| {
                Problem::new(format!(
                    "cannot tell which column holds the prices; give --value-column ({})",
                    layout.listing()
                ))
            })
    }

    fn is_filled(&self, column: usize) -> bool {
        self.layout.cells(column).next().is_some()
    }

    fn sample(&self, column: usize) -> ColumnSample {
        ColumnSample::of(self.layout, column, self.symbol_column)
    }

    /// Refuses days or years down the side with months across the top, whose columns are no series.
    fn refuse_calendar(&self, filled: &[usize]) -> Result<(), Problem> {
        let timing = &self.layout.timing;
        let months =
            filled.iter().filter(|&&column| is_month_name(self.layout.name(column))).count();
        if months >= 3
            && months + 2 >= filled.len()
            && (timing.columns.is_empty() || timing.format == DateFormat::Compact(4))
        {
            return Err(Problem::new(
                "this is a calendar, with a column for each month; save it with one row for each date",
            ));
        }
        Ok(())
    }

    /// Whether the names are mostly tickers, among which C is Citigroup and LOW is Lowe's.
    fn has_tickers(&self) -> bool {
        let names = || self.candidates.iter().map(|&column| self.layout.name(column));
        let is_ticker = |name: &&str| {
            is_capital_code(name) && role(name).is_none() && split_role(name).is_none()
        };
        let is_clear_field =
            |name: &str| name.len() > 4 && role(name).is_some_and(|role| role < Role::Value);
        !names().any(is_clear_field)
            && 2 * names().filter(is_ticker).count() >= self.candidates.len()
    }

    /// The most wanted of one instrument's fields.
    fn best_of(&self, fields: &[Field], symbol: Option<&str>) -> Option<ChosenColumn> {
        let values = fields.iter().filter(|field| field.role.is_value());
        let best = values.min_by_key(|field| (!self.is_filled(field.column), field.role))?;
        let ask = fields.iter().find(|field| best.role == Role::Bid && field.role == Role::Ask);
        Some(ChosenColumn {
            column: best.column,
            second: ask.map(|field| field.column),
            symbol: symbol.map(str::to_owned),
            role: Some(best.role),
            ..ChosenColumn::default()
        })
    }

    /// Whether the other columns are fields of the chosen one, and not instruments beside it.
    fn is_one_instrument(&self, chosen: &ChosenColumn, columns: &[usize]) -> bool {
        let series = self.sample(chosen.column);
        let others =
            columns.iter().filter(|&&column| column != chosen.column && self.is_filled(column));
        let relations: Vec<Relation> =
            others.map(|&column| self.sample(column).relation_to(&series)).collect();
        let count =
            |relation: Relation| relations.iter().filter(|&&found| found == relation).count();
        // `Close` is seldom the name of an instrument; `Value` and `Mid Cap` often are.
        let is_plain_field =
            series.is_exact && !matches!(series.role, Some(Role::Value | Role::Mid | Role::Change));
        let instruments = count(Relation::Peer) + count(Relation::Alike);
        count(Relation::SamePrice) > 0
            || instruments <= 2 * count(Relation::Field) && count(Relation::Field) > 0
            || instruments == 0
            || is_plain_field
                && (count(Relation::Peer) == 0 || instruments < count(Relation::Unrelated))
    }

    /// The series of a table with names like `Close`, perhaps under a row of tickers.
    fn by_whole_names(&self) -> Option<Chosen> {
        let layout = self.layout;
        let mut groups: BTreeMap<Option<&str>, Vec<Field>> = BTreeMap::new();
        for &column in self.candidates {
            let ticker = layout.header.symbols.get(column).map(String::as_str);
            groups
                .entry(ticker)
                .or_default()
                .extend(role(layout.name(column)).map(|role| Field { column, role }));
        }
        let mut choices: Vec<ChosenColumn> =
            groups.iter().filter_map(|(&ticker, fields)| self.best_of(fields, ticker)).collect();
        choices.sort_by_key(|choice| choice.column);
        self.drop_changes_of_others(&mut choices);
        let first = choices.first()?;
        if let Some(returns) = self.returns_beside_unadjusted(&choices) {
            return Some((vec![returns], "the price beside it is not adjusted for splits"));
        }
        // Two columns of one name are two instruments that nothing tells apart.
        let name = layout.name(first.column);
        let is_other = |&column: &usize| layout.name(column) != name;
        let others: Vec<usize> = self.candidates.iter().copied().filter(is_other).collect();
        let is_named_elsewhere = self.symbol_column.is_some() || !layout.header.symbols.is_empty();
        (is_named_elsewhere || self.is_one_instrument(first, &others)).then_some((choices, BY_RANK))
    }

    /// Drops a column of changes that stands beside unknown columns, since it is theirs.
    fn drop_changes_of_others(&self, choices: &mut Vec<ChosenColumn>) {
        let is_unknown = |&column: &usize| {
            role(self.layout.name(column)).is_none()
                && split_role(self.layout.name(column)).is_none()
        };
        if self.candidates.iter().any(is_unknown) {
            choices.retain(|choice| choice.role != Some(Role::Change));
        }
    }

    /// The returns of a research database, which keeps prices as they were traded.
    fn returns_beside_unadjusted(&self, choices: &[ChosenColumn]) -> Option<ChosenColumn> {
        let [ChosenColumn { role: Some(Role::Price), .. }] = choices else { return None };
        self.layout
            .names()
            .iter()
            .find(|name| is_among(&normalize(name), "permno permco cfacpr"))?;
        let is_return = |&&column: &&usize| role(self.layout.name(column)) == Some(Role::Return);
        let &column = self.candidates.iter().find(is_return)?;
        Some(ChosenColumn {
            column,
            role: Some(Role::Return),
            has_codes: true,
            ..ChosenColumn::default()
        })
    }

    /// The series of a table with names like `AAPL.Close`.
    fn by_compound_names(&self) -> Option<Chosen> {
        let layout = self.layout;
        let mut groups: BTreeMap<&str, Vec<Field>> = BTreeMap::new();
        for &column in self.candidates {
            if let Some((role, rest)) = split_role(layout.name(column)) {
                groups.entry(rest).or_default().push(Field { column, role });
            }
        }
        let mut choices: Vec<ChosenColumn> =
            groups.iter().filter_map(|(rest, fields)| self.best_of(fields, Some(rest))).collect();
        choices.sort_by_key(|choice| choice.column);
        self.drop_changes_of_others(&mut choices);
        if let [only] = &mut choices[..] {
            let name = layout.name(only.column);
            only.symbol.take_if(|rest| !name.starts_with(rest.as_str()) || !is_capital_code(rest));
            let is_belied =
                self.candidates.len() > 1 && self.sample(only.column).gainsays(only.role?);
            return (!is_belied && self.is_one_instrument(only, self.candidates))
                .then_some((choices, BY_RANK));
        }

        let first_role = choices.first()?.role;
        let mut is_grouped = vec![false; layout.header.width];
        let mut has_bundles = false;
        for choice in &choices {
            let columns: Vec<usize> =
                groups[choice.symbol.as_deref()?].iter().map(|field| field.column).collect();
            if !self.is_one_instrument(choice, &columns)
                || self.sample(choice.column).gainsays(choice.role?)
            {
                return None;
            }
            has_bundles |= columns.len() > 1;
            columns.iter().for_each(|&column| is_grouped[column] = true);
        }
        let series = self.sample(choices[0].column);
        let is_instrument = |&column: &usize| {
            let name = layout.name(column);
            let is_of_a_symbol = || {
                choices
                    .iter()
                    .flat_map(|choice| &choice.symbol)
                    .any(|symbol| is_capital_code(symbol) && name.contains(symbol.as_str()))
            };
            !is_grouped[column]
                && !name.is_empty()
                && matches!(
                    self.sample(column).relation_to(&series),
                    Relation::Peer | Relation::Alike
                )
                && !is_of_a_symbol()
        };
        let others: Vec<usize> = self.candidates.iter().copied().filter(is_instrument).collect();
        let is_uniform =
            others.is_empty() && choices.iter().all(|choice| choice.role == first_role);
        let is_ticker_and_field = |choice: &ChosenColumn| {
            choice.symbol.as_deref().is_some_and(is_capital_code)
                && !matches!(choice.role, Some(Role::Value | Role::Mid))
        };
        if !is_uniform && !has_bundles && !choices.iter().all(is_ticker_and_field) {
            return None;
        }
        choices.extend(
            others
                .into_iter()
                .map(|column| ChosenColumn { role: None, ..by_title(layout, column, true) }),
        );
        choices.sort_by_key(|choice| choice.column);
        Some((choices, BY_RANK))
    }

    /// The sampled numbers of the first four columns, oldest first.
    fn first_numbers(&self, filled: &[usize]) -> Vec<Vec<f64>> {
        let layout = self.layout;
        let read = |cell| {
            parse_number(cell, Decimal::Point).or_else(|| parse_number(cell, Decimal::Comma))
        };
        let mut columns: Vec<Vec<f64>> = filled
            .iter()
            .take(4)
            .map(|&column| layout.cells(column).filter_map(read).collect())
            .collect();
        let moment = |row: Option<&Row>| Some(layout.timing.read(row?, 0)?.nanoseconds());
        if moment(layout.sample.first()) > moment(layout.sample.last()) {
            columns.iter_mut().for_each(|values| values.reverse());
        }
        columns
    }

    fn is_headerless(&self) -> bool {
        self.layout.names().iter().all(String::is_empty)
    }

    /// The close, if the first four columns bound each other as those of a bar do.
    fn by_bar_shape(&self, filled: &[usize]) -> Option<ChosenColumn> {
        let numbers = self.first_numbers(filled.get(..4)?);
        let close = close_among(&numbers)
            .filter(|&close| self.is_headerless() || has_touches(&numbers, close))?;
        // A volume follows a bar's prices by custom.
        let fields =
            filled.iter().copied().take(if self.is_headerless() { 5 } else { 4 }).collect();
        Some(ChosenColumn {
            column: filled[close],
            role: Some(Role::Close),
            fields,
            ..ChosenColumn::default()
        })
    }

    /// Every named column, but for those that name and numbers both show to be fields.
    fn each_column(&self, filled: &[usize], has_tickers: bool) -> Option<Chosen> {
        let layout = self.layout;
        let has_field_name = |column: usize| {
            let name = layout.name(column);
            let is_ticker = has_tickers && is_capital_code(name) && name.len() <= 5;
            !is_ticker
                && role(name)
                    .or_else(|| split_role(name).map(|(role, _)| role))
                    .is_some_and(|role| !role.is_value())
        };
        let reference =
            filled.iter().copied().find(|&column| !has_field_name(column)).unwrap_or(filled[0]);
        let series = self.sample(reference);
        // An open or a high belongs to one instrument, and not beside several.
        let has_several = filled.iter().filter(|&&column| !has_field_name(column)).count() > 1;
        let is_field = |column: usize| {
            let sample = self.sample(column);
            if has_several && sample.role == Some(Role::BarPrice) && sample.shape == series.shape {
                return false;
            }
            let could_be_series = match sample.shape {
                Shape::Empty | Shape::Constant => true,
                Shape::Level | Shape::Returns => {
                    sample.role != Some(Role::BarPrice) && sample.role != Some(Role::Amount)
                }
                Shape::Counter | Shape::Noise => sample.shape == series.shape,
            };
            matches!(sample.relation_to(&series), Relation::SamePrice | Relation::Field)
                && (sample.is_exact || !could_be_series)
        };
        let is_series = |&column: &usize| {
            !layout.name(column).is_empty()
                && (column == reference || !has_field_name(column) || !is_field(column))
        };
        let wanted: Vec<usize> = self.candidates.iter().copied().filter(is_series).collect();
        // An open or a volume is no series, unless instruments beside it show it to be one.
        let is_only_a_field = series.is_exact
            && has_field_name(reference)
            && series.role != Some(Role::Serial)
            && (wanted.len() < filled.len() || wanted.len() < 2 && series.shape != Shape::Level);
        if wanted.is_empty() || is_only_a_field {
            return None;
        }
        let is_wide = has_tickers || wanted.len() > 1;
        let choice = |&column: &usize| {
            let choice = by_title(layout, column, wanted.len() > 1);
            ChosenColumn { role: choice.role.filter(|_| !is_wide), ..choice }
        };
        Some((wanted.iter().map(choice).collect(), EACH_COLUMN))
    }

    fn without_header(&self, filled: &[usize]) -> Option<Chosen> {
        let first = ChosenColumn { column: filled[0], ..ChosenColumn::default() };
        let (choice, reason) = match &self.first_numbers(filled)[..] {
            _ if !self.is_headerless() => return None,
            [_] => (first, "it is the only column of numbers"),
            [bid, ask, ..] if is_quote(bid, ask) => (
                ChosenColumn { second: Some(filled[1]), ..first },
                "they stay just apart, as a bid and an ask do",
            ),
            [price, amount, ..] if is_persistent(price) && !is_persistent(amount) => (
                ChosenColumn { fields: vec![filled[1]], ..first },
                "it moves like a price, and the next like an amount",
            ),
            _ => return None,
        };
        Some((vec![choice], reason))
    }
}

/// Whether a close is sometimes the high or the low, as four different instruments never are.
fn has_touches(columns: &[Vec<f64>], close: usize) -> bool {
    // Indices may all start from one base.
    let touches = |other: usize| {
        columns[other]
            .iter()
            .zip(&columns[close])
            .skip(1)
            .filter(|(left, right)| left == right)
            .count()
    };
    (0..4).filter(|&other| other != close).map(touches).sum::<usize>() * 100 > columns[close].len()
}
