//! A window of returns, laid out for the kernels.

use super::error::FEWEST_RETURNS;
use super::{Mean, VolatilityError};
use crate::numeric::lanes::{Kernel, Lanes, Row, WIDTH, dispatch};
use crate::numeric::scalar::Curve;

/// The least σ, as a share of the window's root mean square shock. On a peg, the
/// recursion decays towards zero and the next move would become a residual of millions.
pub(super) const VOLATILITY_FLOOR: f64 = 0.05;

/// One scaled return, and what the mean parameter multiplies for it.
pub(super) struct ScaledReturn {
    pub value: f64,
    pub regressor: f64,
}

/// Returns scaled to a mean square of one, which makes every fit independent of their unit.
///
/// The window is cut into eight consecutive stretches that are worked through side by side: row `t`
/// holds the `t`th return of each. Up to seven zeros of padding follow the last return.
#[derive(Default)]
pub(crate) struct Sample {
    pub(super) returns: Vec<Row>,
    /// What the mean parameter multiplies: 1, or the return before. It is 0 in the padding, and empty
    /// for a zero mean.
    pub(super) regressors: Vec<Row>,
    pub(super) count: usize,
    /// The root mean square of the returns as they were given.
    pub(super) scale: f64,
    /// The last return, as it was given.
    pub(super) last: f64,
    /// The size of the largest return, as it was given.
    pub largest_size: f64,
    /// The mean product of a return and its regressor.
    mean_product: f64,
    mean_square_regressor: f64,
}

impl Sample {
    /// The shortest window that can be fitted.
    pub(crate) const SHORTEST: usize = FEWEST_RETURNS;

    pub(crate) fn load(&mut self, returns: &[f64], mean: Mean) -> Result<(), VolatilityError> {
        let count = returns.len();
        if count < Self::SHORTEST {
            return Err(VolatilityError::TooShort);
        }
        let Sizes { mean_square, largest } = dispatch(Layout { returns, rows: &mut self.returns });
        if !mean_square.is_finite() {
            return Err(VolatilityError::NotFinite);
        }
        if mean_square < 1e-280 || returns.iter().all(|&value| value == returns[0]) {
            return Err(VolatilityError::Flat);
        }
        self.count = count;
        self.scale = mean_square.sqrt();
        self.last = returns[count - 1];
        self.largest_size = largest;
        let factor = 1.0 / self.scale;
        let rows = self.returns.len();

        self.regressors.clear();
        match mean {
            Mean::Zero => {
                self.mean_product = 0.0;
                self.mean_square_regressor = 0.0;
            }
            Mean::Constant => {
                self.regressors.resize(rows, [1.0; WIDTH]);
                self.mean_product = returns.iter().sum::<f64>() * factor / count as f64;
                self.mean_square_regressor = 1.0;
            }
            Mean::Ar1 => {
                // The first return has no predecessor inside the window.
                let mut first_row = [0.0; WIDTH];
                first_row[1..].copy_from_slice(&self.returns[rows - 1][..WIDTH - 1]);
                self.regressors.push(first_row);
                self.regressors.extend_from_slice(&self.returns[..rows - 1]);
                let total = mean_square * count as f64;
                self.mean_product = sum_of_products(&returns[1..], &returns[..count - 1]) / total;
                self.mean_square_regressor = 1.0 - self.last * self.last / total;
            }
        }
        if mean.is_fitted() {
            for position in count..WIDTH * rows {
                self.regressors[position % rows][position / rows] = 0.0;
            }
        }
        Ok(())
    }

    /// Where the return at a position of the window lies, with the rows taken end to end.
    pub(super) fn index_of(&self, position: usize) -> usize {
        let rows = self.returns.len();
        position % rows * WIDTH + position / rows
    }

    /// The same for every return, oldest first.
    #[inline(always)]
    pub(super) fn indices(&self) -> impl Iterator<Item = usize> {
        (0..WIDTH)
            .flat_map(move |lane| (0..self.stretch_length(lane)).map(move |row| row * WIDTH + lane))
    }

    #[inline(always)]
    pub(super) fn value_at(&self, index: usize) -> f64 {
        self.returns.as_flattened()[index]
    }

    #[inline(always)]
    fn regressor_at(&self, index: usize) -> f64 {
        self.regressors.as_flattened().get(index).copied().unwrap_or(0.0)
    }

    /// A return less its mean, given the mean parameter.
    #[inline(always)]
    pub(super) fn shock_at(&self, index: usize, mean: f64) -> f64 {
        self.value_at(index) - mean * self.regressor_at(index)
    }

    /// The returns, oldest first.
    pub(super) fn in_order(&self) -> impl Iterator<Item = ScaledReturn> {
        self.indices().map(|index| ScaledReturn {
            value: self.value_at(index),
            regressor: self.regressor_at(index),
        })
    }

    /// The least σ of the scaled returns, given the mean parameter.
    pub(super) fn floor(&self, mean: f64) -> f64 {
        VOLATILITY_FLOOR * self.mean_square_shock(mean).value.sqrt()
    }

    pub(super) fn share_of_zeros(&self) -> f64 {
        let moves = self.returns.as_flattened().iter().filter(|&&value| value != 0.0).count();
        1.0 - moves as f64 / self.count as f64
    }

    /// About how often the returns change sign, which no change of unit or of side alters.
    pub(super) fn reversals(&self) -> u64 {
        // Which periods get a cold start follows from this count, so it keeps to the window's quarters,
        // whatever the layout.
        let values: Vec<f64> = self.in_order().map(|row| row.value).collect();
        let pairs = values.chunks(self.count / 4 + 1).flat_map(|quarter| quarter.windows(2));
        pairs.filter(|pair| pair[0] * pair[1] < 0.0).count() as u64
    }

    pub(super) fn kurtosis(&self) -> f64 {
        let mut sums = [0.0; WIDTH];
        for row in &self.returns {
            for (sum, value) in sums.iter_mut().zip(row) {
                *sum += (value * value) * (value * value);
            }
        }
        sums.iter().sum::<f64>() / self.count as f64
    }

    /// The number of returns in a stretch.
    #[inline(always)]
    fn stretch_length(&self, lane: usize) -> usize {
        let rows = self.returns.len();
        self.count.saturating_sub(lane * rows).min(rows)
    }

    #[inline(always)]
    pub(super) fn stretch_lengths(&self) -> Row {
        std::array::from_fn(|lane| self.stretch_length(lane) as f64)
    }

    /// The number of rows before the first that has padding.
    #[inline(always)]
    pub(super) fn full_rows(&self) -> usize {
        self.stretch_length(WIDTH - 1)
    }

    /// The mean square of the shocks, as a function of the mean parameter.
    pub(super) fn mean_square_shock(&self, mean: f64) -> Curve {
        let pull = mean * self.mean_square_regressor - self.mean_product;
        let value = 1.0 + mean * (pull - self.mean_product);
        Curve {
            value: value.max(1e-12),
            slope: 2.0 * pull,
            curvature: 2.0 * self.mean_square_regressor,
        }
    }
}

/// Cuts returns into stretches, and scales them to a mean square of one.
struct Layout<'a> {
    returns: &'a [f64],
    rows: &'a mut Vec<Row>,
}

/// The sizes of the returns as they were given.
struct Sizes {
    mean_square: f64,
    largest: f64,
}

impl Kernel for Layout<'_> {
    type Output = Sizes;

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "`zip` is not always inlined into vector code")]
    fn run<L: Lanes>(self, zero: L) -> Sizes {
        let Self { returns, rows } = self;
        let length = returns.len().div_ceil(WIDTH);
        let full_rows = returns.len().saturating_sub((WIDTH - 1) * length).min(length);
        rows.resize(length, [0.0; WIDTH]);
        let rows = &mut rows[..length];
        for row in full_rows..length {
            for lane in 0..WIDTH {
                rows[row][lane] = returns.get(lane * length + row).copied().unwrap_or(0.0);
            }
        }

        let mut total = 0.0;
        let mut largest = zero;
        for part in L::parts() {
            let mut stretches = [&returns[..full_rows]; WIDTH];
            for lane in 0..L::COUNT {
                let first = ((part + lane) * length).min(returns.len());
                stretches[lane] = &returns[first..][..full_rows];
            }
            let mut squares = zero;
            for row in 0..full_rows {
                let mut values = [0.0; WIDTH];
                for lane in 0..L::COUNT {
                    values[lane] = stretches[lane][row];
                }
                let values = zero.load(&values);
                values.store(&mut rows[row][part..]);
                squares = squares + values * values;
                largest = values.max(zero - values).max(largest);
            }
            for row in full_rows..length {
                let values = zero.load(&rows[row][part..]);
                squares = squares + values * values;
                largest = values.max(zero - values).max(largest);
            }
            squares.add_to(&mut total);
        }

        let mean_square = total / returns.len() as f64;
        let factor = zero.splat(1.0 / mean_square.sqrt());
        for row in rows {
            for part in L::parts() {
                (zero.load(&row[part..]) * factor).store(&mut row[part..]);
            }
        }
        Sizes { mean_square, largest: largest.to_row().into_iter().fold(0.0, f64::max) }
    }
}

/// The dot product, in eight running sums so that the additions need not wait for each other.
fn sum_of_products(left: &[f64], right: &[f64]) -> f64 {
    let (left, left_rest) = left.as_chunks::<8>();
    let (right, right_rest) = right.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..8 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    sums.into_iter().chain(left_rest.iter().zip(right_rest).map(|(a, b)| a * b)).sum()
}
