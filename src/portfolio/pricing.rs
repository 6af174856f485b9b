//! A portfolio's positions as exposures, and their P&L since its last close.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::contract_pnl::MovesSince;
use super::factor::FactorState;
use crate::instrument::{
    Contract, ContractMarket, Exchange, Exposure, FxRate, IndexedFactor, MarketMemo, OptionModels,
    PAR, Position, PricedPosition, PricingError, Route, RouteAtClose, SeriesAtClose, Size, Terms,
    Trade, routes,
};
use crate::market::{Currency, Symbol, Time};
use crate::revaluation::SharedScenarios;
use crate::scenario::FactorSnapshot;
use crate::settings::{InstrumentKind, SettingsBySymbol};

/// What a portfolio has worked out and may need again. It changes no figure, and clones share it.
#[derive(Clone, Default)]
pub(super) struct SavedWork {
    pub option_models: OptionModels,
    /// The same for all the portfolios of an engine.
    pub scenarios: SharedScenarios,
}

/// The prices at which positions are valued.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PricedAt {
    PortfolioClose,
    SeriesClose,
    /// The latest tick.
    Market,
}

/// The P&L so far in a period that the portfolio has not begun.
pub(super) struct LaterPnl {
    pub period: Time,
    pub pnl: f64,
}

/// The index of a symbol among `factors`, which are in the order of their symbols.
pub(super) fn index_of(factors: &[FactorState], symbol: &Symbol) -> Option<usize> {
    factors.binary_search_by(|factor| factor.symbol.cmp(symbol)).ok()
}

/// What prices one portfolio's positions.
pub(super) struct Pricer<'a> {
    pub factors: &'a [FactorState],
    pub settings: &'a SettingsBySymbol,
    pub currency: Option<&'a Currency>,
    /// The time, if it is later than the prices', whose shares the quantities count.
    pub shares_as_of: Option<Time>,
    /// The rates that have been found for each foreign currency, if any were.
    rates: RefCell<BTreeMap<Currency, Option<Vec<FxRate>>>>,
    pub saved_work: SavedWork,
    /// What prices options and bonds at the portfolio's close, and at their series' own.
    markets: [MarketMemo; 2],
}

impl<'a> Pricer<'a> {
    pub(super) fn new(
        factors: &'a [FactorState],
        settings: &'a SettingsBySymbol,
        currency: Option<&'a Currency>,
        shares_as_of: Option<Time>,
    ) -> Self {
        Self {
            factors,
            settings,
            currency,
            shares_as_of,
            rates: RefCell::default(),
            saved_work: SavedWork::default(),
            markets: Default::default(),
        }
    }

    /// This, with the work that others have done or will need.
    pub(super) fn sharing(self, saved_work: &SavedWork) -> Self {
        Self { saved_work: saved_work.clone(), ..self }
    }

    fn in_market<T>(&self, at: PricedAt, work: impl FnOnce(&ContractMarket<'_>) -> T) -> T {
        let is_settled = at == PricedAt::PortfolioClose;
        let factors = self.factors;
        let lookup = move |symbol: &Symbol| {
            let index = index_of(factors, symbol)?;
            let state = &factors[index];
            let is_latest = is_settled || state.pending.is_empty();
            let factor = if is_latest {
                state.settled.clone()
            } else {
                state.latest_history().map(Arc::new)
            };
            Some(SeriesAtClose { index, factor: factor? })
        };
        work(&ContractMarket {
            lookup: &lookup,
            settings: self.settings,
            models: &self.saved_work.option_models,
            memo: &self.markets[usize::from(is_settled)],
        })
    }

    pub(super) fn terms(&self, position: &Position) -> Terms {
        let mut terms = position.terms(&self.settings.instruments, self.currency);
        let Some(end) = self.shares_as_of else { return terms };
        let later_splits = |symbol: &Symbol| {
            let sampling = &self.settings.settings(symbol.as_str()).sampling;
            self.factor(symbol).map_or(1.0, |factor| factor.later_splits(end, sampling))
        };
        if let Some(Ok(Contract::Option(option))) = &mut terms.contract {
            let ratio = later_splits(&option.underlying);
            option.strike *= ratio;
            terms.point_value /= ratio;
        } else {
            terms.point_value /= later_splits(&position.symbol);
        }
        terms
    }

    fn factor(&self, symbol: &Symbol) -> Option<&'a FactorState> {
        index_of(self.factors, symbol).map(|index| &self.factors[index])
    }

    /// The series that convert, unless none have been found. The first route whose series all have a price is taken.
    pub(super) fn rates(&self, exchange: &Exchange) -> Option<Vec<FxRate>> {
        let foreign = match exchange {
            Exchange::None => return Some(Vec::new()),
            Exchange::Stated(rate) => return Some(vec![rate.clone()]),
            Exchange::From(foreign) => foreign,
        };
        let has_price = |rate: &FxRate| {
            self.factor(&rate.symbol)
                .and_then(FactorState::settled_snapshot)
                .is_some_and(|snapshot| snapshot.price.is_some())
        };
        let priced = |route: Route| {
            route.steps.into_iter().map(|step| step.into_iter().find(has_price)).collect()
        };
        let find = || {
            routes(foreign, self.currency?, &self.settings.instruments).into_iter().find_map(priced)
        };
        self.rates.borrow_mut().entry(foreign.clone()).or_insert_with(find).clone()
    }

    fn at(&self, symbol: &Symbol, at: PricedAt) -> Result<IndexedFactor<'a>, PricingError> {
        let factor = index_of(self.factors, symbol)
            .and_then(|index| Some(IndexedFactor { index, snapshot: self.snapshot(index, at)? }));
        factor.ok_or_else(|| {
            PricingError::warming_up(format!("{symbol} has not closed a period yet"))
        })
    }

    fn snapshot(&self, index: usize, at: PricedAt) -> Option<&'a FactorSnapshot> {
        match at {
            PricedAt::PortfolioClose => self.factors[index].settled_snapshot(),
            PricedAt::SeriesClose | PricedAt::Market => self.factors[index].latest_snapshot(),
        }
    }

    fn price(&self, factor: IndexedFactor<'_>, at: PricedAt) -> Option<f64> {
        if at == PricedAt::Market {
            self.factors[factor.index].latest_price()
        } else {
            factor.snapshot.price
        }
    }

    pub(super) fn route(
        &self,
        symbol: &Symbol,
        terms: &Terms,
        at: PricedAt,
    ) -> Result<RouteAtClose, PricingError> {
        let rates = self.rates(&terms.exchange).ok_or_else(|| {
            let from = terms.currency.as_ref().map_or_else(String::new, Currency::to_string);
            let to = self.currency.map_or_else(String::new, Currency::to_string);
            PricingError::warming_up(format!(
                "{symbol} is in {from}, and no series converts that to {to}; \
                 give prices for {from}{to} or {to}{from}"
            ))
        })?;
        rates.iter().try_fold(RouteAtClose::none(), |route, rate| {
            let factor = self.at(&rate.symbol, at)?;
            let price = self.price(factor, at).filter(|&price| price > 0.0).ok_or_else(|| {
                PricingError::unpriced(format!(
                    "{symbol} cannot be converted, since {} has no price above 0",
                    rate.symbol
                ))
            })?;
            Ok(route.then(factor.index, price, rate.is_inverse))
        })
    }

    pub(super) fn exposure(
        &self,
        position: &Position,
        terms: &Terms,
        at: PricedAt,
    ) -> Result<Exposure, PricingError> {
        Ok(self.priced(position, terms, at)?.exposure)
    }

    pub(super) fn priced(
        &self,
        position: &Position,
        terms: &Terms,
        at: PricedAt,
    ) -> Result<PricedPosition, PricingError> {
        if let Some(contract) = &terms.contract {
            let contract =
                contract.as_ref().map_err(|cause| PricingError::unpriced(cause.clone()))?;
            let route = self.route(&position.symbol, terms, at)?;
            return self
                .in_market(at, |market| position.priced_as(contract, terms, market, &route));
        }
        let is_cash = terms.kind == InstrumentKind::Cash;
        let factor = (!is_cash).then(|| self.at(&position.symbol, at)).transpose()?;
        let exposure =
            position.exposure(terms, factor, &self.route(&position.symbol, terms, at)?)?;
        Ok(PricedPosition { exposure, end: None })
    }

    /// The exposures of the positions that can be priced at the portfolio's last close.
    pub(super) fn exposures(&self, positions: &[Position]) -> Vec<Exposure> {
        let exposure = |position| {
            self.exposure(position, &self.terms(position), PricedAt::PortfolioClose).ok()
        };
        positions.iter().filter_map(exposure).collect()
    }

    /// The P&L of the positions that can be priced, from a close to the end of `period`.
    fn pnl(&self, positions: &[Position], at: PricedAt, period: Time) -> f64 {
        let is_from_portfolio_close = at == PricedAt::PortfolioClose;
        let moves =
            MovesSince { factors: self.factors, is_from_portfolio_close, period: Some(period) };
        let position_pnl = |position: &Position| {
            moves.pnl(&self.exposure(position, &self.terms(position), at).ok()?)
        };
        positions.iter().filter_map(position_pnl).sum()
    }

    /// The P&L from the portfolio's last close to the end of `period`, as far as the factors have come.
    pub(super) fn pnl_until(&self, positions: &[Position], period: Time) -> f64 {
        self.pnl(positions, PricedAt::PortfolioClose, period)
    }

    /// The P&L so far in each period after `period` that a factor has begun.
    pub(super) fn pnl_after(&self, positions: &[Position], period: Time) -> Vec<LaterPnl> {
        let in_use = self.factors.iter().filter(|factor| factor.is_in_use());
        let mut periods: Vec<Time> =
            in_use.filter_map(|factor| Some(factor.running?.period)).collect();
        periods.retain(|later| later.nanoseconds() > period.nanoseconds());
        periods.sort_by_key(|later| later.nanoseconds());
        periods.dedup_by_key(|later| later.nanoseconds());
        // By then a value will have been made up again, at its series' own last close.
        let until = |end: Time| self.pnl(positions, PricedAt::SeriesClose, end);
        let starts = [period].into_iter().chain(periods.iter().copied());
        starts
            .zip(&periods)
            .map(|(start, &end)| LaterPnl { period: end, pnl: until(end) - until(start) })
            .collect()
    }

    /// What a trade gains by its price against those of `at`, if they are known.
    pub(super) fn gain_on(&self, trade: &Trade, at: PricedAt) -> Option<f64> {
        let symbol = &trade.position.symbol;
        let terms = self.terms(&trade.position);
        if terms.kind == InstrumentKind::Cash {
            return Some(0.0);
        }
        let price = match terms.contract {
            Some(_) => self.contract_price(&trade.position, &terms, at)?,
            None => self.price(self.at(symbol, at).ok()?, at)?,
        };
        let paid = if terms.kind == InstrumentKind::Bond { trade.price / PAR } else { trade.price };
        let route = self.route(symbol, &terms, at).ok()?;
        Some(trade.quantity() * terms.point_value * (price - paid) * route.value_of_unit)
    }

    /// The clean price of one unit of an option or a bond.
    fn contract_price(&self, position: &Position, terms: &Terms, at: PricedAt) -> Option<f64> {
        let contract = terms.valid_contract()?;
        let one =
            Position { size: Size::Quantity { count: 1.0, multiplier: None }, ..position.clone() };
        let priced = self.in_market(PricedAt::PortfolioClose, |market| {
            one.priced_as(contract, terms, market, &RouteAtClose::none())
        });
        let Exposure { factors, amount } = priced.ok()?.exposure;
        let Some(contract) = factors.contract else { return Some(amount / terms.point_value) };
        let valuation = &contract.valuation;
        if at != PricedAt::Market {
            return Some(valuation.clean_price(0.0, valuation.timeline.today));
        }
        let followed = contract.series.iter().chain(&contract.own_series);
        let open = followed.filter_map(|&index| self.factors[index].cursor().open);
        let period = open.max_by_key(|period| period.nanoseconds());
        let moved = MovesSince::portfolio_close(self.factors, period).of_contract(&contract);
        Some(valuation.clean_price(moved.pnl, moved.until))
    }
}
