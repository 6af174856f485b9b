//! One estimator's parameters, measures and intervals.

use serde::Serialize;

use super::distribution::Distribution;
use super::estimator::{EstimatorInput, Fit, TailEstimator};
use super::figures::{Figures, Keyed, figures};
use super::interval::{Bootstrap, Inference, Interval, Method};
use super::measure::{self, Layer, Quantity};
use super::{Measures, Unavailable};
use crate::numeric::moments::Moments;
use crate::tail::Confidence;

/// A quantity's intervals by method, the preferred first.
pub(crate) type Intervals = Keyed<Method, Interval>;

#[derive(Serialize)]
pub(crate) struct FitSummary {
    /// Why the estimator does not apply; everything else is then empty.
    #[serde(skip)]
    pub unavailable: Option<Unavailable>,
    #[serde(flatten)]
    pub parameters: Figures,
    pub standard_errors: Figures,
    pub shape_intervals: Intervals,
    pub risk: Vec<LevelSummary>,
    pub return_levels: Vec<ReturnLevel>,
    pub deductibles: Vec<AtDeductible>,
    pub layers: Vec<LayerSummary>,
    pub largest_loss: Option<LargestLoss>,
    pub cautions: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct LevelSummary {
    pub confidence: Confidence,
    #[serde(flatten)]
    pub measures: LevelMeasures,
    pub var_intervals: Intervals,
    pub es_intervals: Intervals,
}

figures! {
    LevelMeasures {
        var,
        es,
        /// Schmitter's, from the sample's mean and standard deviation.
        upper_limit,
        top_share,
        probable_maximum_loss,
    }
}

figures! { LargestLoss { loss, return_period, } }
figures! { ReturnLevel { period, level, } }
figures! { AtDeductible { deductible, mean_excess, premium, return_period, } }
figures! {
    /// The payment for each loss in the sample, with its risk at the highest level.
    LayerSummary { limit, deductible, premium, standard_deviation, confidence, var, es, upper_limit, }
}

/// What every summary of one sample shares.
pub(super) struct SummaryContext<'a> {
    pub input: &'a EstimatorInput<'a>,
    pub moments: Moments,
    pub requested: &'a Measures,
    pub maximum_of: u64,
    pub bootstrap: &'a Bootstrap,
    pub interval: Confidence,
}

impl FitSummary {
    pub(super) fn absent(reason: Unavailable) -> Self {
        Self {
            unavailable: Some(reason),
            parameters: Figures(vec![("shape", Err(reason))]),
            standard_errors: Figures::default(),
            shape_intervals: Keyed(Vec::new()),
            risk: Vec::new(),
            return_levels: Vec::new(),
            deductibles: Vec::new(),
            layers: Vec::new(),
            largest_loss: None,
            cautions: Vec::new(),
        }
    }

    pub(crate) fn shape(&self) -> Option<f64> {
        let (_, shape) = self.parameters.0.iter().find(|(name, _)| *name == "shape")?;
        shape.ok()
    }
}

impl LevelMeasures {
    pub(crate) fn exceeds_upper_limit(&self) -> bool {
        matches!((self.es, self.upper_limit), (Ok(es), Ok(limit)) if es > limit + 1e-9 * limit.abs())
    }
}

impl SummaryContext<'_> {
    pub(super) fn summarize(&self, estimator: TailEstimator, fit: &Fit<'_>) -> FitSummary {
        let distribution = &*fit.distribution;
        let requested = self.requested;
        let sample = self.input.sample;
        let inference = Inference::new(estimator, fit, self.input, self.interval);
        let intervals =
            |quantity| Keyed(inference.intervals(quantity, self.bootstrap.of(estimator, quantity)));
        let at_level = |&confidence: &Confidence| LevelSummary {
            confidence,
            measures: LevelMeasures {
                var: Quantity::Var(confidence).of(distribution),
                es: Quantity::Es(confidence).of(distribution),
                upper_limit: Ok(measure::upper_limit(
                    self.moments.mean,
                    self.moments.deviation(),
                    confidence,
                )),
                top_share: measure::top_share(distribution, confidence, sample),
                probable_maximum_loss: measure::probable_maximum(
                    distribution,
                    confidence,
                    self.maximum_of,
                ),
            },
            var_intervals: intervals(Quantity::Var(confidence)),
            es_intervals: intervals(Quantity::Es(confidence)),
        };
        let return_level = |&period: &f64| ReturnLevel {
            period: Ok(period),
            level: measure::quantile(distribution, 1.0 / period),
        };
        let at_deductible = |&deductible: &f64| AtDeductible {
            deductible: Ok(deductible),
            mean_excess: measure::mean_excess(distribution, deductible),
            premium: measure::premium(distribution, deductible),
            return_period: measure::return_period(distribution, deductible),
        };
        let layers = requested.layers.iter().zip(requested.levels.last().into_iter().cycle());
        FitSummary {
            unavailable: None,
            parameters: Figures(
                distribution
                    .parameters()
                    .into_iter()
                    .map(|(name, value)| (name, Ok(value)))
                    .collect(),
            ),
            standard_errors: Figures(inference.standard_errors()),
            shape_intervals: intervals(Quantity::Shape),
            risk: requested.levels.iter().map(at_level).collect(),
            return_levels: requested.return_periods.iter().map(return_level).collect(),
            deductibles: requested.deductibles.iter().map(at_deductible).collect(),
            layers: layers
                .map(|(&layer, &confidence)| LayerSummary::of(layer, distribution, confidence))
                .collect(),
            largest_loss: Some(LargestLoss {
                loss: Ok(sample.after(0)),
                return_period: measure::return_period(distribution, sample.after(0)),
            }),
            cautions: fit.bound.map(str::to_owned).into_iter().collect(),
        }
    }
}

impl LayerSummary {
    fn of(layer: Layer, distribution: &dyn Distribution, confidence: Confidence) -> Self {
        let payment = layer.payment(distribution);
        let risk = layer.risk(distribution, confidence);
        Self {
            limit: Ok(layer.limit),
            deductible: Ok(layer.deductible),
            premium: payment.map(|payment| payment.mean),
            standard_deviation: payment.map(|payment| payment.deviation),
            confidence: Ok(confidence.level()),
            var: risk.map(|risk| risk.var),
            es: risk.map(|risk| risk.es),
            upper_limit: payment
                .map(|payment| measure::upper_limit(payment.mean, payment.deviation, confidence)),
        }
    }
}
