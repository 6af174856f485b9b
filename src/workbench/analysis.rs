//! Everything that is found out about one sample.

use clap::ValueEnum;
use rayon::prelude::*;
use serde::Serialize;

use super::anderson_darling::AndersonDarling;
use super::error::FEWEST_LOSSES;
use super::estimator::{Estimator, Evidence, Tuning, estimate_rho_for};
use super::figures::{Keyed, figures};
use super::interval::Bootstrap;
use super::jarque_bera::JarqueBera;
use super::paths::Path;
use super::plots::Plots;
use super::summary::{Examiner, FitSummary};
use super::threshold::{self, Choice, Wish};
use super::{Cut, Filtering, Losses, Ordered, Questions, WorkbenchError, cautions};
use crate::market::Symbol;
use crate::numeric::moments::Moments;
use crate::tail::Confidence;

pub(crate) struct Request {
    pub wish: Wish,
    pub questions: Questions,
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
    pub threshold_choice: Choice,
    pub tests: Tests,
    #[serde(flatten)]
    pub tuning: Tuning,
    pub second_order: SecondOrder,
    pub interval: Confidence,
    pub resamples: usize,
    pub seed: u64,
    pub maximum_of: u64,
    #[serde(skip)]
    pub questions: Questions,
    pub fits: Keyed<Estimator, FitSummary>,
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
    pub by_threshold: Keyed<Estimator, Path>,
    #[serde(flatten)]
    pub plots: Plots,
}

impl Analysis {
    pub(crate) fn new(losses: &Losses, request: &Request) -> Result<Self, WorkbenchError> {
        let Request { wish, tuning, interval, resamples, seed, .. } = *request;
        let sample = checked(&losses.values)?;
        let count = sample.count();

        let estimators = Estimator::value_variants();
        let estimated_rho = estimate_rho_for(estimators, &sample);
        let uncut = Evidence {
            sample: &sample,
            sequence: &losses.values,
            cut: Cut::Count(0),
            tuning,
            estimated_rho,
        };
        let choice = Choice::new(wish, &uncut, &request.questions.levels, seed)?;
        let evidence = Evidence { cut: choice.cut, ..uncut };
        let tail = threshold::tail(&sample, choice.cut)?;

        let questions = request.questions.clone().completed(&tail);

        let examiner = Examiner {
            evidence: &evidence,
            moments: Moments::of(sample.values()),
            questions: &questions,
            maximum_of: questions.maximum_of.unwrap_or(count as u64),
            bootstrap: &Bootstrap::new(
                &evidence,
                estimators,
                &questions.quantities(),
                resamples,
                seed,
            ),
            interval,
        };
        let likeliest = Estimator::Gpd.fit(&evidence).ok().and_then(|fit| fit.law.shape());
        let examine = |&estimator: &Estimator| match estimator.fit(&evidence) {
            Ok(fit) => {
                let mut summary = examiner.summarize(estimator, &fit);
                summary.cautions.extend(cautions::of_fit(estimator, &summary, likeliest));
                ((estimator, summary), Some((estimator, fit.law)))
            }
            Err(reason) => ((estimator, FitSummary::absent(reason)), None),
        };
        let (fits, laws): (Vec<_>, Vec<_>) =
            estimators.par_iter().with_max_len(1).map(examine).unzip();
        let laws: Vec<_> = laws.into_iter().flatten().collect();

        let test = AndersonDarling::of(&tail, seed);
        let path =
            |estimator| (estimator, Path::of(estimator, &evidence, &questions.levels, interval));
        Ok(Self {
            symbol: losses.symbol.clone(),
            count,
            threshold: tail.threshold(),
            exceedances: tail.count(),
            cautions: cautions::of_tail(&tail, &losses.values, &choice, test, &questions.levels),
            is_fraction: losses.is_fraction,
            ends_at_one: losses.ends_at_one,
            filter: losses.filtering,
            sample: Description {
                mean: examiner.moments.mean,
                standard_deviation: examiner.moments.deviation(),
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
            maximum_of: examiner.maximum_of,
            fits: Keyed(fits),
            diagnostics: Diagnostics {
                by_threshold: Keyed(
                    [Estimator::Gpd, Estimator::Epd, Estimator::Hill].map(path).into(),
                ),
                plots: Plots::new(&evidence, &tail, &laws, interval),
            },
            questions,
        })
    }
}

fn checked(losses: &[f64]) -> Result<Ordered, WorkbenchError> {
    let (sample, count) = (Ordered::new(losses.to_vec()), losses.len());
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
