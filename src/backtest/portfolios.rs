//! Books over history, with their members in one engine as they are live.

use std::collections::BTreeMap;

use super::horizon::Block;
use super::{Backtest, End, Omissions, Span};
use crate::engine::portfolio::PortfolioDefinitions;
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{Engine, Event, Output, SeriesSnapshot};
use crate::market::{Symbol, Tick};

/// Enough to keep every core busy. At a horizon each close holds on to its scenarios, so fewer.
const TICKS_AT_ONCE: usize = 4096;
const TICKS_AT_ONCE_AT_A_HORIZON: usize = 256;

pub(crate) struct PortfolioRun {
    /// By name.
    pub portfolios: Vec<Backtest>,
    /// As the input left them.
    pub members: Vec<SeriesSnapshot>,
    pub omissions: BTreeMap<Symbol, Omissions>,
}

impl PortfolioRun {
    /// `rows` are in time order, each with its line. Without a `span` nothing is judged.
    pub(crate) fn replay<E>(
        instruments: &SettingsBySymbol,
        definitions: &PortfolioDefinitions,
        mut rows: impl Iterator<Item = Result<(Tick, u64), E>>,
        span: Option<&Span>,
    ) -> Result<Self, E> {
        let (settings, mut effects) = (&instruments.default, Output::default());
        let mut engine = Engine::with_instruments(instruments.clone(), usize::MAX);
        engine.configure_portfolios(definitions, &mut effects);
        let mut at_once = TICKS_AT_ONCE;
        if settings.horizon > 1 && span.is_some() {
            engine.share_reckonings();
            at_once = TICKS_AT_ONCE_AT_A_HORIZON;
        }
        let new = |name: &Symbol| (name.clone(), (Backtest::new(name.clone(), settings), None));
        let mut portfolios: BTreeMap<Symbol, (Backtest, Option<Block>)> =
            definitions.keys().map(new).collect();
        let (mut omissions, mut has_ended) = (BTreeMap::<Symbol, Omissions>::new(), false);
        while !has_ended {
            let (ticks, lines): (Vec<Tick>, Vec<u64>) =
                rows.by_ref().take(at_once).collect::<Result<_, E>>()?;
            for (index, reason) in engine.take_past(&ticks, &mut effects) {
                let own = omissions.entry(ticks[index].symbol.clone()).or_default();
                own.reject(reason, &ticks[index], Some(lines[index]));
            }
            has_ended = ticks.len() < at_once;
            if has_ended {
                engine.finish(&mut effects);
            }
            let mut latest = None;
            for event in std::mem::take(&mut effects).events {
                match (event, span) {
                    (Event::Dropped { symbol, time, price }, _) => {
                        omissions.entry(symbol).or_default().drop_jump(time, price);
                    }
                    (Event::SplitIgnored(symbol, split), _) => {
                        omissions.entry(symbol).or_default().pass_over(split);
                    }
                    (Event::Closed(period), Some(span)) if period.is_portfolio => {
                        latest = Some((period.symbol.clone(), period.number));
                        if let Some((backtest, block)) = portfolios.get_mut(&period.symbol) {
                            backtest.absorb(period, block, span, settings);
                        }
                    }
                    (Event::Reckoned(now), Some(span)) => {
                        let Some((name, number)) = latest.take() else { continue };
                        let Some((backtest, block)) = portfolios.get_mut(&name) else { continue };
                        if Block::starts_after(number, settings) {
                            let whole =
                                block.take().and_then(|mut own| own.end(&now.0, span, settings));
                            whole
                                .iter()
                                .for_each(|own| backtest.record_period(own, span, settings));
                            *block = now.0.at_risk().is_some().then(|| Block::of_portfolio(now.0));
                        }
                    }
                    _ => {}
                }
            }
        }
        let conclude = |(name, (mut backtest, _)): (Symbol, (Backtest, _))| {
            backtest.conclude(End::Portfolio(Box::new(
                engine.portfolio(name.as_str())?.snapshot(instruments)?,
            )));
            Some(backtest)
        };
        Ok(Self {
            portfolios: portfolios.into_iter().filter_map(conclude).collect(),
            members: engine.slots().iter().map(|slot| slot.deep_snapshot()).collect(),
            omissions,
        })
    }
}
