//! Engle and Manganelli's (2004) dynamic quantile test: can breaches be predicted?

use super::{Breaches, TestResult, simulated_p_value};
use crate::numeric::matrix::{CAPACITY, Cholesky, dot, moved};

const LAGS: usize = 4;
// The regressors after the constant and the lags.
const VAR: usize = LAGS + 1;

/// Regresses h = [breach] − a on a constant, the last four h and the period's VaR. The statistic
/// hᵀX(XᵀX)⁻¹Xᵀh/(a(1 − a)) is χ² with six degrees of freedom in large samples, but far from it
/// when breaches are rare, so the p-value is simulated.
pub(crate) fn test(breaches: &Breaches, vars: &[f64]) -> TestResult {
    if breaches.forecasts < 10 * LAGS {
        return TestResult::absent("it needs at least 40 forecasts");
    }
    // Centring and scaling a regressor changes nothing but the rounding.
    let rows = (vars.len() - LAGS) as f64;
    let mean = vars[LAGS..].iter().sum::<f64>() / rows;
    let length = vars[LAGS..].iter().map(|var| (var - mean).powi(2)).sum::<f64>().sqrt();
    let varies = length > 1e-9 * mean.abs() * rows.sqrt();
    let scaled_vars: Vec<f64> =
        vars.iter().map(|var| if varies { (var - mean) / length } else { 0.0 }).collect();

    let mut simulation = breaches.simulation();
    let degrees = (1 + LAGS + usize::from(varies)) as f64;
    TestResult::chi_square(statistic(breaches, &scaled_vars), degrees).refined(|observed| {
        simulated_p_value(80, |random| {
            let simulated = simulation.draw(random);
            statistic(simulated, &scaled_vars) >= observed
        })
    })
}

/// The statistic, from sums over the breaches alone: with a constant among the regressors, the
/// lagged indicators span the same space as the lagged h, and they are zero elsewhere.
fn statistic(breaches: &Breaches, scaled_vars: &[f64]) -> f64 {
    let probability = breaches.confidence.tail_probability();
    let end = breaches.forecasts;
    let is_row = |period: usize| (LAGS..end).contains(&period);
    let mut products = [[0.0; CAPACITY]; CAPACITY];
    let mut moments = [0.0; CAPACITY];
    products[0][0] = (end - LAGS) as f64;
    products[VAR][VAR] = 1.0;
    moments[0] = -probability * products[0][0];
    // All the lags of most breaches fall among the rows, and those are added up apart.
    let mut inner = 0.0;
    let mut inner_vars = [0.0; LAGS + 1];
    for &index in &breaches.places {
        if let Some(vars) = scaled_vars[index..].first_chunk().filter(|_| index >= LAGS) {
            inner += 1.0;
            inner_vars = moved(&inner_vars, 1.0, vars);
            continue;
        }
        if is_row(index) {
            moments[0] += 1.0;
            moments[VAR] += scaled_vars[index];
        }
        for lag in (1..=LAGS).filter(|lag| is_row(index + lag)) {
            products[lag][0] += 1.0;
            products[lag][lag] += 1.0;
            products[VAR][lag] += scaled_vars[index + lag];
            moments[lag] -= probability;
        }
    }
    moments[0] += inner;
    moments[VAR] += inner_vars[0];
    for lag in 1..=LAGS {
        products[lag][0] += inner;
        products[lag][lag] += inner;
        products[VAR][lag] += inner_vars[lag];
        moments[lag] -= inner * probability;
    }
    for (earlier, later) in breaches.close_pairs(LAGS) {
        let index = breaches.places[later];
        let distance = breaches.places[later] - breaches.places[earlier];
        moments[distance] += f64::from(is_row(index));
        for lag in (1..=LAGS - distance).filter(|lag| is_row(index + lag)) {
            products[lag + distance][lag] += 1.0;
        }
    }
    // A regressor that is all zeros, or repeats another, then drops out.
    for (index, row) in products.iter_mut().enumerate() {
        row[index] = row[index] * (1.0 + 1e-10) + 1e-10;
    }
    let explained = Cholesky::new(&products, VAR + 1)
        .map_or(f64::NAN, |factors| dot(&moments, &factors.solve(&moments)));
    explained / (probability * (1.0 - probability))
}
