//! The one way into the engine.

use super::batch::{Batch, OpenBatch, Order, in_order};
use super::input::{Clock, CorrectionError, Input, InputError};
use super::message::PartitionMessage;
use super::output::{Event, Output, RejectedTick};
use super::role::{KnownSeries, Role};
use super::routing::Handover;
use super::series_entry::{SeriesEntry, Step};
use super::state::Engine;
use crate::market::{Bar, Rejection, Symbol, Tick};
use crate::portfolio::{ChangeRequest, PortfolioContext, PortfolioSet, SeriesSource};
use crate::series::{Mode, Series, SeriesEvent};

impl Engine {
    /// Takes a tick, or says why not. A rejected tick changes nothing.
    pub fn push(&mut self, tick: &Tick) -> Result<(), Rejection> {
        let outcome =
            self.apply(Clock::Unchanged, &Input::past_tick(tick.clone()), &mut Output::default());
        outcome.iter().flatten().next().map_or(Ok(()), |rejected| Err(rejected.reason))
    }

    /// Applies an input, and adds what follows from it to `output`. Gives those of its ticks or trades
    /// that were rejected, in order.
    pub(crate) fn apply(
        &mut self,
        clock: Clock,
        input: &Input,
        output: &mut Output,
    ) -> Result<Vec<RejectedTick>, InputError> {
        self.set_clock(clock, output);
        if !matches!(input, Input::Deferrable(_) | Input::CatchUp(_)) {
            self.catch_up_fully(output);
        }
        match input {
            Input::Deferrable(input) => self.defer(input, output)?,
            Input::CatchUp(part) => self.catch_up(part, output),
            Input::Ticks(ticks) => return Ok(self.take_ticks(ticks, Mode::Live, output)),
            Input::History(ticks) => {
                return Ok(self.take_without_clock(ticks, Mode::History, output));
            }
            Input::TimePassed => self.pass_time(output),
            Input::EndOfData => self.finish(Mode::History, output),
            Input::Configure(config) => self.configure(config, output)?,
            Input::ChangePortfolio { name, change, source } => {
                self.release_remote_updates(output);
                let request =
                    ChangeRequest { name, change, source, max_positions: self.max_positions };
                let repeats = self.with_portfolios(output, |portfolios, series, context| {
                    portfolios.change(request, series, context)
                })?;
                let repeat = |index| RejectedTick { index, reason: Rejection::Duplicate };
                return Ok(repeats.into_iter().map(repeat).collect());
            }
            &Input::WarmingUpUntil(end) => self
                .with_portfolios(output, |portfolios, _, context| {
                    portfolios.expect_history(end, context)
                }),
            Input::WarmedUp => self.end_warm_up(output),
            Input::Forget(patterns) => {
                let matches =
                    |symbol: &Symbol| patterns.iter().any(|it| it.matches(symbol.as_str()));
                self.remove_series(matches, "--forget", output);
            }
            Input::RemoveSeries { symbol, source } => {
                self.series(symbol.as_str())
                    .ok_or_else(|| CorrectionError::NoSuchSeries(symbol.clone()))?;
                self.remove_series(|other| other == symbol, source, output);
            }
            Input::Correct(corrections) => return Ok(self.correct(corrections, output)?),
            Input::Backfill(backfill) => return Ok(self.backfill(backfill, output)),
            Input::Export(symbols) => self.export(symbols.iter().cloned().collect(), output),
            Input::Messages { from, messages } => self.take_messages(*from, messages, output),
        }
        Ok(Vec::new())
    }

    fn set_clock(&mut self, clock: Clock, output: &mut Output) {
        match clock {
            Clock::Unchanged => {}
            Clock::Running(time) => self.now = Some(time),
            Clock::Resumed(time) => {
                self.catch_up_fully(output);
                let downtime =
                    self.now.replace(time).map_or(0, |before| time.saturating_sub(before));
                self.clock_steps.note(downtime, time);
                self.series.skip_time(downtime);
                self.portfolios.skip_time(downtime);
                output.changed_series.extend(0..self.series.all().len());
                let waiting = self
                    .portfolios
                    .all()
                    .iter()
                    .filter(|portfolio| !portfolio.reorder_buffer.waiting.is_empty());
                output.changed_portfolios.extend(waiting.map(|portfolio| portfolio.name.clone()));
            }
        }
    }

    /// What series are told of the present input.
    pub(super) fn step(&self, mode: Mode) -> Step {
        let set_back = self.now.map_or(0, |now| self.clock_steps.set_back_at(now));
        Step { now: self.now, set_back, mode }
    }

    /// Takes the quick ticks of a batch, and the first of each new symbol.
    pub(super) fn open_batch<'a>(
        &mut self,
        batch: Batch<'a>,
        output: &mut Output,
    ) -> OpenBatch<'a> {
        let new_entry = |symbol: &Symbol, series_count: usize| {
            if !self.role.owns(symbol) {
                return Err(Rejection::WrongPartition);
            }
            if series_count >= self.max_symbols {
                return Err(Rejection::TooManySymbols);
            }
            let settings = self.settings.settings(symbol.as_str());
            let is_held = self.portfolios.holds(symbol) || self.role.exports(symbol);
            let mut entry =
                SeriesEntry::new(Series::new(symbol.clone(), settings), settings, is_held);
            entry.is_held_as_option = self.portfolios.holds_as_option(symbol);
            Ok(entry)
        };
        self.series.open_batch(batch, &mut output.changed_series, new_entry)
    }

    fn take_ticks(&mut self, ticks: &[Tick], mode: Mode, output: &mut Output) -> Vec<RejectedTick> {
        let batch = self.series.next_batch(ticks, self.step(mode));
        // A backtest gives one tick at a time, which needs no sorting.
        if let [tick] = ticks
            && let Some(index) = self.series.indices.get(tick.symbol.as_str())
        {
            let mut events = Vec::new();
            let outcome =
                self.series.entries[index].push(tick, batch.number, batch.step, &mut events);
            output.changed_series.insert(index);
            self.route_in(Handover::AtOnce(Order::ByTime), events, output);
            return Vec::from_iter(outcome.err().map(|reason| RejectedTick { index: 0, reason }));
        }
        let open = self.open_batch(batch, output);
        let outcome = self.series.finish_batch(open, &mut output.changed_series);
        self.route_in(Handover::AtOnce(Order::ByTime), in_order(outcome.events), output);
        outcome.rejections
    }

    /// Takes ticks that no clock follows, such as those of the past. In the daemon, the clock closes the
    /// bar of a factor that has fallen silent. Here the other factors' ticks tell the time, so that a
    /// portfolio's periods are the same either way.
    pub(crate) fn take_without_clock(
        &mut self,
        ticks: &[Tick],
        mode: Mode,
        output: &mut Output,
    ) -> Vec<RejectedTick> {
        let mut rejections = Vec::new();
        let mut taken = 0;
        let mut take_until = |engine: &mut Self, end: usize, output: &mut Output| {
            let rejected = engine.take_ticks(&ticks[taken..end], mode, output).into_iter();
            rejections
                .extend(rejected.map(|tick| RejectedTick { index: taken + tick.index, ..tick }));
            taken = end;
        };
        let mut next_end = None;
        for (index, tick) in ticks.iter().enumerate() {
            if !self.is_held(&tick.symbol) {
                continue;
            }
            let symbol = tick.symbol.as_str();
            let settings = self
                .series
                .get(symbol)
                .map_or_else(|| self.settings.settings(symbol), |entry| &entry.settings);
            let sampling = &settings.sampling;
            let Some(length) = sampling.bar else { continue };
            let moment = sampling.moment_of(tick.time);
            let bar_end =
                Bar::at(moment, length, &sampling.calendar).map_or(i64::MAX, |bar| bar.end);
            let mut earliest_end = next_end.unwrap_or_else(|| self.earliest_end_of_held_bars());
            if moment >= earliest_end {
                take_until(self, index, output);
                self.close_held_bars(moment, mode, output);
                earliest_end = self.earliest_end_of_held_bars();
            }
            next_end = Some(earliest_end.min(bar_end));
        }
        take_until(self, ticks.len(), output);
        rejections
    }

    fn earliest_end_of_held_bars(&self) -> i64 {
        let held = self.series.all().iter().filter(|entry| entry.is_held);
        held.filter_map(SeriesEntry::end_of_ticks).min().unwrap_or(i64::MAX)
    }

    /// Closes the bars of held series that have ended by `moment`.
    fn close_held_bars(&mut self, moment: i64, mode: Mode, output: &mut Output) {
        let step = self.step(mode);
        self.for_each_series(output, |entry, events| {
            let is_due = entry.is_held && entry.end_of_ticks().is_some_and(|end| end <= moment);
            if is_due {
                entry.run(step, events, Series::close_bar);
            }
            is_due
        });
    }

    fn pass_time(&mut self, output: &mut Output) {
        if self.now.is_some() {
            let step = self.step(Mode::Live);
            self.for_each_series(output, |entry, events| entry.pass_time(step, events));
            self.pass_time_in_cluster(output);
        }
    }

    /// Tells the portfolios' partition the time. It must have been sent every earlier update.
    pub(super) fn pass_time_in_cluster(&mut self, output: &mut Output) {
        let Some(now) = self.now else { return };
        match &mut self.role {
            Role::Series(share) if !share.exported.is_empty() => {
                output.events.push(Event::ToPortfolios(PartitionMessage::Watermark(now)));
            }
            Role::Portfolios(remote) => remote.expire(now, &self.portfolios),
            Role::Series(_) | Role::Whole => {}
        }
    }

    fn end_warm_up(&mut self, output: &mut Output) {
        let step = self.step(Mode::Live);
        self.for_each_series(output, |entry, events| {
            entry.run(step, events, Series::review_limits)
        });
        self.release_remote_updates(output);
        self.with_portfolios(output, |portfolios, _, context| portfolios.end_warm_up(context));
    }

    pub(crate) fn finish(&mut self, mode: Mode, output: &mut Output) {
        self.for_each_series(output, |entry, events| {
            entry.run(Step { now: None, set_back: 0, mode }, events, Series::finish);
            true
        });
        self.with_portfolios(output, |portfolios, _, context| portfolios.finish(context));
    }

    pub(super) fn for_each_series(
        &mut self,
        output: &mut Output,
        work: impl Fn(&mut SeriesEntry, &mut Vec<SeriesEvent>) -> bool + Sync,
    ) {
        let events = self.series.for_each(&mut output.changed_series, work);
        self.route(events, output);
    }

    /// Has the portfolios do some work, and puts their events into the output.
    pub(super) fn with_portfolios<T>(
        &mut self,
        output: &mut Output,
        work: impl FnOnce(&mut PortfolioSet, &dyn SeriesSource, &mut PortfolioContext<'_>) -> T,
    ) -> T {
        let holders_before = self.portfolios.holders_revision();
        let known =
            KnownSeries { series: &self.series, role: &self.role, settings: &self.settings };
        let mut events = Vec::new();
        let context = &mut PortfolioContext {
            settings: &self.settings,
            now: self.now,
            judges_periods: self.judges_portfolios,
            emits_risk: self.emits_portfolio_risk,
            past: self.records_days_since.map(|since| self.portfolios.past_range(since)),
            events: &mut events,
            changed: &mut output.changed_portfolios,
        };
        let outcome = work(&mut self.portfolios, &known, context);
        output.events.extend(events.into_iter().map(Event::from));
        if self.portfolios.holders_revision() != holders_before {
            self.note_holdings();
        }
        outcome
    }
}
