//! Every portfolio of an engine, and which series each follows.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::definition::{
    Change, ChangeError, PortfolioDefinition, PortfolioDefinitions, check_symbols,
};
use super::factor::FactorState;
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, PortfolioEvent, SeriesSource};
use crate::market::Symbol;
use crate::series::SeriesUpdate;
use crate::settings::SettingsBySymbol;

const MOST_PORTFOLIOS: usize = 1000;

#[derive(Default)]
pub(crate) struct PortfolioSet {
    /// The portfolios, in the order of their names.
    portfolios: Vec<Portfolio>,
    holders: HashMap<Symbol, Vec<Holder>>,
    /// A count that rises whenever `holders` is made anew.
    holders_revision: u64,
}

/// A portfolio that follows a series, and the series' index among those that it follows.
#[derive(Clone, Copy)]
struct Holder {
    portfolio: usize,
    factor: usize,
}

/// Series that have changed otherwise than by their ticks, as by new settings or by being forgotten.
pub(crate) struct Renewal {
    pub symbols: BTreeSet<Symbol>,
    /// Whether forecasts are from now on another model's, so that running backtests start again.
    pub is_new_model: bool,
    /// Whether their histories are others than the portfolios have been following.
    pub is_new_history: bool,
}

impl PortfolioSet {
    /// The set of portfolios that were stored.
    pub(crate) fn restored(mut portfolios: Vec<Portfolio>, settings: &SettingsBySymbol) -> Self {
        portfolios.sort_by(|left, right| left.name.cmp(&right.name));
        portfolios.iter_mut().for_each(|portfolio| drop(portfolio.compute_risk(settings)));
        let mut set = Self { portfolios, ..Self::default() };
        set.index_holders();
        set
    }

    /// The portfolios, in the order of their names.
    pub(crate) fn all(&self) -> &[Portfolio] {
        &self.portfolios
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Portfolio> {
        self.index_of(name).ok().map(|index| &self.portfolios[index])
    }

    fn index_of(&self, name: &str) -> Result<usize, usize> {
        self.portfolios.binary_search_by(|portfolio| portfolio.name.as_str().cmp(name))
    }

    /// Whether any portfolio follows a series.
    pub(crate) fn holds(&self, symbol: &Symbol) -> bool {
        self.holders.contains_key(symbol)
    }

    /// Every series that a portfolio follows.
    pub(crate) fn held_symbols(&self) -> BTreeSet<Symbol> {
        self.holders.keys().cloned().collect()
    }

    /// A count that rises whenever the [`held_symbols`](Self::held_symbols) may have changed.
    pub(crate) fn holders_revision(&self) -> u64 {
        self.holders_revision
    }

    /// Whether a portfolio holds a series and has had no close of it.
    pub(crate) fn awaits(&self, symbol: &Symbol) -> bool {
        self.holders.get(symbol).into_iter().flatten().any(|holder| {
            let factor = self.portfolios[holder.portfolio].factors.get(holder.factor);
            factor.is_some_and(|factor| factor.settled.is_none())
        })
    }

    fn index_holders(&mut self) {
        self.holders.clear();
        self.holders_revision += 1;
        for (index, portfolio) in self.portfolios.iter().enumerate() {
            for (factor, symbol) in portfolio.followed_symbols().enumerate() {
                self.holders
                    .entry(symbol.clone())
                    .or_default()
                    .push(Holder { portfolio: index, factor });
            }
        }
    }

    /// Hands updates to the portfolios that follow their series, and brings those up to date.
    pub(crate) fn deliver(&mut self, updates: &[SeriesUpdate], context: &mut PortfolioContext<'_>) {
        if self.holders.is_empty() {
            return;
        }
        // An update that waits may have done so for long enough.
        let mut has_updates: Vec<bool> =
            self.portfolios.iter().map(|portfolio| !portfolio.reorder_buffer.is_empty()).collect();
        for update in updates {
            for holder in self.holders.get(&update.symbol).into_iter().flatten() {
                self.portfolios[holder.portfolio].take_update(holder.factor, update, context);
                has_updates[holder.portfolio] = true;
            }
        }
        for (portfolio, _) in
            self.portfolios.iter_mut().zip(has_updates).filter(|(_, has_updates)| *has_updates)
        {
            portfolio.flush(context);
            context.changed.insert(portfolio.name.clone());
        }
    }

    fn flush(&mut self, context: &mut PortfolioContext<'_>) {
        self.portfolios.iter_mut().for_each(|portfolio| portfolio.flush(context));
    }

    /// Makes a change, or says why not.
    pub(crate) fn change(
        &mut self,
        name: &Symbol,
        change: &Change,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) -> Result<(), ChangeError> {
        let definition = self.definition_after(name, change, series)?;
        self.define(name, definition.map(Arc::new), series, context);
        self.flush(context);
        Ok(())
    }

    /// What a portfolio would be after a change, and nothing if it would be gone.
    fn definition_after(
        &self,
        name: &Symbol,
        change: &Change,
        series: &dyn SeriesSource,
    ) -> Result<Option<PortfolioDefinition>, ChangeError> {
        let old = self.get(name.as_str()).map(|portfolio| &*portfolio.definition);
        let mut definition = PortfolioDefinition::default();
        let positions = match (change, old) {
            (Change::Replace(_), None) if self.portfolios.len() >= MOST_PORTFOLIOS => {
                return Err(ChangeError::Invalid(format!(
                    "there can be at most {MOST_PORTFOLIOS} portfolios"
                )));
            }
            (Change::Replace(new), _) => {
                definition.var_limit = new.var_limit.applied_to(old.and_then(|old| old.var_limit));
                definition.es_limit = new.es_limit.applied_to(old.and_then(|old| old.es_limit));
                new.positions.clone()
            }
            (_, None) => return Err(ChangeError::NoSuchPortfolio(name.clone())),
            (Change::Remove, _) => return Ok(None),
            (Change::Set(positions), Some(old)) => {
                definition.clone_from(old);
                old.completed(positions)?
            }
        };
        let was_held = |symbol: &Symbol| {
            old.is_some_and(|old| old.positions.iter().any(|held| held.symbol == *symbol))
        };
        // A position can be closed even if its series never came.
        let checked = positions
            .iter()
            .filter(|position| !(position.is_closed() && was_held(&position.symbol)));
        check_symbols(checked, |symbol| series.knows(symbol)).map_err(ChangeError::Invalid)?;
        definition.set(&positions);
        definition.check().map_err(ChangeError::Invalid)?;
        Ok(Some(definition))
    }

    /// Gives a portfolio a definition, or with none removes it.
    fn define(
        &mut self,
        name: &Symbol,
        definition: Option<Arc<PortfolioDefinition>>,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        let levels = &context.settings.default.levels;
        let followed =
            |portfolio: &Portfolio| portfolio.followed_symbols().cloned().collect::<Vec<_>>();
        let followed_before = self.get(name.as_str()).map(followed);
        let index = self.index_of(name.as_str()).unwrap_or_else(|index| {
            self.portfolios.insert(index, Portfolio::new(name.clone(), levels));
            index
        });
        context.changed.insert(name.clone());
        if let Some(definition) = definition {
            self.portfolios[index].redefine(definition, series, context);
        } else {
            let mut portfolio = self.portfolios.remove(index);
            // Its alerts must not be left firing.
            portfolio.redefine(Arc::default(), series, context);
            portfolio.restart_backtests(levels);
            portfolio.flush(context);
            context.events.push(PortfolioEvent::Removed(name.clone()));
        }
        if followed_before != self.get(name.as_str()).map(followed) {
            self.index_holders();
        }
    }

    /// Puts a configuration's portfolios in force. What it states as it did before is left alone, so
    /// that changes through the API outlive a restart.
    pub(crate) fn configure(
        &mut self,
        definitions: &PortfolioDefinitions,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        let configured = self.portfolios.iter().filter(|portfolio| portfolio.configured.is_some());
        let names: BTreeSet<Symbol> = configured
            .map(|portfolio| &portfolio.name)
            .chain(definitions.keys())
            .cloned()
            .collect();
        for name in names {
            let new = definitions.get(&name).cloned();
            let portfolio = self.get(name.as_str());
            let old = portfolio.and_then(|portfolio| portfolio.configured.as_ref());
            if old != new.as_ref() {
                let merged =
                    || Some(Arc::new(portfolio?.definition.reconfigured(old?, new.as_ref()?)));
                self.define(&name, merged().or_else(|| new.clone()), series, context);
                if let Ok(index) = self.index_of(name.as_str()) {
                    self.portfolios[index].configured = new;
                }
            }
        }
        self.flush(context);
    }

    /// Renews what the portfolios know of some series, and of the settings.
    pub(crate) fn renew(
        &mut self,
        renewal: &Renewal,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        let levels = &context.settings.default.levels;
        // The series have gone on, so no earlier update of theirs may follow.
        if !renewal.symbols.is_empty() {
            self.portfolios.iter_mut().for_each(|portfolio| portfolio.release_all_updates(context));
        }
        for portfolio in &mut self.portfolios {
            portfolio.invalidate_risk(Extent::Everything);
            let backtested =
                portfolio.monitor.backtests.iter().map(|backtest| &backtest.confidence);
            let mut starts_anew = !backtested.eq(levels);
            for factor in portfolio
                .factors
                .iter_mut()
                .filter(|factor| renewal.symbols.contains(&factor.symbol))
            {
                starts_anew |= renewal.is_new_model;
                let state = series.state(&factor.symbol);
                match &state.last_close {
                    Some(close)
                        if factor.latest_snapshot().is_some() && !renewal.is_new_history =>
                    {
                        factor.replace_latest_snapshot(Arc::clone(&close.snapshot));
                    }
                    _ => *factor = FactorState::new(state),
                }
            }
            if starts_anew {
                portfolio.restart_backtests(levels);
            }
            context.changed.insert(portfolio.name.clone());
        }
        self.flush(context);
    }

    /// Closes every open period, as at the end of a file.
    pub(crate) fn finish(&mut self, context: &mut PortfolioContext<'_>) {
        for portfolio in &mut self.portfolios {
            portfolio.release_all_updates(context);
            portfolio.close_period(context);
        }
        self.flush(context);
    }

    /// Lets time in which the daemon did not run count for nothing.
    pub(crate) fn skip_time(&mut self, downtime: i64) {
        self.portfolios
            .iter_mut()
            .for_each(|portfolio| portfolio.reorder_buffer.skip_time(downtime));
    }
}
