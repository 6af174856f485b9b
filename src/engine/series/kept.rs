//! A series' kept returns, which are stored apart from the rest of it.

use super::Series;
use crate::engine::{PastReturn, Settings};

impl Series {
    pub(in crate::engine) fn kept(&self) -> std::ops::Range<u64> {
        self.fitted.saturating_sub(self.projection.forecaster.kept as u64)..self.fitted
    }

    /// Up to `count` of the latest kept returns.
    pub(in crate::engine) fn past(&self, count: usize) -> Vec<PastReturn> {
        let returns = self.projection.forecaster.latest_returns(count);
        self.timeline.latest(returns.len()).into_iter().zip(returns).collect()
    }

    /// Fails if there are too few.
    pub(in crate::engine) fn restore_past(
        &mut self,
        past: &[PastReturn],
        settings: &Settings,
    ) -> Option<()> {
        let forecaster = &mut self.projection.forecaster;
        let past = &past[past.len().checked_sub(forecaster.kept)?..];
        forecaster.restore_returns(past.iter().map(|own| own.1), settings);
        past.iter().for_each(|own| self.timeline.push(own.0, usize::MAX));
        Some(())
    }
}
