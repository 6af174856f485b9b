//! How the numbers of one column relate to those of another.

use super::Layout;
use super::shapes::{is_persistent, looks_like_returns};
use crate::reader::cell::{Decimal, Hint, hint, parse_number};
use crate::reader::names::{Role, role, split_role};

/// The fewest rows whose moves count as evidence.
const FEWEST_ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Empty,
    Constant,
    /// Whole numbers that only rise or only fall.
    Counter,
    /// Each near the last, as prices are.
    Level,
    Returns,
    /// Of one sign and with no memory, as volumes are.
    Noise,
}

/// What a column is to the one that would be the series.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    /// It is named as a price, and moves with the series.
    SamePrice,
    /// It is named as a field, and its numbers do not gainsay that.
    Field,
    /// It moves by itself and about as much, as another instrument does.
    Peer,
    /// It has the same shape, and no more is known.
    Alike,
    Unrelated,
}

/// A column's first numbers, and what its name says.
pub(super) struct ColumnSample {
    /// A number for each sampled row, or NaN.
    values: Vec<f64>,
    pub shape: Shape,
    is_whole: bool,
    pub role: Option<Role>,
    /// Whether the role is that of the whole name, and not of one word in it.
    pub is_exact: bool,
}

impl ColumnSample {
    /// In a table with a column of symbols, only the first symbol's rows are taken.
    pub(super) fn of(layout: &Layout<'_>, column: usize, symbol_column: Option<usize>) -> Self {
        let first_symbol =
            symbol_column.zip(layout.sample.first()).map(|(column, row)| row.cell(column));
        let rows = layout
            .sample
            .iter()
            .filter(|row| symbol_column.map(|column| row.cell(column)) == first_symbol);
        // A total or a footer would be a wild move.
        let rows = rows.filter(|row| layout.timing.read(row, 0).is_some());
        let has_comma =
            layout.cells(column).take(20).any(|cell| hint(cell) == Hint::Certain(Decimal::Comma));
        let decimal = if has_comma { Decimal::Comma } else { Decimal::Point };
        let values: Vec<f64> =
            rows.map(|row| parse_number(row.cell(column), decimal).unwrap_or(f64::NAN)).collect();
        let present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        let is_whole = present.iter().all(|value| value.fract() == 0.0);
        let is_sorted = present.is_sorted() || present.iter().rev().is_sorted();
        let has_both_signs =
            present.iter().any(|&value| value < 0.0) && present.iter().any(|&value| value > 0.0);
        let shape = match present[..] {
            [] => Shape::Empty,
            [first, _, ..] if present.iter().all(|&value| value == first) => Shape::Constant,
            _ if is_whole && is_sorted && present.len() >= FEWEST_ROWS => Shape::Counter,
            _ if looks_like_returns(&present) => Shape::Returns,
            _ if is_persistent(&present) || mostly_stays_near(&present) => Shape::Level,
            _ if has_both_signs => Shape::Returns,
            _ => Shape::Noise,
        };
        let name = layout.name(column);
        let exact = role(name);
        let role = exact.or_else(|| split_role(name).map(|(role, _)| role));
        Self { values, shape, is_whole, role, is_exact: exact.is_some() }
    }

    /// Whether its numbers are plainly not what a column of this role holds.
    pub(super) fn gainsays(&self, role: Role) -> bool {
        match self.shape {
            Shape::Returns => role.is_price(),
            Shape::Level => {
                matches!(role, Role::Return | Role::Change | Role::Loss)
                    && self.values.len() >= FEWEST_ROWS
            }
            _ => false,
        }
    }

    pub(super) fn relation_to(&self, series: &Self) -> Relation {
        let is_alike =
            self.shape == series.shape && matches!(self.shape, Shape::Level | Shape::Returns);
        // An index that moves like the series is no row number, and nor is `Value` a field of it.
        let role = self.role.filter(|&role| {
            !is_alike
                || !matches!(role, Role::Serial | Role::Time | Role::Symbol)
                    && (self.is_exact || role != Role::Value)
        });
        if !is_alike {
            return if role.is_some() { Relation::Field } else { Relation::Unrelated };
        }
        if role == Some(Role::Amount) && self.is_whole {
            return Relation::Field;
        }
        let Some(moves) = Moves::between(series, self) else {
            let is_field = self.is_exact && self.role.is_some();
            return if is_field { Relation::Field } else { Relation::Alike };
        };
        let is_price = role.is_some_and(Role::is_price) && self.shape == Shape::Level;
        let is_derived = moves.are_the_same() || moves.is_other_smooth();
        match role {
            _ if is_price && self.is_exact && (moves.are_the_same() || moves.stay_together()) => {
                Relation::SamePrice
            }
            // Two funds may follow one index, and one of them be called `Low Volume`.
            Some(Role::Amount) if !self.is_exact && moves.are_the_same() => Relation::Alike,
            Some(_) if is_derived || is_price && moves.stay_together() => Relation::Field,
            _ if !is_derived && moves.are_of_one_size() => Relation::Peer,
            _ => Relation::Alike,
        }
    }
}

/// Whether two in three values lie within a tenth of the one before, whatever bad ticks lie between.
fn mostly_stays_near(values: &[f64]) -> bool {
    let near = values.windows(2).filter(|pair| (pair[1] - pair[0]).abs() < 0.1 * pair[0].abs());
    3 * near.count() >= 2 * values.len()
}

/// Two columns' changes over the same rows: relative ones for positive levels.
struct Moves {
    series: Vec<f64>,
    other: Vec<f64>,
    /// How far apart the columns stand in each row, in the unit of the changes.
    gaps: Vec<f64>,
}

/// The mean size of some numbers, without the largest twentieth.
fn usual_size(numbers: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = numbers.map(f64::abs).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.truncate(sizes.len() - sizes.len() / 20);
    sizes.iter().sum::<f64>() / sizes.len() as f64
}

impl Moves {
    fn between(series: &ColumnSample, other: &ColumnSample) -> Option<Self> {
        let pairs = series
            .values
            .iter()
            .zip(&other.values)
            .filter(|(left, right)| !left.is_nan() && !right.is_nan());
        let (mut left, mut right): (Vec<f64>, Vec<f64>) = pairs.unzip();
        if left.len() < FEWEST_ROWS {
            return None;
        }
        if series.shape == Shape::Returns {
            return Some(Self { series: left, other: right, gaps: Vec::new() });
        }
        if left.iter().chain(&right).all(|&value| value > 0.0) {
            left.iter_mut().chain(&mut right).for_each(|value| *value = libm::log(*value));
        }
        let steps = |levels: &[f64]| levels.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let gaps = left.iter().zip(&right).map(|(left, right)| left - right).collect();
        Some(Self { series: steps(&left), other: steps(&right), gaps })
    }

    fn size(&self) -> f64 {
        usual_size(self.series.iter().copied())
    }

    /// Whether one is the other in another unit or sign, or adjusted for splits.
    fn are_the_same(&self) -> bool {
        let scale = self.size() / usual_size(self.other.iter().copied());
        [scale, -scale].into_iter().any(|scale| {
            let differences =
                self.series.iter().zip(&self.other).map(|(left, right)| left - scale * right);
            usual_size(differences) <= 0.15 * self.size()
        })
    }

    /// Whether they stay within a spread, or within a few moves by a gap that is new in each row.
    ///
    /// Indices that start from one base stay near for a while too, but their gap builds up.
    fn stay_together(&self) -> bool {
        let gap = usual_size(self.gaps.iter().copied());
        let change = usual_size(self.gaps.windows(2).map(|pair| pair[1] - pair[0]));
        gap <= 0.003 || gap <= 2.5 * self.size() && change >= 0.7 * gap
    }

    /// Whether the other's moves carry on from each other, as those of a moving average do.
    fn is_other_smooth(&self) -> bool {
        let turns = self.other.windows(2).map(|pair| pair[1] - pair[0]);
        usual_size(turns) < 0.7 * usual_size(self.other.iter().copied())
    }

    fn are_of_one_size(&self) -> bool {
        (0.125..8.0).contains(&(usual_size(self.other.iter().copied()) / self.size()))
    }
}
