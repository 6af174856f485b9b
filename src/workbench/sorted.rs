//! A sample in falling order, and the tail that a threshold cuts from it.

use super::Unavailable;
use crate::numeric::order::sort_descending;
use crate::tail::{Exceedances, TailSize};

/// Finite losses, largest first.
pub(crate) struct SortedLosses(Vec<f64>);

/// How the threshold at which the tail begins is set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ThresholdRule {
    /// At this loss.
    Value(f64),
    /// At the loss after this many.
    Count(usize),
}

/// A sample's losses strictly above a threshold, largest first, and their share of the sample.
#[derive(Clone, Copy)]
pub(crate) struct SampleTail<'a> {
    pub exceedances: Exceedances<'a>,
    pub sample_size: usize,
    /// The largest tail probability that they speak for. Ties at the threshold take it past `share`.
    pub reach: f64,
}

impl SortedLosses {
    pub(crate) fn new(mut losses: Vec<f64>) -> Self {
        sort_descending(&mut losses);
        Self(losses)
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.0
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// The loss with this many before it.
    pub(crate) fn after(&self, count: usize) -> f64 {
        self.0.get(count).copied().unwrap_or(f64::NAN)
    }

    pub(crate) fn above(&self, cutoff: f64) -> &[f64] {
        &self.0[..self.0.partition_point(|&loss| loss > cutoff)]
    }

    pub(crate) fn tail(
        &self,
        threshold_rule: ThresholdRule,
    ) -> Result<SampleTail<'_>, Unavailable> {
        let threshold = match threshold_rule {
            ThresholdRule::Value(threshold) => threshold,
            ThresholdRule::Count(count) => self.after(count),
        };
        // As in the monitor, losses that differ from the threshold only by rounding tie with it.
        let margin = 1e-9 * threshold.abs();
        let values = self.above(threshold + margin);
        if values.chunk_by(|left, right| left == right).nth(TailSize::LEAST - 1).is_none() {
            return Err(Unavailable::TooFewExceedances);
        }
        let with_ties = self.0.partition_point(|&loss| loss >= threshold - margin);
        let reach = values.len().max(with_ties - 1) as f64 / self.count() as f64;
        Ok(SampleTail {
            exceedances: Exceedances { threshold, values },
            sample_size: self.count(),
            reach,
        })
    }

    /// A centre and a unit that outliers do not move: the median, and the distance between the
    /// quartiles.
    pub(super) fn robust_scale(&self) -> Result<(f64, f64), Unavailable> {
        let [upper, median, lower] = [1, 2, 3].map(|part| self.after(part * self.count() / 4));
        if upper > lower { Ok((median, upper - lower)) } else { Err(Unavailable::Ties) }
    }
}

impl SampleTail<'_> {
    pub(crate) fn threshold(&self) -> f64 {
        self.exceedances.threshold
    }

    pub(crate) fn count(&self) -> usize {
        self.exceedances.values.len()
    }

    pub(crate) fn share(&self) -> f64 {
        self.count() as f64 / self.sample_size as f64
    }

    /// Each loss less the threshold, largest first.
    pub(crate) fn excesses(&self) -> Vec<f64> {
        self.exceedances.values.iter().map(|value| value - self.threshold()).collect()
    }

    /// This tail if its threshold is above zero, for the estimators that work on ratios to the
    /// threshold.
    pub(super) fn positive(self) -> Result<Self, Unavailable> {
        if self.threshold() > 0.0 { Ok(self) } else { Err(Unavailable::ThresholdNotPositive) }
    }
}
