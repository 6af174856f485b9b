//! Each test against an independent computation, a true model and a wrong one.

use super::*;
use crate::numeric::distribution::t_survival;
use crate::numeric::testing::assert_close;
use crate::tail::{Confidence, Risk, Symmetric, VarEs};

/// The expected values are from dense textbook formulas in NumPy, SciPy and statsmodels.
#[test]
fn the_statistics_match_an_independent_computation() {
    let is_breach = |day: usize| day * day % 53 < 2 || day % 97 == 1 || day == 398;
    let breaches = Breaches::new((0..400).map(is_breach), Confidence::new(0.95).unwrap());
    let vars: Vec<f64> = (0..400).map(|day| 2.0 + (f64::from(day) / 7.0).sin()).collect();
    let depth = |day: usize| f64::from(is_breach(day)) * (day % 7 + 1) as f64 / 8.0;
    let depths: Vec<f64> = breaches.places.iter().map(|&day| depth(day)).collect();
    let (mean, runs) = du_escanciano::tests(&breaches, &depths);
    let (first, second): (Vec<f64>, Vec<f64>) =
        (0..400).map(|day| (depth(day), vars[day] / 50.0)).unzip();
    for (result, expected) in [
        (dynamic_quantile::test(&breaches, &vars), 156.072_798_5),
        (duration::test(&breaches), 11.602_629_76),
        (mean, 1.628_430_445),
        (runs, 68.783_105_51),
        (diebold_mariano::test(&first, &second), -0.496_271),
        (
            mcneil_frey::test(&depths.iter().map(|depth| depth - 0.4).collect::<Vec<_>>()),
            2.023_410_481,
        ),
    ] {
        assert_close(result.statistic.unwrap(), expected, 1e-6);
    }
}

const NAMES: [&str; 11] = [
    "kupiec",
    "binomial",
    "independence",
    "coverage",
    "duration",
    "dq",
    "mcneil_frey",
    "z1",
    "z2",
    "de_mean",
    "de_runs",
];

/// How a forecaster sees a market of GARCH returns with t(6) shocks.
#[derive(Clone, Copy)]
enum Forecaster {
    True,
    /// Volatility a fifth too low.
    TooLow,
    /// The right level on average, with no regard for the present.
    Constant,
    /// The right VaR, and a tail beyond it that is half as long.
    ThinTailed,
}

fn forecast(
    forecaster: Forecaster,
    days: usize,
    random: &mut Random,
) -> (Vec<Risk>, Vec<f64>, Vec<f64>) {
    let VarEs { var, es } = Symmetric { deviation: 1.0, degrees: Some(6.0) }.measures(0.025);
    let mut variance = 1.0_f64;
    let mut columns = <(Vec<_>, Vec<_>, Vec<_>)>::default();
    for _ in 0..days {
        let loss = variance.sqrt() * random.standard_t(6.0);
        let (scale, stretch) = match forecaster {
            Forecaster::True => (variance.sqrt(), 1.0),
            Forecaster::TooLow => (0.8 * variance.sqrt(), 1.0),
            Forecaster::Constant => (0.9, 1.0),
            Forecaster::ThinTailed => (variance.sqrt(), 0.5),
        };
        let risk = Risk { confidence: Confidence::P975, var, es: var + stretch * (es - var) };
        let beyond = var + (loss / scale - var) / stretch;
        let probability = if beyond > var { t_survival(beyond * 1.5_f64.sqrt(), 6.0) } else { 1.0 };
        columns.extend([(risk.transformed(0.0, scale), loss, probability)]);
        variance = 0.03 + 0.22 * loss * loss + 0.75 * variance;
    }
    columns
}

/// How often each test in `NAMES` rejects at 5%.
fn rejection_rates(forecaster: Forecaster, days: usize, trials: u32) -> [f64; 11] {
    let mut random = Random::new(7);
    let mut rates = [0.0; 11];
    for _ in 0..trials {
        let (risks, losses, probabilities) = forecast(forecaster, days, &mut random);
        let breaches = Breaches::new(
            risks.iter().zip(&losses).map(|(risk, &loss)| loss > risk.var),
            Confidence::P975,
        );
        let over_breaches = |value: &dyn Fn(usize) -> f64| {
            breaches.places.iter().map(|&day| value(day)).collect::<Vec<_>>()
        };
        let (z1, z2) = acerbi_szekely::tests(&breaches, &risks, &losses);
        let (mean, runs) = du_escanciano::tests(
            &breaches,
            &over_breaches(&|day| 1.0 - probabilities[day] / 0.025),
        );
        let results = [
            kupiec::test(breaches.count(), days as u64, Confidence::P975),
            binomial::test(&breaches),
            christoffersen::independence(&breaches),
            christoffersen::conditional_coverage(&breaches),
            duration::test(&breaches),
            dynamic_quantile::test(
                &breaches,
                &risks.iter().map(|risk| risk.var).collect::<Vec<_>>(),
            ),
            mcneil_frey::test(&over_breaches(&|day| losses[day] / risks[day].es - 1.0)),
            z1,
            z2,
            mean,
            runs,
        ];
        for (rate, result) in rates.iter_mut().zip(results) {
            *rate += f64::from(result.p_value.is_some_and(|p_value| p_value <= 0.05))
                / f64::from(trials);
        }
    }
    rates
}

#[test]
fn each_test_rejects_a_true_model_at_about_five_percent() {
    let rates = rejection_rates(Forecaster::True, 1500, 600);
    println!("{rates:.3?}");
    for (name, rate) in NAMES.iter().zip(rates) {
        // Three standard errors; the exact tests of whole numbers cannot use up their 5%.
        let least = if *name == "independence" { 0.01 } else { 0.023 };
        assert!((least..=0.077).contains(&rate), "{name}: {rate}");
    }
}

#[test]
fn each_test_has_power_against_the_fault_that_it_looks_for() {
    for (forecaster, names) in [
        (Forecaster::TooLow, &["kupiec", "binomial", "coverage", "dq", "z2", "de_mean"][..]),
        (Forecaster::Constant, &["independence", "coverage", "duration", "dq", "de_runs"]),
        (Forecaster::ThinTailed, &["mcneil_frey", "z1"]),
    ] {
        let rates = rejection_rates(forecaster, 1500, 40);
        println!("{rates:.3?}");
        for (name, rate) in NAMES.iter().zip(rates).filter(|(name, _)| names.contains(name)) {
            assert!(rate > 0.6, "{name}: {rate}");
        }
    }
}

#[test]
fn the_sequential_test_keeps_its_false_alarm_rate_and_sees_a_late_failure() {
    let mut random = Random::new(3);
    let mut false_alarms = 0;
    let mut late_alarms = 0;
    for _ in 0..500 {
        let (mut risks, mut losses, _) = forecast(Forecaster::True, 5000, &mut random);
        let (later_risks, later_losses, _) = forecast(Forecaster::TooLow, 2500, &mut random);
        risks.extend(later_risks);
        losses.extend(later_losses);
        let path = sequential::path(&risks, &losses, true);
        false_alarms += u32::from(sequential::test(&path[..5000]).p_value <= Some(0.01));
        late_alarms += u32::from(sequential::test(&path[5000..]).p_value <= Some(0.01));
    }
    println!("{false_alarms} {late_alarms}");
    assert!(false_alarms <= 5 && late_alarms >= 450, "{false_alarms} {late_alarms}");
}

#[test]
fn the_comparisons_keep_equal_models_and_drop_a_worse_one() {
    let mut random = Random::new(5);
    let mut rejections = [0; 4];
    for _ in 0..400 {
        // Scores with a memory, which a plain variance would miss.
        let mut scores = |mean: f64| {
            let mut state = 0.0;
            (0..1000)
                .map(|_| {
                    state = 0.3 * state + random.normal();
                    mean + state
                })
                .collect::<Vec<_>>()
        };
        let models = [scores(0.0), scores(0.0), scores(0.0), scores(0.25)];
        let differs =
            |other: usize| diebold_mariano::test(&models[0], &models[other]).p_value < Some(0.05);
        let equal = confidence_set::p_values(&models[..3]);
        let all = confidence_set::p_values(&models);
        let outcomes =
            [differs(1), differs(3), equal.iter().any(|&p_value| p_value < 0.1), all[3] < 0.1];
        rejections
            .iter_mut()
            .zip(outcomes)
            .for_each(|(count, rejected)| *count += u32::from(rejected));
    }
    println!("{rejections:?}");
    let [false_difference, true_difference, false_drop, true_drop] = rejections;
    assert!(
        (7..=33).contains(&false_difference) && (22..=58).contains(&false_drop),
        "{rejections:?}"
    );
    assert!(true_difference > 360 && true_drop > 360, "{rejections:?}");
}
