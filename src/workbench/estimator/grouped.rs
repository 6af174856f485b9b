//! A whole sample in a form that a slow likelihood can be summed over quickly.

use crate::workbench::{SortedLosses, Unavailable};

/// The width of a group in interquartile ranges. Its losses count as their mean, which
/// takes about one part in 100,000 from the variance.
const WIDTH: f64 = 0.01;

pub(super) struct Grouped {
    pub centre: f64,
    pub unit: f64,
    /// Each group's distance from the centre in units, and its share of the sample.
    groups: Vec<(f64, f64)>,
}

impl Grouped {
    pub(super) fn of(sample: &SortedLosses) -> Result<Self, Unavailable> {
        let (centre, unit) = sample.robust_scale()?;
        let scaled: Vec<f64> = sample.values().iter().map(|loss| (loss - centre) / unit).collect();
        let groups =
            scaled.chunk_by(|left, right| (left / WIDTH).round() == (right / WIDTH).round());
        let summary = |group: &[f64]| {
            let size = group.len() as f64;
            (group.iter().sum::<f64>() / size, size / scaled.len() as f64)
        };
        Ok(Self { centre, unit, groups: groups.map(summary).collect() })
    }

    pub(super) fn mean_of(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.groups.iter().map(|&(value, share)| share * function(value)).sum()
    }

    /// Refuses a fit that has shrunk onto tied losses, where it can gain likelihood without end.
    pub(super) fn check_width(units: f64) -> Result<(), Unavailable> {
        if units > 3.0 * WIDTH { Ok(()) } else { Err(Unavailable::Ties) }
    }
}
