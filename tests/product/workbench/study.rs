//! `study`.

use super::*;

#[test]
fn a_study_recovers_the_shape_from_a_million_draws() {
    let result =
        study("--sample-size 1000000 --replications 1 --tail-size 10%,1% --estimators gpd");
    // Three standard errors of (1 + ξ)/√k.
    for (place, tolerance, mean_excess) in [(0, 0.0166, 22.4937), (1, 0.0525, 126.4911)] {
        let gpd = &result["thresholds"][place]["estimators"]["gpd"];
        assert_near(&gpd["shape"]["mean"], 0.75, tolerance / 0.75);
        assert_near(&gpd["mean_excess"]["truth"], mean_excess, 3e-6);
    }
}

#[test]
fn a_study_shows_how_fragile_the_gpd_is_on_five_thousand_draws() {
    let result = study("--sample-size 5000 --tail-size 5%,1% --estimators gpd,hill");
    let [middle, high] = [0, 1].map(|place| &result["thresholds"][place]["estimators"]);
    // With 50 exceedances, ξ ≥ 1 is one standard error away, and the mean excess often does not exist.
    assert!((0.07..0.22).contains(&number(&high["gpd"]["mean_excess"]["absent"])));
    assert!(
        number(&high["gpd"]["mean_excess"]["rmse"]) > number(&high["gpd"]["mean_excess"]["truth"])
    );
    // So on a small sample Hill's estimator does better, although it is biased.
    assert!(
        number(&middle["hill"]["mean_excess"]["rmse"])
            < number(&middle["gpd"]["mean_excess"]["rmse"])
    );
    assert_near(&middle["gpd"]["shape"]["rmse"], 1.75 / 250_f64.sqrt(), 0.15);
}

#[test]
fn ninety_percent_profile_intervals_cover_as_often_as_they_say() {
    let result = study(
        "--shape 0.25 --sample-size 1000 --replications 1500 --tail-size 100 --confidence 0.99 --interval 0.9 --estimators gpd",
    );
    for quantity in ["shape", "var", "es"] {
        let coverage =
            &result["thresholds"][0]["estimators"]["gpd"][quantity]["coverage"]["profile"];
        assert!(
            (0.87..=0.93).contains(&number(&coverage["share"])) && coverage["intervals"] == 1500,
            "{quantity}: {coverage}"
        );
    }
}

/// The formulas for the variance of ξ are checked against its spread over many samples.
#[test]
fn the_closed_form_intervals_cover_as_often_as_they_say() {
    let names = "gpd_moments,gpd_pwm,gpd_percentiles,pickands";
    let light = study(&format!(
        "--shape -0.2 --sample-size 1200 --replications 600 --tail-size 300 --interval 0.8 --estimators {names}"
    ));
    let heavy = study(
        "--law pareto --sample-size 1200 --replications 600 --tail-size 300 --interval 0.8 --estimators dekkers,hill",
    );
    for result in [light, heavy] {
        for (name, scores) in result["thresholds"][0]["estimators"].as_object().unwrap() {
            let share = number(&scores["shape"]["coverage"]["delta"]["share"]);
            assert!((0.75..=0.85).contains(&share), "{name}: {share}");
        }
    }
}

#[test]
fn a_study_of_each_law_knows_its_truth() {
    // From SciPy.
    for (law, var) in [
        ("pareto", 14.142_14),
        ("burr", 14.106_74),
        ("epd", 9.761_424),
        ("lognormal", 13.142_21),
        ("t", 4.604_095),
        ("merton", 5.225_696),
    ] {
        let result = study(&format!(
            "--law {law} --sample-size 4000 --replications 12 --tail-size 5% --estimators empirical"
        ));
        let score = &result["thresholds"][0]["estimators"]["empirical"]["var"];
        assert_near(&score["truth"], var, 1e-6);
        assert_near(&score["median"], var, 0.12);
    }
}
