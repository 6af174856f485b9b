//! A chunk's bars column by column, as they are quickest to add to and to read.

use super::bar::{Observation, ObservedBar};
use super::observations::Observations;
use super::periods::Periods;
use super::ranges::Ranges;

/// The bars in a full chunk. So many just fit a page of the store.
pub(crate) const CHUNK_BARS: usize = 240;
/// The room for so many bars is added at a time. Doubling it would waste a third, for every series.
const BARS_AT_ONCE: usize = 24;

#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    pub periods: Periods,
    pub closes: Observations,
    pub ranges: Ranges,
    /// The model return of each bar, and NaN where it has none.
    pub model_returns: Vec<f64>,
    /// The pooled residual of each bar up to the last that has one, and NaN where it has none.
    pub pooled_residuals: Vec<f32>,
}

fn make_room<T>(column: &mut Vec<T>) {
    if column.len() == column.capacity() {
        column.reserve_exact(BARS_AT_ONCE);
    }
}

impl Columns {
    pub(super) fn len(&self) -> usize {
        self.model_returns.len()
    }

    pub(super) fn push(&mut self, bar: ObservedBar) {
        if let Some(range) = bar.range {
            self.ranges.set(self.len(), range);
        }
        if let Some(residual) = bar.pooled_residual {
            self.pooled_residuals.resize(self.len(), f32::NAN);
            make_room(&mut self.pooled_residuals);
            self.pooled_residuals.push(residual);
        }
        if let Periods::Listed(times) = &mut self.periods {
            make_room(times);
        }
        self.periods.push(bar.period);
        self.closes.push(bar.close);
        make_room(&mut self.model_returns);
        self.model_returns.push(bar.model_return.unwrap_or(f64::NAN));
        if self.len() == CHUNK_BARS {
            self.closes.shrink_to_fit();
            self.ranges.shrink_to_fit();
            self.model_returns.shrink_to_fit();
            self.pooled_residuals.shrink_to_fit();
        }
    }

    pub(super) fn bars(&self) -> impl Iterator<Item = ObservedBar> {
        let mut closes = self.closes.iter();
        let mut ranges = self.ranges.iter();
        self.model_returns.iter().enumerate().map(move |(index, &model_return)| ObservedBar {
            period: self.periods.get(index),
            close: closes.next().unwrap_or(Observation::Unknown),
            range: ranges.next().flatten(),
            model_return: (!model_return.is_nan()).then_some(model_return),
            pooled_residual: self
                .pooled_residuals
                .get(index)
                .copied()
                .filter(|value| !value.is_nan()),
        })
    }
}
