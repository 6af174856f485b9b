//! What an estimator gives.

use crate::tail::Gpd;
use crate::workbench::interval::{Curvature, Posterior};
use crate::workbench::law::{Excess, LossLaw, OverThreshold};
use crate::workbench::{Absence, Exceedances, Known};

/// A fitted law, with what is known of its error.
pub(crate) struct Fit<'a> {
    pub law: Box<dyn LossLaw + 'a>,
    pub(in crate::workbench) precision: Precision<'a>,
    /// Which parameter rests on a bound, as a sentence.
    pub bound: Option<&'static str>,
}

/// What an estimator's theory says of its error.
pub(in crate::workbench) enum Precision<'a> {
    Unknown,
    /// The standard error of ξ alone.
    Shape(Known),
    Curvature(Curvature<'a>),
    Posterior(Posterior),
}

impl<'a> Fit<'a> {
    pub(super) fn new(law: impl LossLaw + 'a, precision: Precision<'a>) -> Self {
        Self { law: Box::new(law), precision, bound: None }
    }

    pub(super) fn of_gpd(
        tail: &Exceedances<'_>,
        law: Gpd,
        precision: Precision<'a>,
    ) -> Result<Self, Absence> {
        if !(law.shape.is_finite() && law.scale.is_finite() && law.scale > 0.0) {
            return Err(Absence::Ties);
        }
        Ok(Self::new(OverThreshold::new(tail, Excess::Gpd(law)), precision))
    }

    pub(super) fn bounded_if(self, is_bounded: bool, bound: &'static str) -> Self {
        Self { bound: self.bound.or(is_bounded.then_some(bound)), ..self }
    }
}
