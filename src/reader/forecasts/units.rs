//! Whether a VaR and its outcomes can be in one unit.

/// The fewest numbers whose sizes count as evidence.
const FEWEST: usize = 5;

/// The sizes of a column's numbers that are not zero.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub median: f64,
    /// The size that one in ten exceeds.
    pub high: f64,
    pub largest: f64,
}

impl Sizes {
    pub(super) fn of(numbers: impl Iterator<Item = f64>) -> Option<Self> {
        let mut sizes: Vec<f64> = numbers.map(f64::abs).filter(|&size| size > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let &largest = sizes.last().filter(|_| sizes.len() >= FEWEST)?;
        Some(Self { median: sizes[sizes.len() / 2], high: sizes[sizes.len() * 9 / 10], largest })
    }

    /// Whether no model, however bad, would give this usual VaR for outcomes of these sizes.
    ///
    /// A true 99% VaR of normal outcomes is 1.4 times their `high` and 3.4 times their median. The
    /// nearest slip of units, percent for fractions, is a factor of 100.
    pub(super) fn rule_out(self, var: f64) -> bool {
        var > 20.0 * self.high && var > 4.0 * self.largest || 8.0 * var < self.median
    }
}
