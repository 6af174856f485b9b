//! Hands series' updates to the portfolios that follow them, at once or later.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;

use super::backlog::{BatchId, Delivery, FollowedUpdate, PlacedEvent, PortfolioJob, PortfolioTurn};
use super::set::PortfolioSet;
use super::state::Portfolio;
use super::step::PortfolioContext;
use crate::market::Symbol;
use crate::series::{SeriesChange, SeriesUpdate};
use crate::settings::SettingsBySymbol;

/// The most positions that are repriced before an input's alerts can go out, or on one core.
const FEW_POSITIONS: usize = if cfg!(test) { 2 } else { 64 };

/// Whether an update can make a portfolio work out its risk again.
fn may_reprice(update: &SeriesUpdate) -> bool {
    !matches!(update.change, SeriesChange::RunningReturn(_))
}

impl Portfolio {
    fn size(&self) -> usize {
        self.definition.positions.len().max(1)
    }
}

impl PortfolioSet {
    /// Hands updates to the portfolios that follow their series, and brings those up to date. With the
    /// id of a `deferring` input, it only queues them for a large portfolio that they may reprice.
    pub(crate) fn deliver(
        &mut self,
        updates: &[SeriesUpdate],
        deferring: Option<BatchId>,
        context: &mut PortfolioContext<'_>,
    ) {
        if self.holders.is_empty() {
            return;
        }
        context.past =
            context.past.map(|range| range.kept_at(updates.last().map(|last| last.time)));
        let mut followed = vec![Vec::new(); self.portfolios.len()];
        for (update, index) in updates.iter().zip(0..) {
            for holder in self.holders.get(&update.symbol).into_iter().flatten() {
                let factor = holder.factor as u32;
                followed[holder.portfolio].push(FollowedUpdate { update: index, factor });
            }
        }

        let may_any_reprice = updates.iter().any(may_reprice);
        let waited_since =
            context.now.unwrap_or(0).saturating_sub(context.settings.default.feed.grace);
        let mut shared_updates = None;
        let mut repriced_positions = 0;
        let mut turns = Vec::new();
        for (index, (portfolio, followed)) in self.portfolios.iter_mut().zip(followed).enumerate() {
            let is_behind = self.backlog.has_portfolio(index);
            let oldest_waiting = portfolio.reorder_buffer.waiting.front().map(|it| it.since);
            // An update that waits may have done so for long enough.
            if followed.is_empty() && (is_behind || oldest_waiting.is_none()) {
                continue;
            }
            let is_repriced = oldest_waiting
                .is_some_and(|since| !followed.is_empty() || since < waited_since)
                || may_any_reprice
                    && followed.iter().any(|it| may_reprice(&updates[it.update as usize]));
            let size = if is_repriced { portfolio.size() } else { 0 };
            match deferring.filter(|_| is_behind || repriced_positions + size > FEW_POSITIONS) {
                Some(batch) => {
                    let updates =
                        Arc::clone(shared_updates.get_or_insert_with(|| Arc::from(updates)));
                    let PortfolioContext { now, past, emits_risk, judges_periods, .. } = *context;
                    self.backlog.add(
                        index,
                        Delivery {
                            batch,
                            updates,
                            followed,
                            now,
                            past,
                            emits_risk,
                            judges_periods,
                        },
                    );
                }
                None => {
                    repriced_positions += size;
                    context.changed.insert(portfolio.name.clone());
                    turns.push((portfolio, followed));
                }
            }
        }

        let take = |(portfolio, followed): (&mut Portfolio, Vec<FollowedUpdate>)| {
            portfolio.take_followed(&followed, updates, context)
        };
        let mut events: Vec<PlacedEvent> = if turns.len() > 1 && repriced_positions > FEW_POSITIONS
        {
            turns.into_par_iter().with_max_len(1).flat_map_iter(take).collect()
        } else {
            turns.into_iter().flat_map(take).collect()
        };
        events.sort_by_key(|placed| placed.update);
        context.events.extend(events.into_iter().map(|placed| placed.event));
    }

    /// Whether a portfolio has yet to take in the updates of an input.
    pub(crate) fn has_yet_to_take(&self, batch: BatchId) -> bool {
        self.backlog.has_batch(batch)
    }

    /// A measure of the memory that waiting deliveries take, in ticks.
    pub(crate) fn backlog_size(&self) -> usize {
        self.backlog.size
    }

    /// Copies of up to `count` portfolios that are behind, but for those that `is_taken`. One that is near
    /// an alert comes first, and then the one that has waited longest.
    pub(crate) fn jobs(
        &self,
        count: usize,
        is_taken: impl Fn(&Symbol) -> bool,
        settings: &SettingsBySymbol,
    ) -> Vec<PortfolioJob> {
        if count == 0 || self.backlog.is_empty() {
            return Vec::new();
        }
        let mut behind: Vec<_> = (self.backlog.queues())
            .map(|(index, queue)| (&self.portfolios[index], queue))
            .filter(|(portfolio, _)| !is_taken(&portfolio.name))
            .collect();
        behind.sort_by_cached_key(|(portfolio, queue)| {
            let has_announced = !portfolio.monitor.alerts.announced.is_empty();
            (Reverse(has_announced), queue.front().map(|first| first.batch), portfolio.size())
        });
        let job = |(portfolio, queue): (&Portfolio, &VecDeque<_>)| PortfolioJob {
            portfolio: portfolio.clone(),
            deliveries: queue.iter().cloned().collect(),
            settings: settings.clone(),
        };
        behind.into_iter().take(count).map(job).collect()
    }

    pub(crate) fn take_turn(&mut self, turn: &PortfolioTurn, context: &mut PortfolioContext<'_>) {
        let Ok(index) = self.index_of(turn.name.as_str()) else { return };
        let deliveries = self.backlog.take(index, turn.deliveries);
        let portfolio = &mut self.portfolios[index];
        // Nothing else changes a portfolio while the same delivery is its first.
        let done = turn.done.take().filter(|done| {
            done.first
                .as_ref()
                .zip(deliveries.first())
                .is_some_and(|(old, new)| Arc::ptr_eq(old, new))
        });
        let events = match done {
            Some(done) => {
                *portfolio = done.portfolio;
                done.events
            }
            None => portfolio.take_deliveries(&deliveries, context.settings),
        };
        context.events.extend(events);
        context.changed.insert(turn.name.clone());
    }

    /// Has every portfolio take in all that waits for it.
    pub(crate) fn catch_up(&mut self, context: &mut PortfolioContext<'_>) {
        if self.backlog.is_empty() {
            return;
        }
        let all = self.portfolios.iter_mut().enumerate();
        let turns: Vec<_> = all
            .map(|(index, portfolio)| (portfolio, self.backlog.take(index, usize::MAX)))
            .filter(|(_, deliveries)| !deliveries.is_empty())
            .collect();
        context.changed.extend(turns.iter().map(|(portfolio, _)| portfolio.name.clone()));
        let settings = context.settings;
        let events = turns.into_par_iter().flat_map_iter(|(portfolio, deliveries)| {
            portfolio.take_deliveries(&deliveries, settings)
        });
        context.events.par_extend(events);
    }
}
