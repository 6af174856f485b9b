//! Every column is accounted for, and names alone do not decide which are series.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::{inspect, series_of, summaries};
use crate::support::{Scratch, case, tailwatch, wti_rows};

/// Words that name fields, times and symbols, and are in the names of real funds and indices too.
const WORDS: [&str; 36] = [
    "Value", "Mid", "Index", "Price", "Close", "Last", "Return", "Loss", "Open", "High", "Low",
    "Volume", "Bid", "Ask", "Rate", "Level", "Change", "Day", "Time", "Year", "Month", "Asset",
    "Stock", "Name", "NAV", "Profit", "Size", "Count", "T", "C", "Adj", "Deep", "Cap", "Fund",
    "Growth", "10%",
];

/// Stretches of the example prices side by side, or their returns, under these names.
fn wide(names: &[String], as_returns: bool) -> String {
    let rows = wti_rows(6000);
    let price = |day: usize| rows[day].price.parse::<f64>().unwrap();
    let line = |day: usize| {
        let cells = (0..names.len()).map(|column| {
            let day = day + 300 + 1100 * column;
            let number = if as_returns {
                price(day) / price(day - 1) - 1.0
            } else {
                price(day) * [1.0, 31.0, 620.0, 7.0, 0.3][column]
            };
            format!(",{number:.5}")
        });
        format!("{}{}\n", rows[day].time, cells.collect::<String>())
    };
    format!("Date,{}\n{}", names.join(","), (0..120).map(line).collect::<String>())
}

fn without_symbols(mut inspection: Value) -> Vec<Value> {
    let mut series = inspection["series"].as_array_mut().unwrap().clone();
    for one in &mut series {
        one["symbol"].take();
        one["file"].take();
    }
    series
}

fn names() -> impl Strategy<Value = Vec<String>> {
    let name = prop::collection::vec(prop::sample::select(&WORDS[..]), 1..3)
        .prop_map(|words| words.join(" "));
    prop::collection::btree_set(name, 2..6).prop_map(Vec::from_iter).prop_shuffle()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(17), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn renaming_the_instruments_of_a_wide_file_changes_no_series(names in names(), as_returns: bool) {
        // Columns that all say `Loss` or all say `%` do state a sign or a unit.
        prop_assume!(!as_returns || !["Loss", "%"].iter().any(|word| names.iter().all(|name| name.contains(word))));
        let plain: Vec<String> = (0..names.len()).map(|column| format!("Fund{column}")).collect();
        let expected = without_symbols(inspect(wide(&plain, as_returns), &[]).json());
        prop_assert_eq!(expected.len(), names.len());
        prop_assert_eq!(without_symbols(inspect(wide(&names, as_returns), &[]).json()), expected);
    }
}

#[test]
fn a_total_or_a_bad_tick_hides_no_instrument() {
    let content = wide(&["Growth", "Value", "Bond Index"].map(String::from), false);
    for extra in ["Total,2400,70000,1500000\n", "1986-12-31,2400,500,1500000\n"] {
        assert_eq!(summaries(&inspect(content.clone() + extra, &[]).json()).len(), 3, "{extra}");
    }
}

#[test]
fn a_word_in_one_name_drops_no_instrument() {
    for (file, expected) in [
        (
            "wide_value_returns.csv",
            &[
                "Trend Following return 319",
                "Deep Value return 319",
                "Credit Long return 319",
                "Macro Fund return 319",
            ][..],
        ),
        ("wide_mid_cap.csv", &["Large Cap price 320", "Mid Cap price 320", "Small Cap price 320"]),
        ("wide_factor_value.csv", &["Growth price 320", "Value price 320", "Momentum price 320"]),
        (
            "wide_bloomberg_tickers.csv",
            &[
                "AAA Index price 320",
                "BBB Index price 320",
                "CCC1 Comdty price 320",
                "DDDEEE Curncy price 320",
            ],
        ),
        (
            "bbg_builder.csv",
            &["AAA US Equity price 20", "BBB US Equity price 20", "CCC US Equity price 20"],
        ),
        ("single_index.csv", &["single_index price 12"]),
    ] {
        let found = series_of(file);
        let is_expected = found.len() == expected.len()
            && found.iter().zip(expected).all(|(found, start)| found.starts_with(start));
        assert!(is_expected, "{file}: {found:?}");
    }
}

/// A bar's fields from the example prices, with a moving average and a score that no name explains.
fn bars(header: &str, fields: &[usize]) -> String {
    let rows = wti_rows(200);
    let price = |day: usize| rows[day].price.parse::<f64>().unwrap();
    let line = |day: usize| {
        let [open, close] = [price(day - 1), price(day)];
        let average = (day - 19..=day).map(price).sum::<f64>() / 20.0;
        let all = [
            close,
            open,
            open.max(close) + 0.1,
            (day * day % 97 * 1000) as f64,
            average,
            (day * day % 89) as f64 / 7.0,
        ];
        format!(
            "{}{}\n",
            rows[day].time,
            fields.iter().map(|&field| format!(",{:.2}", all[field])).collect::<String>()
        )
    };
    format!("{header}\n{}", (20..200).map(line).collect::<String>())
}

#[test]
fn one_instruments_fields_are_one_series_and_each_column_has_its_role() {
    let inspection =
        inspect(bars("Date,Close,Open,High,Volume,Trend,Score", &[0, 1, 2, 3, 4, 5]), &[]).json();
    assert_eq!(summaries(&inspection).len(), 1);
    let columns = inspection["columns"]
        .as_array()
        .unwrap()
        .iter()
        .map(|column| json!([column["role"], column["read"], column["reason"].is_string()]));
    let unread = |role: &str| json!([role, false, true]);
    let expected = [
        json!(["time", true, false]),
        json!(["value", true, false]),
        unread("field"),
        unread("field"),
        unread("amount"),
        unread("unknown"),
        unread("unknown"),
    ];
    assert_eq!(columns.collect::<Vec<_>>(), expected);
    let warning = &inspection["warnings"][0];
    assert!(
        warning["kind"] == "unread_column"
            && warning["message"].to_string().contains("`Trend`, `Score`"),
        "{warning}"
    );

    for (header, fields, warnings) in [
        ("Date,Close,Trend", &[0, 4][..], 1),
        ("Date,Value,Volume", &[0, 3], 0),
        ("Date,OIL,Volume", &[0, 3], 0),
        ("Date,OIL.Close,OIL.Open,OIL.Volume", &[0, 1, 3], 0),
    ] {
        let inspection = inspect(bars(header, fields), &[]).json();
        let last = format!(" {:?}", wti_rows(200)[199].price.parse::<f64>().unwrap());
        assert!(
            matches!(&summaries(&inspection)[..], [only] if only.ends_with(&last)),
            "{header}: {inspection}"
        );
        assert_eq!(inspection["warnings"].as_array().unwrap().len(), warnings, "{header}");
    }
}

#[test]
fn names_that_look_alike_are_warned_of() {
    for (second, difference) in [("nestlé", "case"), ("Nestle\u{301}", "Unicode form")] {
        let content = format!("date,symbol,close\n2024-01-02,Nestlé,10\n2024-01-02,{second},11\n");
        let warning = inspect(content, &[]).json()["warnings"][0].take();
        assert!(
            warning["kind"] == "similar_names"
                && warning["message"].to_string().contains(difference),
            "{warning}"
        );
    }
    let scratch = Scratch::new();
    let files =
        ["OIL.csv", "oil.txt"].map(|name| scratch.write(name, "date,close\n2024-01-02,10\n"));
    assert!(tailwatch(&["forecast", &files[0], &files[1]]).stderr.contains("differ only in case"));
    let books = tailwatch(&[
        "forecast",
        &case("prices.csv"),
        "--model",
        "ewma-normal",
        "--positions",
        &case("pos_book_case.csv"),
    ]);
    assert!(books.stderr.contains("`Macro` and `macro` differ only in case"), "{}", books.stderr);
}
