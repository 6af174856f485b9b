//! A sample's mean and spread.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub count: usize,
    pub mean: f64,
    /// The variance, with the count as its divisor.
    pub variance: f64,
}

impl Moments {
    /// The moments of `values`, in two passes so that a large mean cannot swamp a small variance.
    pub(crate) fn of(values: &[f64]) -> Self {
        let count = values.len();
        let mean = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
        Self { count, mean, variance: squares / count as f64 }
    }

    pub(crate) fn deviation(self) -> f64 {
        self.variance.sqrt()
    }
}

/// The value that this share of `rising` lies below, on a straight line between the two nearest.
pub(crate) fn percentile(rising: &[f64], share: f64) -> f64 {
    let rank = share.clamp(0.0, 1.0) * rising.len().saturating_sub(1) as f64;
    match (rising.get(rank as usize), rising.get(rank.ceil() as usize)) {
        // Equal neighbours may both be infinite.
        (Some(&below), Some(&above)) if below == above => below,
        (Some(&below), Some(&above)) => below + rank.fract() * (above - below),
        _ => f64::NAN,
    }
}
