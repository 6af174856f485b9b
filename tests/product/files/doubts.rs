//! What is skipped, and what is warned of.

use serde_json::json;

use super::{inspect, summaries};
use crate::support::{WTI, tailwatch};

/// Daily prices from 1 January 2024.
fn daily(name: &str, prices: &[f64]) -> String {
    let days =
        std::iter::successors(Some(jiff::civil::date(2024, 1, 1)), |day| day.tomorrow().ok());
    format!("date,{name}\n")
        + &days.zip(prices).map(|(day, price)| format!("{day},{price}\n")).collect::<String>()
}

#[test]
fn what_spoils_a_var_is_flagged_and_left_as_it_is() {
    let swings: Vec<f64> =
        (0..30).map(|day| f64::from(day * day % 7 - 2) / 100.0 - 0.005).collect();
    for (content, word) in [
        (daily("close", &[100.0, 101.0, 1.01, 102.0]), "100× error"),
        (daily("close", &[100.0, 101.0, 25.5, 25.0]), "--splits 2024-01-03=4"),
        (daily("close", &[100.0, 101.0, 232.0, 230.0]), "check that it is real"),
        (daily("close", &[100.0, 101.0, 39.0, 100.0]), "bad tick"),
        (daily("close", &[18.31, -36.98, 8.91]), "--returns absolute"),
        (daily("close", &[5.0, 6.0, 6.0, 6.0, 6.0, 6.0, 5.0]), "stale run of 5"),
        (daily("close", &swings), "--kind return"),
        (daily("Fund", &swings), "taken as returns"),
        (daily("return", &(100..130).map(f64::from).collect::<Vec<_>>()), "--kind price"),
        (daily("DGS10", &[4.1, 4.2]), "yield"),
        (daily("close", &[5.0, 5.1, 5.2, 5.3]) + "2024-03-01,5.4\n", "gap of 57 days"),
        (daily("close", &[5.0, 5.1]) + "2024-01-02,5.4\n", "second price"),
    ] {
        let inspection = inspect(&content, &[]).json();
        assert_eq!(inspection["series"][0]["count"], content.lines().count() - 1, "{content}");
        assert!(
            inspection["warnings"].to_string().contains(word),
            "{word}: {}",
            inspection["warnings"]
        );
    }
}

#[test]
fn a_clean_file_raises_no_alarm() {
    insta::assert_snapshot!(tailwatch(&["inspect", "examples/data/wti.csv"]).stdout);
    assert_eq!(tailwatch(&["inspect", WTI, "--json"]).json()["warnings"], json!([]));
}

#[test]
fn a_bad_row_costs_only_itself_and_is_named_by_its_line() {
    let content = "date,close,volume\r\n2024-01-02,10,1\r\n\r\n2024-01-03,null,1\r\n2024-01-04,\"11,1\r\n2024-01-05,11,1\r\n\
                   2024-13-45,11,1\r\n2024-01-08,1,200,1\r\n2024-01-09,1x,1\r\n2024-01-10,0,0\r\n2024-01-11,12,1\r\n2024-01-12,1";
    let inspection = inspect(content, &[]).json();
    assert_eq!(summaries(&inspection), ["file price 3 2024-01-02 10.0 12.0"]);
    let skipped: Vec<_> = inspection["skipped"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| json!([one["reason"], one["lines"]]))
        .collect();
    let expected = json!([
        ["missing_value", [4]],
        ["wrong_width", [5, 8, 12]],
        ["bad_time", [7]],
        ["bad_number", [9]],
        ["zero_price", [10]]
    ]);
    assert_eq!(json!(skipped), expected);
}

#[test]
fn a_zero_that_was_reached_is_a_value() {
    assert_eq!(
        inspect(daily("spread", &[0.05, 0.02, 0.0, 0.03, 0.01]), &[]).json()["series"][0]["count"],
        5
    );
}

#[test]
fn evidence_far_down_a_file_settles_its_dates_and_decimals() {
    let ticks: String = (0..1500)
        .map(|minute| {
            format!("02/01/2024 {}:{:02}:{:02};1.250\n", minute / 3600, minute / 60, minute % 60)
        })
        .collect();
    let inspection = inspect(format!("time;price\n{ticks}13/01/2024 10:00;1.251,5\n"), &[]).json();
    assert_eq!(summaries(&inspection), ["file price 1501 2024-01-02T00:00:00Z 1250.0 1251.5"]);
}
