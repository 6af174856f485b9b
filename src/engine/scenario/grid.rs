//! The periods in which any member traded, from where every member's window has begun.

use std::sync::Arc;

use super::FactorHistory;

#[derive(Debug, PartialEq)]
pub(crate) struct ScenarioDates {
    /// Rising.
    pub periods: Vec<i64>,
    /// For each member, the places of the periods that it lacks.
    pub(super) absences: Vec<Vec<usize>>,
}

impl ScenarioDates {
    pub(crate) fn new(bases: &[Arc<FactorHistory>], window: usize) -> Self {
        // Most members share their calendar with the one before.
        let (mut calendars, mut choices) = (Vec::<Vec<i64>>::new(), Vec::new());
        for basis in bases {
            let mut own = basis.timeline.latest(window);
            own.dedup();
            if calendars.last() != Some(&own) {
                calendars.push(own);
            }
            choices.push(calendars.len() - 1);
        }
        let first = |own: &Vec<i64>| own.first().copied().unwrap_or(i64::MAX);
        let start = calendars.iter().map(first).max().unwrap_or(i64::MAX);
        let mut periods = Vec::new();
        for own in &calendars {
            periods.extend(&own[own.partition_point(|&period| period < start)..]);
            // A stable sort merges two sorted runs in one pass.
            periods.sort();
            periods.dedup();
        }
        let lacking = |own: &Vec<i64>| {
            let aligned = align(&periods, own, std::iter::repeat(0.0));
            (0..periods.len()).filter(|&place| aligned[place].is_nan()).collect()
        };
        let absences: Vec<Vec<usize>> = calendars.iter().map(lacking).collect();
        Self { absences: choices.iter().map(|&own| absences[own].clone()).collect(), periods }
    }

    /// The place from which every member's latest `window` returns reach.
    pub(super) fn start_of(&self, window: usize) -> usize {
        let start = |absences: &Vec<usize>| {
            let mut start = self.periods.len().saturating_sub(window);
            for &absent in absences.iter().rev() {
                if absent < start || start == 0 {
                    break;
                }
                start -= 1;
            }
            start
        };
        self.absences.iter().map(start).max().unwrap_or(0)
    }
}

/// The values of a member's `own` periods, at their places among `periods`, and NaN elsewhere.
/// Values that share a period are summed.
pub(super) fn align(periods: &[i64], own: &[i64], values: impl Iterator<Item = f64>) -> Vec<f64> {
    let (mut aligned, mut place) = (vec![f64::NAN; periods.len()], 0);
    for (&period, value) in own.iter().zip(values) {
        while periods.get(place).is_some_and(|&next| next < period) {
            place += 1;
        }
        if periods.get(place) == Some(&period) {
            aligned[place] = if aligned[place].is_nan() { value } else { aligned[place] + value };
        }
    }
    aligned
}
