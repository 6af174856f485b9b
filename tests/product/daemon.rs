//! The daemon, from ticks to metrics.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::{
    PriceRow, Scratch, WTI, eventually, market_data, tailwatch, tick_csv, wti_rows,
};

fn assert_metrics_equal_backtest(daemon: &Daemon, result: &Value) {
    let symbol = result["symbol"].as_str().unwrap();
    assert_eq!(daemon.get(&format!("/api/v1/risk/{symbol}")).json(), result["next"]);
    for level in 0..2 {
        let risk = &result["next"]["risk"][level];
        let metric = |name: &str| {
            let sample =
                format!("{name}{{symbol=\"{symbol}\",confidence=\"{}\"}}", risk["confidence"]);
            daemon.metric(&sample).unwrap()
        };
        assert_eq!(metric("value_at_risk"), risk["var"]);
        assert_eq!(metric("expected_shortfall"), risk["es"]);
        assert_eq!(
            Some(metric("var_breaches_total")),
            result["levels"][level]["breaches"].as_f64()
        );
    }
}

#[test]
fn history_then_live_ticks_give_the_backtests_bits() {
    let scratch = Scratch::new();
    let rows = wti_rows(900);
    let older = scratch.write("b.csv", tick_csv("wti", &rows[..200]));
    let newer = scratch.write("a.csv", tick_csv("wti", &rows[200..400]));
    let daemon = Daemon::start(&["run", "--history", &newer, &older]);
    let receipt = daemon.send(&tick_csv("wti", &rows[390..800]));
    assert_eq!(receipt, json!({"accepted": 400, "rejected": {"duplicate": 1, "late": 9}}));
    for PriceRow { time, price } in &rows[800..] {
        let tick = format!(r#"{{"time": "{time}", "symbol": "wti", "price": {price}}}"#);
        assert_eq!(daemon.post("/api/v1/ticks", "application/json", &tick).json()["accepted"], 1);
    }
    assert_eq!(daemon.send(&tick_csv("wti", &rows))["accepted"], 0);

    let whole = scratch.write("whole.csv", tick_csv("wti", &rows));
    assert_metrics_equal_backtest(
        &daemon,
        &tailwatch(&["backtest", &whole, "--json"]).json()["results"][0],
    );
    assert_eq!(
        daemon.get("/api/v1/risk").json(),
        tailwatch(&["forecast", &whole, "--json"]).json()
    );
}

#[test]
#[ignore = "needs market data and promtool"]
fn brent_tick_by_tick_gives_the_backtests_bits_and_clean_metrics() {
    let brent = market_data("daily/brent.csv");
    let daemon = Daemon::start(&["run"]);
    for line in std::fs::read_to_string(&brent).unwrap().lines().skip(1) {
        assert_eq!(daemon.send(&format!("time,price,symbol\n{line},brent"))["accepted"], 1);
    }
    assert_metrics_equal_backtest(
        &daemon,
        &tailwatch(&["backtest", &brent, "--json"]).json()["results"][0],
    );

    daemon.send("time,symbol,price\n2024-01-02,\"A\"\"B\\C\",1");
    let mut promtool =
        Command::new("promtool").args(["check", "metrics"]).stdin(Stdio::piped()).spawn().unwrap();
    promtool.stdin.take().unwrap().write_all(daemon.get("/metrics").body.as_bytes()).unwrap();
    assert!(promtool.wait().unwrap().success());
}

#[test]
fn bad_rows_are_counted_by_reason_and_harm_nothing() {
    let daemon = Daemon::start(&["run"]);
    let rows = wti_rows(300);
    let mut text = tick_csv("clean", &rows);
    for PriceRow { time, price } in &rows {
        text +=
            &format!("{time},dirty,NaN\n{time},dirty,-1\n{time},\"dirty\n{time},dirty,{price}\n");
    }
    let rejected = json!({"malformed": 300, "not_finite": 300, "unusable_price": 300});
    assert_eq!(daemon.send(&text), json!({"accepted": 600, "rejected": rejected}));

    let series = &daemon.get("/api/v1/risk").json()["series"];
    assert_eq!((&series[0]["state"], &series[0]["risk"]), (&json!("ready"), &series[1]["risk"]));
    assert_eq!(daemon.metric(r#"ticks_total{source="http"}"#), Some(600.0));
    assert_eq!(
        daemon.metric(r#"ticks_rejected_total{source="http",reason="not_finite"}"#),
        Some(300.0)
    );
    assert_eq!(daemon.metric(r#"ticks_rejected_total{source="http",reason="late"}"#), Some(0.0));
    let log = daemon.log();
    assert!(log.contains("--returns absolute") && log.lines().count() < 40, "{log}");
}

#[test]
fn a_bad_request_is_refused_with_its_remedy() {
    let daemon = Daemon::start(&["run"]);
    for (content_type, body, status, remedy) in [
        ("text/plain", "time,symbol,price", 415, "text/csv"),
        ("text/csv", "2024-01-02,A,1", 400, "time,symbol,price"),
        ("application/json", "[{", 400, "line 1"),
        ("text/csv", &"x".repeat((16 << 20) + 1), 413, "in parts"),
    ] {
        let response = daemon.post("/api/v1/ticks", content_type, body);
        assert_eq!(response.status, status);
        assert!(response.body.contains(remedy), "{}", response.body);
    }
    assert_eq!(daemon.get("/api/v1/risk/unknown").status, 404);
    assert_eq!(daemon.get("/healthz").status, 200);
}

#[test]
fn an_unknown_number_is_absent_and_a_symbol_stays_text() {
    let daemon = Daemon::start(&["run"]);
    let tick = r#"{"time": "2024-01-02T10:00:00+01:00", "symbol": "A\"B\\C/D", "return": -0.02}"#;
    daemon.post("/api/v1/ticks", "application/x-ndjson; charset=utf-8", tick).json();
    let metric = |name: &str| daemon.metric(&format!(r#"{name}{{symbol="A\"B\\C/D"}}"#));
    assert_eq!((metric("ready"), metric("volatility")), (Some(0.0), None));
    assert_eq!(metric("running_loss"), Some(0.02));
    assert_eq!(metric("last_tick_timestamp_seconds"), Some(1_704_186_000.0));
    assert!(!daemon.get("/metrics").body.contains("value_at_risk"));
    assert_eq!(daemon.get("/api/v1/risk/A%22B%5CC/D").json()["state"], "warming_up");
}

#[test]
fn standard_input_feeds_the_daemon_which_outlives_it() {
    let mut daemon = Daemon::start(&["run", "-", "--symbol", "wti", "--model", "ewma-gpd"]);
    daemon.child.stdin.take().unwrap().write_all(&std::fs::read(WTI).unwrap()).unwrap();
    eventually("every tick", || {
        (daemon.metric(r#"ticks_total{source="stdin"}"#)? == 8321.0).then_some(())
    });
    let backtest = tailwatch(&["backtest", WTI, "--model", "ewma-gpd", "--json"]).json();
    assert_metrics_equal_backtest(&daemon, &backtest["results"][0]);
}

#[test]
fn a_signal_stops_the_daemon_cleanly_even_while_it_waits_for_input() {
    for signal in ["TERM", "INT"] {
        let mut daemon = Daemon::start(&["run", "-"]);
        daemon.signal(signal);
        assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.log());
    }
}

#[test]
fn a_port_in_use_is_named() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tailwatch(&["demo", "--listen", &address]).assert_refused(&[&address, "--listen"]);
}

#[test]
fn the_demo_is_ready_labelled_and_moving() {
    let daemon = Daemon::start(&["demo"]);
    let series = daemon.get("/api/v1/risk").json()["series"].as_array().unwrap().clone();
    let simulated = series.iter().filter(|one| one["symbol"].as_str().unwrap().starts_with("SIM-"));
    assert_eq!(simulated.filter(|one| one["state"] == "ready").count(), 12);
    assert!(daemon.log().contains("simulated"));
    eventually("a new forecast", || {
        (daemon.get("/api/v1/risk").json()["series"][0]["risk"] != series[0]["risk"]).then_some(())
    });
}

#[test]
fn ticks_within_a_day_after_daily_history_are_warned_of_unless_there_are_bars() {
    let scratch = Scratch::new();
    let history = scratch.write("a.csv", tick_csv("A", &wti_rows(300)));
    let ticks: Vec<_> = (0..5)
        .map(|minute| PriceRow {
            time: format!("1987-03-16T14:0{minute}:00Z"),
            price: format!("18.4{minute}"),
        })
        .collect();
    for (options, is_warned) in [(&[][..], true), (&["--bar", "1d"], false)] {
        let daemon = Daemon::start(&[&["run", "--history", &history], options].concat());
        let warnings = || daemon.get("/api/v1/risk/A").json()["warnings"].to_string();
        assert!(!warnings().contains("--bar 1d"));
        assert_eq!(daemon.send(&tick_csv("A", &ticks))["accepted"], 5);
        assert_eq!(warnings().contains("--bar 1d"), is_warned);
        assert_eq!(daemon.metric(r#"warnings{symbol="A"}"#), Some(f64::from(is_warned)));
    }
}
