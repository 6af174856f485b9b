//! Declared cash dividends.

use std::fmt;
use std::str::FromStr;

use jiff::civil::Date;

/// A dividend: `2024-02-09=0.24`. `date` is the first day on which a share trades without it, and
/// `amount` is in the unit of that day's prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Dividend {
    pub date: Date,
    pub amount: f64,
}

impl Dividend {
    /// Whether it can be paid out of a share at this price.
    pub(crate) fn fits(self, price: f64) -> bool {
        self.amount < price
    }

    pub(crate) fn unmet(self) -> String {
        format!(
            "the dividend {self} is not applied, since it is no less than the price; give it for one share, in the unit of the prices"
        )
    }
}

impl FromStr for Dividend {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let dividend = text.split_once('=').and_then(|(date, amount)| {
            let amount = amount.trim().parse::<f64>().ok()?;
            let date = date.trim().parse().ok()?;
            (0.0..=1e18).contains(&amount).then_some(Self { date, amount })
        });
        dividend
            .ok_or("give the ex-dividend date and the amount for one share, like 2024-02-09=0.24")
    }
}

impl fmt::Display for Dividend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.date, self.amount)
    }
}
