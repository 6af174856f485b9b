//! Books of positions. A book is a function of its changes and of its members' [`SeriesUpdate`]s, in order.

mod carry;
mod closing;
mod ledger;
mod mark;
mod position;
mod pricing;
mod queue;
mod reckoning;
mod remote;
mod running;
mod statement;
#[cfg(test)]
mod tests;
mod track;
mod trade;
mod vigil;
mod what_if;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;

use ledger::Desk;
pub(crate) use ledger::Portfolio;
pub(crate) use mark::{Close, SeriesUpdate, UpdateKind};
pub(crate) use position::{
    Change, LimitChange, PortfolioDefinition, Position, Size, StatedPosition,
};
pub(crate) use reckoning::PortfolioRisk;
pub(crate) use statement::{LevelRisk, PortfolioForecast, PortfolioReport, PortfolioSnapshot};
pub(crate) use track::FactorState;

use super::{Engine, Event, Output};
use crate::market::Symbol;

const MOST_PORTFOLIOS: usize = 1000;

/// The books of a configuration, by name.
pub(crate) type PortfolioDefinitions = BTreeMap<Symbol, Arc<PortfolioDefinition>>;

/// Every series that one of the books is priced by.
pub(crate) fn held_by(portfolios: &PortfolioDefinitions) -> BTreeSet<&Symbol> {
    portfolios
        .values()
        .flat_map(|portfolio| &portfolio.positions)
        .flat_map(Position::symbols)
        .collect()
}

#[derive(Default)]
pub(super) struct Portfolios {
    /// By name.
    all: Vec<Portfolio>,
    /// For each series that is held, the places of its books and of its track in each.
    holders: HashMap<Symbol, Vec<(usize, usize)>>,
    pub shares_reckonings: bool,
    remote: remote::Remote,
}

impl Portfolios {
    pub(super) fn hold(&self, symbol: &Symbol) -> bool {
        self.holders.contains_key(symbol) || self.remote.exported.contains(symbol)
    }

    fn place_of(&self, name: &str) -> Result<usize, usize> {
        self.all.binary_search_by(|portfolio| portfolio.name.as_str().cmp(name))
    }
}

/// A reckoning among the events. Two are equal only if they are the same one.
#[derive(Clone)]
pub(crate) struct Shared(pub Arc<PortfolioRisk>);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl std::fmt::Debug for Shared {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.outlook.fmt(formatter)
    }
}

/// A change that was not made.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub(crate) enum ChangeError {
    #[error("there is no portfolio named {0}")]
    NoSuchPortfolio(Symbol),
    #[error("{0}")]
    Invalid(String),
}

/// Refuses, by name, a position in a series that is not known.
pub(crate) fn check_symbols<'a>(
    positions: impl IntoIterator<Item = &'a Position>,
    is_known: impl Fn(&Symbol) -> bool,
) -> Result<(), String> {
    for Position { symbol, rate, .. } in positions {
        if !is_known(symbol) {
            return Err(format!("{symbol} is not a known symbol"));
        }
        if let Some(rate) = rate.as_ref().filter(|rate| !is_known(&rate.symbol)) {
            return Err(format!(
                "{}, the fx series of {symbol}, is not a known symbol",
                rate.symbol
            ));
        }
    }
    Ok(())
}

impl Engine {
    pub(crate) fn portfolios(&self) -> &[Portfolio] {
        &self.portfolios.all
    }

    pub(crate) fn portfolio(&self, name: &str) -> Option<&Portfolio> {
        self.portfolios.place_of(name).ok().map(|place| &self.portfolios.all[place])
    }

    /// Every series that a book is priced by.
    pub(crate) fn held(&self) -> BTreeSet<Symbol> {
        self.portfolios.holders.keys().cloned().collect()
    }

    /// Has each close of a book followed by an [`Event::Reckoned`].
    pub(crate) fn share_reckonings(&mut self) {
        self.portfolios.shares_reckonings = true;
    }

    pub(crate) fn track(&self, symbol: &Symbol) -> FactorState {
        let own = self.slot(symbol.as_str()).map(|slot| slot.series.track(&slot.settings));
        let offered = || self.portfolios.remote.offers.get(symbol).map(|offer| offer.0.clone());
        own.or_else(offered).unwrap_or_else(|| FactorState::new(symbol.clone()))
    }

    fn knows(&self, symbol: &Symbol) -> bool {
        let has_come = |&(portfolio, member): &(usize, usize)| {
            self.portfolios.all[portfolio].tracks.get(member).is_some_and(|own| own.basis.is_some())
        };
        self.places.contains_key(symbol)
            || self.portfolios.remote.offers.contains_key(symbol)
            || self
                .portfolios
                .holders
                .get(symbol)
                .is_some_and(|holders| holders.iter().any(has_come))
    }

    /// What a book would be after a change, and nothing if it would be gone.
    pub(crate) fn changed(
        &self,
        name: &Symbol,
        change: &Change,
    ) -> Result<Option<PortfolioDefinition>, ChangeError> {
        let old = self.portfolio(name.as_str()).map(|portfolio| &*portfolio.definition);
        let (mut definition, new) = match (change, old) {
            (Change::Replace(_), None) if self.portfolios.all.len() >= MOST_PORTFOLIOS => {
                return Err(ChangeError::Invalid(format!(
                    "there can be at most {MOST_PORTFOLIOS} portfolios"
                )));
            }
            (Change::Replace(definition), _) => (
                PortfolioDefinition {
                    var_limit: definition.var_limit.applied_to(old.and_then(|own| own.var_limit)),
                    es_limit: definition.es_limit.applied_to(old.and_then(|own| own.es_limit)),
                    ..PortfolioDefinition::default()
                },
                definition.positions.clone(),
            ),
            (_, None) => return Err(ChangeError::NoSuchPortfolio(name.clone())),
            (Change::Remove, _) => return Ok(None),
            (Change::Set(positions), Some(old)) => {
                (old.clone(), old.completed(positions).map_err(ChangeError::Invalid)?)
            }
        };
        let held = |symbol: &Symbol| {
            old.is_some_and(|old| old.positions.iter().any(|own| own.symbol == *symbol))
        };
        // A position can be closed even if its series never came.
        let checked = new.iter().filter(|own| !(own.is_closed() && held(&own.symbol)));
        check_symbols(checked, |symbol| self.knows(symbol)).map_err(ChangeError::Invalid)?;
        definition.set(&new);
        definition.check().map_err(ChangeError::Invalid)?;
        Ok(Some(definition))
    }

    /// Makes a change, unless it is refused.
    pub(super) fn change_portfolio(
        &mut self,
        name: &Symbol,
        change: &Change,
        effects: &mut Output,
    ) {
        if let Ok(definition) = self.changed(name, change) {
            self.define(name, definition.map(Arc::new), effects);
            self.conclude_portfolios(effects);
        }
    }

    fn define(
        &mut self,
        name: &Symbol,
        definition: Option<Arc<PortfolioDefinition>>,
        effects: &mut Output,
    ) {
        let (place, old) = match self.portfolios.place_of(name.as_str()) {
            Ok(place) => (place, Some(self.portfolios.all.remove(place))),
            Err(place) => (place, None),
        };
        effects.changed_portfolios.insert(name.clone());
        let members = |portfolio: &Portfolio| portfolio.followed().cloned().collect::<Vec<_>>();
        let before = old.as_ref().map(members);
        let (instruments, events) = (&self.instruments, &mut effects.events);
        let mut desk = Desk { instruments, now: self.now, shares_reckonings: false, events };
        if let Some(definition) = definition {
            let mut portfolio = old.unwrap_or_else(|| Portfolio::new(name.clone(), instruments));
            portfolio.redefine(definition, |symbol| self.track(symbol), &mut desk);
            self.portfolios.all.insert(place, portfolio);
        } else if let Some(mut portfolio) = old {
            // Its alerts must not be left firing.
            portfolio.redefine(Arc::default(), |symbol| self.track(symbol), &mut desk);
            portfolio.forget_scores(instruments);
            portfolio.conclude(&mut desk);
            desk.events.push(Event::Removed(name.clone()));
        }
        if before != self.portfolio(name.as_str()).map(members) {
            self.index_portfolios();
        }
    }

    /// Puts a configuration's books in force. What it states as it did before is left alone, so
    /// that changes through the API outlive a restart.
    pub(crate) fn configure_portfolios(
        &mut self,
        definitions: &PortfolioDefinitions,
        effects: &mut Output,
    ) {
        let configured =
            self.portfolios.all.iter().filter(|portfolio| portfolio.configured.is_some());
        let names: BTreeSet<Symbol> = configured
            .map(|portfolio| &portfolio.name)
            .chain(definitions.keys())
            .cloned()
            .collect();
        for name in names {
            let new = definitions.get(&name).cloned();
            let portfolio = self.portfolio(name.as_str());
            let old = portfolio.and_then(|portfolio| portfolio.configured.as_ref());
            if old != new.as_ref() {
                let merged =
                    || Some(Arc::new(portfolio?.definition.reconfigured(old?, new.as_ref()?)));
                self.define(&name, merged().or_else(|| new.clone()), effects);
                if let Ok(place) = self.portfolios.place_of(name.as_str()) {
                    self.portfolios.all[place].configured = new;
                }
            }
        }
        self.conclude_portfolios(effects);
    }

    /// Renews what the books know of these series, after a change of settings or once they are gone.
    pub(super) fn renew_portfolios(
        &mut self,
        symbols: &BTreeSet<Symbol>,
        is_new_model: bool,
        effects: &mut Output,
    ) {
        // The series have gone on, so no earlier mark of theirs may follow.
        if !symbols.is_empty() {
            self.for_each_portfolio(effects, |portfolio, desk| portfolio.release(true, desk));
        }
        let mut portfolios = std::mem::take(&mut self.portfolios.all);
        for portfolio in &mut portfolios {
            portfolio.outdate(false);
            let levels = portfolio.scores.iter().map(|score| score.summary().confidence);
            let mut starts_anew = !levels.eq(self.instruments.default.levels.iter().copied());
            for track in portfolio.tracks.iter_mut().filter(|track| symbols.contains(&track.symbol))
            {
                starts_anew |= is_new_model;
                let fresh = self.track(&track.symbol);
                match (fresh.basis.as_ref(), track.pending.last_mut(), &mut track.basis) {
                    (Some(fresh), Some(close), _) => close.stance.clone_from(&fresh.stance),
                    (Some(fresh), None, Some(basis)) => {
                        Arc::make_mut(basis).stance.clone_from(&fresh.stance)
                    }
                    _ => *track = fresh,
                }
            }
            if starts_anew {
                portfolio.forget_scores(&self.instruments);
            }
            effects.changed_portfolios.insert(portfolio.name.clone());
        }
        self.portfolios.all = portfolios;
    }

    fn index_portfolios(&mut self) {
        let Portfolios { all, holders, .. } = &mut self.portfolios;
        holders.clear();
        for (place, portfolio) in all.iter().enumerate() {
            for (member, symbol) in portfolio.followed().enumerate() {
                holders.entry(symbol.clone()).or_default().push((place, member));
            }
        }
        self.slots.iter_mut().for_each(|slot| slot.is_held = holders.contains_key(slot.symbol()));
    }

    /// Hands the marks among the events from `first` on to the books, whose own events then follow.
    pub(super) fn mark_portfolios(&mut self, first: usize, effects: &mut Output) {
        let Portfolios { all, holders, shares_reckonings, .. } = &mut self.portfolios;
        if holders.is_empty() {
            return;
        }
        let mut events = Vec::new();
        // A mark that waits may have done so for long enough.
        let mut is_marked: Vec<bool> =
            all.iter().map(|portfolio| !portfolio.queue.is_empty()).collect();
        let mut desk = Desk {
            instruments: &self.instruments,
            now: self.now,
            shares_reckonings: *shares_reckonings,
            events: &mut events,
        };
        for event in effects.events.extract_if(first.., |event| matches!(event, Event::Marked(_))) {
            let Event::Marked(mark) = event else { continue };
            for &(place, member) in holders.get(&mark.symbol).into_iter().flatten() {
                all[place].take(member, &mark, &mut desk);
                is_marked[place] = true;
            }
        }
        for (portfolio, _) in all.iter_mut().zip(is_marked).filter(|(_, is_marked)| *is_marked) {
            portfolio.conclude(&mut desk);
            effects.changed_portfolios.insert(portfolio.name.clone());
        }
        effects.events.append(&mut events);
    }

    fn for_each_portfolio(
        &mut self,
        effects: &mut Output,
        work: impl Fn(&mut Portfolio, &mut Desk<'_>),
    ) {
        let (shares_reckonings, events) = (self.portfolios.shares_reckonings, &mut effects.events);
        let mut desk =
            Desk { instruments: &self.instruments, now: self.now, shares_reckonings, events };
        self.portfolios.all.iter_mut().for_each(|portfolio| work(portfolio, &mut desk));
    }

    pub(super) fn conclude_portfolios(&mut self, effects: &mut Output) {
        self.for_each_portfolio(effects, Portfolio::conclude);
    }

    /// Closes every open period, as at the end of a file.
    pub(super) fn finish_portfolios(&mut self, effects: &mut Output) {
        self.for_each_portfolio(effects, |portfolio, desk| {
            portfolio.release(true, desk);
            portfolio.close(desk);
        });
        self.conclude_portfolios(effects);
    }

    pub(super) fn skip_portfolios_time(&mut self, downtime: i64) {
        self.portfolios.all.iter_mut().for_each(|portfolio| portfolio.queue.skip_time(downtime));
    }

    /// Books are restored after the series.
    pub(crate) fn restore_portfolios(&mut self, mut portfolios: Vec<Portfolio>) {
        portfolios.sort_by(|left, right| left.name.cmp(&right.name));
        portfolios.iter_mut().for_each(|portfolio| drop(portfolio.reckon(&self.instruments)));
        self.portfolios.all = portfolios;
        self.index_portfolios();
    }
}
