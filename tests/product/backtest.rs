//! `backtest` and `forecast`.

use serde_json::Value;

use crate::support::{PriceRow, Scratch, WTI, market_data, tailwatch, tick_csv, wti_rows};

#[test]
fn the_exported_forecasts_add_up_to_the_summary() {
    let scratch = Scratch::new();
    let rows = wti_rows(1500);
    let path = scratch.path("out.csv");
    let input = scratch.write("in.csv", tick_csv("=wti", &rows));
    let models = "garch-gpd,ewma-normal";
    let summary =
        tailwatch(&["backtest", &input, "--model", models, "--forecasts", &path, "--json"]).json();

    let text = std::fs::read_to_string(path).unwrap();
    assert_eq!(
        text.lines().next(),
        Some("symbol,model,time,confidence,loss,var,es,volatility,breach")
    );
    let lines: Vec<Vec<&str>> =
        text.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let number = |text: &str| text.parse::<f64>().unwrap();
    assert_eq!(lines[0][..3], ["'=wti", "garch-gpd", &rows[251].time]);
    assert_eq!(number(lines[0][4]), 1.0 - number(&rows[251].price) / number(&rows[250].price));
    assert!(lines.iter().all(|line| (number(line[4]) > number(line[5])) == (line[8] == "1")));

    assert_eq!(summary["results"].as_array().unwrap().len(), 2);
    for result in summary["results"].as_array().unwrap() {
        for level in result["levels"].as_array().unwrap() {
            let matching = lines.iter().filter(|line| {
                result["model"] == line[1] && level["confidence"] == number(line[3])
            });
            assert_eq!((matching.clone().count(), &result["forecasts"]), (1249, &1249.into()));
            assert_eq!(level["breaches"], matching.filter(|line| line[8] == "1").count());
        }
    }
}

#[test]
fn the_tables_read_well() {
    insta::assert_snapshot!(
        tailwatch(&["backtest", WTI, "--model", "garch-gpd,none-normal"]).stdout
    );
}

#[test]
fn threads_do_not_change_the_result() {
    let run = |threads| {
        tailwatch(&[
            "backtest",
            WTI,
            "--model",
            "gjr-gpd,ewma-hill",
            "--json",
            "--threads",
            threads,
        ])
        .json()
    };
    assert_eq!(run("1"), run("3"));
}

#[test]
fn a_negative_price_is_named_and_left_out_unless_returns_are_absolute() {
    let scratch = Scratch::new();
    let mut rows = wti_rows(400);
    rows[300].price = "-36.98".to_owned();
    let path = scratch.write("oil.csv", tick_csv("oil", &rows));
    let relative = tailwatch(&["forecast", &path, "--json"]);
    assert_eq!(relative.json()["series"][0]["observations"], 398);
    for word in ["-36.98", &rows[300].time, "line 302", "--returns absolute"] {
        assert!(relative.stderr.contains(word), "{}", relative.stderr);
    }
    let absolute = tailwatch(&["forecast", &path, "--json", "--returns", "absolute"]);
    assert_eq!(absolute.json()["series"][0]["observations"], 399);
    assert!(!absolute.stderr.contains("left out"), "{}", absolute.stderr);
}

#[test]
fn blank_and_non_finite_cells_leave_later_forecasts_unharmed() {
    let scratch = Scratch::new();
    let mut rows = wti_rows(400);
    let clean = [&rows[..300], &rows[303..]].concat();
    for (row, text) in rows[300..].iter_mut().zip(["", "NaN", "inf"]) {
        row.price = text.to_owned();
    }
    let forecast =
        |rows| tailwatch(&["forecast", &scratch.write("a.csv", tick_csv("a", rows)), "--json"]);
    let dirty = forecast(&rows);
    let mut result = dirty.json();
    let warnings = result.as_object_mut().unwrap().shift_remove("warnings").unwrap();
    assert_eq!(result, forecast(&clean).json());
    assert!(warnings.to_string().contains("skipped 3 (lines 302"), "{warnings}");
    assert!(dirty.stderr.contains("302"), "{}", dirty.stderr);
}

#[test]
fn a_short_file_has_no_statistics_and_says_why() {
    let scratch = Scratch::new();
    let path = scratch.write("short.csv", tick_csv("a", &wti_rows(101)));
    let result = &tailwatch(&["backtest", &path, "--json"]).json()["results"][0];
    let kupiec = &result["levels"][0]["tests"]["kupiec"];
    assert!(kupiec["p_value"].is_null() && kupiec["reason"].is_string(), "{kupiec}");
    assert!(tailwatch(&["backtest", &path]).stdout.contains("150 more returns"));
}

#[test]
fn bad_usage_is_refused_with_its_remedy() {
    let scratch = Scratch::new();
    let input = scratch.write("in.csv", tick_csv("a", &wti_rows(10)));
    tailwatch(&["backtest", &input, "--forecasts", &input]).assert_refused(&["overwritten"]);
    tailwatch(&["backtest", &input, "--forecasts", "no/such.csv"]).assert_refused(&["folder"]);
    tailwatch(&["backtest", &input, "--confidence", "99"]).assert_refused(&["write 0.99"]);
    tailwatch(&["forecast", &input, "--model", "garch-gpd,ewma-t"]).assert_refused(&["one model"]);
    tailwatch(&["forecast", "missing.csv"]).assert_refused(&["missing.csv"]);
}

/// McNeil and Frey's (2000) experiment, against a rerun of it in R.
#[test]
#[ignore = "needs market data"]
fn bmw_has_the_reference_number_of_breaches() {
    let options = "--model garch-gpd --mean ar1 --min-history 1000 --tail-size 100 --confidence 0.95,0.99,0.995";
    let path = market_data("daily/bmw_returns.csv");
    let arguments: Vec<&str> =
        ["backtest", &path, "--json"].into_iter().chain(options.split(' ')).collect();
    let result = &tailwatch(&arguments).json()["results"][0];
    assert_eq!(result["forecasts"], 5146);
    for (level, expected) in [261, 48, 29].into_iter().enumerate() {
        let breaches = result["levels"][level]["breaches"].as_u64().unwrap();
        assert!(breaches.abs_diff(expected) <= 3, "{breaches} is not {expected}");
    }
}

#[test]
#[ignore = "needs market data"]
fn every_real_day_has_a_sane_forecast_or_a_reason() {
    let models = "garch-gpd,garch-epd,ewma-gpd";
    let output =
        tailwatch(&["backtest", &market_data("daily"), "--model", models, "--json"]).json();
    let results = output["results"].as_array().unwrap();
    assert!(results.len() >= 3 * 41);
    for result in results {
        let name = format!("{} {}", result["symbol"], result["model"]);
        let count = |value: &Value| value.as_u64().unwrap();
        let stretches = result["without_forecast"].as_array().unwrap().iter();
        let explained: u64 = stretches
            .filter(|one| one["reason"].is_string())
            .map(|one| count(&one["periods"]))
            .sum();
        assert_eq!(
            count(&result["forecasts"]) + explained,
            count(&result["next"]["observations"]),
            "{name}"
        );
        assert_eq!(result["next"]["failed_fits"], 0, "{name}");
        // The score is finite only if every forecast is, and small only if none has collapsed.
        assert!(result["levels"][0]["fz0"].as_f64().unwrap() < 15.0, "{name}");
    }
}

#[test]
fn a_split_is_applied_only_where_the_price_follows_it() {
    let scratch = Scratch::new();
    let rows = crate::support::wti_rows(300);
    let raw = rows.iter().enumerate().map(|(day, PriceRow { time: date, price })| {
        let factor = if day < 290 { 8.0 } else { 1.0 };
        PriceRow { time: date.clone(), price: (factor * price.parse::<f64>().unwrap()).to_string() }
    });
    let files = [("RAW", &raw.collect()), ("ADJUSTED", &rows)]
        .map(|(name, rows)| scratch.write(name, crate::support::tick_csv(name, rows)));
    let split = format!("--splits={}=8", rows[290].time);
    let outcome = tailwatch(&["forecast", &files[0], &files[1], "--json", &split]);
    let series = outcome.json()["series"].take();
    assert!(series[0]["risk"][0]["var"].is_f64() && series[0]["risk"] == series[1]["risk"]);
    let warnings: Vec<&str> =
        outcome.stderr.lines().filter(|line| line.contains("split")).collect();
    assert!(matches!(warnings[..], [only] if only.contains("ADJUSTED: the split")), "{warnings:?}");
    tailwatch(&["forecast", &files[0], &split, "--returns", "absolute"]).assert_refused(&["unit"]);
}
