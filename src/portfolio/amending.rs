//! Checks a change to a portfolio, and makes it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::audit::AuditEntry;
use super::change::{Change, ChangeError};
use super::corporate_actions::{at_latest_basis, in_old_shares};
use super::definition::{PortfolioDefinition, PortfolioDefinitions, check_symbols};
use super::following::symbols_for;
use super::inclusion::with_included;
use super::pricing::index_of;
use super::set::PortfolioSet;
use super::state::Portfolio;
use super::step::{PortfolioContext, PortfolioEvent, SeriesSource};
use crate::instrument::{Position, Size, Trade};
use crate::market::{Currency, Symbol};
use crate::settings::{InstrumentKind, SettingsBySymbol};

const MOST_PORTFOLIOS: usize = 1000;
/// The most positions of all portfolios together, unless the configuration says otherwise: about 2 GB if all are options.
pub(crate) const USUAL_MAX_POSITIONS: usize = 50_000;
/// What the audit log gives as the source of a configuration's changes.
pub(crate) const CONFIGURATION: &str = "the configuration";

/// A change, with where it came from and what bounds it.
pub(crate) struct ChangeRequest<'a> {
    pub name: &'a Symbol,
    pub change: &'a Change,
    pub source: &'a str,
    /// The most positions that all portfolios may have together.
    pub max_positions: usize,
}

/// What a change comes to.
#[derive(Default)]
struct Outcome {
    /// The portfolio after it, unless that is gone.
    definition: Option<Arc<PortfolioDefinition>>,
    /// The new trades, on the terms on which their symbols are held.
    trades: Vec<Trade>,
    /// The same trades, on the basis of their series' latest prices.
    adjusted_trades: Vec<Trade>,
    /// The indices of the trades that were booked before.
    repeats: Vec<usize>,
}

/// The positions that a portfolio takes memory for. Those that it includes are netted by symbol.
fn size_of(definition: &PortfolioDefinition) -> usize {
    let included = definition.positions[..definition.included_count()].iter();
    let symbols: BTreeSet<&Symbol> = included.map(|position| &position.symbol).collect();
    symbols.len() + definition.own_positions().len()
}

impl PortfolioSet {
    /// Makes a change, or says why not. Gives the indices of the trades that had been booked before.
    pub(crate) fn change(
        &mut self,
        request: ChangeRequest<'_>,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) -> Result<Vec<usize>, ChangeError> {
        let ChangeRequest { name, change, source, max_positions } = request;
        // A split among the updates that wait must come before quantities that are stated after it.
        if let Some(portfolio) = self.get_mut(name.as_str()) {
            portfolio.release_all_updates(context);
            portfolio.flush(context);
            context.changed.insert(name.clone());
        }
        let outcome = self.outcome_of(name, change, series, context)?;
        let count = |portfolio: &Portfolio| size_of(&portfolio.definition);
        let before = self.get(name.as_str()).map_or(0, count);
        let after = outcome.definition.as_deref().map_or(0, size_of);
        let total = if after > before {
            self.all().iter().map(count).sum::<usize>() + after - before
        } else {
            0
        };
        if total > max_positions {
            return Err(ChangeError::Invalid(format!(
                "all portfolios together would hold {total} positions, and max_positions allows {max_positions}; \
                 raise it if there is the memory, at about 6 kB a position and 40 kB an option or a bond"
            )));
        }
        let entries = self.define(name, &outcome, source, series, context);
        for parent in Vec::from_iter(self.above(name).map(|parent| parent.name.clone())) {
            self.follow_children(&parent, Some((name, &outcome.adjusted_trades)), series, context);
        }
        self.flush(context);
        context.events.extend(entries.into_iter().map(PortfolioEvent::Audit));
        Ok(outcome.repeats)
    }

    fn outcome_of(
        &self,
        name: &Symbol,
        change: &Change,
        series: &dyn SeriesSource,
        context: &PortfolioContext<'_>,
    ) -> Result<Outcome, ChangeError> {
        let settings = context.settings;
        let portfolio = self.get(name.as_str());
        let stated = portfolio.map(|portfolio| portfolio.definition.stated());
        let old = stated.clone().unwrap_or_default();
        let mut outcome = Outcome::default();
        let mut definition = match (change, portfolio) {
            (Change::Replace(_), None) if self.all().len() >= MOST_PORTFOLIOS => {
                return Err(ChangeError::Invalid(format!(
                    "there can be at most {MOST_PORTFOLIOS} portfolios"
                )));
            }
            (Change::Replace(amendment), _) => {
                let mut definition = amendment.applied_to(PortfolioDefinition {
                    positions: Vec::new(),
                    former: Vec::new(),
                    ..old
                });
                definition.set(&amendment.positions);
                definition
            }
            (_, None) => return Err(ChangeError::NoSuchPortfolio(name.clone())),
            (Change::Remove, _) => {
                let is_parent = |other: &&Portfolio| other.definition.children().contains(name);
                return match self.all().iter().find(is_parent) {
                    Some(Portfolio { name: parent, .. }) => Err(ChangeError::Invalid(format!(
                        "{parent} includes {name}; take it out of that one's `includes` first"
                    ))),
                    None => Ok(outcome),
                };
            }
            (Change::Set(amendment), Some(portfolio)) => {
                let mut definition = amendment.applied_to(old);
                definition.set(&self.completed(portfolio, &amendment.positions, settings)?);
                definition
            }
            (Change::Trade(trades), Some(portfolio)) => {
                outcome = self.new_trades(portfolio, trades, settings)?;
                let adjusted = |trade: &Trade| at_latest_basis(trade.clone(), series, context);
                outcome.adjusted_trades = outcome.trades.iter().map(adjusted).collect();
                let mut definition = old;
                portfolio.count_values(&mut definition, &outcome.trades, settings)?;
                let added = outcome.adjusted_trades.iter().map(|trade| trade.position.clone());
                definition.add(&added.collect::<Vec<_>>());
                definition
            }
        };
        if !matches!(change, Change::Trade(_)) {
            in_old_shares(&mut definition, stated.as_ref(), series, context);
        }
        if let Some((portfolio, currency)) = portfolio.zip(change.currency())
            && portfolio.currency.as_ref().is_some_and(|present| present != currency)
            && portfolio.adjustments.present.has_trades()
        {
            return Err(ChangeError::Invalid("it has traded in the open period, whose P&L is in the old currency; change that after the close".to_owned()));
        }
        // What is held can be changed even if its series never came, and so can a described new listing.
        let is_known = |symbol: &Symbol| {
            series.knows(symbol)
                || settings.instruments.descriptions.names(symbol.as_str())
                || portfolio.is_some_and(|portfolio| {
                    index_of(&portfolio.factors, symbol)
                        .is_some_and(|index| portfolio.factors[index].is_held())
                })
        };
        let mut changed = change.positions();
        if let Some(portfolio) = portfolio.filter(|_| !matches!(change, Change::Replace(_))) {
            // What is held as an option or a bond need not state its terms again.
            changed = self.completed(portfolio, &changed, settings).unwrap_or(changed);
        }
        check_symbols(&changed, &settings.instruments, is_known).map_err(ChangeError::Invalid)?;
        definition.check().map_err(ChangeError::Invalid)?;
        if definition.model.is_some() {
            definition
                .settings(settings, None)
                .map_err(|error| ChangeError::Invalid(error.to_string()))?;
        }
        let definition = self.with_included(name, &Arc::new(definition), settings);
        if let Some(fault) = definition.fault().filter(|_| change.is_structural()) {
            return Err(ChangeError::Invalid(fault.clone()));
        }
        Ok(Outcome { definition: Some(definition), ..outcome })
    }

    /// Tells the new trades from the repeats. An id that stands for two different trades is refused.
    fn new_trades(
        &self,
        portfolio: &Portfolio,
        trades: &[Trade],
        settings: &SettingsBySymbol,
    ) -> Result<Outcome, ChangeError> {
        let mut outcome = Outcome::default();
        let mut in_request = BTreeMap::<&str, &Trade>::new();
        for (index, trade) in trades.iter().enumerate() {
            let Trade { id, position: Position { symbol, .. }, price } = trade;
            let refuse = |cause: String| Err(ChangeError::Invalid(format!("trade {id}: {cause}")));
            if let Some(earlier) = portfolio.trades.get(id).or(in_request.get(id.as_str()).copied())
            {
                if earlier.position.symbol != *symbol
                    || earlier.quantity() != trade.quantity()
                    || earlier.price != *price
                {
                    return refuse(format!(
                        "this id was booked as {} {} at {}; to correct that, reverse it under a new id",
                        earlier.quantity(),
                        earlier.position.symbol,
                        earlier.price
                    ));
                }
                outcome.repeats.push(index);
                continue;
            }
            if settings.instruments.describe(symbol).kind == Some(InstrumentKind::Cash)
                && *price != 1.0
            {
                return refuse(format!("{symbol} is cash, so its price is 1"));
            }
            if *price <= 0.0 && settings.settings(symbol.as_str()).sampling.returns.is_relative() {
                return refuse(format!("give a price above 0 for {symbol}"));
            }
            in_request.insert(id, trade);
            outcome.trades.push(trade.clone());
        }
        let positions: Vec<Position> =
            outcome.trades.iter().map(|trade| trade.position.clone()).collect();
        for (trade, position) in
            outcome.trades.iter_mut().zip(self.completed(portfolio, &positions, settings)?)
        {
            trade.position = position;
        }
        Ok(outcome)
    }

    /// Each of `changes` with the multiplier and FX rate that it leaves out. They are those last held in
    /// this portfolio, or else in the others of its currency, unless the instrument's description has them.
    pub(crate) fn completed(
        &self,
        portfolio: &Portfolio,
        changes: &[Position],
        settings: &SettingsBySymbol,
    ) -> Result<Vec<Position>, ChangeError> {
        let mut held: BTreeMap<&Symbol, Vec<Position>> =
            changes.iter().map(|change| (&change.symbol, Vec::new())).collect();
        for position in portfolio.definition.former.iter().chain(&portfolio.definition.positions) {
            held.get_mut(&position.symbol)
                .into_iter()
                .for_each(|in_symbol| in_symbol.push(position.clone()));
        }
        let new: BTreeSet<&Symbol> = held
            .iter()
            .filter(|(_, in_symbol)| in_symbol.is_empty())
            .map(|(&symbol, _)| symbol)
            .collect();
        for other in self.all().iter().filter(|_| !new.is_empty()) {
            let has_terms = |position: &&Position| {
                position.fx_rate.is_some()
                    || position.multiplier().is_some()
                    || position.contract.is_some()
            };
            for position in other
                .definition
                .positions
                .iter()
                .filter(has_terms)
                .filter(|position| new.contains(&position.symbol))
            {
                let description = settings.instruments.describe(&position.symbol);
                let keeps_rate =
                    description.currency.is_none() && other.currency == portfolio.currency;
                let like = position.with_terms(
                    position.multiplier().filter(|_| description.multiplier.is_none()),
                    keeps_rate,
                );
                held.get_mut(&position.symbol)
                    .into_iter()
                    .for_each(|in_symbol| in_symbol.push(like.clone()));
            }
        }
        let completed = changes.iter().map(|change| change.completed_like(&held[&change.symbol]));
        completed.collect::<Result<_, _>>().map_err(ChangeError::Invalid)
    }

    /// The series that a portfolio would follow with these positions and perhaps a new `currency`, and does not yet.
    pub(crate) fn symbols_new_to(
        &self,
        name: &Symbol,
        positions: &[Position],
        currency: Option<Currency>,
        settings: &SettingsBySymbol,
    ) -> BTreeSet<Symbol> {
        let portfolio = self.get(name.as_str());
        let mut definition = portfolio
            .map(|portfolio| PortfolioDefinition::clone(&portfolio.definition))
            .unwrap_or_default();
        let completed =
            portfolio.and_then(|portfolio| self.completed(portfolio, positions, settings).ok());
        definition.currency = currency.or(definition.currency);
        let added = completed.unwrap_or_else(|| positions.to_vec());
        let held = std::mem::replace(&mut definition.positions, added);
        // Held positions that state a currency have given the portfolio one already.
        let before = portfolio.and_then(|portfolio| portfolio.currency.as_ref());
        let currency = definition.currency_after(before, &settings.instruments);
        // Their series are followed, but for the exchange rates to another currency.
        let converted = held.iter().filter(|_| currency.as_ref() != before);
        let needy = converted.chain(&definition.positions);
        let mut symbols = symbols_for(needy, currency.as_ref(), &settings.instruments);
        portfolio
            .into_iter()
            .flat_map(Portfolio::symbols)
            .for_each(|symbol| _ = symbols.remove(symbol));
        // The portfolios above it may need other exchange rates for the same positions.
        for parent in self.above(name) {
            let held = positions.iter().filter_map(|position| {
                position
                    .held_from(currency.as_ref(), parent.currency.as_ref(), &settings.instruments)
                    .ok()
            });
            let needed = symbols_for(
                &held.collect::<Vec<_>>(),
                parent.currency.as_ref(),
                &settings.instruments,
            );
            let is_followed = |symbol: &Symbol| {
                [Some(parent), portfolio]
                    .into_iter()
                    .flatten()
                    .any(|follower| index_of(&follower.factors, symbol).is_some())
            };
            symbols.extend(needed.into_iter().filter(|symbol| !is_followed(symbol)));
        }
        symbols
    }

    /// Gives a portfolio a definition, or with none removes it. Gives the audit log's entries for that.
    fn define(
        &mut self,
        name: &Symbol,
        outcome: &Outcome,
        source: &str,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) -> Vec<AuditEntry> {
        let Outcome { definition, trades, adjusted_trades, .. } = outcome;
        let levels = &context.settings.default.levels;
        let before = self.get(name.as_str()).map(|portfolio| Arc::clone(&portfolio.definition));
        let entries =
            AuditEntry::of_change(name, source, before.as_deref(), definition.as_deref(), trades);
        context.changed.insert(name.clone());
        let are_children_warming_up =
            definition.as_ref().is_some_and(|definition| self.are_warming_up(definition));
        self.edit(name, levels, |portfolio| {
            let Some(definition) = definition else {
                // Its alerts must not be left firing.
                portfolio.redefine(Arc::default(), &[], series, context);
                portfolio.set_levels(&[]);
                portfolio.flush(context);
                portfolio.resolve_unjudged(context);
                context.events.push(PortfolioEvent::Removed(name.clone()));
                return false;
            };
            portfolio.redefine(Arc::clone(definition), adjusted_trades, series, context);
            portfolio.is_warming_up = source == CONFIGURATION
                && are_children_warming_up
                && (before.is_none() || portfolio.is_warming_up);
            portfolio.note_quantities(&before.unwrap_or_default(), trades);
            true
        });
        entries
    }

    /// Puts a configuration's portfolios in force. What it states as it did before is left alone, so
    /// that changes through the API outlive a restart.
    pub(crate) fn configure(
        &mut self,
        definitions: &PortfolioDefinitions,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        let names: BTreeSet<Symbol> =
            self.configured().into_keys().chain(definitions.keys().cloned()).collect();
        // Each comes after all that it includes.
        let mut names = Vec::from_iter(names);
        names.sort_by_cached_key(|name| {
            let parent = definitions.get(name).filter(|definition| definition.inclusion.is_some());
            parent.map_or(0, |parent| {
                with_included(name, parent, definitions, &context.settings.instruments)
                    .parts()
                    .len()
            })
        });
        let mut entries = Vec::new();
        for name in names {
            let new = definitions.get(&name).cloned();
            let portfolio = self.get(name.as_str());
            let old = portfolio.and_then(|portfolio| portfolio.configured.as_ref());
            if old != new.as_ref() {
                let merged = || {
                    let (portfolio, (old, new)) = portfolio.zip(old.zip(new.as_ref()))?;
                    let mut definition = portfolio.definition.stated().reconfigured(old, new);
                    if old.positions != new.positions {
                        definition.positions =
                            portfolio.with_splits_since(old, new, &context.settings.instruments);
                    }
                    Some(definition)
                };
                let definition =
                    merged().or_else(|| new.as_deref().cloned()).map(|mut definition| {
                        in_old_shares(
                            &mut definition,
                            portfolio.map(|portfolio| portfolio.definition.stated()).as_ref(),
                            series,
                            context,
                        );
                        self.with_included(&name, &Arc::new(definition), context.settings)
                    });
                let outcome = Outcome { definition, ..Outcome::default() };
                entries.extend(self.define(&name, &outcome, CONFIGURATION, series, context));
                if let Some(portfolio) = self.get_mut(name.as_str()) {
                    portfolio.set_configured(new);
                }
            }
        }
        for parent in self.parents() {
            self.follow_children(&parent, None, series, context);
        }
        self.flush(context);
        context.events.extend(entries.into_iter().map(PortfolioEvent::Audit));
    }
}

impl Portfolio {
    /// Turns the positions that are held by value in the traded symbols into the quantities that they are
    /// at the last close, so that a sale can reduce them.
    fn count_values(
        &self,
        definition: &mut PortfolioDefinition,
        trades: &[Trade],
        settings: &SettingsBySymbol,
    ) -> Result<(), ChangeError> {
        let pricer = self.pricer(settings);
        for position in definition.positions.iter_mut() {
            let Size::Value(value) = position.size else { continue };
            let Some(trade) = trades.iter().find(|trade| trade.position.symbol == position.symbol)
            else {
                continue;
            };
            let symbol = &position.symbol;
            let terms = pricer.terms(&trade.position);
            let close = || {
                self.factors[index_of(&self.factors, symbol)?]
                    .settled_snapshot()?
                    .price
                    .filter(|&price| price > 0.0)
            };
            let price = if terms.kind == InstrumentKind::Cash { Some(1.0) } else { close() };
            let price = price.ok_or_else(|| {
                ChangeError::Invalid(format!("{symbol} is held by value and has no price to count it by; set its quantity first"))
            })?;
            position.size = Size::Quantity {
                count: value / (price * terms.point_value),
                multiplier: trade.position.multiplier(),
            };
        }
        Ok(())
    }
}
