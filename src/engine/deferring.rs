//! Takes ticks and the clock without waiting for many refits, or for a large portfolio's close.
//!
//! That work is put off, and later inputs say how much of it to do. The order of all events is thus
//! still a function of the log. Each series and each portfolio meets what it would have met at once, in
//! the same order, so no figure depends on it.

use std::time::Duration;

use rayon::prelude::*;

use super::batch::{BatchOutcome, OpenBatch, Order, TickEvent, in_order};
use super::input::{CatchUp, Deferrable, InputError};
use super::output::Output;
use super::role::Role;
use super::routing::Handover;
use super::series_entry::SeriesEntry;
use super::series_queue::{BatchHeader, Effort, Work};
use super::state::Engine;
use crate::market::{Symbol, Tick};
use crate::portfolio::{BatchId, PortfolioJob};
use crate::series::Mode;

/// An input that needs no more refits puts none off. A dozen inputs may come together, and the last one's
/// alerts wait for all of them.
const MOST_REFITS_AT_ONCE: u32 = if cfg!(test) { 2 } else { 24 };
const MOST_AT_ONCE: Effort = Effort::of_refits(MOST_REFITS_AT_ONCE);
/// What an input does at once of the urgent work that waits.
const URGENT_AT_ONCE: Effort = Effort::of_refits(2);
/// The unfinished ticks from which a cluster's partition catches up at once. Nothing slows the clients that
/// publish to its log.
const LARGEST_PARTITION_BACKLOG: usize = if cfg!(test) { 64 } else { 1 << 17 };

impl Engine {
    /// Applies an input, but for what would hold up other alerts.
    pub(super) fn defer(
        &mut self,
        input: &Deferrable,
        output: &mut Output,
    ) -> Result<(), InputError> {
        let id = self.backlog.next_batch();
        match input {
            Deferrable::Ticks(ticks) => self.defer_ticks(id, ticks, output),
            Deferrable::TimePassed => self.defer_time(output),
            Deferrable::Configure(config) => self.defer_configuration(config, output)?,
        }
        self.work(URGENT_AT_ONCE, true, output);
        if matches!(self.role, Role::Series(_)) && self.backlog.size() > LARGEST_PARTITION_BACKLOG {
            self.catch_up_fully(output);
        }
        Ok(())
    }

    /// The header of the next input, which has no ticks.
    pub(super) fn header_without_ticks(&self) -> BatchHeader {
        BatchHeader {
            id: self.backlog.next_batch(),
            number: 0,
            order: Order::AsTheyCame,
            step: self.step(Mode::Live),
            is_resent: false,
        }
    }

    fn defer_ticks(&mut self, id: BatchId, ticks: &[Tick], output: &mut Output) {
        let batch = self.series.next_batch(ticks, self.step(Mode::Live));
        let mut open = self.open_batch(batch, output);
        let mut header = BatchHeader {
            id,
            number: batch.number,
            order: Order::ByTime,
            step: batch.step,
            is_resent: false,
        };
        let events = if self.backlog.is_light(&open, &self.series, MOST_AT_ONCE) {
            let outcome = self.series.finish_batch(open, &mut output.changed_series);
            self.backlog.begin(header, ticks.len(), outcome)
        } else {
            header.is_resent = self.is_resent(&open, output);
            let events = self.backlog.begin(header, ticks.len(), std::mem::take(&mut open.outcome));
            self.backlog.add_ticks(id, &open, &self.series);
            events
        };
        self.route_in(Handover::Never, in_order(events), output);
    }

    /// Whether all of a batch has come before. If it may have, its series must first catch up to tell.
    fn is_resent(&mut self, open: &OpenBatch<'_>, output: &mut Output) -> bool {
        let may_be_old = open.may_be_resent()
            && open.by_series().all(|own| {
                let first = &open.batch.ticks[own[0].tick];
                let is_new =
                    self.backlog.queue(own[0].series).and_then(|queue| queue.is_new(first));
                let sampler = &self.series.entries[own[0].series].series.sampler;
                is_new.map_or_else(|| sampler.may_be_resent(first), |is_new| !is_new)
            });
        if !may_be_old {
            return false;
        }
        let indices = open.by_series().map(|own| own[0].series);
        let events =
            self.backlog.work_off(indices.clone(), &mut self.series, &mut output.changed_series);
        self.route_in(Handover::Never, events, output);
        self.series.some_mut(indices).for_each(|entry| entry.has_backlog = true);
        self.series.is_resent(open)
    }

    /// A series with ticks waiting is not shown the clock, since it has not been silent.
    fn defer_time(&mut self, output: &mut Output) {
        let header = self.header_without_ticks();
        let step = header.step;
        let entries = self.series.entries.par_iter_mut().enumerate().with_min_len(4096);
        let is_due = |entry: &mut SeriesEntry| {
            !entry.has_backlog && entry.run(step, &mut Vec::new(), |it, context| it.is_due(context))
        };
        let due: Vec<usize> =
            entries.filter_map(|(index, it)| is_due(it).then_some(index)).collect();
        let mut outcome = BatchOutcome::default();
        let is_light = due.len() <= MOST_REFITS_AT_ONCE as usize;
        for &index in due.iter().filter(|_| is_light) {
            let mut events = Vec::new();
            self.series.entries[index].pass_time(step, &mut events);
            outcome.events.extend(events.into_iter().map(|event| TickEvent { tick: index, event }));
            output.changed_series.insert(index);
        }
        let events = self.backlog.begin(header, due.len(), outcome);
        self.route_in(Handover::Never, in_order(events), output);
        for &index in due.iter().filter(|_| !is_light) {
            self.backlog.add_work(
                header.id,
                index,
                &mut self.series.entries[index],
                Work::PassTime,
            );
        }
        self.release_updates(output);
        // Updates that wait in a portfolio may have done so for long enough.
        if !self.backlog.withholds_updates() {
            self.route_in(Handover::Deferring(header), Vec::new(), output);
            self.pass_time_in_cluster(output);
        }
    }

    pub(super) fn catch_up(&mut self, part: &CatchUp, output: &mut Output) {
        match part {
            &CatchUp::Series(effort) => self.work(effort, false, output),
            CatchUp::Portfolios(turns) => {
                self.with_portfolios(output, |portfolios, _, context| {
                    turns.iter().for_each(|turn| portfolios.take_turn(turn, context))
                });
                self.finish_batches(output);
            }
        }
    }

    /// Does all that has been put off, as it must before any other kind of input.
    pub(super) fn catch_up_fully(&mut self, output: &mut Output) {
        if self.is_caught_up() {
            return;
        }
        while self.backlog.has_tasks() {
            self.work(Effort::UNLIMITED, false, output);
        }
        self.with_portfolios(output, |portfolios, _, context| portfolios.catch_up(context));
        self.finish_batches(output);
    }

    fn work(&mut self, effort: Effort, only_urgent: bool, output: &mut Output) {
        if self.backlog.has_tasks() {
            let changed = &mut output.changed_series;
            let events = self.backlog.work(effort, only_urgent, &mut self.series, changed);
            self.route_in(Handover::Never, events, output);
        }
        self.release_updates(output);
        self.finish_batches(output);
    }

    fn release_updates(&mut self, output: &mut Output) {
        for release in self.backlog.release() {
            self.route_in(Handover::Deferring(release.header), in_order(release.updates), output);
        }
    }

    fn finish_batches(&mut self, output: &mut Output) {
        output.finished.extend(self.backlog.finish(|id| self.portfolios.has_yet_to_take(id)));
    }

    pub(crate) fn is_caught_up(&self) -> bool {
        self.backlog.oldest_batch().is_none()
    }

    /// How long the oldest unfinished input has waited, by the engine's clock.
    pub(crate) fn backlog_age(&self) -> Duration {
        let age = self
            .now
            .zip(self.backlog.oldest_time())
            .map_or(0, |(now, then)| now.saturating_sub(then));
        Duration::from_nanos(age.max(0).unsigned_abs())
    }

    /// Whether [`CatchUp::Series`] has anything to do.
    pub(crate) fn has_waiting_series(&self) -> bool {
        self.backlog.has_tasks()
    }

    /// Copies of up to `count` portfolios that are behind, from which other threads can work out their
    /// turns. Those that `is_taken` are left out.
    pub(crate) fn portfolio_jobs(
        &self,
        count: usize,
        is_taken: impl Fn(&Symbol) -> bool,
    ) -> Vec<PortfolioJob> {
        self.portfolios.jobs(count, is_taken, &self.settings)
    }

    /// The id that the next deferrable input will get.
    pub(crate) fn next_batch(&self) -> BatchId {
        self.backlog.next_batch()
    }

    /// Whether every input before the one with this id is finished.
    pub(crate) fn has_finished_before(&self, id: BatchId) -> bool {
        self.backlog.oldest_batch().is_none_or(|oldest| oldest >= id)
    }

    /// A measure of the memory that unfinished inputs take, in ticks.
    pub(crate) fn backlog_size(&self) -> usize {
        self.backlog.size() + self.portfolios.backlog_size()
    }
}
