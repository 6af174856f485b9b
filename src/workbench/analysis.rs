//! Everything that is found out about one sample.

use clap::ValueEnum;
use rayon::prelude::*;
use serde::Serialize;

use super::anderson_darling::AndersonDarling;
use super::error::FEWEST_LOSSES;
use super::estimator::{EstimatorInput, TailEstimator, Tuning, estimate_rho_for};
use super::figures::{Keyed, figures};
use super::interval::Bootstrap;
use super::jarque_bera::JarqueBera;
use super::paths::ThresholdPath;
use super::plots::Plots;
use super::summary::{FitSummary, SummaryContext};
use super::threshold::{self, ThresholdChoice, ThresholdRequest};
use super::{Filtering, Losses, Measures, SortedLosses, ThresholdRule, WorkbenchError, cautions};
use crate::market::Symbol;
use crate::numeric::moments::Moments;
use crate::tail::Confidence;

pub(crate) struct Request {
    pub threshold_request: ThresholdRequest,
    pub requested: Measures,
    pub tuning: Tuning,
    pub interval: Confidence,
    pub resamples: usize,
    pub seed: u64,
}

#[derive(Serialize)]
pub(crate) struct Analysis {
    pub symbol: Symbol,
    pub count: usize,
    pub threshold: f64,
    pub exceedances: usize,
    pub cautions: Vec<String>,
    #[serde(skip)]
    pub is_fraction: bool,
    #[serde(skip)]
    pub ends_at_one: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<Filtering>,
    pub sample: Description,
    pub threshold_choice: ThresholdChoice,
    pub tests: Tests,
    #[serde(flatten)]
    pub tuning: Tuning,
    pub second_order: SecondOrder,
    pub interval: Confidence,
    pub resamples: usize,
    pub seed: u64,
    pub maximum_of: u64,
    #[serde(skip)]
    pub requested: Measures,
    pub fits: Keyed<TailEstimator, FitSummary>,
    pub diagnostics: Diagnostics,
}

#[derive(Serialize)]
pub(crate) struct Description {
    pub mean: f64,
    pub standard_deviation: f64,
    pub smallest: f64,
    pub largest: f64,
}

#[derive(Serialize)]
pub(crate) struct Tests {
    pub anderson_darling: GoodnessOfFit,
    pub jarque_bera: JarqueBera,
}

figures! { GoodnessOfFit { statistic, p_value, } }
figures! { SecondOrder { rho, } }

#[derive(Serialize)]
pub(crate) struct Diagnostics {
    pub by_threshold: Keyed<TailEstimator, ThresholdPath>,
    #[serde(flatten)]
    pub plots: Plots,
}

impl Analysis {
    pub(crate) fn new(losses: &Losses, request: &Request) -> Result<Self, WorkbenchError> {
        let Request { threshold_request, tuning, interval, resamples, seed, .. } = *request;
        let sample = checked(&losses.values)?;
        let count = sample.count();

        let estimators = TailEstimator::value_variants();
        let estimated_rho = estimate_rho_for(estimators, &sample);
        let whole_sample = EstimatorInput {
            sample: &sample,
            sequence: &losses.values,
            threshold_rule: ThresholdRule::Count(0),
            tuning,
            estimated_rho,
        };
        let choice = ThresholdChoice::new(
            threshold_request,
            &whole_sample,
            &request.requested.levels,
            seed,
        )?;
        let input = EstimatorInput { threshold_rule: choice.threshold_rule, ..whole_sample };
        let tail = threshold::tail(&sample, choice.threshold_rule)?;

        let requested = request.requested.clone().completed(&tail);

        let context = SummaryContext {
            input: &input,
            moments: Moments::of(sample.values()),
            requested: &requested,
            maximum_of: requested.maximum_of.unwrap_or(count as u64),
            bootstrap: &Bootstrap::new(
                &input,
                estimators,
                &requested.quantities(),
                resamples,
                seed,
            ),
            interval,
        };
        let likeliest =
            TailEstimator::Gpd.fit(&input).ok().and_then(|fit| fit.distribution.shape());
        let summarize = |&estimator: &TailEstimator| match estimator.fit(&input) {
            Ok(fit) => {
                let mut summary = context.summarize(estimator, &fit);
                summary.cautions.extend(cautions::of_fit(estimator, &summary, likeliest));
                ((estimator, summary), Some((estimator, fit.distribution)))
            }
            Err(reason) => ((estimator, FitSummary::absent(reason)), None),
        };
        let (fits, distributions): (Vec<_>, Vec<_>) =
            estimators.par_iter().with_max_len(1).map(summarize).unzip();
        let distributions: Vec<_> = distributions.into_iter().flatten().collect();

        let test = AndersonDarling::of(&tail, seed);
        let path = |estimator| {
            (estimator, ThresholdPath::of(estimator, &input, &requested.levels, interval))
        };
        Ok(Self {
            symbol: losses.symbol.clone(),
            count,
            threshold: tail.threshold(),
            exceedances: tail.count(),
            cautions: cautions::of_tail(&tail, &losses.values, &choice, test, &requested.levels),
            is_fraction: losses.is_fraction,
            ends_at_one: losses.ends_at_one,
            filter: losses.filtering,
            sample: Description {
                mean: context.moments.mean,
                standard_deviation: context.moments.deviation(),
                smallest: sample.after(count - 1),
                largest: sample.after(0),
            },
            threshold_choice: choice,
            tests: Tests {
                anderson_darling: GoodnessOfFit {
                    statistic: test.map(|test| test.statistic),
                    p_value: test.map(|test| test.p_value),
                },
                jarque_bera: JarqueBera::of(sample.values()),
            },
            tuning,
            second_order: SecondOrder { rho: estimated_rho },
            interval,
            resamples,
            seed,
            maximum_of: context.maximum_of,
            fits: Keyed(fits),
            diagnostics: Diagnostics {
                by_threshold: Keyed(
                    [TailEstimator::Gpd, TailEstimator::Epd, TailEstimator::Hill].map(path).into(),
                ),
                plots: Plots::new(&input, &tail, &distributions, interval),
            },
            requested,
        })
    }
}

fn checked(losses: &[f64]) -> Result<SortedLosses, WorkbenchError> {
    let sample = SortedLosses::new(losses.to_vec());
    let count = losses.len();
    if count < FEWEST_LOSSES {
        Err(WorkbenchError::TooFewLosses(count))
    } else if sample.after(0) == sample.after(count - 1) {
        Err(WorkbenchError::AllTied(count))
    } else if !Moments::of(losses).variance.is_normal() {
        Err(WorkbenchError::TooSmall)
    } else if sample.after(0) <= 0.0 {
        Err(WorkbenchError::NoPositiveLosses)
    } else {
        Ok(sample)
    }
}
