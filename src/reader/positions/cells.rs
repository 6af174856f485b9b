//! The cells of a table of positions, by their fields.

use std::collections::BTreeMap;

use super::entry::Entry;
use super::fields::ColumnMap;
use super::sections::Section;
use super::stated::Stated;
use super::vocabulary::Field;
use super::{Described, PositionOptions};
use crate::reader::cell::{Decimal, currency_of, is_missing, is_number, parse_number};
use crate::reader::layout::{Layout, decimal_marks};
use crate::reader::lookalikes::folded;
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

/// The sums of quantities, values and weights that a total would show.
#[derive(Default)]
pub(super) struct Sums([f64; 3]);

impl Sums {
    pub(super) fn parts(stated: &Stated) -> [Option<f64>; 3] {
        [stated.quantity, stated.value.or(stated.notional), stated.weight]
    }

    pub(super) fn add(&mut self, stated: &Stated) {
        self.0
            .iter_mut()
            .zip(Self::parts(stated))
            .for_each(|(sum, part)| *sum += part.unwrap_or(0.0));
    }

    pub(super) fn is_shown_by(&self, stated: &Stated) -> bool {
        self.0
            .iter()
            .zip(Self::parts(stated))
            .any(|(&sum, part)| part.is_some_and(|part| (part - sum).abs() <= 0.002 * sum.abs()))
    }
}

/// A reader of the rows of one table, in their order.
pub(super) struct EntryReader<'a> {
    pub section: &'a Section<'a>,
    pub map: &'a ColumnMap,
    pub options: &'a PositionOptions,
    pub described: &'a Described<'a>,
    pub stem: &'a str,
    marks: BTreeMap<usize, Decimal>,
    /// The last heading, such as `Options` or `Short positions`.
    pub heading: &'a str,
    /// The last line that has a size.
    pub last_sized_line: u64,
    pub since_total: Sums,
    pub overall: Sums,
}

impl<'a> EntryReader<'a> {
    pub(super) fn new(
        layout: &mut Layout<'_>,
        section: &'a Section<'a>,
        map: &'a ColumnMap,
        options: &'a PositionOptions,
        described: &'a Described<'a>,
        stem: &'a str,
    ) -> Result<Self, Problem> {
        let columns: Vec<usize> = NUMBERS
            .iter()
            .filter(|&&field| field != Field::Weight || map.is_by_weight())
            .flat_map(|&field| map.columns(field))
            .copied()
            .collect();
        let marks = columns.iter().copied().zip(decimal_marks(layout, &columns)?).collect();
        let heading = section.title.as_str();
        let mut reader = Self {
            section,
            map,
            options,
            described,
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

    pub(super) fn title(&self, field: Field) -> &'a str {
        self.map.column(field).map_or("", |column| self.section.header.cell(column))
    }

    pub(super) fn cell(&self, row: &'a Row, field: Field) -> &'a str {
        self.map.column(field).map_or("", |column| row.cell(column))
    }

    /// A cell of text, or nothing for a dash. `NA` is a bank.
    pub(super) fn text(&self, row: &'a Row, field: Field) -> &'a str {
        let cell = self.cell(row, field);
        if is_missing(cell) && !cell.bytes().all(|byte| byte.is_ascii_uppercase()) || cell == "NULL"
        {
            ""
        } else {
            cell
        }
    }

    pub(super) fn number_at(&self, row: &Row, column: usize, field: Field) -> Option<f64> {
        let cell =
            Some(row.cell(column)).filter(|cell| field == Field::Weight || !cell.contains('%'))?;
        parse_number(cell, *self.marks.get(&column)?)
    }

    pub(super) fn number(&self, row: &Row, field: Field) -> Option<f64> {
        self.number_at(row, self.map.column(field)?, field)
    }

    pub(super) fn stated(&self, row: &Row) -> Stated {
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

    pub(super) fn sign_in(&self, row: &'a Row, field: Field) -> Option<String> {
        let cell = self.cell(row, field);
        let sign = Some(cell)
            .filter(|cell| is_number(cell))
            .map(currency_of)
            .filter(|sign| !sign.is_empty());
        sign.or_else(|| currency::mentioned_in(self.title(field)))
    }

    pub(super) fn find_currencies(&self, entry: &mut Entry<'a>) {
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
        let of_prices = code(Field::Currency).or_else(|| self.sign_in(row, Field::Price));
        entry.is_currency_of_prices = of_prices.is_some();
        entry.currency = of_prices.or_else(|| of_value.clone());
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
}
