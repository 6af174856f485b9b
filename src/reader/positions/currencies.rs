//! The currencies of rows, against those of their portfolios and their instruments.

use std::collections::HashMap;

use super::entry::{Entry, leave_out};
use super::holdings::PassReason;
use super::{Described, Holding, Holdings, PositionOptions};
use crate::market::{Currency, FromText, PriceUnit, Symbol};
use crate::reader::currency;

const NAME_THE_CURRENCY: &str =
    "to have it converted, give the portfolio's currency with --currency, and its own as a code";

/// What a portfolio's rows show of its currency.
#[derive(Default)]
struct Currencies {
    stated: Option<String>,
    /// Each currency of the positions that have no fx series, with their number.
    unconverted: Vec<(String, usize)>,
    converted: Vec<String>,
}

impl Currencies {
    fn add(&mut self, entry: &Entry<'_>) {
        self.stated = self.stated.take().or_else(|| entry.base_currency.clone());
        let (Some(holding), Some(currency), None) = (&entry.holding, &entry.currency, entry.passed)
        else {
            return;
        };
        if holding.fx.is_some() {
            if !self.converted.contains(currency) {
                self.converted.push(currency.clone());
            }
        } else if let Some((_, count)) =
            self.unconverted.iter_mut().find(|(known, _)| currency::is_same(known, currency))
        {
            *count += 1;
        } else {
            self.unconverted.push((currency.clone(), 1));
        }
    }

    /// The currency that the file states, or else the commonest that is never converted.
    fn base(&self) -> Option<&str> {
        let candidates = self
            .unconverted
            .iter()
            .rev()
            .filter(|(currency, _)| !self.converted.contains(currency));
        let commonest =
            candidates.max_by_key(|&&(_, count)| count).map(|(currency, _)| currency.as_str());
        self.stated.as_deref().or(commonest).map(|base| if base == "GBX" { "GBP" } else { base })
    }
}

/// Settles how each row's money becomes its portfolio's, and refuses the rows for which nothing tells.
pub(super) fn settle(
    entries: &mut [Entry<'_>],
    options: &PositionOptions,
    described: &Described<'_>,
    holdings: &mut Holdings,
) {
    let mut portfolios: HashMap<&str, Currencies> = HashMap::new();
    entries.iter().for_each(|entry| portfolios.entry(entry.portfolio).or_default().add(entry));
    for entry in
        entries.iter_mut().filter(|entry| matches!(entry.passed, None | Some(PassReason::Cash)))
    {
        let currencies = &portfolios[entry.portfolio];
        let of_file = currencies.stated.as_deref().and_then(currency::plain);
        let ours = described.currency_of(entry.portfolio).cloned().or_else(|| of_file.clone());
        if let Some((name, ours)) = Symbol::of_portfolio(entry.portfolio).ok().zip(ours.clone()) {
            holdings.currencies.insert(name, ours);
        }
        // A row that names no currency is in the file's, which need not be the portfolio's.
        if entry.currency.is_none() && of_file.is_some() && of_file != ours && !has_rate(entry) {
            entry.currency.clone_from(&currencies.stated);
            let unit = of_file.map(|currency| PriceUnit { currency, is_hundredth: false });
            entry.holding.iter_mut().for_each(|holding| holding.unit.clone_from(&unit));
        }
        let finding = foreignness(entry, currencies, ours.as_ref());
        if entry.passed.is_none() {
            settle_position(entry, finding, ours.as_ref(), described);
        } else if let Some(finding) = finding {
            settle_cash(entry, &finding, ours.as_ref(), options);
        }
    }
}

fn has_rate(entry: &Entry<'_>) -> bool {
    entry.stated.rate.is_some_and(|rate| rate > 0.0 && rate != 1.0)
}

/// What shows that a row is in another currency than its portfolio, if anything does.
fn foreignness(
    entry: &Entry<'_>,
    currencies: &Currencies,
    ours: Option<&Currency>,
) -> Option<String> {
    let label = &entry.label;
    let ours = ours.map(Currency::to_string);
    match (entry.currency.as_deref(), ours.as_deref().or(currencies.base())) {
        (Some(currency), Some(base)) if !currency::is_same(currency, base) => Some(format!(
            "{label} is in a foreign currency: the portfolio has values in {base} and in {currency}"
        )),
        (Some(currency), None) if currencies.converted.iter().any(|other| other == currency) => {
            Some(format!("{label} is in {currency}, which other rows convert with an fx series"))
        }
        // A rate beside the currency that was asked for converts to another one.
        (Some(_), _) if ours.is_some() && ours != currencies.stated => None,
        _ => has_rate(entry)
            .then(|| format!("{label} is in a foreign currency, by its exchange rate")),
    }
}

fn settle_position(
    entry: &mut Entry<'_>,
    finding: Option<String>,
    ours: Option<&Currency>,
    described: &Described<'_>,
) {
    let Some(holding) = &mut entry.holding else { return };
    let symbol = &holding.symbol;
    let of_instrument = described.instruments.describe(symbol).currency.map(|unit| unit.0);
    if let Some((stated, known)) = holding.unit.as_ref().zip(of_instrument.as_ref()) {
        // Statements say GBP of shares that are quoted in pence, but not the reverse.
        let differs =
            stated.currency != known.currency || stated.is_hundredth && !known.is_hundredth;
        if differs && entry.is_currency_of_prices {
            holding.refusal = Some(format!(
                "{symbol} is in {stated} here, but its instrument is described as in {known}; correct one, or give --position-columns currency=none"
            ));
            return;
        }
        holding.is_size_local &= stated.currency == known.currency;
    }
    if holding.fx.is_some() {
        return;
    }
    let is_described = of_instrument.is_some();
    let theirs = of_instrument.or_else(|| holding.unit.clone()).map(|unit| unit.currency);
    match (ours.zip(theirs.as_ref()), finding) {
        (Some((ours, theirs)), _) if ours != theirs => {
            if holding.quantity.is_none() && !holding.is_size_local {
                holding.refusal = Some(format!(
                    "{symbol} is in {theirs}, but its size is not; give a quantity or a local value"
                ));
            }
        }
        (Some(_), _) if is_described => {}
        (_, Some(finding)) => {
            let example = theirs.map_or("CURRENCY".to_owned(), |currency| currency.to_string());
            holding.refusal = Some(format!(
                "{finding}; {NAME_THE_CURRENCY}, or name a series with --position-fx {example}=SERIES"
            ));
        }
        (_, None) => {}
    }
}

/// Makes foreign cash a position in its currency, or refuses it.
fn settle_cash(
    entry: &mut Entry<'_>,
    finding: &str,
    ours: Option<&Currency>,
    options: &PositionOptions,
) {
    let amounts = [entry.stated.quantity, entry.stated.value];
    if amounts.into_iter().flatten().all(|amount| amount == 0.0) {
        return;
    }
    let theirs = entry.currency.as_deref().and_then(currency::plain);
    let theirs = theirs.filter(|theirs| ours.is_some_and(|ours| ours != theirs));
    let remedy = match theirs {
        Some(_) => "give the amount of this cash in its own currency, as a quantity",
        None => "to have this cash converted, give --currency and a column of currencies",
    };
    let as_cash = |currency: Currency| {
        let portfolio = Symbol::of_portfolio(entry.portfolio).ok()?;
        let symbol = format!("{currency} cash").parse().ok()?;
        Some(Holding {
            date: entry.date.map(FromText),
            quantity: Some(entry.cash_amount?),
            currency: Some(currency.to_string()),
            fx: options.fx_of(&currency.to_string()).map(str::to_owned),
            unit: Some(PriceUnit { currency, is_hundredth: false }),
            is_cash: true,
            ..Holding::without_size(portfolio, symbol, entry.row.line)
        })
    };
    entry.as_cash = theirs.and_then(as_cash);
    if entry.as_cash.is_none() {
        entry.refusal = Some(format!("{finding}; {remedy}, or {}", leave_out(entry.row)));
    }
}
