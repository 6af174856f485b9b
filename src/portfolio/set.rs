//! Every portfolio of an engine, and which series each follows.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::backlog::WaitingDeliveries;
use super::definition::PortfolioDefinitions;
use super::factor_past::PastFits;
use super::past::PastRange;
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, SeriesSource};
use crate::market::{Symbol, Time};
use crate::revaluation::SharedScenarios;
use crate::series::Renewals;
use crate::settings::SettingsBySymbol;
use crate::tail::Confidence;

#[derive(Default)]
pub(crate) struct PortfolioSet {
    /// The portfolios, in the order of their names.
    pub(super) portfolios: Vec<Portfolio>,
    pub(super) holders: HashMap<Symbol, Vec<Holder>>,
    /// A count that rises whenever `holders` is made anew.
    holders_revision: u64,
    /// The number of all the `holders`.
    followed: usize,
    shared_scenarios: SharedScenarios,
    /// It is empty whenever a portfolio is changed otherwise than by a delivery.
    pub(super) backlog: WaitingDeliveries,
}

/// A portfolio that follows a series, and the series' index among those that it follows.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub portfolio: usize,
    pub factor: usize,
}

impl PortfolioSet {
    /// The set of portfolios that were stored.
    pub(crate) fn restored(mut portfolios: Vec<Portfolio>, settings: &SettingsBySymbol) -> Self {
        portfolios.sort_by(|left, right| left.name.cmp(&right.name));
        let shared_scenarios = SharedScenarios::default();
        for portfolio in &mut portfolios {
            portfolio.cache.saved_work.scenarios = shared_scenarios.clone();
            portfolio.assign_usage(settings);
            portfolio.compute_risk(settings);
        }
        let mut set = Self { portfolios, shared_scenarios, ..Self::default() };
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

    pub(super) fn get_mut(&mut self, name: &str) -> Option<&mut Portfolio> {
        self.index_of(name).ok().map(|index| &mut self.portfolios[index])
    }

    /// The portfolios as the configuration last stated them.
    pub(crate) fn configured(&self) -> PortfolioDefinitions {
        let configured =
            |portfolio: &Portfolio| Some((portfolio.name.clone(), portfolio.configured.clone()?));
        self.portfolios.iter().filter_map(configured).collect()
    }

    /// Works on a portfolio, which is made for these levels if there is none. `work` may change which
    /// series it follows, and says whether it is to stay.
    pub(super) fn edit(
        &mut self,
        name: &Symbol,
        levels: &[Confidence],
        work: impl FnOnce(&mut Portfolio) -> bool,
    ) {
        let followed = |portfolio: &Portfolio| portfolio.symbols().cloned().collect::<Vec<_>>();
        let followed_before = self.get(name.as_str()).map(followed);
        let index = self.index_of(name.as_str()).unwrap_or_else(|index| {
            self.portfolios.insert(index, Portfolio::new(name.clone(), levels));
            self.portfolios[index].cache.saved_work.scenarios = self.shared_scenarios.clone();
            index
        });
        if !work(&mut self.portfolios[index]) {
            self.portfolios.remove(index);
        }
        if followed_before != self.get(name.as_str()).map(followed) {
            self.index_holders();
        }
    }

    pub(super) fn index_of(&self, name: &str) -> Result<usize, usize> {
        self.portfolios.binary_search_by(|portfolio| portfolio.name.as_str().cmp(name))
    }

    /// Whether any portfolio follows a series.
    pub(crate) fn holds(&self, symbol: &Symbol) -> bool {
        self.holders.contains_key(symbol)
    }

    /// Whether a series is that of the prices of an option that a portfolio holds.
    pub(crate) fn holds_as_option(&self, symbol: &Symbol) -> bool {
        self.holders.get(symbol).into_iter().flatten().any(|holder| {
            let factor = self.portfolios[holder.portfolio].factors.get(holder.factor);
            factor.is_some_and(|factor| factor.is_option())
        })
    }

    /// Every series that a portfolio follows.
    pub(crate) fn held_symbols(&self) -> BTreeSet<Symbol> {
        self.holders.keys().cloned().collect()
    }

    /// A count that rises whenever the [`held_symbols`](Self::held_symbols) may have changed.
    pub(crate) fn holders_revision(&self) -> u64 {
        self.holders_revision
    }

    /// The past days that can be kept of them, from the period `since` on.
    pub(crate) fn past_range(&self, since: i64) -> PastRange {
        PastRange::bounded(since, self.followed)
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
        self.followed = self.portfolios.iter().map(|portfolio| portfolio.factors.len()).sum();
        for (index, portfolio) in self.portfolios.iter().enumerate() {
            for (factor, symbol) in portfolio.symbols().enumerate() {
                self.holders
                    .entry(symbol.clone())
                    .or_default()
                    .push(Holder { portfolio: index, factor });
            }
        }
    }

    pub(super) fn flush(&mut self, context: &mut PortfolioContext<'_>) {
        self.portfolios.iter_mut().for_each(|portfolio| portfolio.flush(context));
    }

    /// Prices the positions by instruments that are described otherwise than before.
    pub(crate) fn follow_descriptions(
        &mut self,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        for portfolio in &mut self.portfolios {
            let is_live = portfolio.is_live;
            portfolio.redefine(Arc::clone(&portfolio.definition), &[], series, context);
            portfolio.is_live = is_live;
        }
        self.index_holders();
    }

    /// Tells the portfolios that are warming up, or have seen no price, when the history that is coming ends.
    pub(crate) fn expect_history(&mut self, end: Time, context: &mut PortfolioContext<'_>) {
        for portfolio in &mut self.portfolios {
            let is_new =
                portfolio.cursor.latest().is_none() && portfolio.trades.iter().next().is_none();
            portfolio.is_warming_up |= is_new;
        }
        for portfolio in self.portfolios.iter_mut().filter(|portfolio| portfolio.is_warming_up) {
            portfolio.history_end = Some(end);
            portfolio.invalidate_risk(Extent::FewFactors);
            context.changed.insert(portfolio.name.clone());
        }
        self.flush(context);
    }

    /// Checks what history could not alert of, such as limits.
    pub(crate) fn end_warm_up(&mut self, context: &mut PortfolioContext<'_>) {
        for portfolio in &mut self.portfolios {
            portfolio.end_warm_up();
            portfolio.is_live = true;
            portfolio.cache.needs_review = true;
            context.changed.insert(portfolio.name.clone());
        }
        self.flush(context);
    }

    /// Has the portfolios that follow these series take them as they now are.
    pub(crate) fn renew(&mut self, renewals: &Renewals, context: &mut PortfolioContext<'_>) {
        let holders = renewals.keys().filter_map(|symbol| self.holders.get(symbol)).flatten();
        let indices: BTreeSet<usize> = holders.map(|holder| holder.portfolio).collect();
        let mut fits = PastFits::new();
        for &index in &indices {
            let portfolio = &mut self.portfolios[index];
            // The series have gone on, so no earlier update of theirs may follow.
            portfolio.release_all_updates(context);
            portfolio.renew(renewals, &mut fits, context);
            context.changed.insert(portfolio.name.clone());
        }
        let mut restatements = renewals.values().flat_map(|renewal| &renewal.restatements);
        if restatements.any(|restatement| restatement.ratio != 1.0) {
            self.restate_parents(context.settings);
            self.flush(context);
        }
        indices.into_iter().for_each(|index| self.portfolios[index].flush(context));
    }

    /// Has every portfolio follow new settings, under which these series have changed.
    pub(crate) fn follow_settings(
        &mut self,
        renewals: &Renewals,
        context: &mut PortfolioContext<'_>,
    ) {
        for portfolio in &mut self.portfolios {
            portfolio.set_levels(&context.settings.default.levels);
            portfolio.invalidate_risk(Extent::Everything);
            portfolio.assign_usage(context.settings);
            context.changed.insert(portfolio.name.clone());
        }
        self.renew(renewals, context);
        self.flush(context);
    }

    /// Closes every open period, as at the end of a file.
    pub(crate) fn finish(&mut self, context: &mut PortfolioContext<'_>) {
        for portfolio in &mut self.portfolios {
            portfolio.release_all_updates(context);
            if !portfolio.waits_for_a_market(context.settings) {
                portfolio.close_period(context);
            }
            portfolio.end_warm_up();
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
