//! What one row of a table of positions is.

use std::collections::BTreeMap;

use super::fields::ColumnMap;
use super::holdings::PassReason;
use super::labels::{self, Class, Side};
use super::sections::{Section, filled_cells};
use super::size::Stated;
use super::vocabulary::{Field, field_of};
use super::{Holding, PositionOptions};
use crate::market::{Symbol, SymbolError};
use crate::reader::cell::{
    Decimal, currency_of, is_missing, is_number, is_written_time, parse_number,
};
use crate::reader::error::quote;
use crate::reader::layout::{Layout, decimal_marks};
use crate::reader::lookalikes::folded;
use crate::reader::names::{is_among, normalize};
use crate::reader::rows::Row;
use crate::reader::scale::scale_in;
use crate::reader::{Problem, currency};

const NUMBERS: [Field; 11] = [
    Field::Quantity,
    Field::ShortQuantity,
    Field::Pledged,
    Field::Discrepant,
    Field::Multiplier,
    Field::Price,
    Field::Value,
    Field::Notional,
    Field::Weight,
    Field::Rate,
    Field::Strike,
];

/// A row, and what was made of it.
pub(super) struct Entry<'a> {
    pub row: &'a Row,
    /// Its symbol, or else whatever names it.
    pub label: String,
    pub portfolio: &'a str,
    pub account: &'a str,
    pub stated: Stated,
    /// Why it gives no position, if it gives none.
    pub passed: Option<PassReason>,
    pub holding: Option<Holding>,
    pub is_lot: bool,
    /// Whether nothing but its symbol says that it is cash or a total.
    pub is_doubtful: bool,
    /// Whether it is short by its side, and whether its size was written negative.
    pub short_sign: Option<bool>,
    pub currency: Option<String>,
    /// The currency of the account, if the row shows it.
    pub base_currency: Option<String>,
    pub warnings: Vec<String>,
    pub refusal: Option<String>,
}

/// The sums of quantities, values and weights that a total would show.
#[derive(Default)]
struct Sums([f64; 3]);

impl Sums {
    fn parts(stated: &Stated) -> [Option<f64>; 3] {
        [stated.quantity, stated.value.or(stated.notional), stated.weight]
    }

    fn add(&mut self, stated: &Stated) {
        self.0
            .iter_mut()
            .zip(Self::parts(stated))
            .for_each(|(sum, part)| *sum += part.unwrap_or(0.0));
    }

    fn is_shown_by(&self, stated: &Stated) -> bool {
        self.0
            .iter()
            .zip(Self::parts(stated))
            .any(|(&sum, part)| part.is_some_and(|part| (part - sum).abs() <= 0.002 * sum.abs()))
    }
}

/// A reader of the rows of one table, in their order.
pub(super) struct EntryReader<'a> {
    section: &'a Section<'a>,
    map: &'a ColumnMap,
    options: &'a PositionOptions,
    stem: &'a str,
    marks: BTreeMap<usize, Decimal>,
    /// The last heading, such as `Options` or `Short positions`.
    heading: &'a str,
    /// The last line that has a size.
    last_sized_line: u64,
    since_total: Sums,
    overall: Sums,
}

impl<'a> EntryReader<'a> {
    pub(super) fn new(
        layout: &mut Layout<'_>,
        section: &'a Section<'a>,
        map: &'a ColumnMap,
        options: &'a PositionOptions,
        stem: &'a str,
    ) -> Result<Self, Problem> {
        let columns: Vec<usize> = NUMBERS
            .iter()
            .filter(|&&field| field != Field::Weight || map.is_by_weight())
            .flat_map(|&field| map.columns(field))
            .copied()
            .collect();
        let marks = columns.iter().copied().zip(decimal_marks(layout, &columns)?).collect();
        let heading =
            Some(section.title.as_str()).filter(|title| is_heading(title)).unwrap_or_default();
        let mut reader = Self {
            section,
            map,
            options,
            stem,
            marks,
            heading,
            last_sized_line: 0,
            since_total: Sums::default(),
            overall: Sums::default(),
        };
        reader.last_sized_line = section
            .rows
            .iter()
            .rfind(|row| reader.stated(row).has_size())
            .map_or(0, |row| row.line);
        Ok(reader)
    }

    fn title(&self, field: Field) -> &'a str {
        self.map.column(field).map_or("", |column| self.section.header.cell(column))
    }

    fn cell(&self, row: &'a Row, field: Field) -> &'a str {
        self.map.column(field).map_or("", |column| row.cell(column))
    }

    /// A cell of text, or nothing for a dash. `NA` is a bank.
    fn text(&self, row: &'a Row, field: Field) -> &'a str {
        let cell = self.cell(row, field);
        if is_missing(cell) && !cell.bytes().all(|byte| byte.is_ascii_uppercase()) || cell == "NULL"
        {
            ""
        } else {
            cell
        }
    }

    fn number_at(&self, row: &Row, column: usize, field: Field) -> Option<f64> {
        let cell =
            Some(row.cell(column)).filter(|cell| field == Field::Weight || !cell.contains('%'))?;
        parse_number(cell, *self.marks.get(&column)?)
    }

    fn number(&self, row: &Row, field: Field) -> Option<f64> {
        self.number_at(row, self.map.column(field)?, field)
    }

    fn stated(&self, row: &Row) -> Stated {
        let pledged = self
            .map
            .columns(Field::Pledged)
            .iter()
            .filter_map(|&column| self.number_at(row, column, Field::Pledged));
        let short = self.number(row, Field::ShortQuantity).map(|quantity| -quantity.abs());
        let scaled = |field: Field| {
            Some(self.number(row, field)? * scale_in(self.title(field)).unwrap_or(1.0))
        };
        Stated {
            quantity: self
                .number(row, Field::Quantity)
                .into_iter()
                .chain(short)
                .chain(pledged)
                .reduce(|sum, part| sum + part),
            multiplier: self.number(row, Field::Multiplier),
            price: self.number(row, Field::Price),
            value: scaled(Field::Value),
            notional: scaled(Field::Notional),
            weight: self.number(row, Field::Weight),
            rate: self.number(row, Field::Rate),
        }
    }

    /// Reads the next row. An error is a row that cannot be made sense of.
    pub(super) fn read(&mut self, row: &'a Row) -> Result<Entry<'a>, String> {
        // Spreadsheets keep a code as text behind an apostrophe, and statements star their footnotes.
        let symbol = self.text(row, Field::Symbol).trim_start_matches('\'').trim_end_matches('*');
        let first_text = || {
            row.cells()
                .skip(self.section.tag_column.map_or(0, |_| 2))
                .find(|cell| !is_missing(cell) && !is_number(cell))
                .unwrap_or_default()
        };
        let names = [symbol, self.text(row, Field::Description), self.text(row, Field::Identifier)];
        let label = names.into_iter().find(|name| !name.is_empty()).unwrap_or_else(first_text);
        let mut entry = Entry {
            row,
            label: label.replace(char::is_control, " "),
            portfolio: self
                .map
                .column(Field::Portfolio)
                .map_or(self.stem, |column| row.cell(column)),
            account: self.cell(row, Field::Account),
            stated: self.stated(row),
            passed: None,
            holding: None,
            is_lot: labels::is_lot(self.cell(row, Field::Level)),
            is_doubtful: false,
            short_sign: None,
            currency: None,
            base_currency: None,
            warnings: Vec::new(),
            refusal: None,
        };
        self.find_currencies(&mut entry);
        let class = self.class_of(row, symbol);
        entry.passed = if self.is_left_out(&entry) {
            Some(PassReason::LeftOut)
        } else if self.is_total(&entry, symbol) {
            entry.is_doubtful = symbol == "TOTAL"
                && entry.stated.price.is_none()
                && !self.overall.is_shown_by(&entry.stated);
            self.since_total = Sums::default();
            Some(PassReason::Total)
        } else if self.is_note(&entry, symbol) {
            Some(PassReason::Text)
        } else {
            None
        };
        if entry.passed == Some(PassReason::Text)
            && filled_cells(row).count() == 1
            && is_heading(label)
        {
            self.heading = label;
        }
        if entry.passed == Some(PassReason::Text) {
            // Only what could be a position without its size is worth a warning.
            let is_sentence = symbol.len() > 60
                || symbol.contains([':', '#', ','])
                || symbol.ends_with('.')
                || row.width() < self.section.header.width();
            if symbol.is_empty()
                || is_sentence && !entry.stated.has_size()
                || self.section.next_title_line == Some(row.line)
            {
                entry.label.clear();
            }
        }
        if entry.passed == Some(PassReason::Total) && !symbol.contains(' ') {
            entry.holding = self.holding(&mut entry, symbol, None).ok();
            entry.warnings.clear();
        }
        if matches!(entry.passed, Some(PassReason::Total | PassReason::Text)) {
            return Ok(entry);
        }
        if !entry.is_lot {
            self.since_total.add(&entry.stated);
            self.overall.add(&entry.stated);
        }
        if entry.passed.is_some() {
            return Ok(entry);
        }
        if row.is_broken || row.filled_width() > self.section.header.width() {
            return Err(
                "the row does not fit the header; if numbers hold commas, put them in quotes"
                    .to_owned(),
            );
        }
        let label = &entry.label;
        if class == Some(Class::Option) {
            entry.passed = Some(PassReason::Option);
            entry.refusal = Some(format!(
                "{label} is an option, which cannot be priced here; state its delta as a quantity of the underlying, or {}",
                leave_out(row)
            ));
        } else if self.is_cash(&entry, symbol, class) {
            entry.passed = Some(PassReason::Cash);
            entry.is_doubtful =
                class.is_none() && !entry.stated.is_at_par() && !symbol.contains(' ');
            entry.holding = self
                .holding(&mut entry, symbol, None)
                .ok()
                .filter(|holding| holding.refusal.is_none());
            entry.currency = entry
                .currency
                .take()
                .filter(|_| self.map.column(Field::Currency).is_some())
                .or_else(|| currency::mentioned_in(&entry.label))
                .or_else(|| self.sign_in(row, Field::Value));

            entry.warnings.clear();
        } else if symbol.is_empty() || is_written_time(symbol) && !is_number(symbol) {
            let name = if label.is_empty() { "this row".to_owned() } else { quote(label) };
            entry.passed = Some(PassReason::NoSymbol);
            entry.refusal = Some(format!(
                "{name} has a size but the symbol is empty; fill it in, name another column with --position-columns symbol=NAME, or {}",
                leave_out(row)
            ));
        } else {
            entry.holding = Some(self.holding(&mut entry, symbol, class)?);
        }
        Ok(entry)
    }

    fn has_other_name(&self, row: &'a Row) -> bool {
        [Field::Description, Field::Identifier]
            .into_iter()
            .any(|field| !self.text(row, field).is_empty())
    }

    fn is_left_out(&self, entry: &Entry<'_>) -> bool {
        let names_line = |text: &str| {
            text.strip_prefix("line:").and_then(|line| line.parse().ok()) == Some(entry.row.line)
        };
        self.options.rows_to_skip().iter().any(|text| *text == entry.label || names_line(text))
    }

    /// Whether a row sums up others. `TOTAL` is also a company, so the word alone is not enough.
    fn is_total(&self, entry: &Entry<'a>, symbol: &str) -> bool {
        let Entry { row, stated, label, .. } = entry;
        let tags = [self.section.tag_column, self.map.column(Field::Level)];
        if tags.into_iter().flatten().any(|column| labels::says_total(row.cell(column))) {
            return true;
        }
        let is_sum = self.since_total.is_shown_by(stated) || self.overall.is_shown_by(stated);
        let lacks_quantity =
            self.map.column(Field::Quantity).is_some() && stated.quantity.is_none();
        let is_named_so = labels::says_total(label)
            || symbol.is_empty() && filled_cells(row).any(labels::says_total);
        let is_bare = label.is_empty() || symbol.is_empty() && !self.has_other_name(row);
        let is_last = row.line == self.last_sized_line
            && is_among(&normalize(symbol), "total totals summe gesamt totaal");
        is_last && !self.has_other_name(row)
            || stated.price.is_none()
                && (is_named_so
                    && (is_sum
                        || lacks_quantity
                        || !stated.has_size()
                        || labels::is_plain_total(label)
                        || is_bare)
                    || is_bare
                        && is_sum
                        && !entry.is_lot
                        && (lacks_quantity
                            || self.map.column(Field::Quantity).is_none()
                            || label.is_empty()))
    }

    /// Whether a row is a heading, a footer or a remark. A symbol whose size is missing is none.
    fn is_note(&self, entry: &Entry<'a>, symbol: &str) -> bool {
        let row = entry.row;
        let is_tagged_so = self
            .section
            .tag_column
            .is_some_and(|column| !row.cell(column).eq_ignore_ascii_case("data"));
        let is_alone = filled_cells(row).count() == 1;
        let is_followed_by_header = self.section.next_title_line == Some(row.line)
            && is_alone
            && (symbol.contains(' ') || symbol.contains(char::is_lowercase));
        let has_numbers = || filled_cells(row).any(is_number);
        let is_wordy = if symbol.is_empty() {
            !has_numbers() || is_alone || !self.has_other_name(row)
        } else {
            labels::is_prose(symbol)
                && (!has_numbers()
                    || row.width() != self.section.header.width()
                    || filled_cells(row).count() <= 2)
        };
        is_tagged_so
            || symbol.ends_with(':') && !labels::says_cash(symbol)
            || !entry.stated.has_size()
                && (is_wordy || is_followed_by_header)
                && !(labels::says_cash(&entry.label) && !is_alone && entry.label.len() < 40)
    }

    fn class_of(&self, row: &'a Row, symbol: &str) -> Option<Class> {
        let has_right =
            is_among(&normalize(self.cell(row, Field::PutOrCall)), "c p call put ce pe");
        let has_strike = self.number(row, Field::Strike).is_some_and(|strike| strike != 0.0);
        if has_right
            || has_strike
            || labels::is_option_symbol(symbol)
            || labels::is_option_description(self.cell(row, Field::Description))
        {
            return Some(Class::Option);
        }
        let stated = self.map.columns(Field::Class).iter().filter_map(|&column| {
            // Under a bare `Type`, cash is a kind of account.
            let is_vague = normalize(self.section.header.cell(column)) == "type"
                && self.number(row, Field::Quantity).is_some();
            labels::class_of(row.cell(column)).filter(|&class| class != Class::Cash || !is_vague)
        });
        let is_future = symbol.starts_with('/');
        let has_coupon = is_number(self.cell(row, Field::Coupon));
        stated
            .min()
            .or(is_future.then_some(Class::Future))
            .or_else(|| labels::class_of(self.heading).filter(|&class| class != Class::Cash))
            .or(has_coupon.then_some(Class::Bond))
    }

    /// Whether a row is cash or a money market fund at par. A price of its own shows that it is not.
    fn is_cash(&self, entry: &Entry<'a>, symbol: &str, class: Option<Class>) -> bool {
        let stated = &entry.stated;
        let letters: String = symbol.chars().filter(char::is_ascii_alphabetic).collect();
        let is_pair = letters.len() == 6
            && currency::is_code(&letters[..3])
            && currency::is_code(&letters[3..]);
        let is_starred = self.cell(entry.row, Field::Symbol).ends_with("**");
        let is_described_so = labels::says_cash(self.text(entry.row, Field::Description));
        let is_named_so = labels::says_cash(&entry.label);
        let is_priced = stated.quantity.is_some_and(|quantity| quantity != 0.0)
            && stated.price.or(stated.value).is_some()
            && !stated.is_at_par();
        let is_code = currency::is_code(symbol) || symbol.is_empty();
        let lacks_quantity =
            self.map.column(Field::Quantity).is_some() && stated.quantity.is_none();
        match class {
            _ if is_pair => false,
            Some(Class::Cash) => {
                !is_priced || is_code || is_named_so || stated.price == Some(100.0)
            }
            Some(_) => false,
            None => {
                !is_priced
                    && (is_named_so
                        || (is_starred || is_described_so)
                            && (stated.is_at_par() || lacks_quantity))
            }
        }
    }

    fn sign_in(&self, row: &'a Row, field: Field) -> Option<String> {
        let cell = self.cell(row, field);
        let sign = Some(cell)
            .filter(|cell| is_number(cell))
            .map(currency_of)
            .filter(|sign| !sign.is_empty());
        sign.or_else(|| currency::mentioned_in(self.title(field)))
    }

    fn find_currencies(&self, entry: &mut Entry<'a>) {
        if self
            .options
            .named_columns()
            .iter()
            .any(|named| named.field == Field::Currency && named.column == "none")
        {
            return;
        }
        let row = entry.row;
        let code = |field: Field| match self.text(row, field) {
            "" => None,
            "GBp" => Some("GBX".to_owned()),
            text => Some(
                folded(text).trim_end_matches('.').replace(char::is_control, " ").to_uppercase(),
            ),
        };
        let of_value =
            self.sign_in(row, Field::Value).or_else(|| self.sign_in(row, Field::Notional));
        entry.currency = code(Field::Currency)
            .or_else(|| self.sign_in(row, Field::Price))
            .or_else(|| of_value.clone());
        // A second column of values is in the account's currency.
        let others = self.map.known.iter().enumerate().filter(|&(column, &field)| {
            field == Some(Field::Value) && Some(column) != self.map.column(Field::Value)
        });
        let of_other = others
            .filter_map(|(column, _)| currency::mentioned_in(self.section.header.cell(column)))
            .next();
        let differing = of_value.filter(|sign| {
            entry.currency.as_ref().is_some_and(|local| !currency::is_same(sign, local))
        });
        let unconverted = entry.currency.clone().filter(|_| entry.stated.rate == Some(1.0));
        entry.base_currency = code(Field::BaseCurrency).or(of_other).or(differing).or(unconverted);
    }

    /// Refuses a size that is not a number, or is in a unit that is not read.
    fn check_cells(&self, entry: &Entry<'a>, symbol: &str) -> Result<(), String> {
        let stated = &entry.stated;
        let deciding = [Field::Quantity, Field::Value, Field::Notional, Field::Weight]
            .into_iter()
            .find(|&field| self.number(entry.row, field).is_some());
        for field in [
            Field::Quantity,
            Field::ShortQuantity,
            Field::Multiplier,
            Field::Value,
            Field::Notional,
            Field::Weight,
        ] {
            let cell = self.cell(entry.row, field);
            let is_needed = deciding.is_none_or(|deciding| field <= deciding)
                || matches!(field, Field::Multiplier | Field::ShortQuantity);
            let is_blank = cell.is_empty() || is_missing(cell) && stated.has_size();
            if is_needed
                && !is_blank
                && self.number(entry.row, field).is_none()
                && (field != Field::Weight || self.map.is_by_weight())
            {
                return Err(format!(
                    "the {} of {symbol} is {}; give a finite number",
                    self.title(field).to_lowercase(),
                    quote(cell)
                ));
            }
        }
        let titles = deciding
            .filter(|&field| field != Field::Weight)
            .into_iter()
            .chain([Field::Multiplier])
            .map(|field| self.title(field));
        match titles.into_iter().find(|title| !is_in_whole_units(title)) {
            Some(title) => Err(format!(
                "the unit in {} is not read; give the numbers in whole units, and remove it",
                quote(title)
            )),
            None if stated.has_size() => Ok(()),
            None => Err(format!("{symbol} needs a quantity or a value")),
        }
    }

    /// The sign that a row's side or heading gives its size.
    fn sign(&self, entry: &mut Entry<'a>, symbol: &str, size: f64) -> Result<f64, String> {
        let cell = self.text(entry.row, Field::Side);
        let by_heading = self.heading.to_lowercase().split_whitespace().next() == Some("short")
            && !self.heading.to_lowercase().contains("term");
        match labels::side_of(cell).or((by_heading && cell.is_empty()).then_some(Side::Short)) {
            Some(Side::Short) => {
                entry.short_sign = Some(size < 0.0).filter(|_| size != 0.0);
                Ok(if size > 0.0 { -1.0 } else { 1.0 })
            }
            Some(Side::Long) if size < 0.0 => Err(format!(
                "the side of {symbol} is {} but its size is negative; correct one",
                quote(cell)
            )),
            None if !cell.is_empty() && size != 0.0 => Err(format!(
                "the side of {symbol} is {}; write long or short, or give --position-columns side=none",
                quote(cell)
            )),
            _ => Ok(1.0),
        }
    }

    fn holding(
        &self,
        entry: &mut Entry<'a>,
        symbol: &str,
        class: Option<Class>,
    ) -> Result<Holding, String> {
        let portfolio = Symbol::of_portfolio(entry.portfolio)?;
        let name: Symbol = symbol.parse().map_err(|error: SymbolError| error.to_string())?;
        self.check_cells(entry, symbol)?;
        let stated = entry.stated;
        let is_future = class == Some(Class::Future);
        let value = if is_future {
            stated.notional.or(stated.value)
        } else {
            stated.value.or(stated.notional)
        };
        let size = stated.quantity.or(value).or(stated.weight).unwrap_or(0.0);
        let sign = self.sign(entry, symbol, size)?;
        let signed = |size: Option<f64>| size.map(|size| sign * size);
        let is_in_pence = entry.currency.as_deref() == Some("GBX");
        if is_in_pence {
            entry.currency = Some("GBP".to_owned());
        }
        let by_currency =
            entry.currency.as_deref().and_then(|currency| self.options.fx_of(currency));
        let fx =
            Some(self.text(entry.row, Field::Fx)).filter(|cell| !cell.is_empty()).or(by_currency);
        let mut holding = Holding {
            portfolio,
            symbol: name,
            quantity: signed(stated.quantity),
            value: signed(value).filter(|_| stated.quantity.is_none()),
            weight: signed(stated.weight).filter(|_| stated.quantity.or(value).is_none()),
            multiplier: stated.multiplier,
            currency: entry.currency.clone(),
            fx: fx.map(str::to_owned),
            stated_price: stated.price,
            stated_value: value.filter(|_| stated.quantity.is_some()),
            value_agrees: None,
            line: entry.row.line,
            refusal: None,
        };
        let is_foreign = entry.base_currency.as_ref().zip(entry.currency.as_ref()).is_some_and(
            |(base, local)| !currency::is_same(base, local) && !(is_in_pence && base == "GBX"),
        );
        let Some(quantity) = holding.quantity else {
            let is_local = self.title(Field::Value).to_lowercase().contains("loca")
                || self.title(Field::Value).is_empty() && value.is_some();
            if fx.is_some() && (holding.weight.is_some() || is_foreign && !is_local) {
                holding.refusal = Some(format!(
                    "the size of {symbol} is in the portfolio's currency, but an fx series needs it in its own; give a quantity or a local value"
                ));
            } else if is_in_pence {
                holding.refusal = Some(format!(
                    "the value of {symbol} may be in pence or in pounds; give it in pounds, with the currency GBP"
                ));
            }
            return Ok(holding);
        };
        let checked =
            stated.check(symbol, class, stated.rate.is_none() && (is_foreign || fx.is_some()));
        holding.multiplier = checked.multiplier;
        holding.value_agrees = checked.agrees;
        holding.refusal = checked.refusal;
        entry.warnings.extend(checked.warning);
        if is_in_pence && holding.multiplier.is_none_or(|multiplier| multiplier == 1.0) {
            holding.multiplier = Some(0.01);
            entry.warnings.push(format!("{symbol} is priced in pence, and is given the multiplier 0.01; its price file must be in pence too"));
        }
        if !is_future
            && quantity > 0.0
            && value.is_some_and(|value| value < 0.0)
            && stated.price.is_none_or(|price| price > 0.0)
        {
            holding.refusal = Some(format!(
                "{symbol} has a positive quantity and a negative value; if it is short, make the quantity negative"
            ));
        } else if quantity == 0.0
            && !is_future
            && stated.price.is_none()
            && value.is_some_and(|value| value != 0.0)
        {
            holding.refusal = Some(format!(
                "{symbol} has a value and a quantity of zero; leave the quantity empty"
            ));
        }
        if let Some(count) = self.number(entry.row, Field::Discrepant).filter(|&count| count != 0.0)
        {
            entry.warnings.push(format!("{symbol} also has a discrepant quantity of {count}, which is not counted; add it if it is held"));
        }
        Ok(holding)
    }
}

pub(super) fn leave_out(row: &Row) -> String {
    format!("leave it out with --skip-positions line:{}", row.line)
}

/// Whether a line above some rows says what they are, as `Equity Options` does.
fn is_heading(text: &str) -> bool {
    text.split_whitespace().count() <= 4
        && !text.contains(|character: char| character.is_ascii_digit() || character == '#')
}

/// Whether a title has no scale, and nothing in brackets but a currency or another name for it.
fn is_in_whole_units(title: &str) -> bool {
    let note = title
        .split_once(['(', '（'])
        .map_or("", |(_, note)| note.trim_end_matches([')', '）', '*']));
    let word = normalize(note);
    let is_currency = word.len() == 3
        && word.bytes().all(|byte| byte.is_ascii_lowercase())
        && !is_among(&word, "lot bil");
    scale_in(title).is_none()
        && (word.is_empty()
            || is_currency
            || is_among(&word, "signed local base")
            || field_of(note).is_some())
}
