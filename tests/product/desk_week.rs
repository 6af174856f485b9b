//! What a desk does to a running daemon in an ordinary week: starts, stops, limits, trades and reloads.

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::nats::Nats;
use crate::support::{Scratch, eventually, tick_csv, wti_rows};

const MODEL: &str = "model = 'ewma-normal'\n";
const BOOK: &str = "/api/v1/portfolios/book";

fn prices(count: usize) -> String {
    tick_csv("wti", &wti_rows(count))
}

fn price(row: usize) -> f64 {
    wti_rows(row + 1)[row].price.parse().unwrap()
}

fn book(quantity: u32, keys: &str) -> String {
    format!(
        "[[portfolio]]\nname = 'book'\npositions = [{{ symbol = 'wti', quantity = {quantity} }}]\n{keys}\n"
    )
}

fn start(scratch: &Scratch, config: &str, more: &[&str]) -> Daemon {
    let config = scratch.write("tailwatch.toml", format!("{MODEL}{config}"));
    Daemon::start(&[&["run", "--config", &config], more].concat())
}

fn alert_names(daemon: &Daemon) -> Vec<String> {
    let alerts = daemon.get("/api/v1/alerts").json()["alerts"].take();
    let name = |alert: &Value| {
        ["symbol", "kind", "status"].map(|key| alert[key].as_str().unwrap()).join(" ")
    };
    alerts.as_array().unwrap().iter().map(name).collect()
}

fn cluster_table(nats: &Nats) -> String {
    format!("[cluster]\nservers = {}\npartitions = 2\nreplicas = 1\n", nats.urls())
}

fn assert_limits_are_checked_at_the_start(tables: &str) {
    let scratch = Scratch::new();
    let history = scratch.write("wti.csv", prices(300));
    let config = format!("var_limit = 0.001\n{}{tables}", book(1000, "var_limit = 10"));
    let daemon = start(&scratch, &config, &["--history", &history]);
    assert_eq!(alert_names(&daemon), ["wti var_limit firing", "book var_limit firing"]);
}

#[test]
fn k3_limits_are_checked_when_the_warm_up_ends() {
    assert_limits_are_checked_at_the_start("");
}

#[test]
#[ignore = "needs nats-server"]
fn k3_limits_are_checked_when_a_clusters_warm_up_ends() {
    assert_limits_are_checked_at_the_start(&cluster_table(&Nats::start(1, "")));
}

/// `source` holds the flags before the price file, which without any is followed, and `config_of` puts a portfolio into a configuration.
fn assert_catches_up_with_the_old_positions(source: &[&str], config_of: impl Fn(String) -> String) {
    let scratch = Scratch::new();
    let file = scratch.write("wti.csv", prices(300));
    let arguments = [source, &[&file]].concat();
    let mut daemon = start(&scratch, &config_of(book(1000, "")), &arguments);
    let last = wti_rows(300)[299].time.clone();
    eventually("the file", || (daemon.get(BOOK).json()["as_of"] == last.as_str()).then_some(()));
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));

    scratch.write("wti.csv", prices(304));
    let daemon = start(&scratch, &config_of(book(6000, "")), &arguments);
    assert_eq!(daemon.get(BOOK).json()["positions"][0]["quantity"], 6000.0);
    let table = daemon.get("/api/v1/forecasts?portfolio=book").body;
    let lines: Vec<&str> = table.lines().filter(|line| line.contains(",0.99,")).collect();
    for (line, row) in lines[lines.len() - 4..].iter().zip(300..) {
        let loss: f64 = line.split(',').nth(4).unwrap().parse().unwrap();
        assert!((loss - 1000.0 * (price(row - 1) - price(row))).abs() < 1e-6, "{line}");
    }
}

#[test]
fn k10_days_that_are_caught_up_use_the_positions_that_were_held() {
    for source in [&["--history"][..], &[]] {
        assert_catches_up_with_the_old_positions(source, |book| {
            format!("state_dir = 'state'\n{book}")
        });
    }
}

#[test]
#[ignore = "needs nats-server"]
fn k10_a_cluster_catches_up_with_the_positions_that_were_held() {
    let nats = Nats::start(1, "");
    assert_catches_up_with_the_old_positions(&["--adopt-settings", "--history"], |book| {
        book + &cluster_table(&nats)
    });
}

#[test]
fn k14_positions_beyond_the_total_are_refused() {
    let scratch = Scratch::new();
    let daemon = start(
        &scratch,
        "max_positions = 3",
        &["--history", &scratch.write("wti.csv", prices(300))],
    );
    let put = |name: &str, count: usize| {
        let positions = vec![json!({ "symbol": "wti", "value": 1 }); count];
        daemon.submit(&format!("PUT /api/v1/portfolios/{name}"), &json!({ "positions": positions }))
    };
    assert_eq!(put("first", 2).status, 200);
    let refused = put("second", 2);
    assert!(
        refused.status == 400 && refused.body.contains("max_positions allows 3"),
        "{}",
        refused.body
    );
    assert_eq!([put("second", 1).status, put("first", 1).status], [200, 200]);
}

#[test]
fn every_change_is_in_the_audit_log_and_a_difference_from_the_file_shows() {
    let scratch = Scratch::new();
    let config = format!("state_dir = 'state'\n{}", book(1000, ""));
    let history = scratch.write("wti.csv", prices(300));
    let daemon = start(&scratch, &config, &["--history", &history]);
    let differs = r#"portfolio_differs_from_file{portfolio="book"}"#;
    assert_eq!(daemon.metric(differs), Some(0.0));
    let limited = daemon.submit(&format!("PATCH {BOOK}"), &json!({ "var_limit": 5e4 })).json();
    assert_eq!(
        (&limited["var_limit"], &limited["differs_from_file"]),
        (&json!(5e4), &json!(["var_limit"]))
    );
    let book_trade = |quantity: i32| {
        let trade = json!({ "id": "T1", "symbol": "wti", "quantity": quantity, "price": 17.5 });
        daemon.submit(&format!("POST {BOOK}/trades"), &json!({ "trades": [trade] }))
    };
    assert_eq!(
        [book_trade(200), book_trade(200)].map(|answer| answer.json()["booked"].take()),
        [1, 0]
    );
    let reused = book_trade(300);
    assert!(
        reused.status == 400 && reused.body.contains("was booked as 200 wti at 17.5"),
        "{}",
        reused.body
    );
    assert_eq!(daemon.metric(differs), Some(1.0));
    drop(daemon);

    let daemon = start(&scratch, &format!("near_var = 0.5\n{config}"), &[]);
    daemon.await_log("portfolio book differs from its file in wti, var_limit");
    let mut audit = daemon.get("/api/v1/audit").json()["audit"].take();
    let entries = audit.as_array_mut().unwrap();
    assert!(entries.iter().all(|entry| entry["time"].as_str().unwrap().starts_with("20")));
    let api = "the API, from 127.0.0.1";
    let sources: Vec<&Value> = entries.iter().map(|entry| &entry["source"]).collect();
    assert_eq!(sources, ["the configuration", api, api, "the configuration"]);
    let held = |quantity: f64| json!([{ "symbol": "wti", "quantity": quantity }]);
    let expected = json!([
        [{ "what": "created" }, { "what": "position", "symbol": "wti", "before": [], "after": held(1000.0) }],
        [{ "what": "var_limit", "before": null, "after": 5e4 }],
        [
            { "what": "trade", "id": "T1", "symbol": "wti", "quantity": 200.0, "price": 17.5 },
            { "what": "position", "symbol": "wti", "before": held(1000.0), "after": held(1200.0) },
        ],
        [{ "what": "setting", "name": "near_var", "before": 0.8, "after": 0.5 }],
    ]);
    assert_eq!(
        entries.iter_mut().map(|entry| entry["changes"].take()).collect::<Value>(),
        expected
    );
}

/// The last 5 of 300 prices are a quarter of what they would have been.
fn assert_follows_a_late_split(first_keys: &str, tables: &str) {
    let scratch = Scratch::new();
    let config = |splits: &str| format!("{first_keys}\n{splits}\n{}{tables}", book(1000, ""));
    let rows = wti_rows(300);
    let mut daemon =
        start(&scratch, &config(""), &["--history", &scratch.write("wti.csv", prices(295))]);
    let split: String =
        (295..300).map(|row| format!("{},wti,{}\n", rows[row].time, price(row) / 4.0)).collect();
    daemon.send(&format!("time,symbol,price\n{split}"));
    let trade = json!({ "id": 1, "symbol": "wti", "quantity": -400, "price": price(299) / 4.0 });
    daemon.submit(&format!("POST {BOOK}/trades"), &json!({ "trades": [trade] }));
    let declared = config(&format!("splits = ['{}=4']", rows[295].time));
    scratch.write("tailwatch.toml", format!("{MODEL}{declared}"));
    daemon.signal("HUP");
    daemon.await_log("was reloaded");

    let twin_files = Scratch::new();
    let twin = start(
        &twin_files,
        &book(900, ""),
        &["--history", &twin_files.write("wti.csv", prices(300))],
    );
    let assert_as_twin = |daemon: &Daemon| {
        assert_eq!(daemon.get(BOOK).json()["positions"][0]["quantity"], 3600.0);
        for route in [BOOK, "/api/v1/risk/wti"] {
            let [found, expected] = [daemon, &twin]
                .map(|daemon| daemon.get(route).json()["risk"][1]["var"].as_f64().unwrap());
            assert!((found / expected - 1.0).abs() < 1e-6, "{route}: {found} is not {expected}");
        }
    };
    assert_as_twin(&daemon);
    assert!(alert_names(&daemon).contains(&"wti restated notice".to_owned()));
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));
    assert_as_twin(&start(&scratch, &declared, &[]));
}

#[test]
fn a_split_can_be_declared_after_the_fact() {
    assert_follows_a_late_split("state_dir = 'state'", "");
}

#[test]
#[ignore = "needs nats-server"]
fn a_split_can_be_declared_after_the_fact_in_a_cluster() {
    assert_follows_a_late_split("", &cluster_table(&Nats::start(1, "")));
}
