//! What an estimator gives.

use crate::tail::Gpd;
use crate::workbench::distribution::{Distribution, Excess, OverThreshold};
use crate::workbench::interval::{Curvature, Posterior};
use crate::workbench::{Figure, SampleTail, Unavailable};

/// A fitted distribution, with what is known of its error.
pub(crate) struct Fit<'a> {
    pub distribution: Box<dyn Distribution + 'a>,
    pub(in crate::workbench) precision: Precision<'a>,
    /// Which parameter rests on a bound, as a sentence.
    pub bound: Option<&'static str>,
}

/// What an estimator's theory says of its error.
pub(in crate::workbench) enum Precision<'a> {
    Unknown,
    /// The standard error of ξ alone.
    Shape(Figure),
    Curvature(Curvature<'a>),
    Posterior(Posterior),
}

impl<'a> Fit<'a> {
    pub(super) fn new(distribution: impl Distribution + 'a, precision: Precision<'a>) -> Self {
        Self { distribution: Box::new(distribution), precision, bound: None }
    }

    pub(super) fn of_gpd(
        tail: &SampleTail<'_>,
        distribution: Gpd,
        precision: Precision<'a>,
    ) -> Result<Self, Unavailable> {
        if !(distribution.shape.is_finite()
            && distribution.scale.is_finite()
            && distribution.scale > 0.0)
        {
            return Err(Unavailable::Ties);
        }
        Ok(Self::new(OverThreshold::new(tail, Excess::Gpd(distribution)), precision))
    }

    pub(super) fn bounded_if(self, is_bounded: bool, bound: &'static str) -> Self {
        Self { bound: self.bound.or(is_bounded.then_some(bound)), ..self }
    }
}
