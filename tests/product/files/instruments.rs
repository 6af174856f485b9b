//! A table of instruments.

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::{Outcome, Scratch, case, tailwatch};

fn check(table: &str, config: &str) -> Outcome {
    let scratch = Scratch::new();
    scratch.write("table.csv", table);
    let config = scratch.write("tailwatch.toml", format!("instruments = 'table.csv'\n{config}"));
    tailwatch(&["check", "--json", "--config", &config])
}

fn forecast(table: &str, positions: &str) -> Outcome {
    let scratch = Scratch::new();
    tailwatch(&[
        "forecast",
        &case("prices.csv"),
        "--model=ewma-normal",
        "--instruments",
        &scratch.write("table.csv", table),
        "--positions",
        &scratch.write("book.csv", positions),
    ])
}

/// The first value that the resolved tables of a symbol give for a key.
fn resolved(config: &Value, symbol: &str, key: &str) -> Value {
    let tables = config["instrument"].as_array().unwrap().iter();
    let mut values = tables.filter(|table| table["symbol"] == symbol).map(|table| &table[key]);
    values.find(|value| !value.is_null()).cloned().unwrap_or_default()
}

#[test]
fn rows_lie_under_tables_and_over_patterns() {
    let table = "Symbol,Kind,Currency,Multiplier,Tags,Calendar,Splits,Dividends,Name\n\
        ES,future,USD,5,equity;us,XLON,,2024-02-09=0.24,Mini\n\
        NVDA,,,,,XNYS,2021-07-20=4 2024-06-10=10,,\n";
    let config = "[[instrument]]\nsymbol = 'ES'\nmultiplier = 50\ncalendar = 'CMES'\n\
        [[instrument]]\nsymbol = '*'\nbar = '1d'\ncalendar = 'XTKS'\n";
    let outcome = check(table, config);
    assert!(outcome.stderr.contains("not read: `Name`"), "{}", outcome.stderr);
    let config = outcome.json();
    let of = |symbol: &str, keys: &[&str]| {
        json!(keys.iter().map(|key| resolved(&config, symbol, key)).collect::<Vec<_>>())
    };
    assert_eq!(
        of("ES", &["kind", "multiplier", "tags", "calendar", "dividends"]),
        json!(["future", 50.0, "equity,us", "CMES", "2024-02-09=0.24"])
    );
    assert_eq!(
        of("NVDA", &["kind", "calendar", "bar", "splits"]),
        json!([null, "XNYS", "1d", "2021-07-20=4,2024-06-10=10"])
    );
    for table in ["symbol;multiplier\nT;0,01\n", "symbol\tmultiplier\nT\t0.010\n"] {
        assert_eq!(resolved(&check(table, "").json(), "T", "multiplier"), 0.01);
    }
}

#[test]
fn a_fault_is_named_by_file_line_and_remedy() {
    for (table, words) in [
        ("symbol,multipler\nA,5\n", ["line 1", "did you mean `multiplier`"]),
        ("symbol,ccy,currency\nA,USD,USD\n", ["line 1", "two columns"]),
        ("symbol,kind\nA,stock\nB,swap\n", ["line 3", "stock, future, fx or cash"]),
        ("symbol,kind\nA,stock\nA,stock\n", ["line 3", "on line 2 too"]),
        ("symbol,kind\nA,fx\n", ["line 2", "base_currency"]),
        ("symbol,kind\n*.L,stock\n", ["line 2", "[[instrument]]"]),
        ("symbol,multiplier\nA,-5\n", ["line 2", "above 0"]),
        ("symbol,multiplier\nA,\"1,000\"\n", ["line 2", "--decimal"]),
        ("symbol,tags\nA,x,y\n", ["line 2", "quotes"]),
        ("symbol,calendar\nA,MOON\n", ["line 2", "XNYS"]),
        ("name,kind\nA,stock\n", ["no header", "symbol, kind"]),
    ] {
        check(table, "").assert_refused(&[&["table.csv"], &words[..]].concat());
    }
}

#[test]
fn a_failed_lookup_is_warned_of() {
    for cell in ["#N/A", "#REF!", "NaN", "inf", "n/a"] {
        let table = format!("symbol,currency,multiplier\nA,-,\nB,USD,{cell}\nC,{cell},5\n");
        let warnings = check(&table, "").stderr;
        assert!(warnings.contains(&format!("multiplier `{cell}` on line 3")), "{warnings}");
        assert!(warnings.contains(&format!("currency `{cell}` on line 4")), "{warnings}");
        assert!(!warnings.contains("line 2"), "{warnings}");
    }
}

#[test]
fn a_future_without_a_multiplier_is_warned_of() {
    for (multiplier, is_warned_of) in [("", true), ("1", false), ("50", false)] {
        let table = format!("symbol,kind,multiplier\nFUTX,future,{multiplier}\n");
        let outcome = forecast(&table, "symbol,quantity\nFUTX,1\n");
        let shown = outcome.stdout + &outcome.stderr;
        assert_eq!(shown.contains("FUTX is a future with no multiplier"), is_warned_of, "{shown}");
    }
}

#[test]
fn ten_thousand_rows_load() {
    let rows: String = (0..10_000).map(|number| format!("S{number},EUR,XETR\n")).collect();
    let config = check(&format!("symbol,currency,calendar\n{rows}"), "").json();
    assert_eq!(resolved(&config, "S9999", "timezone"), "Europe/Berlin");
}

#[test]
fn a_source_of_history_that_no_file_has_is_warned_of() {
    let table = "symbol,proxy,previous_contract\nALFA,QQQ,\nBRAV,CHRL,\nFUTX,,FUTW\nOTHER,SPY,\n";
    let warnings = forecast(table, "symbol,quantity\nALFA,1\nBRAV,1\nFUTX,1\n").stderr;
    assert_eq!(warnings.matches("which no price file has").count(), 2, "{warnings}");
    assert!(warnings.contains("proxy QQQ") && warnings.contains("previous_contract FUTW"));
}

#[test]
fn a_reload_reads_the_table_again() {
    let scratch = Scratch::new();
    let table = scratch.write("table.csv", "symbol,multiplier\nES,5\n");
    let positions = scratch.write("book.csv", "symbol,quantity\nES,2\n");
    let daemon = Daemon::start(&["run", "--instruments", &table, "--positions", &positions]);
    daemon.send("time,symbol,price\n2024-01-02,ES,99\n2024-01-03,ES,100\n");
    let value = r#"portfolio_value{portfolio="book"}"#;
    daemon.await_metric(value, 1000.0);
    scratch.write("table.csv", "symbol,multiplier\nES,50\n");
    daemon.signal("HUP");
    daemon.await_metric(value, 10_000.0);
}
