//! Intervals for ξ, VaR and ES.

mod bootstrap;
pub(super) mod delta;
mod profile;
#[cfg(test)]
mod tests;

pub(crate) use bootstrap::{Bootstrap, Resampled};
use serde::Serialize;

use self::delta::Sensitivity;
use self::profile::Region;
use crate::numeric::distribution::normal_upper_quantile;
use crate::numeric::random::Random;
use crate::tail::Confidence;
use crate::workbench::estimator::{Estimator, Evidence, Fit, Precision};
use crate::workbench::measure::Quantity;
use crate::workbench::{Absence, Known};

/// In order of preference for VaR and ES.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    Profile,
    Credible,
    BootstrapBca,
    Delta,
    BootstrapPercentile,
    BootstrapNormal,
}

/// Two-sided, with equal tails.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lower: Known,
    pub upper: Known,
}

impl Interval {
    fn absent(reason: Absence) -> Self {
        Self { lower: Err(reason), upper: Err(reason) }
    }

    /// From ends of which +∞ stands for an ES that does not exist.
    fn between([lower, upper]: [Known; 2]) -> Self {
        let end = |end: Known, reason| match end? {
            f64::INFINITY => Err(reason),
            value => Absence::unless_finite(value),
        };
        Self { lower: end(lower, Absence::NoMean), upper: end(upper, Absence::NoUpperEnd) }
    }

    fn around(quantity: Quantity, estimate: f64, error: Known, level: Confidence) -> Self {
        let [lower, upper] =
            [-1.0, 1.0].map(|side| Ok(estimate + side * critical_value(level) * error?));
        let turns_into_gain =
            quantity != Quantity::Shape && estimate > 0.0 && lower.is_ok_and(|end| end < 0.0);
        Self::between([if turns_into_gain { Err(Absence::BelowZero) } else { lower }, upper])
    }

    /// Whether it holds a value, if it was given at all. An open end holds everything beyond.
    pub(crate) fn covers(self, value: f64) -> Option<bool> {
        let lower = match self.lower {
            Err(Absence::NoLowerEnd | Absence::BelowZero) => f64::NEG_INFINITY,
            Err(Absence::NoMean) => f64::INFINITY,
            end => end.ok()?,
        };
        let upper =
            if self.upper == Err(Absence::NoUpperEnd) { f64::INFINITY } else { self.upper.ok()? };
        Some((lower..=upper).contains(&value))
    }
}

/// How many standard errors a normal interval spans on each side.
pub(crate) fn critical_value(level: Confidence) -> f64 {
    normal_upper_quantile(0.5 * level.tail_probability())
}

/// The shares of a law that lie below an interval's two ends.
pub(crate) fn tail_shares(level: Confidence) -> [f64; 2] {
    [0.5 * level.tail_probability(), 1.0 - 0.5 * level.tail_probability()]
}

/// A generator for each of `count` simulations, so that no result depends on a thread.
pub(crate) fn streams(seed: u64, count: usize) -> Vec<Random> {
    let mut seeds = Random::new(seed);
    let mut half = || seeds.below(u32::MAX as usize) as u64;
    (0..count).map(|_| Random::new(half() << 32 | half())).collect()
}

/// The intervals that one fit's own theory gives.
pub(crate) struct Inference<'a> {
    fit: &'a Fit<'a>,
    level: Confidence,
    sensitivity: Option<Result<Sensitivity, Absence>>,
    region: Option<Result<Region, Absence>>,
}

impl<'a> Inference<'a> {
    pub(crate) fn new(
        estimator: Estimator,
        fit: &'a Fit<'a>,
        evidence: &Evidence<'_>,
        level: Confidence,
    ) -> Self {
        let regular = if fit.bound.is_some() { Err(Absence::Irregular) } else { Ok(()) };
        let sensitivity = match &fit.precision {
            Precision::Curvature(curvature) => Some(regular.and_then(|()| curvature.sensitivity())),
            _ => None,
        };
        let region = (estimator == Estimator::Gpd).then(|| {
            regular.and_then(|()| Region::new(&evidence.sample.tail(evidence.cut)?, level))
        });
        Self { fit, level, sensitivity, region }
    }

    /// The standard error of each parameter that was estimated, if the theory gives any.
    pub(crate) fn standard_errors(&self) -> Vec<(&'static str, Known)> {
        match (&self.sensitivity, &self.fit.precision) {
            (Some(Ok(sensitivity)), _) => sensitivity.of_parameters(&*self.fit.law),
            (Some(Err(reason)), _) => {
                self.fit.law.parameters().iter().map(|&(name, _)| (name, Err(*reason))).collect()
            }
            (None, Precision::Shape(error)) => vec![("shape", *error)],
            (None, _) => Vec::new(),
        }
    }

    pub(crate) fn delta(&self, quantity: Quantity) -> Option<Interval> {
        let error = match (&self.sensitivity, &self.fit.precision) {
            (Some(Ok(sensitivity)), _) => sensitivity.standard_error(&*self.fit.law, quantity),
            (Some(Err(reason)), _) => Err(*reason),
            (None, Precision::Shape(error)) if quantity == Quantity::Shape => *error,
            (None, _) => return None,
        };
        Some(Interval::around(quantity, quantity.of(&*self.fit.law).ok()?, error, self.level))
    }

    pub(crate) fn profile(&self, quantity: Quantity) -> Option<Interval> {
        quantity.ranked(&*self.fit.law).ok()?;
        Some(match self.region.as_ref()? {
            Ok(region) => region.interval(quantity),
            Err(reason) => Interval::absent(*reason),
        })
    }

    fn credible(&self, quantity: Quantity) -> Option<Interval> {
        let Precision::Posterior(posterior) = &self.fit.precision else { return None };
        quantity.ranked(&*self.fit.law).ok()?;
        Some(Interval::between(posterior.percentiles(quantity, tail_shares(self.level))))
    }

    /// Every interval that applies, the preferred first.
    pub(crate) fn intervals(
        &self,
        quantity: Quantity,
        resampled: Option<&Resampled>,
    ) -> Vec<(Method, Interval)> {
        let own = [
            (Method::Profile, self.profile(quantity)),
            (Method::Credible, self.credible(quantity)),
            (Method::Delta, self.delta(quantity)),
        ];
        let mut all: Vec<_> =
            own.into_iter().filter_map(|(method, given)| Some((method, given?))).collect();
        if let (Some(resampled), Ok(estimate)) = (resampled, quantity.of(&*self.fit.law)) {
            all.extend(resampled.intervals(quantity, estimate, self.level));
        }
        // In simulations the delta method covers ξ better than BCa does; ξ's error is nearly symmetric.
        if quantity != Quantity::Shape {
            all.sort_by_key(|(method, _)| *method);
        }
        all
    }
}
