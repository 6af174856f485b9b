use clap::ValueEnum;

use super::*;
use crate::numeric::testing::assert_close;
use crate::tail::{Tail, TailSize};
use crate::workbench::anderson_darling::AndersonDarling;
use crate::workbench::jarque_bera::JarqueBera;
use crate::workbench::test_samples::{TestSample, es, level, var};
use crate::workbench::{ThresholdRule, measure};

/// Compares the leading parameters.
#[track_caller]
fn assert_parameters(
    estimator: TailEstimator,
    input: &EstimatorInput<'_>,
    expected: &[f64],
    tolerance: f64,
) {
    let parameters = estimator.fit(input).unwrap().distribution.parameters();
    for (index, expected) in expected.iter().enumerate() {
        let (_, value) = parameters[index];
        assert!((value - expected).abs() < tolerance, "{estimator:?}: {parameters:?}");
    }
}

#[test]
fn every_estimator_agrees_with_scipy() {
    let claims = TestSample::claims();
    let tuning =
        Tuning { rho: -2.0, prior: Prior { mean: 0.1, deviation: 0.2 }, block_size: Some(20) };
    let input = EstimatorInput { tuning, ..claims.input(150) };
    assert_close(input.estimated_rho.unwrap(), -0.806_217_4, 1e-6);
    for (estimator, expected) in [
        (TailEstimator::Gpd, &[0.312_849, 1.352_622][..]),
        (TailEstimator::GpdMoments, &[0.223_623, 1.504_640]),
        (TailEstimator::GpdPwm, &[0.299_625, 1.357_346]),
        (TailEstimator::GpdPercentiles, &[0.623_784, 1.033_882]),
        (TailEstimator::GpdBayes, &[0.285_206, 1.394_605]),
        (TailEstimator::Epd, &[0.383_559, -0.092_695, -4.441_722]),
        (TailEstimator::EpdEstimatedRho, &[0.362_461, -0.180_515, -1.790_497]),
        (TailEstimator::Hill, &[0.450_276]),
        (TailEstimator::Pickands, &[0.471_783]),
        (TailEstimator::Dekkers, &[0.341_003]),
        (TailEstimator::Gev, &[0.342_659, 3.301_970, 1.465_900]),
        (TailEstimator::Lognormal, &[-0.188_899, 0.851_960]),
        (TailEstimator::LognormalPareto, &[0.450_276, -0.193_874, 0.840_318]),
    ] {
        assert_parameters(estimator, &input, expected, 3e-5);
    }
    for (estimator, expected) in [
        (TailEstimator::Gpd, 8.395_350),
        (TailEstimator::Hill, 8.907_700),
        (TailEstimator::Pickands, 10.091_293),
        (TailEstimator::Dekkers, 8.482_374),
        (TailEstimator::Gev, 8.432_627),
    ] {
        assert_close(
            var(0.995).of(&*estimator.fit(&input).unwrap().distribution).unwrap(),
            expected,
            2e-5,
        );
    }
    let gpd = TailEstimator::Gpd.fit(&input).unwrap().distribution;
    assert_close(
        measure::top_share(&*gpd, level(0.995), &claims.sample).unwrap(),
        0.054_610_3,
        1e-5,
    );
    assert_close(measure::probable_maximum(&*gpd, level(0.995), 100).unwrap(), 40.881_62, 1e-5);
}

/// SciPy's likelihoods use every loss as it is, where ours merge near neighbours.
#[test]
fn the_grouped_fits_agree_with_scipy() {
    let returns = TestSample::returns();
    let input = returns.input(150);
    assert_parameters(TailEstimator::T, &input, &[1.0 / 3.008_748, -0.006_759, 0.345_043], 1e-4);
    assert_parameters(
        TailEstimator::Merton,
        &input,
        &[-0.008_534, 0.331_468, 0.280_363, 0.811_737],
        2e-4,
    );
}

#[test]
fn the_tests_of_fit_agree_with_scipy() {
    let claims = TestSample::claims();
    let test =
        AndersonDarling::of(&claims.sample.tail(ThresholdRule::Count(150)).unwrap(), 1).unwrap();
    assert_close(test.statistic, 0.981_226, 1e-4);
    // SciPy's simulation gives 0.025, and ours has a standard error of 0.007.
    assert!((0.008..0.045).contains(&test.p_value), "{test:?}");
    let test = JarqueBera::of(&TestSample::returns().sequence[..40]);
    assert_close(test.statistic, 7.271_143_5, 1e-7);
    assert_close(test.p_value, 0.026_368_85, 1e-6);
}

#[test]
fn the_shared_estimators_give_the_monitors_numbers() {
    let returns = TestSample::returns();
    for (estimator, tail) in [
        (TailEstimator::Gpd, Tail::Gpd),
        (TailEstimator::Epd, Tail::Epd),
        (TailEstimator::Hill, Tail::Hill),
        (TailEstimator::Empirical, Tail::Empirical),
    ] {
        let risk =
            tail.fit(&returns.sequence, TailSize::Count(150)).unwrap().risk(level(0.9873)).unwrap();
        let distribution = estimator.fit(&returns.input(150)).unwrap().distribution;
        assert_close(var(0.9873).of(&*distribution).unwrap(), risk.var, 1e-9);
        assert_close(es(0.9873).of(&*distribution).unwrap(), risk.es, 1e-9);
    }
}

#[test]
fn no_estimator_depends_on_the_unit() {
    let risks = |factor: f64| {
        let claims = TestSample::new(
            TestSample::claims().sequence[..500].iter().map(|loss| factor * loss).collect(),
        );
        let risk = |estimator: &TailEstimator| {
            es(0.99).of(&*estimator.fit(&claims.input(100)).unwrap().distribution).unwrap() / factor
        };
        TailEstimator::value_variants().iter().map(risk).collect::<Vec<_>>()
    };
    let plain = risks(1.0);
    for factor in [1e-4, 1e9] {
        risks(factor)
            .into_iter()
            .zip(&plain)
            .for_each(|(scaled, &plain)| assert_close(scaled, plain, 1e-4));
    }
}

#[test]
fn an_estimator_that_does_not_apply_says_why() {
    let returns = TestSample::returns();
    let claims = TestSample::claims();
    let sorted = TestSample::new(
        claims
            .sequence
            .chunks(200)
            .flat_map(|year| SortedLosses::new(year.to_vec()).values().to_vec())
            .collect(),
    );
    let mostly_zero = |share: f64| {
        TestSample::from_uniform(|uniform| {
            if (uniform - 0.5).abs() < 0.5 * share { 0.0 } else { (uniform / (1.0 - uniform)).ln() }
        })
    };
    let with_filler = TestSample::new([&claims.sequence[..], &[1e29]].concat());
    let short = TestSample::new(claims.sequence[..150].to_vec());
    for (estimator, input, reason) in [
        (TailEstimator::Hill, returns.input(1200), Unavailable::ThresholdNotPositive),
        (TailEstimator::Lognormal, returns.input(100), Unavailable::LossNotPositive),
        (TailEstimator::Pickands, claims.input(501), Unavailable::TailTooWide),
        (TailEstimator::Gev, sorted.input(100), Unavailable::Sorted),
        (TailEstimator::Gev, short.input(30), Unavailable::TooFewBlocks),
        (TailEstimator::T, mostly_zero(0.7).input(100), Unavailable::Ties),
        (TailEstimator::Merton, mostly_zero(0.3).input(100), Unavailable::Ties),
        (TailEstimator::Gpd, with_filler.input(100), Unavailable::Outlier),
        (TailEstimator::Gpd, claims.input(4), Unavailable::TooFewExceedances),
    ] {
        assert_eq!(estimator.fit(&input).err(), Some(reason), "{estimator:?}");
    }
}

#[test]
fn ties_across_the_threshold_leave_a_valid_fit() {
    let mut losses = TestSample::claims().sample.values().to_vec();
    let tie = losses[100];
    losses[94..110].fill(tie);
    let tied = TestSample::new(losses);
    assert_eq!(tied.sample.tail(ThresholdRule::Count(100)).unwrap().count(), 94);
    let distribution = TailEstimator::Gpd.fit(&tied.input(100)).unwrap().distribution;
    assert_eq!(var(0.95).of(&*distribution), Ok(tie));
    assert_close(es(0.95).of(&*distribution).unwrap(), es(0.95).of(&&tied.sample).unwrap(), 0.03);
}
