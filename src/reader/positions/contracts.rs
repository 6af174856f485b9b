//! The terms of an option or a bond, as a row states them.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use jiff::civil::Date;

use super::cells::EntryReader;
use super::labels::{self, Class};
use super::vocabulary::Field;
use crate::instrument::{Position, Size, terms_in};
use crate::market::{FromText, Symbol};
use crate::reader::cell::{DateFormat, Order};
use crate::reader::error::quote;
use crate::reader::names::says_percent;
use crate::reader::rows::Row;
use crate::settings::{EndDate, InstrumentKind, Right, StatedTerms};

/// A row that holds an option or a bond.
pub(super) struct RowContract {
    pub symbol: Symbol,
    pub terms: StatedTerms,
    pub is_bond: bool,
    /// What one contract is for, if the row does not say.
    pub multiplier: Option<f64>,
}

/// The numbers by which spreadsheets count the days from 1982 to 2146.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 30_000.0..90_000.0;
/// A contract whose year has two digits does not end before this one. `54` is 2054.
const FIRST_SHORT_YEAR: i16 = 1985;

fn spreadsheet_date(cell: &str) -> Option<Date> {
    cell.parse().ok().filter(|days| SPREADSHEET_DAYS.contains(days))?;
    Some(DateFormat::Excel.parse(cell)?.civil()?.date())
}

/// The day on which a contract ends. A month alone names none.
fn written_date(order: Order, cell: &str) -> Option<Date> {
    let date = DateFormat::Written(order).parse(cell)?.civil()?.date();
    let runs =
        cell.as_bytes().chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    let digits: Vec<usize> = runs.filter(|run| run[0].is_ascii_digit()).map(<[u8]>::len).collect();
    let has_month_name = cell.bytes().any(|byte| byte.is_ascii_alphabetic());
    let parts = digits.len() + usize::from(has_month_name);
    if parts < 3 && digits.iter().all(|&count| count < 8) {
        return None;
    }
    let is_short_year = digits.iter().all(|&count| count < 4);
    if is_short_year && date.year() < FIRST_SHORT_YEAR {
        return date.with().year(date.year() + 100).build().ok();
    }
    Some(date)
}

impl<'a> EntryReader<'a> {
    /// The contract that a row holds, if it is plainly one, or what is wrong with its terms.
    pub(super) fn contract(
        &self,
        row: &'a Row,
        symbol: &str,
        class: Option<Class>,
    ) -> Option<Result<RowContract, String>> {
        let description = self.described.instrument(symbol);
        let described = description.stated_terms();
        let is_bond = !self.text(row, Field::Curve).is_empty()
            || description.kind == Some(InstrumentKind::Bond)
            || described.bond_key().is_some();
        let is_option = class == Some(Class::Option)
            || description.kind == Some(InstrumentKind::Option)
            || described.option_key().is_some()
            || description.kind.is_none() && terms_in(symbol).is_some();
        let terms = match () {
            () if is_option => self.option_terms(row, symbol, described.underlying.is_some()),
            () if is_bond => self.bond_terms(row),
            () => return None,
        };
        let terms = terms.map_err(|cause| format!("{}: {cause}", quote(symbol)));
        Some(terms.and_then(|terms| self.checked(symbol, terms, is_option)))
    }

    fn checked(
        &self,
        symbol: &str,
        terms: StatedTerms,
        is_option: bool,
    ) -> Result<RowContract, String> {
        let own: Option<Symbol> = symbol.parse().ok();
        // A symbol that only names the underlying or the curve would stand for every contract on it.
        let is_own = |own: &Symbol| {
            ![&terms.underlying, &terms.curve].into_iter().flatten().any(|it| it == own)
        };
        let name = own.clone().filter(is_own).or_else(|| terms.name());
        let kind = if is_option { "an option" } else { "a bond" };
        let columns = match is_option {
            true => "an OCC symbol, or the columns underlying, type, strike and expiry",
            false => "the columns curve, coupon and maturity",
        };
        let label = Some(symbol).filter(|symbol| !symbol.is_empty()).unwrap_or("this row");
        let lacks_terms = || format!("{label} is {kind} without all its terms; give {columns}");
        let mut position = Position::new(name.ok_or_else(lacks_terms)?, Size::Value(0.0));
        position.contract = Some(Arc::new(terms.clone()));
        let resolved = position.terms(self.described.instruments, None);
        resolved.contract.ok_or_else(lacks_terms)??;
        let multiplier = resolved.multiplier;
        Ok(RowContract { symbol: position.symbol, terms, is_bond: !is_option, multiplier })
    }

    fn option_terms(
        &self,
        row: &'a Row,
        symbol: &str,
        has_underlying: bool,
    ) -> Result<StatedTerms, String> {
        let mut terms = StatedTerms {
            underlying: self.parsed(row, Field::Underlying)?,
            style: self.parsed(row, Field::Style)?.map(FromText),
            volatility: self.volatility(row)?,
            ..StatedTerms::default()
        };
        if terms_in(symbol).is_some() {
            return Ok(terms);
        }
        let of_class = |&column: &usize| row.cell(column).parse::<Right>().ok();
        let of_class = || self.map.columns(Field::Class).iter().find_map(of_class);
        terms.right = self.parsed(row, Field::PutOrCall)?.or_else(of_class).map(FromText);
        terms.strike = self.number(row, Field::Strike);
        let strike = self.text(row, Field::Strike);
        if terms.strike.is_none() && !strike.is_empty() {
            return Err(format!("the strike is {}; give a number", quote(strike)));
        }
        terms.expiry = self.end_date(row, [Field::Expiry, Field::Maturity])?;
        if terms.underlying.is_none() && !has_underlying && !labels::is_option_symbol(symbol) {
            terms.underlying = symbol.parse().ok();
        }
        Ok(terms)
    }

    fn bond_terms(&self, row: &'a Row) -> Result<StatedTerms, String> {
        let frequency = self.decimal(row, Field::Frequency)?;
        if let Some(odd) = frequency.filter(|it| it.fract() != 0.0 || *it < 0.0) {
            return Err(format!("the frequency is {odd}; give the number of coupons in a year"));
        }
        Ok(StatedTerms {
            curve: self.parsed(row, Field::Curve)?,
            coupon: self.decimal(row, Field::Coupon)?,
            maturity: self.end_date(row, [Field::Maturity, Field::Expiry])?,
            frequency: frequency.map(|frequency| frequency as u32),
            day_count: self.parsed(row, Field::DayCount)?.map(FromText),
            spread: self.parsed(row, Field::Spread)?,
            ..StatedTerms::default()
        })
    }

    fn parsed<T: FromStr<Err: Display>>(
        &self,
        row: &'a Row,
        field: Field,
    ) -> Result<Option<T>, String> {
        let cell = Some(self.text(row, field)).filter(|cell| !cell.is_empty());
        let parse = |cell: &str| {
            cell.parse()
                .map_err(|remedy| format!("the {} is {}; {remedy}", field.name(), quote(cell)))
        };
        cell.map(parse).transpose()
    }

    /// A number that is too small to have thousands, so that any mark in it is the decimal one.
    fn decimal(&self, row: &'a Row, field: Field) -> Result<Option<f64>, String> {
        let cell = Some(self.text(row, field)).filter(|cell| !cell.is_empty());
        let parse = |cell: &str| {
            let number = cell.trim_end_matches('%').trim().replace(',', ".").parse();
            number.map_err(|_| format!("the {} is {}; give a number", field.name(), quote(cell)))
        };
        cell.map(parse).transpose()
    }

    fn volatility(&self, row: &'a Row) -> Result<Option<f64>, String> {
        let is_percent = self.cell(row, Field::Volatility).contains('%')
            || says_percent(self.title(Field::Volatility));
        let number = self.decimal(row, Field::Volatility)?;
        Ok(number.map(|number| if is_percent { number / 100.0 } else { number }))
    }

    /// The date or the tenor in the first of these fields that is filled.
    fn end_date(
        &self,
        row: &'a Row,
        fields: [Field; 2],
    ) -> Result<Option<FromText<EndDate>>, String> {
        let Some(field) = fields.into_iter().find(|&field| !self.text(row, field).is_empty())
        else {
            return Ok(None);
        };
        let cell = self.text(row, field);
        if let Ok(end) = cell.parse() {
            return Ok(Some(FromText(end)));
        }
        if let Some(date) = spreadsheet_date(cell) {
            return Ok(Some(FromText(EndDate::Fixed(date))));
        }
        let readings =
            || Order::ALL.into_iter().filter_map(|order| Some((order, written_date(order, cell)?)));
        let only = |dates: Vec<Date>| {
            dates.first().copied().filter(|first| dates.iter().all(|it| it == first))
        };
        // The other dates of its column may show the order of day and month.
        let fits_column = |order: Order| {
            let mut cells = self.section.rows.iter().map(|row| self.cell(row, field));
            cells.all(|cell| {
                written_date(order, cell).is_some()
                    || Order::ALL.iter().all(|&it| written_date(it, cell).is_none())
            })
        };
        let by_column = || {
            only(
                readings().filter(|&(order, _)| fits_column(order)).map(|(_, date)| date).collect(),
            )
        };
        let date = only(readings().map(|(_, date)| date).collect()).or_else(by_column);
        let cause = if readings().next().is_some() {
            "can be read in two ways"
        } else {
            "cannot be read as a day"
        };
        let fault =
            || format!("the {} {} {cause}; write it like 2027-06-18", field.name(), quote(cell));
        Ok(Some(FromText(EndDate::Fixed(date.ok_or_else(fault)?))))
    }
}
