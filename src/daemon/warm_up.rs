//! Past ticks to warm up from.

use crate::backtest::{end_of, in_order, merged};
use crate::engine::Input;
use crate::market::{Symbol, Tick};
use crate::reader::{Dataset, ReadError};
use crate::settings::SettingsBySymbol;

/// The size of a piece: enough to keep every core busy, in little memory however long the files are.
const SYMBOLS_AT_ONCE: usize = 32;
const TICKS_AT_ONCE: usize = 16_384;

/// What `--history` names, or the demo makes up.
pub(crate) enum WarmUp {
    Files(Vec<Dataset>),
    Ticks(Vec<Tick>),
}

impl WarmUp {
    /// What tells the engine that these ticks are coming, unless there are none.
    pub(super) fn announcement(&self) -> Option<Input> {
        let end = match self {
            Self::Files(datasets) => end_of(datasets),
            Self::Ticks(ticks) => ticks.last().map(|tick| tick.time),
        };
        end.map(Input::WarmingUpUntil)
    }

    /// Hands over every tick, unless `take` says to stop. The series that portfolios hold come together,
    /// in time order.
    pub(super) fn feed<E: From<ReadError>>(
        self,
        settings: &SettingsBySymbol,
        is_held: impl Fn(&Symbol) -> bool,
        mut take: impl FnMut(Vec<Tick>) -> Result<bool, E>,
    ) -> Result<(), E> {
        let datasets = match self {
            Self::Files(datasets) => datasets,
            Self::Ticks(ticks) => return take(ticks).map(drop),
        };
        let (held, others): (Vec<_>, Vec<_>) =
            in_order(&datasets).into_iter().partition(|parts| is_held(&parts[0].symbol));
        for group in others.chunks(SYMBOLS_AT_ONCE).chain([&held[..]]) {
            let mut ticks = merged(group, settings).map(|row| row.map(|(tick, _)| tick));
            loop {
                let piece =
                    ticks.by_ref().take(TICKS_AT_ONCE).collect::<Result<Vec<_>, ReadError>>()?;
                if piece.is_empty() {
                    break;
                }
                if !take(piece)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
