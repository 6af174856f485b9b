//! Acerbi and Szekely's (2014) tests of ES. Both statistics have mean zero under a true model and
//! are negative where risk is understated; their p-values are one-sided.

use super::{Breaches, NO_FORECASTS, TestResult, simulated_p_value};
use crate::numeric::random::Random;
use crate::numeric::scalar;
use crate::tail::{Gpd, Risk, Symmetric, VarEs};

/// Z1 = 1 − mean(L/ES) over the breaches, and Z2 = 1 − Σ(L/ES)/(na) over them.
///
/// The simulation keeps each period's own VaR and ES. Beyond the VaR it draws from a GPD with that
/// ES, whose shape is that of the Student-t distribution with the forecasts' median ratio of ES to
/// VaR; so it needs nothing but the forecasts, and serves a desk's own numbers too.
pub(crate) fn tests(
    breaches: &Breaches,
    risks: &[Risk],
    losses: &[f64],
) -> (TestResult, TestResult) {
    if risks.is_empty() {
        return (TestResult::absent(NO_FORECASTS), TestResult::absent(NO_FORECASTS));
    }
    let observed: f64 = breaches.places.iter().map(|&index| losses[index] / risks[index].es).sum();
    let excesses = unit_excesses(implied_shape(risks));
    let shares: Vec<f64> = risks.iter().map(|risk| risk.var / risk.es).collect();
    let draw = |index: usize, random: &mut Random| {
        let share = shares[index];
        share + (1.0 - share) * excesses[random.below(CELLS)]
    };

    let severity = if breaches.count() == 0 {
        TestResult::absent("it needs at least one breach")
    } else {
        let p_value = simulated_p_value(100, |random| {
            breaches.places.iter().map(|&index| draw(index, random)).sum::<f64>() >= observed
        });
        TestResult::new(1.0 - observed / breaches.count() as f64, p_value)
    };
    let mut simulation = breaches.simulation();
    let p_value = simulated_p_value(200, |random| {
        let simulated = simulation.draw(random);
        simulated.places.iter().map(|&index| draw(index, random)).sum::<f64>() >= observed
    });
    (severity, TestResult::new(1.0 - observed / breaches.expected(), p_value))
}

const CELLS: usize = 4096;

/// The GPD with a mean of one, as the means of equally likely stretches of it. Drawing from these
/// spares millions of logarithms.
fn unit_excesses(shape: f64) -> Vec<f64> {
    let distribution = Gpd { shape, scale: 1.0 - shape };
    let beyond = |cells: usize| match cells {
        0 => 0.0,
        _ => {
            cells as f64
                * distribution.mean_beyond(distribution.quantile(cells as f64 / CELLS as f64))
        }
    };
    let sums: Vec<f64> = (0..=CELLS).map(beyond).collect();
    sums.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The ξ that the forecasts imply. For a GPD, ES grows 1/(1 − ξ) times as fast as VaR; this reads ξ
/// off a t distribution in the same way.
fn implied_shape(risks: &[Risk]) -> f64 {
    let mut ratios: Vec<f64> = risks.iter().map(|risk| risk.es / risk.var).collect();
    let (_, &mut median, _) = ratios.select_nth_unstable_by(risks.len() / 2, f64::total_cmp);
    let probability = risks[0].confidence.tail_probability();
    let distribution =
        |inverse_degrees: f64| Symmetric { deviation: 1.0, degrees: Some(1.0 / inverse_degrees) };
    let gap = |inverse_degrees: f64| {
        let VarEs { var, es } = distribution(inverse_degrees).measures(probability);
        es / var - median
    };
    let lightest = 0.002;
    let heaviest = 0.4;
    let nearest = if gap(lightest) > 0.0 { lightest } else { heaviest };
    let distribution = distribution(scalar::root(&gap, lightest, heaviest).unwrap_or(nearest));
    let near = distribution.measures(probability);
    let far = distribution.measures(probability / 10.0);
    1.0 - (far.var - near.var) / (far.es - near.es)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tail::Confidence;

    /// The 5% critical values of Z2 for 250 days at 97.5%, from the authors' table.
    #[test]
    fn the_published_critical_values_have_a_p_value_of_five_percent() {
        for (degrees, critical) in [(None, -0.70), (Some(3.0), -0.82)] {
            let VarEs { var, es } = Symmetric { deviation: 1.0, degrees }.measures(0.025);
            let risks = [Risk { confidence: Confidence::P975, var, es }; 250];
            let mut losses = [0.0; 250];
            losses[..10].fill((1.0 - critical) * 6.25 * es / 10.0);
            let breaches = Breaches::new(losses.iter().map(|&loss| loss > var), Confidence::P975);
            let (_, z2) = tests(&breaches, &risks, &losses);
            assert!((z2.statistic.unwrap() - critical).abs() < 1e-9);
            assert!((z2.p_value.unwrap() - 0.05).abs() < 0.008, "{z2:?}");
        }
    }
}
