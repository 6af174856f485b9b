//! Small symmetric systems, held on the stack.

/// The most unknowns that a system can have.
pub(crate) const CAPACITY: usize = 8;
pub(crate) type Vector = [f64; CAPACITY];
pub(crate) type Matrix = [Vector; CAPACITY];

pub(crate) fn dot<const N: usize>(left: &[f64; N], right: &[f64; N]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// `base + factor·direction`.
pub(crate) fn moved<const N: usize>(
    base: &[f64; N],
    factor: f64,
    direction: &[f64; N],
) -> [f64; N] {
    std::array::from_fn(|index| base[index] + factor * direction[index])
}

/// The factors L·D·Lᵀ of a positive definite matrix.
pub(crate) struct Cholesky<const N: usize = CAPACITY> {
    size: usize,
    lower: [[f64; N]; N],
    inverse_diagonal: [f64; N],
}

impl<const N: usize> Cholesky<N> {
    /// Factors the leading `size` rows and columns, unless they are not clearly positive definite.
    #[inline]
    pub(crate) fn new(matrix: &[[f64; N]; N], size: usize) -> Option<Self> {
        let mut lower = [[0.0; N]; N];
        let mut inverse_diagonal = [0.0; N];
        for row in 0..size {
            let mut scaled = [0.0; N];
            let mut pivot = matrix[row][row];
            for column in 0..row {
                scaled[column] = matrix[row][column] - dot(&scaled, &lower[column]);
                lower[row][column] = scaled[column] * inverse_diagonal[column];
                pivot -= scaled[column] * lower[row][column];
            }
            if pivot.is_nan() || pivot <= 1e-12 * matrix[row][row].abs() {
                return None;
            }
            inverse_diagonal[row] = 1.0 / pivot;
        }
        Some(Self { size, lower, inverse_diagonal })
    }

    #[inline]
    pub(crate) fn solve(&self, right_side: &[f64; N]) -> [f64; N] {
        let mut solution = [0.0; N];
        for row in 0..self.size {
            solution[row] = right_side[row] - dot(&self.lower[row], &solution);
        }
        for (value, inverse) in solution.iter_mut().zip(&self.inverse_diagonal) {
            *value *= inverse;
        }
        for row in (1..self.size).rev() {
            solution = moved(&solution, -solution[row], &self.lower[row]);
        }
        solution
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn solves_a_definite_system_and_refuses_an_indefinite_one() {
        let mut matrix = [[0.0; CAPACITY]; CAPACITY];
        matrix[0][..3].copy_from_slice(&[4.0, 12.0, -16.0]);
        matrix[1][..3].copy_from_slice(&[12.0, 37.0, -43.0]);
        matrix[2][..3].copy_from_slice(&[-16.0, -43.0, 98.0]);
        let right_side = [-20.0, -43.0, 192.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let solution = Cholesky::new(&matrix, 3).unwrap().solve(&right_side);
        for (actual, expected) in solution.into_iter().zip([1.0, 2.0, 3.0]) {
            assert_close(actual, expected, 1e-12);
        }
        matrix[2][2] = 80.0;
        assert!(Cholesky::new(&matrix, 3).is_none());
    }
}
