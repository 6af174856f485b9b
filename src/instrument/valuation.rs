//! An option or a bond at a close, and what one unit of it gains when it is priced again.

use std::sync::Arc;

use super::bond::PricedBond;
use super::option::PricedOption;
use super::quotes::{InputReturns, Quote, block};
use super::timeline::{Timeline, date_of};
use crate::market::Symbol;
use crate::numeric::lanes::{Kernel, Lanes, dispatch};

/// The face value that a bond's prices are quoted for.
pub(crate) const PAR: f64 = 100.0;
/// The scenarios that are priced side by side, and the fewest that are worth it.
const BLOCK: usize = 64;
const WORTH_A_BLOCK: usize = 8;

/// A contract at a close.
pub(crate) enum AtClose {
    /// `series` are the indices of its inputs among a portfolio's factors, and `own_series` that of its prices.
    Open { valuation: Arc<Valuation>, series: Vec<usize>, own_series: Option<usize> },
    /// It has expired or matured, and each unit has become so much `cash`.
    Ended { cash: f64, doubt: String },
}

#[derive(PartialEq)]
pub(crate) struct Valuation {
    pub symbol: Symbol,
    pub timeline: Arc<Timeline>,
    /// The worth of one unit of an option's underlying, or of one of a bond's face value with its interest.
    pub price: f64,
    pub priced: Priced,
    pub doubts: Vec<String>,
}

#[derive(PartialEq)]
pub(crate) enum Priced {
    Option(PricedOption),
    Bond(PricedBond),
}

/// The scenarios in which a contract is priced again.
#[derive(Clone, Copy)]
pub(crate) struct Repricing<'a> {
    /// The returns of each of its inputs, if it has any.
    pub returns: &'a [Option<&'a [f64]>],
    /// What is added to the logarithm of an option's volatility.
    pub volatility_shifts: Option<&'a [f64]>,
    /// The time to which they lead.
    pub until: f64,
}

impl Valuation {
    pub(crate) fn option(&self) -> Option<&PricedOption> {
        if let Priced::Option(option) = &self.priced { Some(option) } else { None }
    }

    pub(crate) fn bond(&self) -> Option<&PricedBond> {
        if let Priced::Bond(bond) = &self.priced { Some(bond) } else { None }
    }

    /// Its inputs, in order.
    pub(crate) fn quotes(&self) -> impl Iterator<Item = &Quote> {
        let of_option = self.option().into_iter().flat_map(PricedOption::quotes);
        of_option.chain(self.bond().into_iter().flat_map(PricedBond::quotes))
    }

    /// The price as the market would quote it, once one unit has gained `pnl` by the time `until`. That of a
    /// bond is for one of face value, and leaves out the interest.
    pub(crate) fn clean_price(&self, pnl: f64, until: f64) -> f64 {
        let interest = self.bond().map_or(0.0, |PricedBond { schedule, .. }| {
            let date = date_of(until);
            let repaid = if date >= schedule.maturity { 1.0 } else { 0.0 };
            schedule.accrued(date) + schedule.paid_between(date_of(self.timeline.today), date)
                - repaid
        });
        self.price + pnl - interest
    }

    /// Fills `pnls` with what one unit gains in each scenario, with what it pays on the way.
    pub(crate) fn reprice(&self, repricing: Repricing<'_>, pnls: &mut [f64]) {
        if pnls.len() < WORTH_A_BLOCK {
            self.reprice_in::<1>(repricing, pnls);
        } else {
            dispatch(InBlocks { valuation: self, repricing, pnls });
        }
    }

    #[inline(always)]
    fn reprice_in<const N: usize>(&self, repricing: Repricing<'_>, pnls: &mut [f64]) {
        let Repricing { returns: by_input, volatility_shifts, until } = repricing;
        let count = pnls.len();
        let blocks = pnls.chunks_mut(N).zip((0..).step_by(N));
        match &self.priced {
            Priced::Option(option) => {
                let years = option.years_left(until);
                let premiums = option.premiums(years, count);
                for (pnls, first) in blocks {
                    let shifts = volatility_shifts.map(|shifts| block(shifts, first));
                    let returns = InputReturns { by_input, first };
                    let prices = option.prices::<N>(returns, shifts, years, &premiums);
                    for (pnl, price) in pnls.iter_mut().zip(&prices) {
                        *pnl = price - self.price;
                    }
                }
            }
            Priced::Bond(bond) => {
                let date = date_of(until);
                let payments = bond.schedule.payments_after(date);
                let paid = bond.schedule.paid_between(date_of(self.timeline.today), date);
                for (pnls, first) in blocks {
                    let values = bond.values::<N>(InputReturns { by_input, first }, &payments);
                    for (pnl, value) in pnls.iter_mut().zip(&values) {
                        *pnl = value + paid - self.price;
                    }
                }
            }
        }
    }
}

/// Repricing in blocks. It is a kernel only so that the compiler may use the widest instructions.
struct InBlocks<'a> {
    valuation: &'a Valuation,
    repricing: Repricing<'a>,
    pnls: &'a mut [f64],
}

impl Kernel for InBlocks<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) {
        self.valuation.reprice_in::<BLOCK>(self.repricing, self.pnls);
    }
}
