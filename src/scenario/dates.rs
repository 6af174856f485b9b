//! The past periods from which scenarios are drawn.

use std::sync::Arc;

use super::factor::{Calendar, FactorHistory, PeriodNames};

/// The calendars before it among which a factor's own is looked for. Most portfolios have few.
const CALENDARS_COMPARED: usize = 16;

/// The periods in which any factor traded, from where every factor's window has begun.
#[derive(Debug, PartialEq)]
pub(crate) struct ScenarioDates {
    pub periods: Calendar,
    /// For each factor, the indices of the periods that it lacks.
    pub(super) absences: Vec<Arc<[usize]>>,
    pub(super) names: PeriodNames,
}

impl ScenarioDates {
    pub(crate) fn new(factors: &[Arc<FactorHistory>], window: usize, names: PeriodNames) -> Self {
        Self::of_calendars(factors.iter().map(|factor| factor.calendar(window, names)), names)
    }

    /// The dates of factors with these calendars.
    pub(crate) fn of_calendars(all: impl Iterator<Item = Calendar>, names: PeriodNames) -> Self {
        let mut calendars = Vec::<Calendar>::new();
        let mut calendar_of_factor = Vec::new();
        for calendar in all {
            let recent = || (0..calendars.len()).rev().take(CALENDARS_COMPARED);
            let known = recent()
                .find(|&index| Arc::ptr_eq(&calendars[index], &calendar))
                .or_else(|| recent().find(|&index| calendars[index] == calendar));
            calendar_of_factor.push(known.unwrap_or(calendars.len()));
            calendars.extend(known.is_none().then_some(calendar));
        }
        let first = |calendar: &Calendar| calendar.first().copied().unwrap_or(i64::MAX);
        let start = calendars.iter().map(first).max().unwrap_or(i64::MAX);
        let mut union = Vec::new();
        for calendar in &calendars {
            let from_start = &calendar[calendar.partition_point(|&period| period < start)..];
            if union != from_start {
                union.extend(from_start);
                // A stable sort merges two sorted runs in one pass.
                union.sort();
                union.dedup();
            }
        }
        let same = calendars.iter().find(|calendar| calendar[..] == union[..]);
        let periods = same.map_or_else(|| union.into(), Arc::clone);
        let lacking = |calendar: &Calendar| {
            if calendar.ends_with(&periods) {
                return Arc::default();
            }
            let aligned = align(&periods, calendar, std::iter::repeat(0.0));
            (0..periods.len()).filter(|&index| aligned[index].is_nan()).collect()
        };
        let by_calendar: Vec<Arc<[usize]>> = calendars.iter().map(lacking).collect();
        let absences = calendar_of_factor.iter().map(|&index| Arc::clone(&by_calendar[index]));
        Self { absences: absences.collect(), periods, names }
    }

    /// Whether every factor traded in every period.
    pub(crate) fn are_common(&self) -> bool {
        self.absences.iter().all(|absences| absences.is_empty())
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
        let start = |absences: &Arc<[usize]>| {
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
