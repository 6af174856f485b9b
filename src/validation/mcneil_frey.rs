//! McNeil and Frey's (2000) test: when VaR is breached, is the loss larger than ES on average?

use super::{TestResult, simulated_p_value};

/// The t statistic of the residuals (loss − ES)/σ in the breached periods. The one-sided p-value
/// comes from a bootstrap of the centred residuals, since they are far from normal.
pub(crate) fn test(residuals: &[f64]) -> TestResult {
    if residuals.len() < 5 {
        return TestResult::absent("it needs at least five breaches");
    }
    let mean = residuals.iter().sum::<f64>() / residuals.len() as f64;
    let observed = t_statistic(residuals.iter().copied());
    let p_value = simulated_p_value(200, |random| {
        t_statistic(residuals.iter().map(|_| residuals[random.below(residuals.len())] - mean))
            >= observed
    });
    TestResult::new(observed, p_value)
}

fn t_statistic(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    let (sum, squares) =
        values.fold((0.0, 0.0), |(sum, squares), value| (sum + value, squares + value * value));
    let spread = squares - sum * sum / count;
    // Equal values have no spread but rounding error.
    let spread = if spread > 1e-12 * squares { spread } else { 0.0 };
    sum / (count * spread / (count - 1.0)).sqrt()
}
