//! The search for the likelihood's maxima on one window.

use super::early_stop;
use super::fit::Estimate;
use super::parameters::MEAN;
use super::{Sample, VolatilityModel};
use crate::numeric::matrix::Vector;
use crate::numeric::newton::{self, Minimum, Outcome, Progress, Region};
use crate::numeric::simplex;

const MOST_SIMPLEX_STEPS: u64 = 300;
/// The kurtosis above which a window is prone to several maxima.
const WARY_KURTOSIS: f64 = 12.0;
/// The gain of a fit over a constant variance below which a window is prone to several maxima.
const WARY_GAIN: f64 = 25.0;

/// How far each maximum is pursued.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    /// Until Newton's method has converged.
    Converged,
    /// As far as a forecast needs.
    Forecast,
}

/// The end of a search from one start.
struct Ascent {
    maximum: Estimate,
    /// The log-likelihood gained on the way.
    gain: f64,
}

/// The distinct maxima found on one window.
pub(super) struct Search<'a> {
    model: &'a VolatilityModel,
    sample: &'a Sample,
    region: Region,
    most_evaluations: usize,
    stops_early: bool,
    pub found: Vec<Estimate>,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        model: &'a VolatilityModel,
        sample: &'a Sample,
        precision: Precision,
        most_evaluations: usize,
    ) -> Self {
        let region = model.region(sample);
        let stops_early = precision == Precision::Forecast && early_stop::applies(model, sample);
        Self { model, sample, region, most_evaluations, stops_early, found: Vec::with_capacity(4) }
    }

    pub(super) fn is_prone_to_several_maxima(&self) -> bool {
        let constant_cost =
            0.5 * self.sample.count as f64 * (1.0 + libm::log(std::f64::consts::TAU));
        self.found.iter().any(|maximum| maximum.cost > constant_cost - WARY_GAIN)
            || self.sample.kurtosis() > WARY_KURTOSIS
    }

    /// Searches from the last window's best maximum, and gives the log-likelihood gained on the way.
    pub(super) fn follow_best(&mut self, start: &Vector) -> Option<f64> {
        let ascent =
            self.ascend(start, &mut |progress| early_stop::is_small(progress, self.sample.count))?;
        Some(self.record(&ascent))
    }

    /// Searches for the maximum above `start`, and gives the log-likelihood gained on the way. It may
    /// give up on one that has been found before.
    pub(super) fn optimize(&mut self, start: &Vector) -> Option<f64> {
        let mut is_known = false;
        let ascent = self.ascend(start, &mut |progress| {
            is_known = self.found.iter().any(|known| early_stop::leads_to(progress, known));
            is_known
        })?;
        (!is_known).then(|| self.record(&ascent))
    }

    /// Runs Newton's method. If it may stop early, it ends with the step of which `is_last` says so.
    fn ascend(
        &self,
        start: &Vector,
        is_last: &mut dyn FnMut(Progress<'_>) -> bool,
    ) -> Option<Ascent> {
        let mut first_cost = None;
        let mut objective = |point: &Vector| {
            let cost = self.model.cost(self.sample, point);
            first_cost.get_or_insert(cost.value);
            cost
        };
        let mut minimum = if self.stops_early {
            newton::minimize_until(
                &mut objective,
                &self.region,
                start,
                self.most_evaluations,
                is_last,
            )
        } else {
            newton::minimize(&mut objective, &self.region, start, self.most_evaluations)
        };
        if minimum.outcome != Outcome::Converged && self.model.filter.definition().has_kinks {
            // The mean may have stopped on a kink, where the other parameters are still smooth.
            let mut region = self.region;
            region.pin(MEAN, minimum.point[MEAN]);
            minimum =
                newton::minimize(&mut objective, &region, &minimum.point, self.most_evaluations);
        }
        // The guards of the other recursions are kinks too, and a maximum may rest on one.
        let is_on_kink = minimum.outcome == Outcome::Stalled && !self.model.has_kernel();
        if minimum.outcome != Outcome::Converged && !is_on_kink {
            return None;
        }
        let Minimum { point, value: cost, .. } = minimum;
        Some(Ascent { maximum: Estimate { point, cost }, gain: first_cost? - cost })
    }

    /// Adds a maximum to those found, unless it is among them, and gives the gain that led to it.
    fn record(&mut self, &Ascent { maximum, gain }: &Ascent) -> f64 {
        let is_same = |known: &&mut Estimate| {
            known.point.iter().zip(&maximum.point).all(|(left, right)| (left - right).abs() < 2e-3)
                || (known.cost - maximum.cost).abs() < 1e-6
        };
        match self.found.iter_mut().find(is_same) {
            Some(known) if maximum.cost < known.cost - 1e-6 => *known = maximum,
            Some(_) => {}
            None => self.found.push(maximum),
        }
        gain
    }

    /// The last resort: a simplex finds the neighbourhood, and Newton's method must confirm it.
    pub(super) fn optimize_without_derivatives(&mut self) {
        let (free, size) = self.region.free();
        let Some(start) = self.model.cold_start(0) else { return };
        // Searching over square roots keeps the parameters positive and opens up the small ones.
        let point_at = |roots: &[f64]| {
            let mut point = start;
            for (&index, &root) in free.iter().zip(roots) {
                point[index] = if self.region.lower[index] < 0.0 { root } else { root * root };
            }
            self.region.nearest(&point)
        };
        let cost = |roots: &[f64]| self.model.cost(self.sample, &point_at(roots)).value;
        let roots: Vec<f64> = free[..size].iter().map(|&index| start[index].sqrt()).collect();
        let steps = MOST_SIMPLEX_STEPS.min(2 * self.most_evaluations as u64);
        if size > 0
            && let Some(roots) = simplex::minimize(&cost, &roots, -0.1, steps)
        {
            let point = point_at(&roots);
            self.optimize(&point);
        }
    }
}
