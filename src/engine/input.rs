//! All that can go into the engine.

use smallvec::SmallVec;

use super::message::NumberedMessage;
use super::partition::Partition;
use super::series_queue::Effort;
use crate::market::{NANOSECONDS_PER_SECOND, Symbol, Tick, Time};
use crate::portfolio::{Change, ChangeError, PortfolioDefinitions, PortfolioTurn};
use crate::series::{Correction, HistoryOrigin};
use crate::settings::{Pattern, SettingsBySymbol};

/// The longest step of the clock in which the daemon is taken to have been watching. It reads the
/// clock several times a second.
const LONGEST_STEP: i64 = 3 * NANOSECONDS_PER_SECOND;

/// Ticks in the order in which they came. A single one needs no memory of its own.
pub(crate) type Ticks = SmallVec<[Tick; 1]>;

/// One entry of the log that the engine is a function of.
#[derive(Clone, Debug)]
pub(crate) enum Input {
    /// Ticks that are happening now.
    Ticks(Ticks),
    /// Ticks of the past, in the order of their moments. They alert nobody.
    History(Ticks),
    /// Time has passed: bars may close, and feeds go stale.
    TimePassed,
    /// No tick follows, as at the end of a file, so every open period closes.
    EndOfData,
    /// The history of a start is about to come, and its last tick has this time.
    WarmingUpUntil(Time),
    /// The history of a start has been taken, and what it could not alert of is to be checked.
    WarmedUp,
    Configure(EngineConfig),
    ChangePortfolio {
        name: Symbol,
        change: Box<Change>,
        /// Where it came from, in words for the audit log.
        source: String,
    },
    /// Drops the series that match.
    Forget(Vec<Pattern>),
    RemoveSeries {
        symbol: Symbol,
        source: String,
    },
    Correct(Corrections),
    Backfill(Backfill),
    /// A portfolio in another engine is about to take on these series.
    Export(Vec<Symbol>),
    /// What a partition of series has to tell the portfolios.
    Messages {
        from: Partition,
        messages: Vec<NumberedMessage>,
    },
    /// Its id is the engine's next, and appears among the finished ones of this output or a later one.
    Deferrable(Deferrable),
    CatchUp(CatchUp),
}

/// An input of which the work may be put off that would hold up other alerts.
#[derive(Clone, Debug)]
pub(crate) enum Deferrable {
    Ticks(Vec<Tick>),
    TimePassed,
    /// It first has the engine catch up. If it is refused, it gets no id.
    Configure(EngineConfig),
}

/// Some of the work that earlier inputs have put off.
#[derive(Clone, Debug)]
pub(crate) enum CatchUp {
    /// About so much of the series' work, the most urgent first.
    Series(Effort),
    Portfolios(Vec<PortfolioTurn>),
}

/// Changes to past closes, of which all are made or none.
#[derive(Clone, Debug)]
pub(crate) struct Corrections {
    pub corrections: Vec<Correction>,
    /// Why they are made and where they came from, for the audit log.
    pub note: Option<String>,
    pub source: String,
}

/// Ticks of the past, in any order, that may lie behind what the series have.
#[derive(Clone, Debug)]
pub(crate) struct Backfill {
    pub ticks: Vec<Tick>,
    pub origin: HistoryOrigin,
    pub source: String,
}

impl Input {
    /// One tick of the past.
    pub(crate) fn past_tick(tick: Tick) -> Self {
        Self::History(Ticks::from_buf([tick]))
    }

    /// An input with which only the clock moves.
    pub(crate) fn nothing() -> Self {
        Self::Ticks(Ticks::new())
    }

    /// The number of its ticks, trades or corrections.
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::ChangePortfolio { change, .. } => match &**change {
                Change::Trade(trades) => trades.len(),
                _ => 0,
            },
            Self::Correct(input) => input.corrections.len(),
            _ => self.ticks().len(),
        }
    }

    pub(crate) fn ticks(&self) -> &[Tick] {
        match self {
            Self::Ticks(ticks) | Self::History(ticks) => ticks,
            Self::Deferrable(Deferrable::Ticks(ticks)) => ticks,
            Self::Backfill(backfill) => &backfill.ticks,
            _ => &[],
        }
    }
}

/// The time at which an input is applied, in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Clock {
    /// The time of the last input, and none at all in a backtest.
    Unchanged,
    Running(i64),
    /// The time after a gap in which nothing was watched. That gap is no silence of any feed's.
    Resumed(i64),
}

impl Clock {
    /// The clock at `time`, when it was last read at `previous`. A long step is a stop or a stall, and
    /// a step back is another machine's clock or a correction.
    pub(crate) fn after(previous: i64, time: i64) -> Self {
        let step = time.saturating_sub(previous);
        if (0..=LONGEST_STEP).contains(&step) { Self::Running(time) } else { Self::Resumed(time) }
    }
}

/// The part of a configuration that the engine follows.
#[derive(Clone, Debug)]
pub(crate) struct EngineConfig {
    pub settings: SettingsBySymbol,
    pub max_symbols: usize,
    /// The most positions that changes may bring all portfolios to together.
    pub max_positions: usize,
    pub portfolios: PortfolioDefinitions,
}

/// Why an input was refused. It has then changed nothing.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum InputError {
    #[error(transparent)]
    Change(#[from] ChangeError),
    #[error(transparent)]
    Settings(#[from] IncompatibleSettings),
    #[error(transparent)]
    Correction(#[from] CorrectionError),
}

#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub(crate) enum CorrectionError {
    #[error("there is no series {0}")]
    NoSuchSeries(Symbol),
    #[error("{0}")]
    Invalid(String),
}

/// New settings under which a series' kept returns would mean something else.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "`bar` or `returns` has changed for {0}, so its stored returns no longer apply; \
     change it back, or start once with --forget '{0}' (or '*') to begin that series anew"
)]
pub(crate) struct IncompatibleSettings(pub Symbol);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_step_or_a_step_back_is_a_gap() {
        let second = NANOSECONDS_PER_SECOND;
        let after_ten = |seconds: i64| Clock::after(10 * second, seconds * second);
        assert_eq!(after_ten(10), Clock::Running(10 * second));
        assert_eq!(after_ten(13), Clock::Running(13 * second));
        assert_eq!(after_ten(14), Clock::Resumed(14 * second));
        assert_eq!(after_ten(9), Clock::Resumed(9 * second));
    }
}
