//! Anderson and Darling's test that excesses follow a fitted GPD.

use rayon::prelude::*;
use serde::Serialize;

use super::distribution::{gpd_depth, gpd_excess};
use super::estimator::gpd_likelihood;
use super::{SampleTail, Unavailable};
use crate::interrupt;
use crate::numeric::random::{Random, streams};
use crate::tail::{Exceedances, Gpd};

const SIMULATIONS: usize = 499;
/// The longest sample that is simulated. The statistic's distribution has settled by then.
const LONGEST_SIMULATION: usize = 300;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct AndersonDarling {
    pub statistic: f64,
    pub p_value: f64,
}

impl AndersonDarling {
    /// The smallest p-value that the simulation can give.
    pub(crate) const LEAST_P_VALUE: f64 = 1.0 / (SIMULATIONS + 1) as f64;

    /// Tests the likeliest GPD. Fitting makes the statistic smaller than its tables say, by an
    /// amount that depends on ξ. So the p-value comes from samples of the fitted distribution, each
    /// fitted anew.
    pub(crate) fn of(tail: &SampleTail<'_>, seed: u64) -> Result<Self, Unavailable> {
        let distribution = gpd_likelihood::likeliest(tail.exceedances)?;
        let observed = Unavailable::unless_finite(statistic(tail.exceedances, distribution))?;
        let count = tail.count().min(LONGEST_SIMULATION);
        let simulated: Vec<f64> = streams(seed, SIMULATIONS)
            .into_par_iter()
            .inspect(|_| interrupt::check())
            .filter_map(|mut random| {
                let values = falling_draws(distribution, count, &mut random);
                let exceedances = Exceedances { threshold: 0.0, values: &values };
                Some(statistic(exceedances, gpd_likelihood::likeliest(exceedances).ok()?))
            })
            .collect();
        if simulated.len() < SIMULATIONS / 2 {
            return Err(Unavailable::NoConvergence);
        }
        let larger = simulated.iter().filter(|&&value| value >= observed).count();
        Ok(Self {
            statistic: observed,
            p_value: (larger + 1) as f64 / (simulated.len() + 1) as f64,
        })
    }
}

/// A² = −k − Σ [(2i − 1)·log Sᵢ + (2k − 2i + 1)·log(1 − Sᵢ)]/k, where Sᵢ is the fitted survival
/// probability of the ith largest of k excesses.
fn statistic(exceedances: Exceedances<'_>, distribution: Gpd) -> f64 {
    let count = exceedances.values.len() as f64;
    let terms = exceedances.values.iter().enumerate().map(|(before, value)| {
        let depth =
            gpd_depth(distribution.shape, (value - exceedances.threshold) / distribution.scale);
        let weight = (2 * before + 1) as f64;
        weight * depth - (2.0 * count - weight) * libm::log(-libm::expm1(-depth))
    });
    terms.sum::<f64>() / count - count
}

/// Draws that are in order without sorting, from the independent gaps of exponential order statistics.
fn falling_draws(distribution: Gpd, count: usize, random: &mut Random) -> Vec<f64> {
    let mut values = vec![0.0; count];
    let mut depth = 0.0;
    for (before, value) in values.iter_mut().enumerate().rev() {
        depth += random.exponential() / (before + 1) as f64;
        *value = gpd_excess(distribution.shape, depth);
    }
    values
}
