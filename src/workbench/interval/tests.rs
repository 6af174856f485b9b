use super::*;
use crate::numeric::testing::assert_close;
use crate::workbench::Unavailable;
use crate::workbench::estimator::{EstimatorInput, Prior, TailEstimator, Tuning};
use crate::workbench::measure::Quantity;
use crate::workbench::test_samples::{TestSample, es, level, var};

/// The 90% interval by one method.
fn interval(
    estimator: TailEstimator,
    input: &EstimatorInput<'_>,
    quantity: Quantity,
    method: Method,
    resamples: usize,
) -> Interval {
    let fit = estimator.fit(input).unwrap();
    let bootstrap = Bootstrap::new(input, &[estimator], &[quantity], resamples, 1);
    let all = Inference::new(estimator, &fit, input, level(0.9))
        .intervals(quantity, bootstrap.of(estimator, quantity));
    all.into_iter().find_map(|(given, interval)| (given == method).then_some(interval)).unwrap()
}

#[track_caller]
fn assert_ends(interval: Interval, [lower, upper]: [f64; 2], tolerance: f64) {
    assert_close(interval.lower.unwrap(), lower, tolerance);
    assert_close(interval.upper.unwrap(), upper, tolerance);
}

/// SciPy fixes the quantity and maximises over the other parameters, the share of exceedances among them.
#[test]
fn the_gpds_profile_and_delta_intervals_agree_with_scipy() {
    let claims = TestSample::claims();
    for (quantity, method, ends) in [
        (Quantity::Shape, Method::Profile, [0.154_644_2, 0.511_893_3]),
        (var(0.995), Method::Profile, [7.306_184, 10.151_009]),
        (es(0.995), Method::Profile, [10.205_889, 19.888_186]),
        (var(0.995), Method::Delta, [7.063_596, 9.727_103]),
        (es(0.995), Method::Delta, [8.965_649, 17.010_343]),
    ] {
        assert_ends(
            interval(TailEstimator::Gpd, &claims.input(150), quantity, method, 0),
            ends,
            2e-5,
        );
    }
}

#[test]
fn standard_errors_agree_with_scipy() {
    let claims = TestSample::claims();
    let returns = TestSample::returns();
    for (estimator, test_sample, expected) in [
        (TailEstimator::Gpd, &claims, &[0.107_692, 0.179_506][..]),
        (TailEstimator::EpdEstimatedRho, &claims, &[0.066_641, 0.115_586]),
        (TailEstimator::Hill, &claims, &[0.450_276 / 150_f64.sqrt()]),
        (TailEstimator::Gev, &claims, &[0.091_861, 0.167_500, 0.145_051]),
        (
            TailEstimator::T,
            &returns,
            &[0.233_749 / 3.008_748_f64.powi(2), 0.009_421, 0.010_392, 0.233_749],
        ),
    ] {
        let input = test_sample.input(150);
        let fit = estimator.fit(&input).unwrap();
        let errors = Inference::new(estimator, &fit, &input, level(0.9)).standard_errors();
        assert_eq!(errors.len(), expected.len());
        errors
            .iter()
            .zip(expected)
            .for_each(|((_, error), &expected)| assert_close(error.unwrap(), expected, 1e-3));
    }
}

/// NumPy's are from two million draws of a far finer grid.
#[test]
fn credible_intervals_agree_with_numpy() {
    let claims = TestSample::claims();
    let tuning = Tuning { prior: Prior { mean: 0.1, deviation: 0.2 }, ..Tuning::default() };
    let input = EstimatorInput { tuning, ..claims.input(150) };
    for (quantity, ends) in [
        (Quantity::Shape, [0.1457, 0.4392]),
        (var(0.995), [7.291, 9.738]),
        (es(0.995), [10.131, 17.004]),
    ] {
        assert_ends(
            interval(TailEstimator::GpdBayes, &input, quantity, Method::Credible, 0),
            ends,
            0.015,
        );
    }
}

/// SciPy's are from 200,000 resamples.
#[test]
fn bootstrap_intervals_agree_with_scipy() {
    let claims = TestSample::new(TestSample::claims().sequence[..60].to_vec());
    let margin = 1.644_854 * 2.034_427;
    for (method, ends) in [
        (Method::BootstrapBca, [5.1307, 12.6872]),
        (Method::BootstrapPercentile, [4.6461, 11.1875]),
        (Method::BootstrapNormal, [7.4115 - margin, 7.4115 + margin]),
    ] {
        assert_ends(
            interval(TailEstimator::Lognormal, &claims.input(10), var(0.995), method, 20_000),
            ends,
            0.015,
        );
    }
}

#[test]
fn the_jackknife_stands_for_every_loss_once() {
    for count in [20, 61, 75_789] {
        let strata = bootstrap::strata(count);
        assert_eq!(strata.iter().map(|(_, size)| size).sum::<f64>(), count as f64);
        assert!(
            strata.len() < 250 && strata[9] == (9, 1.0) && strata.last() == Some(&(count - 1, 1.0))
        );
    }
}

#[test]
fn an_end_that_the_data_do_not_fix_is_absent() {
    let heavy = TestSample::from_uniform(|uniform| uniform.powf(-0.9));
    for method in [Method::Profile, Method::BootstrapPercentile] {
        let Interval { lower, upper } =
            interval(TailEstimator::Gpd, &heavy.input(60), es(0.99), method, 199);
        assert!(
            lower.is_ok() && upper == Err(Unavailable::NoUpperEnd),
            "{method:?}: {lower:?} {upper:?}"
        );
    }
    assert_eq!(
        interval(TailEstimator::Gpd, &heavy.input(60), es(0.99), Method::Delta, 0).lower,
        Err(Unavailable::BelowZero)
    );

    let bounded = TestSample::from_uniform(|uniform| uniform);
    assert_eq!(
        TailEstimator::Gpd.fit(&bounded.input(200)).unwrap().distribution.shape(),
        Some(-0.5)
    );
    for method in [Method::Profile, Method::Delta] {
        let given = interval(TailEstimator::Gpd, &bounded.input(200), var(0.99), method, 0);
        assert_eq!(given, Interval::absent(Unavailable::Irregular));
    }
}
