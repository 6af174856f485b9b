//! Verdicts, gates, spans and `validate`.

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch, WTI, tailwatch, tailwatch_with_input};

/// `days` forecasts with a VaR of 2 and an ES of 3, of which `breaches` are breached at even steps.
fn forecasts(header: &str, days: usize, breaches: usize, row: fn(f64) -> String) -> String {
    let dates =
        std::iter::successors(Some(jiff::civil::date(2020, 1, 1)), |day| day.tomorrow().ok());
    let loss = |day: usize| {
        if (day + 1) * breaches / days > day * breaches / days {
            2.5 + (day % 3) as f64 / 2.0
        } else {
            -0.5
        }
    };
    format!("{header}\n")
        + &dates
            .take(days)
            .enumerate()
            .map(|(day, date)| format!("{date},{}\n", row(loss(day))))
            .collect::<String>()
}

fn plain(days: usize, breaches: usize) -> String {
    forecasts("time,loss,var,es", days, breaches, |loss| format!("{loss},2,3"))
}

fn validate(content: &str, options: &[&str]) -> Outcome {
    tailwatch_with_input(&[&["validate", "-"], options].concat(), content.as_bytes())
}

fn level(content: &str) -> Value {
    validate(content, &["--json", "--confidence", "0.99"]).json()["results"][0]["levels"][0].clone()
}

#[test]
fn the_basel_light_and_the_desk_limit_follow_the_rules() {
    for (breaches, light, add_on, passed) in [
        (4, "green", 0.0, true),
        (7, "yellow", 0.65, true),
        (12, "red", 1.0, true),
        (13, "red", 1.0, false),
    ] {
        let level = level(&plain(250, breaches));
        let found = json!([
            level["breaches"],
            level["traffic_light"],
            level["basel"]["last"]["add_on"],
            level["frtb"]["passed"]
        ]);
        assert_eq!(found, json!([breaches, light, add_on, passed]));
    }
    let early: String = plain(600, 0)
        .lines()
        .enumerate()
        .map(|(line, text)| {
            text.replace("-0.5", if (101..=110).contains(&line) { "9" } else { "0" }) + "\n"
        })
        .collect();
    let basel = &level(&early)["basel"];
    assert_eq!(
        json!([basel["last"]["breaches"], basel["worst"]["breaches"], basel["worst"]["from"]]),
        json!([0, 10, "2020-01-01"])
    );
}

#[test]
fn the_verdict_leads_and_the_gate_sets_the_exit_status() {
    for (days, breaches, verdict, codes) in [
        (250, 2, "PASS", [0, 0, 0, 0]),
        (250, 5, "WARN", [0, 1, 0, 1]),
        (250, 12, "FAIL", [1, 1, 1, 1]),
        (20, 0, "UNKNOWN", [1, 1, 1, 1]),
    ] {
        let outcomes = ["fail", "warn", "red", "yellow"]
            .map(|gate| validate(&plain(days, breaches), &["--fail-on", gate]));
        assert!(outcomes[0].stdout.starts_with(verdict), "{}", outcomes[0].stdout);
        assert_eq!(outcomes.map(|outcome| outcome.code), codes, "{verdict}");
        assert_eq!(validate(&plain(days, breaches), &[]).code, 0);
    }
}

#[test]
fn no_count_of_breaches_gives_a_number_without_a_reason() {
    for (days, breaches) in [(1, 0), (1, 1), (250, 0), (250, 1), (250, 250), (20_000, 200)] {
        for (name, test) in level(&plain(days, breaches))["tests"].as_object().unwrap() {
            let is_whole = test["statistic"].is_f64()
                && test["p_value"].as_f64().is_some_and(|p_value| (0.0..=1.0).contains(&p_value));
            assert!(is_whole != test["reason"].is_string(), "{days} {breaches} {name}: {test}");
        }
    }
}

#[test]
fn profit_and_loss_in_any_sign_convention_is_judged_alike() {
    let expected = level(&plain(500, 6));
    assert_eq!(
        level(&forecasts("Date,P&L,VaR 99%,ES (99%)", 500, 6, |loss| format!("${},-2,-3", -loss))),
        expected
    );
    let without_es = level(&forecasts("time,pnl,var", 500, 6, |loss| format!("{},2", -loss)));
    assert_eq!(without_es["tests"]["kupiec"], expected["tests"]["kupiec"]);
    assert!(
        without_es["fz0"].is_null()
            && without_es["tests"]["acerbi_szekely_z2"]["reason"].is_string()
    );
}

#[test]
fn a_file_that_cannot_be_judged_is_refused() {
    for (content, words) in [
        ("time,loss\n2024-01-02,1\n", ["var", "columns are"]),
        ("time,loss,var,es\n2024-01-02,1,3,2\n", ["line 2", "no less than VaR"]),
        ("time,loss,var\n2024-01-02,1,3\n2024-01-03,1,-3\n", ["line 3", "positive"]),
        ("time,loss,var\n2024-01-02,1,3\n2024-01-02,1,3\n", ["line 3", "twice"]),
    ] {
        validate(content, &[]).assert_refused(&words);
    }
}

#[test]
fn a_span_changes_no_forecast_and_validate_agrees_with_backtest() {
    let scratch = Scratch::new();
    let path = scratch.path("all.csv");
    let span = ["--from", "2008", "--to", "2009-06-30", "--json"];
    let backtest = |options: &[&str]| {
        tailwatch(&[&["backtest", WTI, "--model", "ewma-gpd,ewma-normal"], options].concat())
    };
    backtest(&["--forecasts", &path]);
    let backtested = backtest(&span).json();
    let external = tailwatch(&[&["validate", &path][..], &span].concat()).json();
    assert_eq!(
        json!([backtested["results"][0]["from"], backtested["results"][0]["to"]]),
        json!(["2008-01-02", "2009-06-30"])
    );
    for (model, level) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let backtested = &backtested["results"][model]["levels"][level];
        let external = &external["results"][model]["levels"][level];
        for key in [
            "/breaches",
            "/fz0",
            "/basel",
            "/comparison",
            "/tests/dynamic_quantile",
            "/tests/acerbi_szekely_z2",
            "/tests/sequential",
        ] {
            assert_eq!(backtested.pointer(key).unwrap(), external.pointer(key).unwrap(), "{key}");
        }
    }
    backtest(&["--from", "2030"]).assert_refused(&["--from"]);
}

#[test]
fn the_engines_running_score_is_the_backtests() {
    let result =
        &tailwatch(&["backtest", WTI, "--model", "ewma-normal", "--json"]).json()["results"][0];
    let live = &result["next"]["backtest"][1];
    let judged = &result["levels"][1];
    assert_eq!(
        json!([live["e_value"], live["failing"], live["recent_breaches"]]),
        json!([judged["sequential"]["e_value"], true, judged["basel"]["last"]["breaches"]])
    );
}

#[test]
fn validate_keeps_or_names_the_symbol_asked_for_and_refuses_flags_that_it_cannot_use() {
    let rows = |symbol: &str, breaches| {
        let all = plain(250, breaches);
        all.lines().skip(1).map(|row| format!("{symbol},{row}\n")).collect::<String>()
    };
    let both = format!("symbol,time,loss,var,es\n{}{}", rows("A", 20), rows("B", 2));
    for content in [&both, &plain(250, 2)] {
        let results = validate(content, &["--json", "--symbol", "B"]).json()["results"].take();
        let found = (&results[0]["symbol"], &results[0]["levels"][0]["breaches"], results.get(1));
        assert_eq!(found, (&json!("B"), &json!(2), None));
    }
    validate(&both, &["--symbol", "C"]).assert_refused(&["no row is left by --symbol"]);
    validate(&both, &["--value-column", "var"]).assert_refused(&["do not apply"]);
    validate(&both, &["--confidence", "0.975,0.99"]).assert_refused(&["give one level"]);
}

#[test]
fn the_level_in_a_columns_name_is_used() {
    let file = |header| forecasts(header, 250, 10, |loss| format!("{loss},2,3"));
    let both = validate(&file("time,loss,VaR 95%,ES 95%"), &["--json"]).json();
    let level = &both["results"][0]["levels"][0];
    assert_eq!((&level["confidence"], level["fz0"].is_number()), (&json!(0.95), true));
    let unlike = validate(&file("time,loss,VaR 99,ES 97.5"), &["--json"]);
    assert!(unlike.json()["results"][0]["levels"][0]["fz0"].is_null());
    assert!(unlike.stderr.contains("the ES at 97.5% is not judged"), "{}", unlike.stderr);
    validate(&file("time,loss,VaR 99%,es"), &["--confidence", "0.975"]).assert_refused(&["99%"]);
    validate("time,loss,VaR 99%,confidence\n2024-01-02,1,2,0.95\n", &[])
        .assert_refused(&["line 2"]);
}
