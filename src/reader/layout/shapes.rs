//! What a column's numbers look like.

/// Whether cells run 0, 1, 2, …, as an index does, or backwards.
pub(super) fn counts_rows<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<i64>> = cells.map(|cell| cell.parse().ok()).collect();
    let steps_by_one = |numbers: Vec<i64>| {
        10 * numbers.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) == 1).count()
            > 9 * (numbers.len().max(2) - 1)
    };
    numbers.is_some_and(steps_by_one)
}

/// Whether each value lies near the one before, as prices do and returns and volumes do not.
pub(super) fn is_persistent(values: &[f64]) -> bool {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let spread: f64 = values.iter().map(|value| (value - mean).abs()).sum();
    let steps: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    steps < 0.5 * spread || steps < 0.1 * values.iter().sum::<f64>()
}

/// Whether values are of both signs, with no memory.
pub(in crate::reader) fn looks_like_returns(values: &[f64]) -> bool {
    let is_common =
        |sign: f64| 6 * values.iter().filter(|&&value| sign * value > 0.0).count() > values.len();
    values.len() >= 10 && is_common(1.0) && is_common(-1.0) && !is_persistent(values)
}

/// Which of four columns is the close, if they are an open, a high, a low and a close in any order.
/// The rows must be oldest first.
pub(super) fn close_among(columns: &[Vec<f64>]) -> Option<usize> {
    let rows = columns.iter().map(Vec::len).min()?;
    let mostly = |test: &dyn Fn(usize) -> bool| {
        20 * (0..rows).filter(|&row| test(row)).count() >= 19 * rows.max(1)
    };
    let bounds = |column: usize, sign: f64| {
        mostly(&|row| columns.iter().all(|other| sign * (columns[column][row] - other[row]) >= 0.0))
    };
    // In a flat sample every column bounds the others, and the usual order is as good as any.
    let high = [1, 2, 0, 3].into_iter().find(|&column| bounds(column, 1.0))?;
    let low = [2, 1, 3, 0].into_iter().find(|&column| column != high && bounds(column, -1.0))?;
    if !mostly(&|row| columns[high][row] < 1.5 * columns[low][row]) {
        return None;
    }
    let mut rest = (0..4).filter(|&column| column != high && column != low);
    let first = rest.next()?;
    let second = rest.next()?;
    // An open lies near the last close.
    let jumps = |open: usize, close: usize| {
        (1..rows).map(|row| (columns[open][row] - columns[close][row - 1]).abs()).sum::<f64>()
    };
    Some(if rows >= 20 && jumps(second, first) < 0.6 * jumps(first, second) {
        first
    } else {
        second
    })
}

/// Whether two columns are a bid and an ask, in either order.
pub(super) fn is_quote(left: &[f64], right: &[f64]) -> bool {
    let keeps_side = |sign: f64| {
        let is_spread = |(left, right): &(&f64, &f64)| {
            (0.0..0.05 * left.abs()).contains(&(sign * (*right - *left)))
        };
        20 * left.iter().zip(right).filter(is_spread).count() >= 19 * left.len().max(1)
    };
    keeps_side(1.0) || keeps_side(-1.0)
}
