//! The one way into the engine.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::dirty_set::DirtySet;
use super::input::{Clock, EngineConfig, Input, InputError};
use super::merge::TimedUpdate;
use super::message::{NumberedMessage, PartitionMessage};
use super::output::{Event, Output, RejectedTick};
use super::partition::Partition;
use super::role::{KnownSeries, Role};
use super::series_set::{SeriesEntry, Step};
use super::state::Engine;
use crate::market::{Bar, Rejection, Symbol, Tick};
use crate::portfolio::{PortfolioContext, PortfolioSet, Renewal, SeriesSource, held_by};
use crate::series::{Mode, Series, SeriesEvent, SeriesState, SeriesUpdate};
use crate::settings::Pattern;

impl Engine {
    /// Takes a tick, or says why not. A rejected tick changes nothing.
    pub fn push(&mut self, tick: &Tick) -> Result<(), Rejection> {
        let outcome =
            self.apply(Clock::Unchanged, &Input::past_tick(tick.clone()), &mut Output::default());
        outcome.iter().flatten().next().map_or(Ok(()), |rejected| Err(rejected.reason))
    }

    /// Applies an input, and adds what follows from it to `output`. Gives those of its ticks that were
    /// rejected, in order.
    pub(crate) fn apply(
        &mut self,
        clock: Clock,
        input: &Input,
        output: &mut Output,
    ) -> Result<Vec<RejectedTick>, InputError> {
        self.set_clock(clock, output);
        match input {
            Input::Ticks(ticks) => return Ok(self.take_ticks(ticks, Mode::Live, output)),
            Input::History(ticks) => return Ok(self.take_history(ticks, output)),
            Input::TimePassed => self.pass_time(output),
            Input::EndOfData => self.finish(output),
            Input::Configure(config) => self.configure(config, output)?,
            Input::ChangePortfolio { name, change } => {
                self.release_remote_updates(output);
                self.with_portfolios(output, |portfolios, series, context| {
                    portfolios.change(name, change, series, context)
                })?;
            }
            Input::Forget(patterns) => self.forget(patterns, output),
            Input::Export(symbols) => {
                let known =
                    symbols.iter().filter(|symbol| self.series.get(symbol.as_str()).is_some());
                self.export(known.cloned().collect(), output);
            }
            Input::Messages { from, messages } => self.take_messages(*from, messages, output),
        }
        Ok(Vec::new())
    }

    fn set_clock(&mut self, clock: Clock, output: &mut Output) {
        match clock {
            Clock::Unchanged => {}
            Clock::Running(time) => self.now = Some(time),
            Clock::Resumed(time) => {
                let downtime =
                    self.now.replace(time).map_or(0, |before| time.saturating_sub(before));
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

    fn take_ticks(&mut self, ticks: &[Tick], mode: Mode, output: &mut Output) -> Vec<RejectedTick> {
        let new_entry = |symbol: &Symbol, series_count: usize| {
            if !self.role.owns(symbol) {
                return Err(Rejection::WrongPartition);
            }
            if series_count >= self.max_symbols {
                return Err(Rejection::TooManySymbols);
            }
            let settings = self.settings.settings(symbol.as_str());
            let is_held = self.portfolios.holds(symbol) || self.role.exports(symbol);
            Ok(SeriesEntry::new(Series::new(symbol.clone(), settings), settings, is_held))
        };
        let step = Step { now: self.now, mode };
        let outcome = self.series.take_ticks(ticks, step, &mut output.changed_series, new_entry);
        self.route(outcome.events, output);
        outcome.rejections
    }

    /// Takes ticks of the past. Live, the clock closes the bar of a factor that has fallen silent. Here
    /// the other factors' ticks tell the time, so that a portfolio's periods are the same either way.
    fn take_history(&mut self, ticks: &[Tick], output: &mut Output) -> Vec<RejectedTick> {
        let mut rejections = Vec::new();
        let mut taken = 0;
        let mut take_until = |engine: &mut Self, end: usize, output: &mut Output| {
            let rejected = engine.take_ticks(&ticks[taken..end], Mode::History, output).into_iter();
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
                self.close_held_bars(moment, output);
                earliest_end = self.earliest_end_of_held_bars();
            }
            next_end = Some(earliest_end.min(bar_end));
        }
        take_until(self, ticks.len(), output);
        rejections
    }

    fn earliest_end_of_held_bars(&self) -> i64 {
        let held = self.series.all().iter().filter(|entry| entry.is_held);
        held.filter_map(|entry| entry.series.open_until()).min().unwrap_or(i64::MAX)
    }

    /// Closes the bars of held series that have ended by `moment`.
    fn close_held_bars(&mut self, moment: i64, output: &mut Output) {
        let step = Step { now: self.now, mode: Mode::History };
        self.for_each_series(output, |entry, events| {
            let is_due =
                entry.is_held && entry.series.open_until().is_some_and(|end| end <= moment);
            if is_due {
                entry.run(step, events, Series::close_bar);
            }
            is_due
        });
    }

    fn pass_time(&mut self, output: &mut Output) {
        let Some(now) = self.now else { return };
        let step = Step { now: self.now, mode: Mode::Live };
        self.for_each_series(output, |entry, events| {
            entry.run(step, events, |series, context| series.pass_time(now, context))
        });
        match &mut self.role {
            Role::Series(share) if !share.exported.is_empty() => {
                output.events.push(Event::ToPortfolios(PartitionMessage::Watermark(now)));
            }
            Role::Portfolios(remote) => remote.expire(now, &self.portfolios),
            Role::Series(_) | Role::Whole => {}
        }
    }

    fn finish(&mut self, output: &mut Output) {
        self.for_each_series(output, |entry, events| {
            entry.run(Step { now: None, mode: Mode::History }, events, Series::finish);
            true
        });
        self.with_portfolios(output, |portfolios, _, context| portfolios.finish(context));
    }

    /// Puts new settings in force, for every series or for none. A series whose model has changed is
    /// refitted to its kept returns.
    fn configure(&mut self, config: &EngineConfig, output: &mut Output) -> Result<(), InputError> {
        self.check_settings(&config.settings)?;
        self.release_remote_updates(output);
        let mut renewed = BTreeSet::new();
        let mut with_new_model = BTreeSet::new();
        for entry in self.series.all().iter().filter(|entry| entry.is_held) {
            let new = config.settings.settings(entry.symbol().as_str());
            renewed.extend((entry.settings != *new).then(|| entry.symbol().clone()));
            with_new_model
                .extend((!entry.settings.has_same_model(new)).then(|| entry.symbol().clone()));
        }
        let step = Step { now: self.now, mode: Mode::Live };
        self.for_each_series(output, |entry, events| {
            let new = Arc::clone(config.settings.settings(entry.symbol().as_str()));
            let old = std::mem::replace(&mut entry.settings, new);
            let has_changed = old != entry.settings;
            if has_changed {
                entry.run(step, events, |series, context| series.reconfigure(&old, context));
            }
            has_changed
        });
        self.settings = config.settings.clone();
        self.max_symbols = config.max_symbols;
        self.renew(renewed, &with_new_model, output);
        if let Role::Series(_) = self.role {
            let held =
                held_by(&config.portfolios).into_iter().filter(|symbol| self.role.owns(symbol));
            self.export(held.cloned().collect(), output);
        } else {
            self.with_portfolios(output, |portfolios, series, context| {
                portfolios.configure(&config.portfolios, series, context);
            });
        }
        Ok(())
    }

    fn forget(&mut self, patterns: &[Pattern], output: &mut Output) {
        let forgotten = self
            .series
            .remove(|symbol| patterns.iter().any(|pattern| pattern.matches(symbol.as_str())));
        if forgotten.is_empty() {
            return;
        }
        output.changed_series = DirtySet::default();
        output.changed_series.extend(0..self.series.all().len());
        let held: BTreeSet<Symbol> =
            forgotten.iter().filter(|symbol| self.is_held(symbol)).cloned().collect();
        self.renew(held.clone(), &held, output);
        output.events.extend(forgotten.into_iter().map(Event::SeriesForgotten));
    }

    /// Has the portfolios, wherever they are, take these series as they now are.
    fn renew(
        &mut self,
        symbols: BTreeSet<Symbol>,
        with_new_model: &BTreeSet<Symbol>,
        output: &mut Output,
    ) {
        if let Role::Series(_) = self.role {
            let known =
                KnownSeries { series: &self.series, role: &self.role, settings: &self.settings };
            output.events.extend(symbols.iter().map(|symbol| {
                let is_new_model = with_new_model.contains(symbol);
                Event::ToPortfolios(PartitionMessage::Renewed {
                    series: known.state(symbol),
                    is_new_model,
                })
            }));
        } else {
            let renewal = Renewal {
                symbols,
                is_new_model: !with_new_model.is_empty(),
                is_new_history: false,
            };
            self.with_portfolios(output, |portfolios, series, context| {
                portfolios.renew(&renewal, series, context)
            });
        }
    }

    /// Sends the known ones of these series to the portfolios, and from then on the updates of all.
    fn export(&mut self, symbols: BTreeSet<Symbol>, output: &mut Output) {
        let Role::Series(share) = &mut self.role else { return };
        let known = symbols.iter().filter_map(|symbol| self.series.get(symbol.as_str()));
        output.events.extend(
            known.map(|entry| Event::ToPortfolios(PartitionMessage::Exported(entry.state()))),
        );
        share.exported.extend(symbols);
        self.note_holdings();
    }

    fn take_messages(
        &mut self,
        from: Partition,
        messages: &[NumberedMessage],
        output: &mut Output,
    ) {
        for NumberedMessage { id, message } in messages {
            let Role::Portfolios(remote) = &mut self.role else { return };
            if !remote.merge.is_new(from, *id) {
                continue;
            }
            match message.clone() {
                PartitionMessage::Update { clock, update } => {
                    remote.merge.add(from, TimedUpdate { clock, update })
                }
                PartitionMessage::Watermark(time) => remote.merge.add_watermark(from, time),
                PartitionMessage::Exported(series) => self.import(series, None, output),
                PartitionMessage::Renewed { series, is_new_model } => {
                    self.import(series, Some(is_new_model), output)
                }
            }
        }
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_due(&self.portfolios, &self.settings);
            self.deliver(&updates, output);
        }
    }

    /// Takes a series that another engine has sent whole. `is_new_model` is given if it was renewed.
    fn import(&mut self, series: SeriesState, is_new_model: Option<bool>, output: &mut Output) {
        self.release_remote_updates(output);
        let Role::Portfolios(remote) = &mut self.role else { return };
        let symbol = series.symbol.clone();
        let is_new_history = remote.import(series, self.now.unwrap_or(0));
        if is_new_model.is_some() || is_new_history || self.portfolios.awaits(&symbol) {
            let renewal = Renewal {
                symbols: [symbol].into(),
                is_new_model: is_new_model == Some(true),
                is_new_history,
            };
            self.with_portfolios(output, |portfolios, series, context| {
                portfolios.renew(&renewal, series, context)
            });
        }
    }

    /// Delivers every update from other engines, since what comes next must follow them all.
    fn release_remote_updates(&mut self, output: &mut Output) {
        if let Role::Portfolios(remote) = &mut self.role {
            let updates = remote.release_all(&self.portfolios, &self.settings);
            self.deliver(&updates, output);
        }
    }

    fn for_each_series(
        &mut self,
        output: &mut Output,
        work: impl Fn(&mut SeriesEntry, &mut Vec<SeriesEvent>) -> bool + Sync,
    ) {
        let events = self.series.for_each(&mut output.changed_series, work);
        self.route(events, output);
    }

    /// Puts the events of series into the output, and takes their updates to the portfolios, whose own
    /// events then follow.
    fn route(&mut self, events: Vec<SeriesEvent>, output: &mut Output) {
        let mut updates = Vec::new();
        for event in events {
            output.events.push(match event {
                SeriesEvent::Monitor(event) => event.into(),
                SeriesEvent::JumpDropped { symbol, time, price } => {
                    Event::JumpDropped { symbol, time, price }
                }
                SeriesEvent::SplitIgnored { symbol, split } => {
                    Event::SplitIgnored { symbol, split }
                }
                SeriesEvent::Update(update) if matches!(self.role, Role::Series(_)) => {
                    let update = update.with_history(|| ());
                    Event::ToPortfolios(PartitionMessage::Update {
                        clock: self.now.unwrap_or(0),
                        update,
                    })
                }
                SeriesEvent::Update(update) => {
                    updates.push(update);
                    continue;
                }
            });
        }
        self.deliver(&updates, output);
    }

    fn deliver(&mut self, updates: &[SeriesUpdate], output: &mut Output) {
        if !self.portfolios.all().is_empty() {
            self.with_portfolios(output, |portfolios, _, context| {
                portfolios.deliver(updates, context)
            });
        }
    }

    /// Has the portfolios do some work, and puts their events into the output.
    fn with_portfolios<T>(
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
            emits_risk: self.emits_portfolio_risk,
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
