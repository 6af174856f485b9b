//! The delta method: the standard error of any measure, from its slope along each parameter.

use crate::numeric::likelihood::{moved, standard_steps};
use crate::workbench::distribution::{Distribution, Excess, OverThreshold};
use crate::workbench::measure::Quantity;
use crate::workbench::{Figure, SampleTail, Unavailable};

/// The part of a standard error over which a slope is measured.
const NUDGE: f64 = 1e-5;

type Search<'a> = Box<dyn Fn() -> Option<Vec<Box<dyn Distribution>>> + 'a>;

/// A likelihood around its maximum. Nothing is computed until it is asked for, since most fits are
/// to resamples.
pub(in crate::workbench) struct Curvature<'a>(Search<'a>);

/// The fitted distribution, nudged along each of the uncorrelated directions of its error.
pub(super) struct Sensitivity(Vec<Box<dyn Distribution>>);

impl<'a> Curvature<'a> {
    /// The curvature of `cost`, which is the negative log-likelihood of each of `count`
    /// observations, and is least at `best`.
    pub(in crate::workbench) fn new<L: Distribution + 'static>(
        best: Vec<f64>,
        count: usize,
        cost: impl Fn(&[f64]) -> f64 + 'a,
        distribution: impl Fn(&[f64]) -> L + 'a,
    ) -> Self {
        Self(Box::new(move || {
            let nudged = |step: &Vec<f64>| {
                Box::new(distribution(&moved(&best, NUDGE, step))) as Box<dyn Distribution>
            };
            Some(standard_steps(&cost, &best, count)?.iter().map(nudged).collect())
        }))
    }

    /// The curvature for a distribution of excesses. The share of losses above the threshold is an
    /// estimate too, with a binomial error.
    pub(in crate::workbench) fn over_threshold(
        tail: SampleTail<'a>,
        best: Vec<f64>,
        cost: impl Fn(&[f64]) -> f64 + 'a,
        excess: impl Fn(&[f64]) -> Excess + 'a,
    ) -> Self {
        let mut wider = OverThreshold::new(&tail, excess(&best));
        wider.share += NUDGE * (wider.share * (1.0 - wider.share) / tail.sample_size as f64).sqrt();
        let distribution = move |point: &[f64]| OverThreshold::new(&tail, excess(point));
        let Self(at_fixed_share) = Self::new(best, tail.count(), cost, distribution);
        Self(Box::new(move || {
            let mut distributions = at_fixed_share()?;
            distributions.push(Box::new(wider));
            Some(distributions)
        }))
    }

    pub(super) fn sensitivity(&self) -> Result<Sensitivity, Unavailable> {
        self.0().map(Sensitivity).ok_or(Unavailable::Irregular)
    }
}

impl Sensitivity {
    fn spread(
        &self,
        fitted: &dyn Distribution,
        measure: impl Fn(&dyn Distribution) -> Figure,
    ) -> Figure {
        let estimate = measure(fitted)?;
        let mut length = 0.0;
        for distribution in &self.0 {
            let nudged = measure(&**distribution).map_err(|_| Unavailable::Irregular)?;
            length = libm::hypot(length, nudged - estimate);
        }
        Unavailable::unless_finite(length / NUDGE)
    }

    pub(super) fn standard_error(&self, fitted: &dyn Distribution, quantity: Quantity) -> Figure {
        // A VaR on losses tied at the threshold does not move, which does not make it certain.
        let error = self.spread(fitted, |distribution| quantity.of(distribution))?;
        if error > 0.0 { Ok(error) } else { Err(Unavailable::Ties) }
    }

    /// The standard error of each parameter. One that was held fixed is left out.
    pub(super) fn of_parameters(&self, fitted: &dyn Distribution) -> Vec<(&'static str, Figure)> {
        let error = |index: usize| {
            self.spread(fitted, |distribution| {
                let (_, value) = distribution.parameters()[index];
                Ok(value)
            })
        };
        let errors = fitted
            .parameters()
            .into_iter()
            .enumerate()
            .map(|(index, (name, _))| (name, error(index)));
        errors.filter(|(_, error)| *error != Ok(0.0)).collect()
    }
}
