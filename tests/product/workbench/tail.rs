//! `tail`.

use super::*;
use crate::support::PriceRow;

#[test]
fn the_filtered_tail_is_the_one_that_the_monitor_fits() {
    let scratch = Scratch::new();
    // A run of equal prices that is longer than the monitor keeps.
    let mut rows = wti_rows(700);
    let frozen = rows[400].price.clone();
    rows[400..430].iter_mut().for_each(|row| row.price.clone_from(&frozen));
    let daily = scratch.write("daily.csv", tick_csv("OIL", &rows));
    // Hourly prices that move most in the first hours of each day.
    let mut price = 100.0;
    let mut hourly = Vec::new();
    for (hour, pair) in wti_rows(1500).windows(2).enumerate() {
        let change =
            pair[1].price.parse::<f64>().unwrap() / pair[0].price.parse::<f64>().unwrap() - 1.0;
        price *= 1.0 + change * if hour % 24 < 6 { 0.9 } else { 0.2 };
        hourly.push(PriceRow {
            time: (1_700_006_400 + 3600 * hour).to_string(),
            price: price.to_string(),
        });
    }
    let hourly = scratch.write("hourly.csv", tick_csv("OIL", &hourly));
    for (path, filter, flags) in
        [(&daily, "garch", "--mean ar1 --side short --returns log"), (&hourly, "ewma", "--bar 1h")]
    {
        let shared = format!("--window 500 --tail-size 50 {flags}");
        let model = format!("--model {filter}-gpd --json {shared}");
        let forecast = tailwatch(&[&["forecast", path], &words(&model)[..]].concat()).json();
        let tail = tail_json(path, &format!("--filter {filter} {shared}"));
        for measure in ["var", "es"] {
            let residual = number(&tail["fits"]["gpd"]["risk"][1][measure]);
            let next = number(&tail["filter"]["expected_loss"])
                + number(&tail["filter"]["volatility"]) * residual;
            assert_near(&forecast["series"][0]["risk"][1][measure], next, 1e-5);
        }
    }
}

#[test]
fn raw_returns_come_with_cautions_that_their_residuals_do_not_need() {
    let raw = tailwatch(&["tail", WTI, "--resamples", "0", "--maximum-of", "100000"]).stdout;
    assert!(
        raw.contains("Large losses come in clusters") && raw.contains("Some figures pass 100%")
    );
    assert!(!tail_json(WTI, "--filter garch")["cautions"].to_string().contains("clusters"));
}

#[test]
fn equal_claims_of_one_day_all_count() {
    let rows = (0..100).map(|index| format!("2024-01-{:02},{}\n", 1 + index / 4, 1 + index / 2));
    let result = tail_of(
        &("date,loss\n".to_owned() + &rows.collect::<String>()),
        "--threshold 40 --deductible 45 --json",
    )
    .json();
    assert_eq!((&result["count"], &result["exceedances"]), (&100.into(), &20.into()));
    let above = &result["fits"]["empirical"]["deductibles"][0];
    assert_near(&above["mean_excess"], 3.0, 1e-12);
    assert_near(&above["premium"], 0.3, 1e-12);
    assert_near(&above["return_period"], 10.0, 1e-12);
}

#[test]
fn the_automatic_threshold_clears_a_body_of_another_law() {
    // Uniform up to 10, with a GPD for the top 6%.
    let spliced = |chance: f64| {
        if chance > 0.06 {
            10.0 * (1.0 - chance) / 0.94
        } else {
            10.0 + 20.0 * ((chance / 0.06).powf(-0.3) - 1.0)
        }
    };
    let result = tail_of(&losses(3000, spliced), "--json").json();
    assert_eq!(
        (&result["threshold_choice"]["basis"], &result["exceedances"]),
        (&"automatic".into(), &150.into())
    );
    assert_near(&result["fits"]["gpd"]["shape"], 0.3, 0.1);
    assert_eq!(result["cautions"], Value::Array(Vec::new()));
    assert!(result["threshold_choice"]["reason"].as_str().unwrap().contains("Anderson–Darling"));

    // A GPD holds only above the VaR that is asked for, where it would be of no use.
    let result = tail_of(&losses(3000, spliced), "--confidence 0.9 --json").json();
    assert_eq!(result["threshold_choice"]["basis"], "fallback");
    assert!(result["fits"]["gpd"]["risk"][0]["var"].is_number());

    // Whole numbers with a little noise, which no GPD fits.
    let clustered =
        |chance: f64| (8.0 * (1.0 - chance.powf(0.2))).round() + (chance * 1e4).fract() / 100.0;
    let result = tail_of(&losses(3000, clustered), "--json").json();
    assert_eq!(result["threshold_choice"]["basis"], "fallback");
    for caution in ["The test rejects", "second and higher maximum", "Ties leave"] {
        assert!(result["cautions"].to_string().contains(caution), "{caution}");
    }
}

#[test]
fn a_tail_with_no_mean_has_no_es_and_the_other_estimators_still_report() {
    let table = losses(1000, |chance| chance.powf(-1.5) - 2.0);
    let result = tail_of(&table, "--tail-size 100 --confidence 0.8,0.99 --json").json();
    let gpd = &result["fits"]["gpd"];
    let fits = &result["fits"];
    assert_near(&gpd["shape"], 1.5, 0.03);
    assert_near(&gpd["risk"][1]["var"], 998.0, 0.05);
    assert!(
        gpd["risk"][1]["es"].is_null()
            && gpd["risk"][1]["reason"].as_str().unwrap().contains("does not exist")
    );
    assert!(gpd["risk"][0]["reason"].as_str().unwrap().contains("below the fitted tail"));
    assert!(number(&gpd["layers"][0]["premium"]) > 0.0);
    assert!(fits["lognormal"]["reason"].as_str().unwrap().contains("above zero"));
    for name in ["gpd_moments", "gpd_pwm", "empirical"] {
        assert!(
            fits[name]["risk"][1]["es"].is_number() && fits[name]["cautions"][0].is_string(),
            "{name}"
        );
    }
    assert!(
        tail_of(&table, "--tail-size 100")
            .stdout
            .contains("It does not exist, since the tail has no mean")
    );
}

#[test]
fn the_plots_of_the_numbers_up_to_a_hundred_have_their_plain_values() {
    let table = (1..=100).fold("loss\n".to_owned(), |text, loss| format!("{text}{loss}\n"));
    let result = tail_of(&table, "--tail-size 20 --json").json();
    let plots = &result["diagnostics"];
    for point in plots["mean_excess"].as_array().unwrap() {
        // The excesses are 1 to k, whose unbiased variance is k(k + 1)/12.
        let count = 100.0 - number(&point["threshold"]);
        assert_near(&point["value"], (count + 1.0) / 2.0, 1e-12);
        assert_near(
            &point["upper"],
            (count + 1.0) / 2.0 + 1.959_964 * ((count + 1.0) / 12.0).sqrt(),
            1e-6,
        );
    }
    assert_near(&plots["max_over_sum"][99]["ratios"][0], 100.0 / 5050.0, 1e-12);
    assert_near(&plots["max_over_sum"][9]["ratios"][2], 1000.0 / 3025.0, 1e-12);
    assert_eq!(plots["observed_levels"][1], serde_json::json!({"period": 50.5, "loss": 99.0}));
    // From SciPy: the normal law with this sample's moments, at 1/101 and at 0.975 and 0.025 to the power of 1/100.
    for (key, expected) in [("expected", 117.760_22), ("upper", 150.879_02), ("lower", 102.354_56)]
    {
        assert_near(&plots["normal_quantiles"][0][key], expected, 1e-6);
    }
    // Hill's estimate at k = 10 is the mean of log(91/90) to log(100/90), with a standard error of itself over √10.
    let hill = (91..=100).map(|loss| (f64::from(loss) / 90.0).ln()).sum::<f64>() / 10.0;
    assert_near(
        &plots["by_threshold"]["hill"][0]["shape"]["lower"],
        hill * (1.0 - 1.959_964 / 10_f64.sqrt()),
        1e-4,
    );
}

#[test]
fn every_unknown_number_has_a_reason() {
    for (table, flags) in [
        (losses(20, |chance| -chance.ln()), ""),
        (losses(400, |chance| chance), "--threshold -1 --deductible=-3,2 --layer 1e9xs0"),
        (losses(400, |chance| chance.powf(-4.0)), "--confidence 0.999999"),
        (
            losses(400, |chance| if chance > 0.3 { 0.0 } else { (1.0 / chance).round().min(60.0) }),
            "",
        ),
        (losses(400, |chance| 1e-9 * (0.03 - chance)), "--tail-size 50%"),
    ] {
        let arguments = [&["tail", "-", "--json", "--resamples", "99"], &words(flags)[..]].concat();
        assert_nulls_have_reasons(&tailwatch_with_input(&arguments, table.as_bytes()).json());
    }
    assert_nulls_have_reasons(&study("--shape 1.5 --sample-size 100 --replications 5"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let usual = losses(200, |chance| 1.0 / chance);
    for (table, flags, cause) in [
        (&losses(19, |chance| chance), "", "too few points"),
        (&losses(50, |_| 3.0), "", "tied at one value"),
        (&losses(200, |chance| (3.0 * chance).ceil()), "", "ties leave"),
        (&losses(50, |chance| -chance), "", "no positive losses"),
        (&usual, "--threshold 400", "not below the largest loss, 400"),
        (&usual, "--threshold 100", "leaves 2 above it"),
        (&usual, "--tail-size 101", "half of the 200"),
        (&usual, "--threshold nan", "plain number"),
        (&usual, "--threshold 2 --tail-size 20", "cannot be used with"),
        (&usual, "--layer 30", "30xs20"),
        (&usual, "--prior 0.2,0", "MEAN,SD"),
        (&usual, "--mean ar1", "--filter"),
        (&usual, "--filter garch --window 5", "too few points: there are 5"),
    ] {
        tail_of(table, flags).assert_refused(&[cause]);
    }
    let two = "date,symbol,close\n2024-01-02,A,1\n2024-01-02,B,2\n2024-01-03,A,1\n2024-01-03,B,2\n";
    tail_of(two, "").assert_refused(&["2 series (A, B)", "--symbol"]);
    tailwatch(&words("study --law t --shape 0.3")).assert_refused(&["no --shape"]);
    tailwatch(&words("study --law epd --delta -2")).assert_refused(&["--delta must lie"]);
    tailwatch(&words("study --sample-size 100 --tail-size 1%"))
        .assert_refused(&["tail size of 1%"]);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let run = |threads: &str, seed: &str| {
        let mut command = crate::support::command();
        command.args([
            "tail",
            WTI,
            "--window",
            "400",
            "--resamples",
            "99",
            "--json",
            "--seed",
            seed,
        ]);
        serde_json::from_slice::<Value>(
            &command.env("RAYON_NUM_THREADS", threads).output().unwrap().stdout,
        )
        .unwrap()
    };
    let first = run("1", "1");
    assert_eq!(first, run("3", "1"));
    assert_ne!(first["fits"]["empirical"], run("3", "2")["fits"]["empirical"]);
}

/// Reference values computed in R and SciPy.
#[test]
#[ignore = "needs market data"]
fn the_danish_and_soa_claims_match_their_reference_values() {
    let danish = market_data("daily/danish_fire_losses.csv");
    let cases = [
        (
            &danish,
            "--threshold 10 --deductible 20",
            &[
                ("/count", "2167"),
                ("/exceedances", "109"),
                ("/fits/gpd/shape", "0.49699"),
                ("/fits/gpd/scale", "6.9755"),
                ("/fits/gpd/standard_errors/shape", "0.1363"),
                ("/fits/gpd/standard_errors/scale", "1.1135"),
                ("/fits/gpd/risk/1/var", "27.290"),
                ("/fits/gpd/risk/1/es", "58.24"),
                ("/fits/gpd/shape_intervals/profile/lower", "0.27453"),
                ("/fits/gpd/shape_intervals/profile/upper", "0.81889"),
                // The reference is 23.748, from a search that stops at ξ = 0.496988. The root of the
                // likelihood equation is ξ = 0.4969858, which gives this.
                ("/fits/gpd/deductibles/0/mean_excess", "23.7475"),
                ("/fits/empirical/deductibles/0/mean_excess", "24.640"),
            ][..],
        ),
        (
            &danish,
            "--threshold 20",
            &[
                ("/exceedances", "36"),
                ("/fits/gpd/shape", "0.68415"),
                ("/fits/gpd/scale", "9.63513"),
            ],
        ),
        (
            &danish,
            "--tail-size 100",
            &[
                ("/threshold", "10.5"),
                ("/fits/hill/shape", "0.624639"),
                ("/fits/dekkers/shape", "0.537924"),
                ("/fits/pickands/shape", "1.256662"),
                ("/fits/gpd_pwm/shape", "0.504558"),
                ("/fits/gpd_pwm/scale", "7.348069"),
                ("/fits/gpd_moments/shape", "0.392226"),
                ("/fits/gpd_moments/scale", "9.014098"),
                ("/fits/epd/tau", "-1.600924"),
                ("/fits/epd/shape", "0.493539"),
                ("/fits/epd/delta", "-0.232651"),
                ("/fits/epd/risk/1/var", "27.3133"),
                ("/fits/epd/risk/1/es", "56.1066"),
            ],
        ),
        (
            &danish,
            "--tail-size 200",
            &[
                ("/fits/epd/tau", "-1.362016"),
                ("/fits/epd/shape", "0.585121"),
                ("/fits/epd/delta", "-0.262130"),
                ("/fits/epd/risk/1/var", "27.5278"),
                ("/fits/epd/risk/1/es", "68.2015"),
            ],
        ),
        (
            &market_data("daily/soa_medical_losses.csv"),
            "--threshold 500000 --deductible 500000",
            &[
                ("/count", "75789"),
                ("/exceedances", "213"),
                ("/fits/empirical/deductibles/0/mean_excess", "286424"),
            ],
        ),
    ];
    for (path, flags, values) in cases {
        let result = tail_json(path, flags);
        for (pointer, expected) in values {
            let decimals = expected.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            assert_eq!(
                format!("{:.decimals$}", number(result.pointer(pointer).unwrap())),
                *expected,
                "{pointer}"
            );
        }
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_draws_every_plot_and_its_symbol_stays_text() {
    let scratch = Scratch::new();
    let input =
        scratch.write("in.csv", tick_csv("</script><img src=x onerror=alert(1)>", &wti_rows(1500)));
    let path = scratch.path("out.html");
    let result =
        tailwatch(&["tail", &input, "--filter", "garch", "--report", &path, "--json"]).json();
    for (place, level) in [(0, "97.5%"), (1, "99%")] {
        let page = render(&format!("file://{path}#{place}"));
        assert_eq!(page.matches("js-plotly-plot").count(), 9);
        assert!(page.contains("&lt;img src=x") && !page.contains("<img"));
        let var = format!(">{:.3}<", number(&result["fits"]["epd"]["risk"][place]["var"]));
        assert!(page.contains(&format!("VaR and ES at {level}")) && page.contains(&var));
    }
    // The least sample, one with no GPD and a tail with no mean leave plots without some parts.
    let filler = losses(400, |chance| -chance.ln()) + "1e29\n";
    for table in
        [losses(20, |chance| chance - 0.1), filler, losses(400, |chance| chance.powf(-2.0))]
    {
        assert_eq!(tail_of(&table, &format!("--report {path}")).code, 0);
        assert!(render(&format!("file://{path}")).contains("To reproduce"));
    }
}
