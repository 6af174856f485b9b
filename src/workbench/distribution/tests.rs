use super::*;
use crate::numeric::moments::Moments;
use crate::numeric::testing::assert_close;
use crate::tail::{Epd, Gpd, VarEs};
use crate::workbench::measure::{self, Layer, Payment};
use crate::workbench::test_samples::{es, level, var};
use crate::workbench::{SortedLosses, Unavailable};

fn gpd(shape: f64) -> OverThreshold {
    OverThreshold::whole(0.0, Excess::Gpd(Gpd { shape, scale: 1.0 }))
}

fn log_normal(mean: f64, deviation: f64) -> LogNormal {
    LogNormal(Normal { mean, deviation })
}

fn whole_distributions() -> Vec<Box<dyn Distribution>> {
    let normal = Normal { mean: 1.0, deviation: 2.0 };
    vec![
        Box::new(gpd(0.3)),
        Box::new(gpd(0.0)),
        Box::new(gpd(-0.4)),
        Box::new(OverThreshold::whole(2.0, Excess::Pareto(0.4))),
        Box::new(OverThreshold::whole(
            2.0,
            Excess::Epd(Epd { shape: 0.3, delta: -0.3, tau: -2.0 }),
        )),
        Box::new(Burr { shape: 0.3, tau: -1.5 }),
        Box::new(normal),
        Box::new(log_normal(1.0, 0.7)),
        Box::new(Student { location: 1.0, scale: 2.0, degrees: 3.5 }),
        Box::new(Merton::new(normal, 0.4, 5.0)),
        Box::new(LogNormalPareto::new(log_normal(1.0, 0.7), 9.0, 0.4)),
    ]
}

#[test]
fn each_distributions_quantile_survival_and_stop_loss_agree() {
    let gev = |shape| {
        Box::new(Gev { shape, location: 5.0, scale: 2.0, block_size: 10.0 })
            as Box<dyn Distribution>
    };
    for distribution in whole_distributions().into_iter().chain([0.3, 0.0, -0.3].map(gev)) {
        for probability in [0.2, 0.01, 1e-5] {
            let loss = distribution.quantile(probability);
            assert_close(distribution.survival(loss), probability, 1e-7);
            // The closed form against the integral of the survival function.
            assert_close(
                distribution.stop_loss(loss),
                distribution.layer_moments(loss, 1e9).mean,
                2e-4,
            );
        }
    }
}

#[test]
fn draws_pass_each_distributions_quantiles_at_the_right_rate() {
    let mut random = Random::new(2);
    for distribution in whole_distributions() {
        let draws =
            SortedLosses::new((0..20_000).map(|_| distribution.draw(&mut random)).collect());
        for (probability, tolerance) in [(0.7, 0.02), (0.05, 0.1)] {
            assert_close(
                (&draws).survival(distribution.quantile(probability)),
                probability,
                tolerance,
            );
        }
    }
}

#[test]
fn mean_excesses_and_the_log_normal_var_match_their_reference_values() {
    let cases: [(&dyn Distribution, _); 2] = [
        (&gpd(0.75), [22.4937, 126.4911, 212.7318]),
        (&log_normal(0.0, 1.0), [2.81367, 4.98749, 5.82882]),
    ];
    for (distribution, expected) in cases {
        for (probability, expected) in [0.1, 0.01, 0.005].into_iter().zip(expected) {
            assert_close(
                measure::mean_excess(distribution, distribution.quantile(probability)).unwrap(),
                expected,
                3e-6,
            );
        }
    }
    assert_close(var(0.995).of(&log_normal(5.0, 0.4)).unwrap(), 415.853, 2e-6);
}

#[test]
fn schmitters_pareto_layer_has_its_published_figures() {
    let distribution = OverThreshold::whole(1.0, Excess::Pareto(1.0 / 1.2));
    let layer = "19xs1".parse::<Layer>().unwrap();
    let Payment { mean, deviation } = layer.payment(&distribution).unwrap();
    let VarEs { var, es } = layer.risk(&distribution, level(0.95)).unwrap();
    let limit = measure::upper_limit(mean, deviation, level(0.95));
    let figures =
        [var, es, mean, deviation * deviation, limit].map(|figure| format!("{figure:.3}"));
    assert_eq!(figures, ["11.139", "16.907", "2.254", "15.378", "19.347"]);
}

#[test]
fn schmitters_poisson_distribution_has_its_es_and_upper_limit() {
    // A million counts in the proportions of Poisson(0.2).
    let counts = [818_731, 163_746, 16_375, 1_091, 55, 2];
    let losses: Vec<f64> = (0..6).flat_map(|value| vec![value as f64; counts[value]]).collect();
    let moments = Moments::of(&losses);
    let sample = SortedLosses::new(losses);
    assert_eq!(var(0.99).of(&&sample), Ok(2.0));
    assert_close(es(0.99).of(&&sample).unwrap(), 2.1208, 1e-4);
    assert_close(
        measure::upper_limit(moments.mean, moments.deviation(), level(0.99)),
        4.6497,
        2e-5,
    );
}

#[test]
fn paretos_distribution_has_its_textbook_top_share_maximum_and_return_period() {
    let distribution = OverThreshold::whole(1.0, Excess::Pareto(0.5));
    let sample = SortedLosses::new(vec![3.0, 2.0, 1.5]);
    // a^(1 − ξ), (1 − c^(1/N))^−ξ and x^(1/ξ).
    assert_close(measure::top_share(&distribution, level(0.99), &sample).unwrap(), 0.1, 1e-12);
    let maximum = (1.0 - 0.9_f64.powf(0.02)).powf(-0.5);
    assert_close(measure::probable_maximum(&distribution, level(0.9), 50).unwrap(), maximum, 1e-12);
    assert_close(measure::return_period(&distribution, 30.0).unwrap(), 900.0, 1e-12);
}

#[test]
fn a_measure_that_does_not_exist_says_why() {
    let wild = gpd(1.0);
    let sample = SortedLosses::new((1..=50).map(f64::from).collect());
    let top_share = measure::top_share(&wild, level(0.99), &sample);
    assert_eq!(
        [es(0.99).of(&wild), measure::mean_excess(&wild, 1.0), top_share],
        [Err(Unavailable::NoMean); 3]
    );
    // A layer has a premium all the same: ∫1/(1 + y) from 1 to 3.
    let premium = Layer { limit: 2.0, deductible: 1.0 }.payment(&wild).unwrap().mean;
    assert_close(premium, std::f64::consts::LN_2, 1e-10);

    assert_eq!(measure::premium(&gpd(-0.5), 3.0), Ok(0.0));
    assert_eq!(measure::mean_excess(&gpd(-0.5), 3.0), Err(Unavailable::BeyondLaw));
    assert_eq!(
        [var(0.99).of(&&sample), measure::premium(&&sample, 50.0)],
        [Err(Unavailable::BeyondData); 2]
    );
    let tail = OverThreshold { share: 0.05, reach: 0.05, ..gpd(0.2) };
    assert_eq!(
        [var(0.9).of(&tail), measure::premium(&tail, -1.0)],
        [Err(Unavailable::OutsideTail); 2]
    );
}
