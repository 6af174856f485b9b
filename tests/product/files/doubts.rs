//! What is skipped, and what is warned of.

use serde_json::json;

use super::{inspect, summaries};
use crate::support::{Scratch, WTI, tailwatch, tick_csv, wti_rows};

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
        (
            daily("close", &[5.0, 5.1, 5.2, 5.3]) + "2024-01-05 10:00,5\n2024-01-05 10:01,6\n",
            "--bar 1d",
        ),
        (
            "time,close\n2024-01-02 16:00,5\n2024-01-03 16:00,6\n2024-01-03 16:00,7\n".to_owned(),
            "--bar 1d",
        ),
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

#[test]
fn each_series_goes_by_its_own_column_of_times() {
    let rows = "2024-01-02,10,2024-01-03,20\n2024-01-04,11,2024-01-05,21\n,,2024-01-08,22\n";
    // Whole numbers that count up in the first column would be an index.
    let mirrored =
        "10.0,2024-01-02,20,2024-01-03\n11.0,2024-01-04,21,2024-01-05\n,,22,2024-01-08\n";
    let serials = "45293,10,45294,20\n45295,11,45296,21\n,,45299,22\n";
    let apart = "2024-01-02,10,,2024-01-03,20\n2024-01-04,11,,2024-01-05,21\n,,,2024-01-08,22\n";
    for content in [
        format!("Date,SPX,Date,DAX\n{rows}"),
        format!("Date,SPX,Date.1,DAX\n{serials}"),
        format!(",SPX,,DAX\n{rows}"),
        format!("SPX,Date,DAX,Date\n{mirrored}"),
        format!("SPX,,,DAX,\nDate,PX_LAST,,Date,PX_LAST\n{apart}"),
    ] {
        let expected = ["SPX price 2 2024-01-02 10.0 11.0", "DAX price 3 2024-01-03 20.0 22.0"];
        assert_eq!(summaries(&inspect(&content, &[]).json()), expected, "{content}");
    }
    let alike = inspect(format!("Date,Close,Date,Close\n{rows}"), &[]).json();
    assert_eq!(summaries(&alike), ["file price 2 2024-01-02 10.0 11.0"]);
    assert!(alike["warnings"].to_string().contains("column 4 is named"), "{alike}");
    let last = inspect(format!("SPX,Date,DAX,Date\n{mirrored}"), &["--value-column", "DAX"]).json();
    assert_eq!(summaries(&last), ["DAX price 3 2024-01-03 20.0 22.0"]);
    let one = inspect(format!("Date,SPX,Date,DAX\n{rows}"), &["--value-column", "SPX"]).json();
    assert_eq!(summaries(&one), ["SPX price 2 2024-01-02 10.0 11.0"]);
}

#[test]
fn a_date_of_settlement_or_of_export_is_not_the_time() {
    for content in [
        "Trade Date,Qty,Settle Date,Price\n2024-01-02,5,2024-01-04,10\n2024-01-03,7,2024-01-05,11\n",
        "Load Date,Price Date,Close\n2024-02-01,2024-01-02,10\n2024-02-01,2024-01-03,11\n",
    ] {
        assert_eq!(summaries(&inspect(content, &[]).json()), ["file price 2 2024-01-02 10.0 11.0"]);
    }
}

#[test]
fn a_stray_byte_does_not_change_the_encoding() {
    let content = "date,symbol,close\n2024-01-02,Nestlé,10\n2024-01-03,Nestlé,11\n".to_owned()
        + "2024-01-04,Nestlé,12\n2024-01-05,Nestlé,13\n# ";
    let inspection = inspect([content.as_bytes(), b"\xa9 vendor\n"].concat(), &[]).json();
    assert_eq!(summaries(&inspection), ["Nestlé price 4 2024-01-02 10.0 13.0"]);
}

#[test]
fn files_that_carry_on_from_each_other_are_one_series() {
    let scratch = Scratch::new();
    let rows = wti_rows(400);
    let file = |name: &str, rows| scratch.write(name, tick_csv("A", rows));
    let forecast = |files: &[&str]| tailwatch(&[&["forecast", "--json"], files].concat());
    let whole = file("whole.csv", &rows);
    let early = file("early.csv", &rows[..300]);
    assert_eq!(
        forecast(&[&file("late.csv", &rows[300..]), &early]).json(),
        forecast(&[&whole]).json()
    );
    for other in [whole, file("apart.csv", &rows[320..])] {
        let outcome = forecast(&[&early, &other]);
        assert_eq!(outcome.json()["series"][0]["observations"], 299);
        assert!(outcome.stderr.contains("each is run by itself"), "{}", outcome.stderr);
    }
}
