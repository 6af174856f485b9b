//! How each estimator does on samples from a known distribution.

mod population;
mod score;

pub(crate) use population::{Family, Population};
use rayon::prelude::*;
use score::Attempt;
pub(crate) use score::Score;
use serde::Serialize;

use super::figures::Keyed;
use super::{WorkbenchError, threshold};
use crate::numeric::random::{Random, streams};
use crate::tail::{Confidence, TailSize};
use crate::workbench::estimator::{EstimatorInput, TailEstimator, Tuning, estimate_rho_for};
use crate::workbench::interval::{Bootstrap, Inference};
use crate::workbench::measure::{self, Quantity};
use crate::workbench::{SortedLosses, ThresholdRule};

#[derive(Serialize)]
pub(crate) struct Design {
    #[serde(rename = "law")]
    pub population: Population,
    pub sample_size: usize,
    pub replications: usize,
    #[serde(skip)]
    pub tail_sizes: Vec<TailSize>,
    #[serde(skip)]
    pub estimators: Vec<TailEstimator>,
    pub confidence: Confidence,
    pub interval: Confidence,
    pub resamples: usize,
    pub seed: u64,
    #[serde(flatten)]
    pub tuning: Tuning,
}

#[derive(Serialize)]
pub(crate) struct Study {
    #[serde(flatten)]
    pub design: Design,
    pub thresholds: Vec<AtThreshold>,
}

#[derive(Serialize)]
pub(crate) struct AtThreshold {
    pub exceedances: usize,
    /// The distribution's own quantile, which each sample's threshold estimates.
    pub threshold: f64,
    pub estimators: Keyed<TailEstimator, Scores>,
}

#[derive(Serialize)]
pub(crate) struct Scores {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shape: Option<Score>,
    /// Over the sample's threshold, against the distribution's over its own.
    pub mean_excess: Score,
    pub var: Score,
    pub es: Score,
}

/// One sample's ξ, mean excess, VaR and ES under one estimator at one threshold.
type Trial = [Attempt; 4];

impl Study {
    /// `on_sample` is called as each sample is finished.
    pub(crate) fn run(
        design: Design,
        on_sample: &(dyn Fn() + Sync),
    ) -> Result<Self, WorkbenchError> {
        let check = |&size: &TailSize| {
            threshold::rule_for_size(size, design.sample_size).map(|_| size.of(design.sample_size))
        };
        let counts: Vec<usize> = design.tail_sizes.iter().map(check).collect::<Result<_, _>>()?;
        let replicate = |random| {
            let trials = design.replicate(&counts, random);
            on_sample();
            trials
        };
        let samples: Vec<_> =
            streams(design.seed, design.replications).into_par_iter().map(replicate).collect();

        let distribution = &*design.population.distribution;
        let at_threshold = |(threshold_index, &exceedances): (usize, &usize)| {
            let threshold = distribution.quantile(exceedances as f64 / design.sample_size as f64);
            let scores = |(estimator_index, &estimator): (usize, &TailEstimator)| {
                let score = |part: usize, truth| {
                    Score::of(
                        &samples
                            .iter()
                            .map(|trials| &trials[threshold_index][estimator_index][part])
                            .collect::<Vec<_>>(),
                        truth,
                    )
                };
                let scores = Scores {
                    shape: estimator
                        .estimates_shape()
                        .then(|| score(0, Ok(design.population.shape()))),
                    mean_excess: score(1, measure::mean_excess(distribution, threshold)),
                    var: score(2, Quantity::Var(design.confidence).of(distribution)),
                    es: score(3, Quantity::Es(design.confidence).of(distribution)),
                };
                (estimator, scores)
            };
            let estimators = Keyed(design.estimators.iter().enumerate().map(scores).collect());
            AtThreshold { exceedances, threshold, estimators }
        };
        let thresholds = counts.iter().enumerate().map(at_threshold).collect();
        Ok(Self { design, thresholds })
    }
}

impl Design {
    /// One sample's trials, by threshold and then by estimator.
    fn replicate(&self, counts: &[usize], mut random: Random) -> Vec<Vec<Trial>> {
        let sequence: Vec<f64> =
            (0..self.sample_size).map(|_| self.population.distribution.draw(&mut random)).collect();
        let sample = SortedLosses::new(sequence.clone());
        let seed = random.below(u32::MAX as usize) as u64;
        let estimated_rho = estimate_rho_for(&self.estimators, &sample);
        let whole_sample = EstimatorInput {
            sample: &sample,
            sequence: &sequence,
            threshold_rule: ThresholdRule::Count(0),
            tuning: self.tuning,
            estimated_rho,
        };
        let quantities =
            [Quantity::Shape, Quantity::Var(self.confidence), Quantity::Es(self.confidence)];
        let whole_sample_fits: Vec<_> = self
            .estimators
            .iter()
            .map(|estimator| {
                (!estimator.depends_on_threshold()).then(|| estimator.fit(&whole_sample))
            })
            .collect();

        let at_threshold = |&count: &usize| {
            let input =
                EstimatorInput { threshold_rule: ThresholdRule::Count(count), ..whole_sample };
            let bootstrap =
                Bootstrap::new(&input, &self.estimators, &quantities, self.resamples, seed);
            let trial = |(&estimator, whole_sample_fit): (&TailEstimator, &Option<_>)| {
                let mut fit_at_threshold = None;
                let fit = match whole_sample_fit
                    .as_ref()
                    .unwrap_or_else(|| fit_at_threshold.insert(estimator.fit(&input)))
                {
                    Ok(fit) => fit,
                    Err(reason) => {
                        return [(); 4]
                            .map(|()| Attempt { estimate: Err(*reason), intervals: Vec::new() });
                    }
                };
                let inference = Inference::new(estimator, fit, &input, self.interval);
                let [shape, var, es] = quantities.map(|quantity| Attempt {
                    estimate: quantity.of(&*fit.distribution),
                    intervals: inference.intervals(quantity, bootstrap.of(estimator, quantity)),
                });
                let estimate = measure::mean_excess(&*fit.distribution, sample.after(count));
                [shape, Attempt { estimate, intervals: Vec::new() }, var, es]
            };
            self.estimators.iter().zip(&whole_sample_fits).map(trial).collect()
        };
        counts.iter().map(at_threshold).collect()
    }
}
