//! One series' ticks, through an engine of its own.

use std::sync::Arc;

use super::omissions::Omissions;
use crate::engine::{Clock, Engine, Event, Input, Output, Role, SeriesEntry};
use crate::market::Tick;
use crate::monitor::ClosedPeriod;
use crate::settings::{Settings, SettingsBySymbol};

/// An engine that has taken all of a series, and the ticks that it left out.
pub(crate) struct Replayed {
    pub engine: Engine,
    pub omissions: Omissions,
}

/// Gives an engine one symbol's ticks, each with its line in a file, and then ends its input. After
/// each step that has led to anything, `on_step` is given the periods that closed, and the series.
pub(crate) fn replay_series<E>(
    settings: &Arc<Settings>,
    rows: impl Iterator<Item = Result<(Tick, Option<u64>), E>>,
    mut on_step: impl FnMut(Vec<ClosedPeriod>, &SeriesEntry),
) -> Result<Replayed, E> {
    let mut engine = Engine::empty(SettingsBySymbol::uniform(Arc::clone(settings)), Role::Whole);
    let mut omissions = Omissions::default();
    let mut output = Output::default();
    let mut apply = |input: Input, line: Option<u64>| {
        for rejected in engine.apply(Clock::Unchanged, &input, &mut output).into_iter().flatten() {
            omissions.reject(rejected.reason, &input.ticks()[rejected.index], line);
        }
        let Some(series) = engine.all_series().first().filter(|_| !output.events.is_empty()) else {
            return;
        };
        let mut periods = Vec::new();
        for event in output.events.drain(..) {
            match event {
                Event::Closed(period) => periods.push(period),
                Event::JumpDropped { time, price, .. } => omissions.drop_jump(time, price),
                Event::SplitIgnored { split, .. } => omissions.pass_over(split),
                Event::DividendIgnored { dividend, .. } => omissions.pass_over_dividend(dividend),
                _ => {}
            }
        }
        on_step(periods, series);
    };
    for row in rows {
        let (tick, line) = row?;
        apply(Input::past_tick(tick), line);
    }
    apply(Input::EndOfData, None);
    Ok(Replayed { engine, omissions })
}
