//! The past periods from which scenarios are drawn.

use std::sync::Arc;

use super::factor::{FactorHistory, PeriodNames};

/// The periods in which any factor traded, from where every factor's window has begun.
#[derive(Debug, PartialEq)]
pub(crate) struct ScenarioDates {
    /// The periods, rising.
    pub periods: Vec<i64>,
    /// For each factor, the indices of the periods that it lacks.
    pub(super) absences: Vec<Vec<usize>>,
    pub(super) names: PeriodNames,
}

impl ScenarioDates {
    pub(crate) fn new(factors: &[Arc<FactorHistory>], window: usize, names: PeriodNames) -> Self {
        // Most factors share their calendar with the one before.
        let mut calendars = Vec::<Vec<i64>>::new();
        let mut calendar_of_factor = Vec::new();
        for factor in factors {
            let mut calendar = factor.latest_periods(window, names);
            calendar.dedup();
            if calendars.last() != Some(&calendar) {
                calendars.push(calendar);
            }
            calendar_of_factor.push(calendars.len() - 1);
        }
        let first = |calendar: &Vec<i64>| calendar.first().copied().unwrap_or(i64::MAX);
        let start = calendars.iter().map(first).max().unwrap_or(i64::MAX);
        let mut periods = Vec::new();
        for calendar in &calendars {
            periods.extend(&calendar[calendar.partition_point(|&period| period < start)..]);
            // A stable sort merges two sorted runs in one pass.
            periods.sort();
            periods.dedup();
        }
        let lacking = |calendar: &Vec<i64>| {
            let aligned = align(&periods, calendar, std::iter::repeat(0.0));
            (0..periods.len()).filter(|&index| aligned[index].is_nan()).collect()
        };
        let by_calendar: Vec<Vec<usize>> = calendars.iter().map(lacking).collect();
        let absences = calendar_of_factor.iter().map(|&calendar| by_calendar[calendar].clone());
        Self { absences: absences.collect(), periods, names }
    }

    /// Whether every factor traded in every period.
    pub(crate) fn are_common(&self) -> bool {
        self.absences.iter().all(Vec::is_empty)
    }

    /// For each period, the share of the risk whose factors did not trade in it.
    pub(crate) fn idle_shares(&self, risk_shares: &[f64]) -> Vec<f64> {
        let mut idle = vec![0.0; self.periods.len()];
        for (absences, share) in self.absences.iter().zip(risk_shares) {
            absences.iter().for_each(|&date| idle[date] += share);
        }
        idle
    }

    /// The index from which every factor's latest `window` returns reach.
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

    /// A factor's return in each period as it was, unfiltered, but at the next period's time of day.
    /// It is zero where the factor did not trade. `window` is the one that the dates were made with.
    pub(crate) fn historical_returns(&self, factor: &FactorHistory, window: usize) -> Vec<f64> {
        let scale = factor.snapshot.time_of_day_factor(0);
        let returns = factor.history.latest_returns(window).into_iter().map(|value| scale * value);
        let mut aligned = align(&self.periods, &factor.latest_periods(window, self.names), returns);
        aligned.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
        aligned
    }
}

/// The `values` of the periods of a `calendar`, at their places among `periods`, and NaN elsewhere.
/// Values that share a period are summed.
pub(super) fn align(
    periods: &[i64],
    calendar: &[i64],
    values: impl Iterator<Item = f64>,
) -> Vec<f64> {
    let mut aligned = vec![f64::NAN; periods.len()];
    let mut index = 0;
    for (&period, value) in calendar.iter().zip(values) {
        while periods.get(index).is_some_and(|&next| next < period) {
            index += 1;
        }
        if periods.get(index) == Some(&period) {
            aligned[index] = if aligned[index].is_nan() { value } else { aligned[index] + value };
        }
    }
    aligned
}
