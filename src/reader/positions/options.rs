//! Overrides for how a positions file is read.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::vocabulary::Field;
use crate::market::{FromText, List, options};

options! {
    PositionOptions, "Reading positions";
    /// Columns by name or number, or none, like symbol=ISIN,quantity=3. The roles are portfolio,
    /// symbol, quantity, value, weight, multiplier, price, side, currency, fx, class and date
    #[arg(value_name = "ROLE=COLUMN")]
    position_columns: FromText<List<NamedColumn>>,
    /// The series that converts a currency, if its name does not say so, like EUR=EURO,JPY=1/YEN
    #[arg(value_name = "CURRENCY=SERIES")]
    position_fx: FromText<List<CurrencySeries>>,
    /// Rows to leave out, by symbol or as line:N; their risk is then in no figure
    #[arg(value_name = "ROWS")]
    skip_positions: FromText<List<String>>,
    /// What a portfolio of weights is worth [default: 1, so that risk is a share of it]
    #[arg(value_name = "AMOUNT")]
    portfolio_value: f64,
    /// The line that names the columns of the one table to read
    #[arg(value_name = "LINE")]
    position_header_line: u64,
    /// The one sheet of a workbook, or file of a zip archive, to read
    #[arg(value_name = "NAME")]
    position_sheet: String,
}

fn items<T>(list: &Option<FromText<List<T>>>) -> &[T] {
    list.as_ref().map_or(&[], |FromText(List(items))| items)
}

impl PositionOptions {
    pub(super) fn named_columns(&self) -> &[NamedColumn] {
        items(&self.position_columns)
    }

    pub(super) fn rows_to_skip(&self) -> &[String] {
        items(&self.skip_positions)
    }

    pub(super) fn fx_of(&self, currency: &str) -> Option<&str> {
        let entry = items(&self.position_fx)
            .iter()
            .find(|entry| crate::reader::currency::is_same(&entry.currency, currency));
        entry.map(|entry| entry.series.as_str())
    }
}

/// A role, and the column that has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NamedColumn {
    pub(super) field: Field,
    pub(super) column: String,
}

impl FromStr for NamedColumn {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = text.split_once('=').and_then(|(role, column)| {
            let field = Field::NAMEABLE.into_iter().find(|field| field.name() == role.trim())?;
            Some(Self { field, column: column.trim().to_owned() })
        });
        named.ok_or_else(|| {
            format!(
                "give ROLE=COLUMN, where the role is one of {}",
                Field::NAMEABLE.map(Field::name).join(", ")
            )
        })
    }
}

impl fmt::Display for NamedColumn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.field.name(), self.column)
    }
}

/// A currency, and the series that converts it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CurrencySeries {
    currency: String,
    series: String,
}

impl FromStr for CurrencySeries {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (currency, series) = text
            .split_once('=')
            .filter(|(_, series)| !series.trim().is_empty())
            .ok_or("give CURRENCY=SERIES, like JPY=1/USDJPY")?;
        Ok(Self { currency: currency.trim().to_uppercase(), series: series.trim().to_owned() })
    }
}

impl fmt::Display for CurrencySeries {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.currency, self.series)
    }
}
