//! The model confidence set of Hansen, Lunde and Nason (2011).

use crate::numeric::random::Random;

const RESAMPLES: usize = 1000;
/// The least p-value of a model in the 90% set.
pub(crate) const SIGNIFICANCE: f64 = 0.1;

/// Each model's p-value, from its scores over the same periods.
///
/// The worst model is dropped in turn. Its statistic is the largest t ratio of a model's mean score
/// less the mean of those left (T_max), judged by a circular block bootstrap.
pub(crate) fn p_values(scores: &[Vec<f64>]) -> Vec<f64> {
    let means: Vec<f64> = scores
        .iter()
        .map(|model_scores| model_scores.iter().sum::<f64>() / model_scores.len() as f64)
        .collect();
    let errors = resampled_errors(scores, &means);
    let mut remaining: Vec<usize> = (0..scores.len()).collect();
    let mut p_values = vec![1.0; scores.len()];
    let mut largest = 0.0_f64;
    while remaining.len() > 1 {
        let relative = |values: &[f64]| -> Vec<f64> {
            let mean =
                remaining.iter().map(|&model| values[model]).sum::<f64>() / remaining.len() as f64;
            remaining.iter().map(|&model| values[model] - mean).collect()
        };
        let resampled: Vec<Vec<f64>> = errors.iter().map(|error| relative(error)).collect();
        let deviation = |index: usize| {
            let variance =
                resampled.iter().map(|resample| resample[index] * resample[index]).sum::<f64>()
                    / RESAMPLES as f64;
            variance.sqrt().max(1e-12)
        };
        let deviations: Vec<f64> = (0..remaining.len()).map(deviation).collect();
        let worst = |values: &[f64]| {
            let ratios = values.iter().zip(&deviations).map(|(value, deviation)| value / deviation);
            ratios
                .enumerate()
                .max_by(|(_, left), (_, right)| left.total_cmp(right))
                .unwrap_or_default()
        };
        let (index, statistic) = worst(&relative(&means));
        let reached = resampled
            .iter()
            .map(|resample| worst(resample))
            .filter(|&(_, ratio)| ratio >= statistic - 1e-3)
            .count();
        largest = largest.max(reached as f64 / RESAMPLES as f64);
        p_values[remaining.remove(index)] = largest;
    }
    p_values
}

/// For each resample, how far each model's mean score falls from its true one.
fn resampled_errors(scores: &[Vec<f64>], means: &[f64]) -> Vec<Vec<f64>> {
    let count = scores.first().map_or(0, Vec::len).max(1);
    let block = (libm::cbrt(count as f64) as usize).max(1);
    let running_sums = |(model_scores, mean): (&Vec<f64>, &f64)| -> Vec<f64> {
        let centred = model_scores.iter().cycle().take(count + block).map(|score| score - mean);
        std::iter::once(0.0)
            .chain(centred.scan(0.0, |sum, score| {
                *sum += score;
                Some(*sum)
            }))
            .collect()
    };
    let sums: Vec<Vec<f64>> = scores.iter().zip(means).map(running_sums).collect();
    let mut random = Random::new(1);
    let blocks = count / block;
    let resample = |_| {
        let starts: Vec<usize> = (0..blocks).map(|_| random.below(count)).collect();
        let error = |sums: &Vec<f64>| {
            starts.iter().map(|&start| sums[start + block] - sums[start]).sum::<f64>()
        };
        sums.iter().map(|sums| error(sums) / (blocks * block) as f64).collect()
    };
    (0..RESAMPLES).map(resample).collect()
}
