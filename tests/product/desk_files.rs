//! `validate` on files as desks keep them.

use serde_json::{Value, json};

use crate::support::{Outcome, case, tailwatch, tailwatch_with_input};

const DAYS: usize = 250;

/// A year of weekdays. Each row is made from the day's number and its P&L, which is within ±900
/// but for losses of 1,500 on every 25th day and of 3,000 on two of those.
fn year(header: &str, row: impl Fn(usize, f64) -> String) -> String {
    let days = jiff::civil::date(2023, 1, 2).series(jiff::Span::new().days(1));
    let weekdays = days.filter(|day| day.weekday().to_monday_one_offset() <= 5).take(DAYS);
    let pnl = |day: usize| match day {
        49 | 199 => -3000.0,
        _ if day % 25 == 24 => -1500.0,
        _ => (day * day % 19) as f64 * 100.0 - 900.0,
    };
    let lines = weekdays.enumerate().flat_map(|(day, date)| {
        row(day, pnl(day)).lines().map(|cells| format!("{date},{cells}\n")).collect::<Vec<_>>()
    });
    format!("{header}\n{}", lines.collect::<String>())
}

fn validate(content: &str, options: &[&str]) -> Outcome {
    tailwatch_with_input(&[&["validate", "-", "--json"], options].concat(), content.as_bytes())
}

/// Each result as `symbol model level:breaches…`, with a `+` at each level whose ES is judged.
fn judged(outcome: &Outcome) -> Vec<String> {
    assert!(outcome.code < 2, "{}", outcome.stderr);
    let describe = |result: &Value| {
        let level = |level: &Value| {
            format!(
                " {}:{}{}",
                level["confidence"],
                level["breaches"],
                if level["fz0"].is_null() { "" } else { "+" }
            )
        };
        let levels: String = result["levels"].as_array().unwrap().iter().map(level).collect();
        format!(
            "{} {}{levels}",
            result["symbol"].as_str().unwrap(),
            result["model"].as_str().unwrap()
        )
    };
    let all: Value = serde_json::from_str(&outcome.stdout).unwrap();
    all["results"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn a_failing_model_fails_however_its_columns_are_named() {
    for (file, expected, code) in [
        ("val_ref", &["own 0.99:16"][..], 1),
        ("val_return_beside_money", &["own 0.99:16"], 1),
        ("val_var_percent", &["own 0.99:16"], 1),
        ("val_actual_hypo", &["(actual) own 0.99:2", "(hypothetical) own 0.99:16"], 1),
        ("val_two_levels_brackets", &["own 0.95:12 0.99:11"], 1),
        ("val_names", &["own 0.99:3"], 0),
        ("val_rugarch", &["own 0.99:3"], 0),
        ("val_conf_pct", &["own 0.99:3"], 0),
    ] {
        let outcome =
            tailwatch(&["validate", &case(&format!("{file}.csv")), "--json", "--fail-on", "fail"]);
        assert_eq!(
            judged(&outcome),
            expected.iter().map(|rest| format!("{file} {rest}")).collect::<Vec<_>>()
        );
        assert_eq!(outcome.code, code, "{file}");
    }
    let picked =
        tailwatch(&["validate", &case("val_two_levels.csv"), "--json", "--confidence", "0.99"]);
    assert_eq!(judged(&picked), ["val_two_levels own 0.99:3"]);
    tailwatch(&["validate", &case("val_one_positive.csv")]).assert_refused(&["line 102"]);
}

#[test]
fn levels_models_desks_and_scales_are_told_from_the_header() {
    // In each row, `P` is the P&L and `K` the same in thousands.
    for (header, row, expected) in [
        ("Date,P&L ($000s),VaR 99% ($m)", "K,0.002", &["stdin own 0.99:2"][..]),
        ("Date,Return (%),VaR (bps)", "K,200", &["stdin own 0.99:2"]),
        ("Date,Return,VaR (%)", "K,2", &["stdin own 0.99:2"]),
        ("Date,Return,VaR (%)", "K%,2", &["stdin own 0.99:2"]),
        (
            "COB Date,Net PnL,Cumulative PnL,1d VaR,10d VaR,SVaR,VaR Limit,Breach",
            "P,5,2000,6300,5000,9000,0",
            &["stdin own 0.99:2"],
        ),
        (
            "Date,Realized P&L,Unrealized P&L,Total P&L,VaR",
            "300,-700,P,2000",
            &["stdin own 0.99:2"],
        ),
        (
            "Date,APL,HPL,RTPL,VaR 99,VaR 97.5,ES 97.5",
            "500,P,P,2000,1000,1800",
            &["stdin (actual) own 0.975:0+ 0.99:0", "stdin (hypothetical) own 0.975:10+ 0.99:2"],
        ),
        (
            "date,ret,var_hist_0.99,es_hist_0.99,var_student_t_0.99,es_student_t_0.99",
            "K,2,3,1,2",
            &["stdin hist 0.99:2+", "stdin student-t 0.99:10+"],
        ),
        ("Date,Actual_Return,Rolling_GARCH_VaR,Forecasted_Vol", "K,-2,0.9", &["stdin own 0.99:2"]),
        ("date,pnl,VaR_1,VaR_5", "P,2000,1000", &["stdin own 0.95:10 0.99:2"]),
        (
            "Date,Rates PnL,Rates VaR,FX PnL,FX VaR",
            "P,2000,K,1",
            &["fx own 0.99:10", "rates own 0.99:2"],
        ),
        ("AS_OF,DESK_ID,PNL,VAR_VALUE", "A,P,2000\nB,P,1000", &["A own 0.99:2", "B own 0.99:10"]),
        (
            "date,method,alpha,pnl,var",
            "hs,0.01,P,2000\nhs,0.05,P,1000\nmc,0.01,P,4000\nmc,0.05,P,2000",
            &["stdin hs 0.95:10 0.99:2", "stdin mc 0.95:2 0.99:0"],
        ),
    ] {
        let content = year(header, |_, pnl| {
            row.replace('P', &pnl.to_string()).replace('K', &(pnl / 1000.0).to_string())
        });
        assert_eq!(judged(&validate(&content, &[])), expected, "{header}");
    }
}

#[test]
fn options_name_the_columns_and_doubt_is_refused() {
    let odd = year("day,a,b,limit,tail", |_, pnl| format!("{pnl},{},2000,2500", -2.0 * pnl));
    validate(&odd, &[]).assert_refused(&["--pnl-column", "`limit`"]);
    let named = ["--var-column", "limit", "--es-column", "5"];
    assert_eq!(
        judged(&validate(&odd, &[&named[..], &["--pnl-column", "a"]].concat())),
        ["stdin own 0.99:2+"]
    );
    assert_eq!(
        judged(&validate(&odd, &[&named[..], &["--loss-column", "b"]].concat())),
        ["stdin own 0.99:10+"]
    );
    let thrice = year("date,pnl,VaR,VaR,VaR", |_, pnl| format!("{pnl},2000,1000,500"));
    validate(&thrice, &[]).assert_refused(&["line 1", "the same VaR"]);
    let parts = year("date,Realized P&L,Unrealized P&L,VaR", |_, pnl| format!("400,{pnl},2000"));
    validate(&parts, &[]).assert_refused(&["may be the outcome", "--pnl-column"]);
}

#[test]
fn a_var_in_another_unit_is_refused_and_a_poor_one_is_judged() {
    let file = |var: f64| year("date,pnl,var", |_, pnl| format!("{pnl},{var}"));
    for (var, scale) in [(200_000.0, "0.01"), (20.0, "100")] {
        validate(&file(var), &[]).assert_refused(&["not in one unit", "--var-scale"]);
        assert_eq!(judged(&validate(&file(var), &["--var-scale", scale])), ["stdin own 0.99:2"]);
    }
    assert!(
        validate(&file(10_000.0), &[]).json()["warnings"]
            .to_string()
            .contains("many times the largest outcome")
    );
    assert_eq!(validate(&file(200.0), &[]).json()["results"][0]["verdict"]["grade"], "fail");
}

/// MAR32.5 and MAR32.18 count a day without a P&L or a VaR as an exception, and MAR32.9 sets the multiplier.
#[test]
fn a_day_without_a_number_is_an_exception() {
    let result = |row: fn(usize, f64) -> String| {
        validate(&year("date,pnl,var", row), &[]).json()["results"][0].take()
    };
    let counts = |result: &Value| {
        let level = &result["levels"][0];
        let last = &level["basel"]["last"];
        json!([
            level["breaches"],
            last["breaches"],
            last["unavailable"],
            last["frtb_multiplier"],
            level["frtb"]["passed"],
            result["verdict"]["grade"]
        ])
    };
    let no_var =
        result(
            |day, pnl| {
                if (100..115).contains(&day) { format!("{pnl},") } else { format!("{pnl},2000") }
            },
        );
    assert_eq!(counts(&no_var), json!([2, 17, 15, 2.0, false, "fail"]));
    let no_pnl = result(|day, pnl| {
        if (100..104).contains(&day) { "N/A,2000".to_owned() } else { format!("{pnl},2000") }
    });
    assert_eq!(counts(&no_pnl), json!([2, 6, 4, 1.76, true, "warn"]));
    // A warm-up, a holiday and tomorrow's forecast are no such days.
    let excused = result(|day, pnl| match day {
        ..20 => format!("{pnl},"),
        100 => ",".to_owned(),
        249 => ",2000".to_owned(),
        _ => format!("{pnl},2000"),
    });
    assert_eq!(counts(&excused), json!([2, 2, null, null, null, "pass"]));
    let no_es = year("date,pnl,var,es", |day, pnl| {
        format!("{pnl},2000,{}", if day == 49 { "" } else { "2500" })
    });
    assert_eq!(judged(&validate(&no_es, &[])), ["stdin own 0.99:2"]);
}

#[test]
fn minutes_are_not_called_days_and_lookalike_desks_are_warned_of() {
    let minutes: String = (0..DAYS)
        .map(|minute| {
            format!("{},{},2\n", 1_700_000_000 + 60 * minute, if minute % 10 == 0 { 3 } else { 1 })
        })
        .collect();
    let text =
        tailwatch_with_input(&["validate", "-"], format!("time,loss,var\n{minutes}").as_bytes())
            .stdout;
    assert!(
        text.contains("12 breaches in 250 forecasts") && text.contains("which these are not"),
        "{text}"
    );
    let desks = year("date,desk,pnl,var", |_, pnl| format!("Macro,{pnl},2000\nmacro,{pnl},2000"));
    assert!(validate(&desks, &[]).json()["warnings"].to_string().contains("differ only in case"));
}
