//! The series that a portfolio follows, and what it needs each for.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::definition::{PortfolioDefinition, PortfolioDefinitions};
use super::factor::{FactorState, Usage};
use super::inclusion::with_included;
use super::pricing::index_of;
use super::state::Portfolio;
use super::step::SeriesSource;
use crate::instrument::{Contract, Exchange, Position, routes};
use crate::market::{Currency, Symbol};
use crate::settings::{EndDate, Instruments, SettingsBySymbol};

/// Every series that may price these positions, fill their histories or spread a shock to them. Most of
/// the exchange rates among them will not exist, since all the names that one could have are listed.
pub(crate) fn symbols_for<'a>(
    positions: impl IntoIterator<Item = &'a Position>,
    currency: Option<&Currency>,
    instruments: &Instruments,
) -> BTreeSet<Symbol> {
    let mut symbols = BTreeSet::new();
    let mut foreign = BTreeSet::new();
    for position in positions {
        let terms = position.terms(instruments, currency);
        symbols.extend(terms.series(&position.symbol, instruments).cloned());
        match terms.exchange {
            Exchange::None => {}
            Exchange::Stated(rate) => _ = symbols.insert(rate.symbol),
            Exchange::From(currency) => _ = foreign.insert(currency),
        }
    }
    for (from, to) in foreign.iter().zip(currency.into_iter().cycle()) {
        let steps = routes(from, to, instruments).into_iter().flat_map(|route| route.steps);
        symbols.extend(steps.flatten().map(|rate| rate.symbol));
    }
    symbols.extend(instruments.spreading.iter().cloned());
    let sources: Vec<_> =
        symbols.iter().flat_map(|symbol| instruments.history_sources(symbol)).collect();
    symbols.extend(sources.into_iter().map(|source| source.symbol));
    symbols
}

/// Every series that one of the portfolios would follow.
pub(crate) fn held_by(
    portfolios: &PortfolioDefinitions,
    instruments: &Instruments,
) -> BTreeSet<Symbol> {
    let symbols = |(name, definition): (&Symbol, &Arc<PortfolioDefinition>)| {
        let whole = with_included(name, definition, portfolios, instruments);
        symbols_for(
            whole.positions.iter().chain(&whole.benchmark_positions()),
            whole.currency_after(None, instruments).as_ref(),
            instruments,
        )
    };
    portfolios.iter().flat_map(symbols).collect()
}

impl PortfolioDefinition {
    /// The currency that its figures are in: the one that is stated for it or for all portfolios, or else
    /// the one that it had `before`, or else that of its children or its instruments. If those have several, it is USD.
    pub(crate) fn currency_after(
        &self,
        before: Option<&Currency>,
        instruments: &Instruments,
    ) -> Option<Currency> {
        let stated = self.currency.as_ref().or(instruments.portfolio_currency.as_ref());
        let of_children = self.inclusion.as_ref().and_then(|inclusion| inclusion.currency.as_ref());
        stated.or(before).or(of_children).cloned().or_else(|| {
            let unconverted = self.positions.iter().filter(|position| position.fx_rate.is_none());
            let mut currencies =
                unconverted.filter_map(|position| position.terms(instruments, None).currency);
            let first = currencies.next()?;
            Some(if currencies.all(|other| other == first) { first } else { Currency::USD })
        })
    }
}

impl Portfolio {
    /// The positions of earlier in periods that have not closed, and the trades that wait for a price.
    fn earlier_positions(&self) -> impl Iterator<Item = &Position> {
        self.adjustments
            .opening_positions()
            .chain(self.unmarked_trades.iter().map(|trade| &trade.position))
    }

    /// Takes on the factors that its positions need, and lets go of the others.
    pub(super) fn exchange_factors(
        &mut self,
        series: &dyn SeriesSource,
        settings: &SettingsBySymbol,
    ) {
        let benchmark = self.definition.benchmark_positions();
        let positions =
            self.definition.positions.iter().chain(self.earlier_positions()).chain(&benchmark);
        let mut symbols = symbols_for(positions, self.currency.as_ref(), &settings.instruments);
        let recent: BTreeSet<&Symbol> = self.close_log.recent_symbols().collect();
        let sold = self
            .factors
            .iter()
            .filter(|factor| factor.is_held_after(self.cursor) || recent.contains(&factor.symbol));
        symbols.extend(sold.map(|factor| factor.symbol.clone()));
        self.follow(&symbols, series, settings);
    }

    /// Follows just these series from now on.
    pub(super) fn follow(
        &mut self,
        symbols: &BTreeSet<Symbol>,
        series: &dyn SeriesSource,
        settings: &SettingsBySymbol,
    ) {
        let mut kept = std::mem::take(&mut self.factors);
        kept.retain(|factor| symbols.contains(&factor.symbol));
        let mut kept = kept.into_iter().peekable();
        let factor = |symbol: &Symbol| {
            kept.next_if(|factor| factor.symbol == *symbol)
                .unwrap_or_else(|| FactorState::new(series.state(symbol)))
        };
        self.factors = symbols.iter().map(factor).collect();
        let was_reference: Vec<bool> =
            self.factors.iter().map(|factor| !factor.is_in_use()).collect();
        self.assign_usage(settings);
        // A series that was only looked at is taken on as it is now, just as a new one is.
        for (factor, was_reference) in self.factors.iter_mut().zip(was_reference) {
            if was_reference && factor.is_in_use() {
                factor.settle();
            }
        }
    }

    /// Works out what each factor is needed for.
    pub(crate) fn assign_usage(&mut self, settings: &SettingsBySymbol) {
        let idle = |factor: &FactorState| {
            if factor.is_held_after(self.cursor) { Usage::HeldEarlier } else { Usage::Reference }
        };
        let mut usages: Vec<Usage> = self.factors.iter().map(idle).collect();
        let mut options = BTreeMap::new();
        let pricer = self.pricer(settings);
        let earlier = self.earlier_positions().map(|position| (position, Usage::HeldEarlier));
        for (position, usage) in
            earlier.chain(self.definition.positions.iter().map(|position| (position, Usage::Held)))
        {
            let terms = pricer.terms(position);
            let rates = pricer.rates(&terms.exchange).unwrap_or_default();
            if let Some(Contract::Option(option)) = terms.valid_contract()
                && let Some(own) = index_of(&self.factors, &position.symbol)
            {
                let volatility = option.implied_volatility.iter().flat_map(|all| all.series());
                let inputs = volatility.chain([&option.underlying]);
                let priced_by: Vec<usize> =
                    inputs.filter_map(|it| index_of(&self.factors, it)).collect();
                options.insert(own, (option.expiry, priced_by));
            }
            let series = terms.series(&position.symbol, &settings.instruments);
            for symbol in series.chain(rates.iter().map(|rate| &rate.symbol)) {
                index_of(&self.factors, symbol).into_iter().for_each(|index| usages[index] = usage);
            }
        }

        for (factor, usage) in self.factors.iter_mut().zip(usages) {
            factor.role = Default::default();
            let series_settings = settings.settings(factor.symbol.as_str());
            factor.role.usage = usage;
            factor.role.market = series_settings
                .sampling
                .calendar
                .has_closures()
                .then(|| Arc::clone(series_settings));
            factor.role.has_unmarked_trade =
                self.unmarked_trades.iter().any(|trade| trade.position.symbol == factor.symbol);
        }
        for (own, (expiry, priced_by)) in options {
            priced_by.iter().for_each(|&input| self.factors[input].role.options.push(own));
            let role = &mut self.factors[own].role;
            role.expiry = if let EndDate::Fixed(date) = expiry { Some(date) } else { None };
            role.priced_by = priced_by;
        }
        self.has_stale_factors =
            self.factors.iter().any(|factor| factor.is_stale && factor.is_held());
        self.set_open_period(self.cursor.open);
    }
}
