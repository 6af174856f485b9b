//! A portfolio's latest closes, with all that it takes to judge them again under corrected prices.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::definition::PortfolioDefinition;
use super::trade_adjustment::ChangeAtMarket;
use crate::instrument::Position;
use crate::market::{Symbol, Time};
use crate::model::{NoForecast, RiskMeasures};
use crate::monitor::Hypothetical;

/// The closes that are kept: all that are in the Basel count, and a few that were not judged.
pub(super) const LOGGED_CLOSES: usize = 260;
/// The earlier positions that are kept: so many, and so many more for each present one.
const EARLIER_POSITIONS: usize = 2000;
const EARLIER_POSITIONS_EACH: usize = 10;
/// The closes for which a series is still followed after it was sold, in case it is corrected.
const CLOSES_AFTER_A_SALE: usize = 10;

/// The closes, oldest first. Only the last has its positions in full.
#[derive(Clone, Default)]
pub(crate) struct CloseLog {
    pub closes: VecDeque<LoggedClose>,
    /// What the portfolio was at the last of them.
    pub latest: Arc<PortfolioDefinition>,
}

#[derive(Clone)]
pub(crate) struct LoggedClose {
    pub judged: JudgedClose,
    /// How the positions at the close before differ from those at this one.
    pub earlier: Vec<SymbolPositions>,
    /// How those at its start do, if it had trades.
    pub opening: Option<Vec<SymbolPositions>>,
}

/// The positions in one symbol, of which there may be none.
#[derive(Clone)]
pub(crate) struct SymbolPositions {
    pub symbol: Symbol,
    pub positions: Vec<Position>,
}

/// A period's losses and forecasts.
#[derive(Clone)]
pub(crate) struct JudgedClose {
    pub time: Time,
    pub start: PeriodStart,
    pub loss: f64,
    pub forecast: Result<RiskMeasures, NoForecast>,
    pub judged_by: JudgedBy,
    pub hypothetical: Option<Box<Hypothetical>>,
    pub unpriced: usize,
    /// Why it counts only if it is a breach.
    pub exclusion: Option<NoForecast>,
    pub changes_at_market: Vec<ChangeAtMarket>,
}

/// Whose forecast a period's actual loss was held against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum JudgedBy {
    ClosingPositions,
    OpeningPositions,
    Larger,
}

/// The closes of its factors from which a period's P&L ran.
#[derive(Clone, Default)]
pub(crate) struct PeriodStart {
    /// The portfolio's period before it.
    pub closed: Option<Time>,
    /// The factors that stood at an earlier period, as after a holiday or before a late close.
    pub lagging: BTreeMap<Symbol, i64>,
}

/// A logged close with its positions in full.
pub(super) struct PastClose {
    pub judged: JudgedClose,
    pub definition: Arc<PortfolioDefinition>,
    pub opening: Option<Vec<Position>>,
}

/// What must be put into the positions `from` to give those of `to`.
pub(super) fn differences(from: &[Position], to: &[Position]) -> Vec<SymbolPositions> {
    let mut by_symbol = BTreeMap::<&Symbol, [Vec<&Position>; 2]>::new();
    if from != to {
        for (side, positions) in [from, to].into_iter().enumerate() {
            positions.iter().for_each(|it| by_symbol.entry(&it.symbol).or_default()[side].push(it));
        }
    }
    let changed = by_symbol.into_iter().filter(|(_, [from, to])| from != to);
    changed
        .map(|(symbol, [_, to])| SymbolPositions {
            symbol: symbol.clone(),
            positions: to.into_iter().cloned().collect(),
        })
        .collect()
}

fn with_differences(positions: &[Position], differences: &[SymbolPositions]) -> Vec<Position> {
    let mut new: BTreeMap<&Symbol, &[Position]> =
        differences.iter().map(|it| (&it.symbol, &it.positions[..])).collect();
    let mut changed = Vec::with_capacity(positions.len());
    for position in positions {
        match new.get_mut(&position.symbol) {
            Some(replacement) => changed.extend_from_slice(std::mem::take(replacement)),
            None => changed.push(position.clone()),
        }
    }
    changed.extend(new.into_values().flatten().cloned());
    changed
}

impl LoggedClose {
    fn position_count(&self) -> usize {
        let opening = self.opening.as_ref().map_or(0, Vec::len);
        self.earlier.len() + opening + self.judged.changes_at_market.len()
    }
}

impl CloseLog {
    pub(super) fn push(&mut self, PastClose { judged, definition, opening }: PastClose) {
        let positions = &definition.positions;
        let is_same = self.closes.is_empty() || Arc::ptr_eq(&definition, &self.latest);
        let close = LoggedClose {
            judged,
            earlier: if is_same {
                Vec::new()
            } else {
                differences(positions, &self.latest.positions)
            },
            opening: opening.map(|opening| differences(positions, &opening)),
        };
        let has_changes = close.position_count() > 0;
        self.closes.drain(..self.closes.len().saturating_sub(LOGGED_CLOSES - 1));
        // Doubling would leave room for twice the closes that are ever kept.
        if 2 * self.closes.len() > LOGGED_CLOSES {
            self.closes.reserve_exact(LOGGED_CLOSES - self.closes.len());
        }
        self.closes.push_back(close);
        if has_changes {
            let most = EARLIER_POSITIONS + EARLIER_POSITIONS_EACH * positions.len();
            let mut count: usize = self.closes.iter().map(LoggedClose::position_count).sum();
            while count > most && self.closes.len() > 1 {
                count -= self.closes.pop_front().map_or(0, |oldest| oldest.position_count());
            }
        }
        self.latest = definition;
    }

    /// Takes out the closes from a period on, oldest first.
    pub(super) fn take_from(&mut self, period: i64) -> Vec<PastClose> {
        let mut taken = Vec::new();
        while let Some(close) = self.closes.pop_back_if(|it| it.judged.time.nanoseconds() >= period)
        {
            let definition = Arc::clone(&self.latest);
            let positions = &definition.positions;
            if !close.earlier.is_empty() {
                Arc::make_mut(&mut self.latest).positions =
                    with_differences(positions, &close.earlier);
            }
            let opening = close.opening.map(|opening| with_differences(positions, &opening));
            taken.push(PastClose { judged: close.judged, definition, opening });
        }
        taken.reverse();
        taken
    }

    /// The symbols that were held at one of the last few closes, and perhaps are no longer.
    pub(super) fn recent_symbols(&self) -> impl Iterator<Item = &Symbol> {
        let recent = self.closes.iter().rev().take(CLOSES_AFTER_A_SALE);
        let earlier = recent.flat_map(|close| close.earlier.iter().map(|it| &it.symbol));
        earlier.chain(self.latest.positions.iter().map(|position| &position.symbol))
    }
}
