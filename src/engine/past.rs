//! Ticks of the past, which come with no clock.

use super::{Engine, Mode, Output};
use crate::market::{Bar, Rejection, Tick};

impl Engine {
    /// Takes ticks in the order of their moments, and gives the rejected ones by their place.
    ///
    /// Live, the clock closes the bar of a member that has fallen silent. Here the other members'
    /// ticks tell the time, so that a book's periods are the same either way.
    pub(crate) fn take_past(
        &mut self,
        ticks: &[Tick],
        effects: &mut Output,
    ) -> Vec<(usize, Rejection)> {
        let (mut rejections, mut start, mut next_end) = (Vec::new(), 0, self.next_end());
        let mut take = |engine: &mut Self, start: usize, end: usize, effects: &mut Output| {
            let own = engine.take_batch(&ticks[start..end], Mode::History, effects);
            rejections.extend(own.into_iter().map(|(index, reason)| (start + index, reason)));
        };
        for (index, tick) in ticks.iter().enumerate() {
            if !self.portfolios.hold(&tick.symbol) {
                continue;
            }
            let symbol = tick.symbol.as_str();
            let settings = self
                .slot(symbol)
                .map_or_else(|| self.instruments.settings(symbol), |own| &own.settings);
            let sampling = &settings.sampling;
            let Some(length) = sampling.bar else { continue };
            let moment = sampling.moment_of(tick.time);
            let end = Bar::at(moment, length, &sampling.calendar).map_or(i64::MAX, |bar| bar.end);
            if moment >= next_end {
                take(self, start, index, effects);
                self.close_held_bars(moment, effects);
                (start, next_end) = (index, self.next_end());
            }
            next_end = next_end.min(end);
        }
        take(self, start, ticks.len(), effects);
        rejections
    }

    fn next_end(&self) -> i64 {
        let held = self.slots.iter().filter(|slot| slot.is_held);
        held.filter_map(|slot| slot.series.open_until()).min().unwrap_or(i64::MAX)
    }

    fn close_held_bars(&mut self, moment: i64, effects: &mut Output) {
        let now = self.now;
        self.for_each_slot(effects, |slot, events| {
            let is_due = slot.is_held && slot.series.open_until().is_some_and(|end| end <= moment);
            if is_due {
                let (series, mut context) = slot.split(now, Mode::History, events);
                series.close_bar(&mut context);
            }
            is_due
        });
    }

    /// Closes every open period, as at the end of a file.
    pub(crate) fn finish(&mut self, effects: &mut Output) {
        self.for_each_slot(effects, |slot, events| {
            let (series, mut context) = slot.split(None, Mode::History, events);
            series.finish(&mut context);
            true
        });
        self.finish_portfolios(effects);
    }
}
