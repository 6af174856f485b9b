use proptest::prelude::*;

use super::parameters::{
    ALPHA_NEG, ALPHA_POS, BETA, GAMMA, INVERSE_DEGREES, MEAN, OMEGA, POWER, SKEW,
};
use super::*;
use crate::market::Choice;
use crate::numeric::lanes::assert_paths_agree;
use crate::numeric::matrix::{CAPACITY, Cholesky, Vector};
use crate::numeric::order::{Largest, sort_descending};
use crate::numeric::random::Random;
use crate::numeric::testing::{assert_close, market_column, seeded};

/// GJR returns with Student-t shocks, from `[ω, α, γ, β]`.
pub(crate) fn simulate(parameters: [f64; 4], degrees: f64, count: usize, seed: u64) -> Vec<f64> {
    let [omega, alpha, gamma, beta] = parameters;
    let mut random = Random::new(seed);
    let mut variance = omega / (1.0 - alpha - gamma / 2.0 - beta).max(0.01);
    let mut next = || {
        let shock = variance.sqrt() * random.standard_t(degrees);
        let response = if shock < 0.0 { alpha + gamma } else { alpha };
        variance = omega + response * shock * shock + beta * variance;
        shock
    };
    (0..count).map(|_| next()).collect()
}

/// Returns like a stock index's.
pub(crate) fn typical_returns(count: usize, seed: u64) -> Vec<f64> {
    simulate([2e-6, 0.04, 0.08, 0.9], 6.0, count, seed)
}

/// Every model that is fitted.
fn all_models() -> Vec<VolatilityModel> {
    let mut models = Vec::new();
    for &filter in Filter::ALL.iter().filter(|filter| !filter.is_trained()) {
        for &mean in Mean::ALL {
            for &likelihood in Likelihood::ALL {
                models.push(VolatilityModel::new(filter, mean, likelihood));
            }
        }
    }
    models
}

/// Those of the vector kernel, and of the far slower others each filter, mean and likelihood once or more.
fn most_models() -> Vec<VolatilityModel> {
    let mut models = all_models();
    models.retain(VolatilityModel::has_kernel);
    models.extend([
        VolatilityModel::new(Filter::Egarch, Mean::Zero, Likelihood::Normal),
        VolatilityModel::new(Filter::Egarch, Mean::Constant, Likelihood::StudentT),
        VolatilityModel::new(Filter::Aparch, Mean::Zero, Likelihood::Normal),
        VolatilityModel::new(Filter::Aparch, Mean::Zero, Likelihood::SkewedT),
        VolatilityModel::new(Filter::Gjr, Mean::Ar1, Likelihood::SkewedT),
    ]);
    models
}

fn loaded(returns: &[f64], mean: Mean) -> Sample {
    let mut sample = Sample::default();
    sample.load(returns, mean).unwrap();
    sample
}

/// The model as a textbook states it: the negative log-likelihood, the residuals and the next σ.
fn plain(model: &VolatilityModel, returns: &[f64], point: &Vector) -> (f64, Vec<f64>, f64) {
    let shocks: Vec<f64> = (0..returns.len())
        .map(|time| match model.mean {
            Mean::Constant => returns[time] - point[MEAN],
            Mean::Ar1 if time > 0 => returns[time] - point[MEAN] * returns[time - 1],
            Mean::Zero | Mean::Ar1 => returns[time],
        })
        .collect();
    let (power, alpha_neg) = match model.filter {
        Filter::None | Filter::Ewma | Filter::Garch => (2.0, point[ALPHA_POS]),
        Filter::Gjr => (2.0, point[ALPHA_NEG]),
        Filter::Tgarch | Filter::Pooled => (1.0, point[ALPHA_NEG]),
        Filter::Aparch => (point[POWER], point[ALPHA_POS]),
        Filter::Egarch => (2.0, f64::NAN),
    };
    let mean_square = shocks.iter().map(|shock| shock * shock).sum::<f64>() / shocks.len() as f64;
    let persistence = (point[ALPHA_POS] + alpha_neg) / 2.0 + point[BETA];
    let mut state = point[OMEGA] + persistence * mean_square.powf(power / 2.0);
    if model.filter == Filter::Egarch {
        state = (point[OMEGA] + point[BETA] * mean_square.ln()).exp();
    }
    let mut cost = 0.0;
    let mut residuals = Vec::new();
    let degrees = 1.0 / point[INVERSE_DEGREES];
    let stretch = (degrees / (degrees - 2.0)).sqrt();
    let unit_t = |at: f64| stretch * crate::numeric::distribution::t_density(stretch * at, degrees);
    for shock in shocks {
        let volatility = state.powf(1.0 / power);
        let residual = shock / volatility;
        let density = match model.likelihood {
            Likelihood::Normal => crate::numeric::distribution::normal_density(residual),
            Likelihood::StudentT => unit_t(residual),
            Likelihood::SkewedT => {
                let skew = point[SKEW];
                let a = 4.0 * skew * unit_t(0.0) * (degrees - 2.0) / (degrees - 1.0);
                let b = (1.0 + 3.0 * skew * skew - a * a).sqrt();
                b * unit_t((b * residual + a) / (1.0 + skew * (b * residual + a).signum()))
            }
        };
        cost -= (density / volatility).ln();
        residuals.push(residual);
        let response = if shock < 0.0 { alpha_neg } else { point[ALPHA_POS] };
        let tilt = if model.filter == Filter::Aparch { point[GAMMA] * shock } else { 0.0 };
        state = if model.filter == Filter::Egarch {
            let size = residual.abs() - (2.0 / std::f64::consts::PI).sqrt();
            let news = point[ALPHA_POS] * size + point[GAMMA] * residual;
            (point[OMEGA] + news + point[BETA] * state.ln()).exp()
        } else {
            point[OMEGA] + response * (shock.abs() - tilt).powf(power) + point[BETA] * state
        };
    }
    (cost, residuals, state.powf(1.0 / power))
}

fn any_point() -> impl Strategy<Value = Vector> {
    [-0.2..0.2, 0.02..0.5, 0.01..0.2, 0.01..0.2, 0.3..0.99, 0.02..0.35, 1.0..2.5, -0.5..0.5]
}

/// The residual losses at a point, or at least the `largest` of them.
fn residuals_at(
    model: VolatilityModel,
    returns: &[f64],
    point: Vector,
    largest: Option<Largest>,
) -> Vec<f64> {
    let mut residuals = Vec::new();
    let estimate = fit::Estimate { point, cost: 0.0 };
    let wanted = WantedResiduals { sign: -1.0, largest };
    VolatilityFit::new(model, &loaded(returns, model.mean), &estimate, wanted, &mut residuals);
    residuals
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_kernels_agree_with_the_plain_recursion(
        point in any_point(), count in 20..300_usize, seed: u64,
    ) {
        let returns = typical_returns(count, seed);
        for model in all_models() {
            let sample = loaded(&returns, model.mean);
            let scaled: Vec<f64> = returns.iter().map(|value| value / sample.scale).collect();
            let (cost, expected, volatility) = plain(&model, &scaled, &point);
            assert_close(model.cost( &sample, &point).value, cost, 1e-11);

            let mut residuals = Vec::new();
            let estimate = fit::Estimate { point, cost };
            let losses = WantedResiduals::all(-1.0);
            let fit = VolatilityFit::new(model, &sample, &estimate, losses, &mut residuals);
            assert_close(fit.volatility(), volatility * sample.scale, 1e-12);
            prop_assert_eq!(residuals.len(), count);
            prop_assert!(residuals.iter().zip(expected).all(|(a, b)| (a + b).abs() < 1e-11));
        }
    }

    #[test]
    fn analytic_derivatives_agree_with_numeric_ones(
        point in any_point(), count in 20..120_usize, seed: u64,
    ) {
        const STEP: f64 = 1e-7;
        let returns = typical_returns(count, seed);
        for model in all_models() {
            let sample = loaded(&returns, model.mean);
            let at = |index: usize, step: f64| {
                let mut point = point;
                point[index] += step;
                model.cost( &sample, &point)
            };
            let here = at(0, 0.0);
            let agrees = |analytic: f64, above: f64, below: f64| {
                (analytic - (above - below) / (2.0 * STEP)).abs() < 1e-3 + 1e-5 * analytic.abs()
            };
            for row in 0..CAPACITY {
                let above = at(row, STEP);
                let below = at(row, -STEP);
                prop_assert!(agrees(here.gradient[row], above.value, below.value), "{model:?} {row}");
                for column in 0..CAPACITY {
                    let above = above.gradient[column];
                    let below = below.gradient[column];
                    let entry = here.hessian[row][column];
                    prop_assert!(agrees(entry, above, below), "{model:?} {row} {column}");
                }
            }
        }
    }

    #[test]
    fn the_vector_and_portable_paths_give_the_same_bits(
        point in any_point(), count in 20..500_usize, seed: u64,
    ) {
        let returns = typical_returns(count, seed);
        for model in all_models().into_iter().filter(VolatilityModel::has_kernel) {
            assert_paths_agree(|| model.cost(&loaded(&returns, model.mean), &point));
            for largest in [None, Some(Largest { count: 1, cutoff: 1.0 })] {
                assert_paths_agree(|| residuals_at(model, &returns, point, largest));
            }
        }
        assert_paths_agree(|| VolatilityModel::POOLED.fit(&returns));
    }

    #[test]
    fn the_largest_residuals_are_there_whatever_the_cutoff(
        point in any_point(), count in 20..500_usize, cutoff in -0.5..2.5, seed: u64,
    ) {
        let returns = typical_returns(count, seed);
        let largest = Largest { count: count / 10, cutoff };
        for model in most_models() {
            let [all, some] = [None, Some(largest)].map(|largest| {
                let mut residuals = residuals_at(model, &returns, point, largest);
                sort_descending(&mut residuals);
                residuals
            });
            prop_assert!(some.len() >= largest.count);
            prop_assert_eq!(&some[..], &all[..some.len()]);
        }
    }

    #[test]
    fn simulated_parameters_are_recovered(
        alpha in 0.03..0.08_f64, gamma in -0.02..0.1_f64, degrees in 5.0..9.0, mean in -0.1..0.1_f64, seed: u64,
    ) {
        let shocks = simulate([0.05, alpha, gamma, 0.85], degrees, 60_000, seed);
        let returns: Vec<f64> = shocks.iter().map(|shock| shock + mean).collect();
        let model = VolatilityModel::new(Filter::Gjr, Mean::Constant, Likelihood::StudentT);
        let fit = model.fit(&returns).unwrap();
        prop_assert!((fit.mu() - mean).abs() < 0.012, "{fit:?}");
        prop_assert!((fit.alpha() - alpha).abs() < 0.012, "{fit:?}");
        prop_assert!((fit.gamma() - gamma).abs() < 0.018, "{fit:?}");
        prop_assert!((fit.beta() - 0.85).abs() < 0.04, "{fit:?}");
        assert_close(fit.degrees_of_freedom().unwrap(), degrees, 0.12);
    }
}

#[test]
fn a_simulated_tgarch_with_an_autoregressive_mean_is_recovered() {
    let mut random = Random::new(5);
    let mut volatility = 1.0;
    let mut returns = vec![0.0];
    for time in 0..60_000 {
        let shock: f64 = volatility * random.normal();
        returns.push(0.2 * returns[time] + shock);
        volatility = 0.04 + if shock < 0.0 { 0.14 } else { 0.04 } * shock.abs() + 0.88 * volatility;
    }
    let model = VolatilityModel::new(Filter::Tgarch, Mean::Ar1, Likelihood::Normal);
    let fit = model.fit(&returns).unwrap();
    let fitted = [fit.phi(), fit.omega(), fit.alpha(), fit.gamma(), fit.beta()];
    for (fitted, truth) in fitted.into_iter().zip([0.2, 0.04, 0.04, 0.1, 0.88]) {
        assert!((fitted - truth).abs() < 0.012, "{fit:?}");
    }
}

/// The last 2,000 returns of the example, in percent.
fn wti_returns() -> Vec<f64> {
    let prices: Vec<f64> = include_str!("../../examples/data/wti.csv")
        .lines()
        .filter_map(|line| line.split_once(',')?.1.parse().ok())
        .collect();
    let recent = &prices[prices.len() - 2001..];
    recent.windows(2).map(|pair| 100.0 * (pair[1] / pair[0] - 1.0)).collect()
}

/// From `arch_model(returns, mean="Zero", vol=…, o=…, dist=…).fit(backcast=mean(returns²), tol=1e-13)` of
/// Python's `arch` 9.0.0, and its forecast. The lists hold ω, α, γ, β, δ, ν, λ and σ.
#[test]
fn egarch_aparch_and_the_skewed_t_match_arch() {
    use Filter::{Aparch, Egarch, Garch, Gjr};
    use Likelihood::{Normal, SkewedT, StudentT};
    #[rustfmt::skip]
    let references = [
        (Garch, SkewedT, -4051.90071, [0.025356, 0.057595, 0.0, 0.938661, 0.0, 6.257668, -0.07516, 2.924031]),
        (Gjr, SkewedT, -4041.09634, [0.01518, 0.012505, 0.059927, 0.954874, 0.0, 6.664723, -0.070078, 3.233193]),
        (Egarch, Normal, -4081.20308, [0.012742, 0.079972, -0.070904, 0.991787, 0.0, 0.0, 0.0, 3.192686]),
        (Egarch, StudentT, -4038.84178, [0.010029, 0.080103, -0.063451, 0.994147, 0.0, 6.906119, 0.0, 3.20163]),
        (Egarch, SkewedT, -4035.7172, [0.00971, 0.08112, -0.063329, 0.994356, 0.0, 6.936612, -0.07365, 3.205923]),
        (Aparch, Normal, -4079.98913, [0.019311, 0.040852, 0.961258, 0.959148, 0.963173, 0.0, 0.0, 3.146277]),
        (Aparch, StudentT, -4038.4192, [0.013321, 0.03639, 0.937228, 0.96361, 1.120468, 7.012521, 0.0, 3.206993]),
        (Aparch, SkewedT, -4035.27635, [0.013223, 0.036463, 0.940696, 0.963537, 1.118683, 7.066782, -0.0736, 3.205772]),
    ];
    let returns = wti_returns();
    for (filter, likelihood, log_likelihood, expected) in references {
        let fit = VolatilityModel::new(filter, Mean::Zero, likelihood).fit(&returns).unwrap();
        assert_close(fit.log_likelihood(), log_likelihood, 1e-8);
        let [delta, degrees, skew] =
            [fit.delta(), fit.degrees_of_freedom(), fit.skew()].map(Option::unwrap_or_default);
        let found = [
            fit.omega(),
            fit.alpha(),
            fit.gamma(),
            fit.beta(),
            delta,
            degrees,
            skew,
            fit.volatility(),
        ];
        for (found, expected) in found.into_iter().zip(expected) {
            assert!((found - expected).abs() <= 2e-4 * expected.abs(), "{expected}: {fit:?}");
        }
    }
}

#[test]
fn a_fit_as_the_first_release_wrote_it_is_still_read() {
    let text = r#"{"model": {"filter": "gjr", "mean": "zero", "likelihood": "normal", "ewma_lambda": 0.94},
        "parameters": [0, 0.1, 0.25, 0.75, 0.5, 0], "log_likelihood": 1, "next_level": 4, "last_return": 1, "floor": 0}"#;
    let fit: VolatilityFit = serde_json::from_str(text).unwrap();
    assert_eq!([fit.gamma(), fit.volatility()], [0.5, 2.0]);
    let model = VolatilityModel::new(Filter::Aparch, Mean::Zero, Likelihood::SkewedT);
    let fit = model.fit(&typical_returns(300, 1)).unwrap();
    assert_eq!(serde_json::from_value::<VolatilityFit>(serde_json::json!(fit)).unwrap(), fit);
}

/// From Python's `arch` 9.0.0 on the same returns, with its backcast set to their mean square.
#[test]
fn fits_of_the_wti_example_match_arch() {
    let returns = wti_returns();
    for (filter, likelihood, beta, log_likelihood) in [
        (Filter::Garch, Likelihood::Normal, 0.940_868, -4114.42162),
        (Filter::Garch, Likelihood::StudentT, 0.939_234, -4055.21986),
        (Filter::Gjr, Likelihood::Normal, 0.953_462, -4093.22594),
        (Filter::Gjr, Likelihood::StudentT, 0.955_968, -4043.92911),
    ] {
        let fit = VolatilityModel::new(filter, Mean::Zero, likelihood).fit(&returns).unwrap();
        assert_close(fit.beta(), beta, 1e-5);
        assert_close(fit.log_likelihood(), log_likelihood, 1e-8);
    }
}

/// The benchmark of Fiorentini, Calzolari and Panattoni (1996).
#[test]
#[ignore = "needs market data"]
fn the_dem_gbp_benchmark_is_met() {
    let returns = market_column("daily/dem2gbp_returns.csv");
    let model = VolatilityModel::new(Filter::Garch, Mean::Constant, Likelihood::Normal);
    let fit = model.fit(&returns).unwrap();
    assert_close(fit.mu(), -0.006_190_41, 2e-5);
    assert_close(fit.omega(), 0.010_761_3, 2e-5);
    assert_close(fit.alpha(), 0.153_134, 2e-5);
    assert_close(fit.beta(), 0.805_974, 2e-5);
    assert_close(fit.log_likelihood(), -1106.6079, 1e-7);

    let sample = loaded(&returns, model.mean);
    let point = Estimator::new(model).estimate(&sample, Precision::Converged).unwrap().point;
    let mut hessian = model.cost(&sample, &point).hessian;
    hessian[ALPHA_NEG][ALPHA_NEG] = 1.0;
    let factors = Cholesky::new(&hessian, 5).unwrap();
    let error = |index: usize| {
        factors.solve(&std::array::from_fn(|row| f64::from(row == index)))[index].sqrt()
    };
    assert_close(error(MEAN) * sample.scale, 0.008_462_12, 1e-4);
    assert_close(error(OMEGA) * sample.scale.powi(2), 0.002_852_71, 1e-4);
    assert_close(error(ALPHA_POS), 0.026_522_8, 1e-4);
    assert_close(error(BETA), 0.033_552_7, 1e-4);
}

#[test]
fn a_warm_fit_is_no_worse_than_a_cold_one() {
    let returns = typical_returns(1060, 3);
    for model in most_models() {
        let mut estimator = Estimator::new(model);
        let mut forecaster = Estimator::new(model);
        for window in returns.windows(1000).take(if model.has_kernel() { 61 } else { 6 }) {
            let sample = loaded(window, model.mean);
            let warm = estimator.estimate(&sample, Precision::Converged).unwrap();
            let cold = Estimator::new(model).estimate(&sample, Precision::Converged).unwrap();
            // TGARCH with a mean has a kink at every return, and small maxima between them.
            let has_kinks = model.filter.definition().has_kinks && model.mean.is_fitted();
            let slack = if has_kinks { 1e-2 } else { 1e-6 };
            assert!(warm.cost <= cold.cost + slack, "{model:?}: {warm:?} {cold:?}");
            let early = forecaster.estimate(&sample, Precision::Forecast).unwrap();
            let cost = model.cost(&sample, &early.point).value;
            assert!(cost <= cold.cost + slack.max(1e-5), "{model:?}: {cost} {cold:?}");
            assert!((early.cost - cost).abs() < 1e-4, "{model:?}: {cost} {early:?}");
        }
    }
}

#[test]
fn hostile_windows_give_a_finite_fit() {
    let calm = simulate([1e-4, 0.0, 0.0, 0.0], 30.0, 1000, 9);
    let changed = |change: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        calm.iter().enumerate().map(|(time, &value)| change(time, value)).collect()
    };
    let windows = [
        changed(&|time, value| if time == 500 { -1.0 } else { value }),
        changed(&|time, value| if time == 999 { -1.0 } else { value }),
        changed(&|time, value| if time >= 500 { value * 5.0 } else { value }),
        changed(&|time, value| if time % 10 < 7 { 0.0 } else { value }),
        changed(&|time, value| if time > 10 { 0.0 } else { value }),
        simulate([1e-7, 0.1, 0.0, 0.9], 8.0, 1000, 4),
    ];
    for (case, returns) in windows.iter().enumerate() {
        let largest = returns.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        for model in most_models().into_iter().chain([VolatilityModel::POOLED]) {
            let fit =
                model.fit(returns).unwrap_or_else(|error| panic!("{case} {model:?}: {error}"));
            assert!(fit.log_likelihood().is_finite(), "{case} {fit:?}");
            assert!(fit.volatility() > 0.0 && fit.volatility() < 2.0 * largest, "{case} {fit:?}");
        }
    }
}

#[test]
fn unusable_windows_are_refused_with_their_cause() {
    let model = VolatilityModel::new(Filter::Garch, Mean::Zero, Likelihood::Normal);
    assert_eq!(model.fit(&[0.01; 5]), Err(VolatilityError::TooShort));
    assert_eq!(model.fit(&[0.0; 1000]), Err(VolatilityError::Flat));
    assert_eq!(model.fit(&[0.01, f64::NAN].repeat(50)), Err(VolatilityError::NotFinite));
}

#[test]
fn advancing_a_fit_follows_the_recursion() {
    let returns = typical_returns(1001, 2);
    for model in most_models() {
        let mut fit = model.fit(&returns[..1000]).unwrap();
        let mut point = fit.parameters;
        point[OMEGA] = fit.omega();
        fit.advance(returns[1000]);
        assert_close(fit.volatility(), plain(&model, &returns, &point).2, 1e-6);
    }
}

#[test]
fn no_filter_forecasts_far_more_than_the_shock_behind_it() {
    let returns = typical_returns(500, 2);
    for &filter in Filter::ALL {
        let fit =
            VolatilityModel::new(filter, Mean::Zero, Likelihood::Normal).fit(&returns).unwrap();
        for shock in [-100.0, 100.0].map(|size| size * fit.volatility()) {
            let mut after = fit;
            after.advance(shock);
            assert!((1e-4..1.01).contains(&(after.volatility() / shock.abs())), "{after:?}");
        }
    }
}
