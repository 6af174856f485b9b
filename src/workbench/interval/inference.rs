//! Every interval that one fit has.

use super::delta::Sensitivity;
use super::profile::ConfidenceRegion;
use super::{Interval, Method, Resampled, tail_shares};
use crate::tail::Confidence;
use crate::workbench::estimator::{EstimatorInput, Fit, Precision, TailEstimator};
use crate::workbench::measure::Quantity;
use crate::workbench::{Figure, Unavailable};

/// The intervals that one fit's own theory gives.
pub(crate) struct Inference<'a> {
    fit: &'a Fit<'a>,
    level: Confidence,
    sensitivity: Option<Result<Sensitivity, Unavailable>>,
    region: Option<Result<ConfidenceRegion, Unavailable>>,
}

impl<'a> Inference<'a> {
    pub(crate) fn new(
        estimator: TailEstimator,
        fit: &'a Fit<'a>,
        input: &EstimatorInput<'_>,
        level: Confidence,
    ) -> Self {
        let regular = if fit.bound.is_some() { Err(Unavailable::Irregular) } else { Ok(()) };
        let sensitivity = match &fit.precision {
            Precision::Curvature(curvature) => Some(regular.and_then(|()| curvature.sensitivity())),
            _ => None,
        };
        let region = (estimator == TailEstimator::Gpd).then(|| {
            regular.and_then(|()| {
                ConfidenceRegion::new(&input.sample.tail(input.threshold_rule)?, level)
            })
        });
        Self { fit, level, sensitivity, region }
    }

    /// The standard error of each parameter that was estimated, if the theory gives any.
    pub(crate) fn standard_errors(&self) -> Vec<(&'static str, Figure)> {
        match (&self.sensitivity, &self.fit.precision) {
            (Some(Ok(sensitivity)), _) => sensitivity.of_parameters(&*self.fit.distribution),
            (Some(Err(reason)), _) => self
                .fit
                .distribution
                .parameters()
                .iter()
                .map(|&(name, _)| (name, Err(*reason)))
                .collect(),
            (None, Precision::Shape(error)) => vec![("shape", *error)],
            (None, _) => Vec::new(),
        }
    }

    pub(crate) fn delta(&self, quantity: Quantity) -> Option<Interval> {
        let error = match (&self.sensitivity, &self.fit.precision) {
            (Some(Ok(sensitivity)), _) => {
                sensitivity.standard_error(&*self.fit.distribution, quantity)
            }
            (Some(Err(reason)), _) => Err(*reason),
            (None, Precision::Shape(error)) if quantity == Quantity::Shape => *error,
            (None, _) => return None,
        };
        Some(Interval::around(
            quantity,
            quantity.of(&*self.fit.distribution).ok()?,
            error,
            self.level,
        ))
    }

    pub(crate) fn profile(&self, quantity: Quantity) -> Option<Interval> {
        quantity.ranked(&*self.fit.distribution).ok()?;
        Some(match self.region.as_ref()? {
            Ok(region) => region.interval(quantity),
            Err(reason) => Interval::absent(*reason),
        })
    }

    fn credible(&self, quantity: Quantity) -> Option<Interval> {
        let Precision::Posterior(posterior) = &self.fit.precision else { return None };
        quantity.ranked(&*self.fit.distribution).ok()?;
        Some(Interval::between(posterior.percentiles(quantity, tail_shares(self.level))))
    }

    /// Every interval that applies, the preferred first.
    pub(crate) fn intervals(
        &self,
        quantity: Quantity,
        resampled: Option<&Resampled>,
    ) -> Vec<(Method, Interval)> {
        let from_theory = [
            (Method::Profile, self.profile(quantity)),
            (Method::Credible, self.credible(quantity)),
            (Method::Delta, self.delta(quantity)),
        ];
        let mut intervals: Vec<_> =
            from_theory.into_iter().filter_map(|(method, given)| Some((method, given?))).collect();
        if let (Some(resampled), Ok(estimate)) = (resampled, quantity.of(&*self.fit.distribution)) {
            intervals.extend(resampled.intervals(quantity, estimate, self.level));
        }
        // In simulations the delta method covers ξ better than BCa does; ξ's error is nearly symmetric.
        if quantity != Quantity::Shape {
            intervals.sort_by_key(|(method, _)| *method);
        }
        intervals
    }
}
