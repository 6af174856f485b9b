//! Portfolios over history, with their series in one engine as they are live.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::horizon::Block;
use super::omissions::Omissions;
use super::position_history::{PositionHistory, trading_date};
use super::run::{Backtest, End};
use super::span::Span;
use crate::engine::{Clock, Engine, EngineConfig, Event, Input, Output, Role, SeriesEntry};
use crate::market::{Symbol, Tick, Time};
use crate::portfolio::{Amendment, Change, EndedDay, PortfolioDefinitions, PortfolioRisk};
use crate::series::Snapshot;
use crate::settings::{Settings, SettingsBySymbol};

/// The ticks in one input: enough to keep every core busy. At a horizon each close holds on to its
/// scenarios, so there are fewer.
const TICKS_AT_ONCE: usize = 4096;
const TICKS_AT_ONCE_AT_A_HORIZON: usize = 256;

/// What portfolios hold over the history.
#[derive(Clone, Copy)]
pub(crate) enum Positions<'a> {
    /// The same throughout, counted in the shares of the history's end, which is `as_of`.
    Fixed {
        definitions: &'a PortfolioDefinitions,
        as_of: Option<Time>,
    },
    Dated(&'a PositionHistory),
}

/// What is wanted of portfolios' past periods.
#[derive(Clone, Copy)]
pub(crate) enum PastWanted {
    /// Nothing, which spares the forecast for each.
    Nothing,
    Verdicts,
    /// Those, and a record of each day from this period on.
    DaysSince(i64),
}

/// The backtests of portfolios, and what became of their series.
pub(crate) struct PortfolioRun {
    /// The backtests, in the order of the portfolios' names.
    pub portfolios: Vec<Backtest>,
    /// The series, as the input left them.
    pub series: Vec<Snapshot>,
    pub omissions: BTreeMap<Symbol, Omissions>,
    /// The days that have ended, if any were asked for. Those of one portfolio are in order.
    pub days: Vec<EndedDay>,
}

/// A portfolio's backtest so far.
struct Progress {
    backtest: Backtest,
    block: Option<Block>,
    /// The number of its last closed period.
    periods: u64,
    /// The date from whose close it exists, if its positions are dated.
    first_date: Option<Date>,
}

impl Progress {
    /// Ends the block that is complete, if one is, and starts the next from the `risk` after its close.
    fn renew_block(&mut self, risk: Arc<PortfolioRisk>, span: &Span, settings: &Settings) {
        // A dated portfolio counts its periods from its first date, and its series warm up before that.
        let warm_up = self.first_date.map_or(0, |_| settings.min_history as u64);
        if Block::starts_after(self.periods + warm_up, settings) {
            if let Some(whole) =
                self.block.take().and_then(|mut block| block.end(&risk, span, settings))
            {
                self.backtest.record_period(&whole, span, settings);
            }
            self.block = risk.at_risk().is_some().then(|| Block::of_portfolio(risk));
        }
    }
}

impl PortfolioRun {
    /// Runs `rows`, which are in time order and each with its line. Without a `span` nothing is judged.
    pub(crate) fn replay<E>(
        all_settings: &SettingsBySymbol,
        positions: Positions<'_>,
        rows: impl Iterator<Item = Result<(Tick, u64), E>>,
        span: Option<&Span>,
        past: PastWanted,
    ) -> Result<Self, E> {
        let settings = &all_settings.default;
        let engine = Engine::empty(all_settings.clone(), Role::Whole);
        let mut engine = match past {
            PastWanted::Nothing => engine.recording_days_since(None).without_judging_portfolios(),
            PastWanted::Verdicts => engine.recording_days_since(None),
            PastWanted::DaysSince(period) => engine.recording_days_since(Some(period)),
        };
        let mut at_once = TICKS_AT_ONCE;
        if settings.horizon > 1 && span.is_some() {
            engine = engine.emitting_portfolio_risk();
            at_once = TICKS_AT_ONCE_AT_A_HORIZON;
        }
        let mut definitions = PortfolioDefinitions::new();
        let mut changes = BTreeMap::new();
        let mut history_end = None;
        match positions {
            Positions::Fixed { definitions: fixed, as_of } => {
                definitions.clone_from(fixed);
                history_end = as_of;
            }
            Positions::Dated(history) => changes = history.by_date(),
        }
        let start = |name: &Symbol, first_date: Option<Date>| Progress {
            backtest: Backtest::new(name.clone(), settings),
            block: None,
            periods: 0,
            first_date,
        };
        let mut portfolios: BTreeMap<Symbol, Progress> =
            definitions.keys().map(|name| (name.clone(), start(name, None))).collect();
        for (&date, changed) in &changes {
            for name in changed.keys() {
                portfolios.entry(name.clone()).or_insert_with(|| start(name, Some(date)));
            }
        }
        let mut omissions = BTreeMap::<Symbol, Omissions>::new();
        let mut days = Vec::new();
        let mut apply = |input: Input, lines: &[u64]| {
            let mut output = Output::default();
            for rejected in
                engine.apply(Clock::Unchanged, &input, &mut output).into_iter().flatten()
            {
                let tick = &input.ticks()[rejected.index];
                omissions.entry(tick.symbol.clone()).or_default().reject(
                    rejected.reason,
                    tick,
                    Some(lines[rejected.index]),
                );
            }
            let mut last_closed = None;
            for event in output.events {
                match (event, span) {
                    (Event::JumpDropped { symbol, time, price }, _) => {
                        omissions.entry(symbol).or_default().drop_jump(time, price)
                    }
                    (Event::SplitIgnored { symbol, split }, _) => {
                        omissions.entry(symbol).or_default().pass_over(split)
                    }
                    (Event::DividendIgnored { symbol, dividend }, _) => {
                        omissions.entry(symbol).or_default().pass_over_dividend(dividend)
                    }
                    (Event::DayEnded(day), _) => days.push(day),
                    (Event::Closed(period), Some(span)) if period.is_portfolio => {
                        last_closed = Some(period.symbol.clone());
                        if let Some(progress) = portfolios.get_mut(&period.symbol) {
                            progress.periods = period.number;
                            // A period that is still open when a portfolio is made is none of its own.
                            let is_too_early = progress.first_date.is_some_and(|first| {
                                settings.sampling.days_until(first, period.time) >= Some(0)
                            });
                            if !is_too_early {
                                progress.backtest.absorb(
                                    period,
                                    &mut progress.block,
                                    span,
                                    settings,
                                );
                            }
                        }
                    }
                    (Event::PortfolioRisk(risk), Some(span)) => {
                        if let Some(progress) =
                            last_closed.take().and_then(|name| portfolios.get_mut(&name))
                        {
                            progress.renew_block(risk, span, settings);
                        }
                    }
                    _ => {}
                }
            }
        };
        apply(configuration(all_settings, &definitions), &[]);
        history_end.into_iter().for_each(|end| apply(Input::WarmingUpUntil(end), &[]));
        let mut rows = rows.peekable();
        let mut changes = changes.into_iter();
        loop {
            let change = changes.next();
            let is_before_change = |row: &Result<(Tick, u64), E>| match (row, &change) {
                (Ok((tick, _)), Some((date, _))) => {
                    let sampling = &all_settings.settings(tick.symbol.as_str()).sampling;
                    trading_date(tick.time, sampling) <= Some(*date)
                }
                _ => true,
            };
            loop {
                let batch = std::iter::from_fn(|| rows.next_if(is_before_change)).take(at_once);
                let (ticks, lines): (Vec<Tick>, Vec<u64>) = batch.collect::<Result<_, E>>()?;
                apply(Input::History(ticks.into()), &lines);
                if lines.len() < at_once {
                    break;
                }
            }
            let Some((_, changed)) = change else { break };
            for input in inputs_for(changed, &mut definitions, all_settings) {
                apply(input, &[]);
            }
        }
        apply(Input::EndOfData, &[]);

        let conclude = |(name, Progress { mut backtest, .. }): (Symbol, _)| {
            let snapshot = engine.portfolios().get(name.as_str())?.snapshot(all_settings)?;
            backtest.conclude(End::Portfolio(Box::new(snapshot)));
            Some(backtest)
        };
        Ok(Self {
            portfolios: portfolios.into_iter().filter_map(conclude).collect(),
            series: engine.all_series().iter().map(SeriesEntry::snapshot_for_interval).collect(),
            omissions,
            days,
        })
    }

    /// This run and one of other portfolios over the same history, as one.
    pub(crate) fn with(mut self, other: Self) -> Self {
        self.portfolios.extend(other.portfolios);
        self.portfolios.sort_by(|left, right| left.next.symbol.cmp(&right.next.symbol));
        self.series.extend(other.series);
        self.series.sort_by(|left, right| left.forecast.symbol.cmp(&right.forecast.symbol));
        self.series.dedup_by(|left, right| left.forecast.symbol == right.forecast.symbol);
        self.omissions.extend(other.omissions);
        self.days.extend(other.days);
        self
    }
}

fn configuration(settings: &SettingsBySymbol, definitions: &PortfolioDefinitions) -> Input {
    Input::Configure(EngineConfig {
        settings: settings.clone(),
        max_symbols: usize::MAX,
        max_positions: usize::MAX,
        portfolios: definitions.clone(),
    })
}

/// The inputs that put one date's portfolios in force. They are added to those `configured`.
fn inputs_for(
    changed: PortfolioDefinitions,
    configured: &mut PortfolioDefinitions,
    settings: &SettingsBySymbol,
) -> Vec<Input> {
    let mut after = Vec::new();
    let mut has_new = false;
    for (name, definition) in changed {
        match configured.insert(name.clone(), Arc::clone(&definition)) {
            None => has_new = true,
            // A configuration leaves alone what it states as before, which a split may have changed since.
            Some(before) if before.positions == definition.positions => {
                let change = Change::Replace(Amendment::of(definition.positions.clone()));
                after.push(Input::ChangePortfolio {
                    name,
                    change: Box::new(change),
                    source: String::new(),
                });
            }
            Some(_) => {}
        }
    }
    // From the warm-up's end on, quantities are in the shares of their day, and splits multiply them.
    after.extend(has_new.then_some(Input::WarmedUp));
    [configuration(settings, configured)].into_iter().chain(after).collect()
}
