//! Portfolios over history, with their series in one engine as they are live.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::horizon::Block;
use super::omissions::Omissions;
use super::run::{Backtest, End};
use super::span::Span;
use crate::engine::{Clock, Engine, EngineConfig, Event, Input, Output, Role, SeriesEntry};
use crate::market::{Symbol, Tick};
use crate::portfolio::{PortfolioDefinitions, PortfolioRisk};
use crate::series::Snapshot;
use crate::settings::{Settings, SettingsBySymbol};

/// The ticks in one input: enough to keep every core busy. At a horizon each close holds on to its
/// scenarios, so there are fewer.
const TICKS_AT_ONCE: usize = 4096;
const TICKS_AT_ONCE_AT_A_HORIZON: usize = 256;

/// The backtests of portfolios, and what became of their series.
pub(crate) struct PortfolioRun {
    /// The backtests, in the order of the portfolios' names.
    pub portfolios: Vec<Backtest>,
    /// The series, as the input left them.
    pub series: Vec<Snapshot>,
    pub omissions: BTreeMap<Symbol, Omissions>,
}

/// A portfolio's backtest so far.
struct Progress {
    backtest: Backtest,
    block: Option<Block>,
    /// The number of its last closed period.
    periods: u64,
}

impl Progress {
    /// Ends the block that is complete, if one is, and starts the next from the `risk` after its close.
    fn renew_block(&mut self, risk: Arc<PortfolioRisk>, span: &Span, settings: &Settings) {
        if Block::starts_after(self.periods, settings) {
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
        definitions: &PortfolioDefinitions,
        mut rows: impl Iterator<Item = Result<(Tick, u64), E>>,
        span: Option<&Span>,
    ) -> Result<Self, E> {
        let settings = &all_settings.default;
        let mut engine = Engine::empty(all_settings.clone(), Role::Whole);
        let mut at_once = TICKS_AT_ONCE;
        if settings.horizon > 1 && span.is_some() {
            engine = engine.emitting_portfolio_risk();
            at_once = TICKS_AT_ONCE_AT_A_HORIZON;
        }
        let start = |name: &Symbol| Progress {
            backtest: Backtest::new(name.clone(), settings),
            block: None,
            periods: 0,
        };
        let mut portfolios: BTreeMap<Symbol, Progress> =
            definitions.keys().map(|name| (name.clone(), start(name))).collect();
        let mut omissions = BTreeMap::<Symbol, Omissions>::new();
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
                    (Event::Closed(period), Some(span)) if period.is_portfolio => {
                        last_closed = Some(period.symbol.clone());
                        if let Some(progress) = portfolios.get_mut(&period.symbol) {
                            progress.periods = period.number;
                            progress.backtest.absorb(period, &mut progress.block, span, settings);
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
        let config = EngineConfig {
            settings: all_settings.clone(),
            max_symbols: usize::MAX,
            portfolios: definitions.clone(),
        };
        apply(Input::Configure(config), &[]);
        loop {
            let (ticks, lines): (Vec<Tick>, Vec<u64>) =
                rows.by_ref().take(at_once).collect::<Result<_, E>>()?;
            apply(Input::History(ticks.into()), &lines);
            if lines.len() < at_once {
                break;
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
        })
    }
}
