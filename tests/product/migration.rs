//! What earlier releases stored must open whole, and go on as it would have.
//!
//! Never change a fixture: it is what users of its format have on their disks. Each was killed with
//! records after its last checkpoint, and holds its `tailwatch.toml` and, in `expected.json`, what
//! the release that made it shows after a restart. Its records are kept for ten years from December
//! 2026, which is the longest `retention`.
//!
//! `state-format-1.zip` is a state folder, and `cluster-format-1.zip` one server's JetStream with
//! two partitions. They hold daily series, hourly bars, a portfolio and a webhook that was down.
//!
//! The two `*-format-1-trading.zip` were killed in the middle of a trading day of invented prices.
//! `continuation.json` has requests that close the open bars, trade, and go on for four days, and
//! `continued.json` what the release shows then. The checkpoint holds all of the following, and the
//! three days of records after it end in the same way, with breaches and trades.
//!
//! | Series | |
//! |---|---|
//! | `BLEND` | `blend`; an open bar with an acknowledged provisional breach; a firing limit |
//! | `SPLIT` | `garch-t` on log returns; a split in the checkpoint, the replay and the continuation |
//! | `JUMPY` | `gjr-epd`; a held price, which the replay clears, and one that is confirmed later |
//! | `SHORT` | `tgarch-hill` for a short position; a firing limit |
//! | `TOKYO` | `garch-gpd` between two refits; it has begun its next day |
//! | `EURUSD`, `USDJPY` | `ewma-empirical` and `ewma-normal`; exchange rates |
//! | `RETURNS` | Returns without prices, and a horizon |
//! | `FLAT` | Over 20 unchanged prices, which move again in the continuation |
//! | `SPREAD` | Absolute returns |
//! | `OLD` | Over 2,600 returns, of which the series keeps 2,500 |
//! | `HOURLY1`, `HOURLY2` | Hourly bars with trading hours and time-of-day factors |
//! | `YOUNG` | Still warming up |
//!
//! | Portfolio | |
//! |---|---|
//! | `traded` | In the open period one member was sold out and one added; an acknowledged limit. The continuation buys back without naming `multiplier` or `fx` |
//! | `uneven` | One member is in the open period, one has closed it, and one is in the next |
//! | `hourly` | A member's tick waits for the close of a silent member's bar |
//! | `old` | Its stressed ES comes from days that `OLD` itself no longer has |
//! | `posted`, `posted-later` | Made through the API, before and after the checkpoint; the second is warming up |
//! | `removed`, `removed-later` | Removed with a limit firing, before and after the checkpoint |
//!
//! Their webhook went down before the checkpoint, and their Alertmanager after it. `pending` in
//! `expected.json` says how many alerts each has yet to get.

use std::collections::BTreeSet;
use std::time::Instant;

use serde_json::{Value, json};

use crate::durability::everything;
use crate::pooled::FIRST_MEMBERS;
use crate::support::daemon::Daemon;
use crate::support::nats::Nats;
use crate::support::receiver::{OK, Receiver};
use crate::support::{Scratch, command, eventually, http};

/// A portfolio whose forecasts from a date on are no longer those of the release, which were wrong.
struct Corrected {
    name: &'static str,
    from: &'static str,
}

/// These had the model of their first symbol, and now have their own. The date is that of the checkpoint.
const CORRECTED_AT_ONCE: [Corrected; 2] = [
    Corrected { name: "uneven", from: "2021-06-09" },
    Corrected { name: "posted-later", from: "2021-06-09" },
];
/// On that day it was judged by a forecast under which no price moved.
const CORRECTED_LATER: Corrected = Corrected { name: "traded", from: "2021-06-14" };

#[test]
fn a_folder_of_format_1_opens_whole() {
    let scratch = unpacked("state-format-1.zip");
    assert_opens_whole(&scratch, "");
}

#[test]
#[ignore = "needs nats-server"]
fn the_streams_of_a_cluster_of_format_1_open_whole() {
    let nats = Nats::start_in(unpacked("cluster-format-1.zip"), 1, "");
    assert_opens_whole(&unpacked("cluster-format-1.zip"), &format!("servers = {}", nats.urls()));
}

#[test]
fn a_folder_of_format_1_goes_on_with_its_trading_day() {
    assert_goes_on(&TradingDay::in_folder());
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_of_format_1_goes_on_with_its_trading_day() {
    assert_goes_on(&TradingDay::in_cluster());
}

#[test]
fn a_folder_of_format_1_shows_the_same_after_each_restart() {
    assert_outlives_restarts(&TradingDay::in_folder());
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_of_format_1_shows_the_same_after_each_restart() {
    assert_outlives_restarts(&TradingDay::in_cluster());
}

#[test]
fn a_folder_of_format_1_sends_just_its_pending_alerts() {
    assert_sends_pending_alerts(&TradingDay::in_folder());
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_of_format_1_sends_just_its_pending_alerts() {
    assert_sends_pending_alerts(&TradingDay::in_cluster());
}

#[test]
fn a_kill_during_the_migration_of_a_folder_loses_nothing() {
    assert_outlives_kills(TradingDay::in_folder, 20);
}

#[test]
#[ignore = "needs nats-server"]
fn a_kill_during_the_migration_of_a_cluster_loses_nothing() {
    assert_outlives_kills(TradingDay::in_cluster, 6);
}

/// This is what a kill leaves between the folder's new mark and the store's commit.
#[test]
fn a_folder_that_is_marked_but_not_yet_migrated_opens_whole() {
    let day = TradingDay::in_folder();
    let marked = day.files.write("state/format", "tailwatch state format 2\n");
    assert!(std::path::Path::new(&marked).with_file_name("lock").exists());
    assert_goes_on(&day);
}

/// Kills first starts at even steps through the time that a whole one takes.
fn assert_outlives_kills(unpack: fn() -> TradingDay, kills: u32) {
    let day = unpack();
    let began = Instant::now();
    drop(day.start());
    let step = began.elapsed() / kills;
    for kill in 1..=kills {
        let day = unpack();
        let config = day.files.path("tailwatch.toml");
        let killed = Daemon::launch(command().args(["run", "--config", &config]));
        std::thread::sleep(step * kill);
        drop(killed);
        day.assert_opened_whole(&day.start());
    }
}

fn assert_goes_on(day: &TradingDay) {
    let daemon = day.start();
    day.assert_opened_whole(&daemon);
    day.send_continuation(&daemon);
    day.assert_continued(&daemon);
}

fn assert_outlives_restarts(day: &TradingDay) {
    // The first start may rewrite what is stored, so only the second reads the result.
    drop(day.start());
    let mut daemon = day.start();
    day.assert_opened_whole(&daemon);
    day.send_continuation(&daemon);
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.log());
    day.assert_continued(&day.start());
}

fn assert_sends_pending_alerts(day: &TradingDay) {
    let receiver = Receiver::start(|_, _| OK);
    let config = std::fs::read_to_string(day.files.path("tailwatch.toml")).unwrap();
    day.files.write("tailwatch.toml", config.replace("http://127.0.0.1:0/webhook", &receiver.url));
    let _daemon = day.start();

    let expected = json_in(&day.files, "expected.json");
    let pending = expected["pending"]["webhook"].as_u64().unwrap() as usize;
    let alerts = expected["alerts"]["alerts"].as_array().unwrap();
    let ids = |alerts: &[Value]| -> Vec<Value> {
        alerts.iter().map(|alert| alert["id"].clone()).collect()
    };
    let received = receiver.await_alerts(pending);
    assert_eq!(ids(&received[..pending]), ids(&alerts[alerts.len() - pending..]));
    assert!(received[pending..].iter().all(is_of_corrected), "{received:?}");
}

/// A cluster's replay publishes what a corrected portfolio now has to tell.
fn is_of_corrected(alert: &Value) -> bool {
    CORRECTED_AT_ONCE.iter().any(|corrected| alert["symbol"] == corrected.name)
}

/// An unpacked `*-format-1-trading.zip`.
struct TradingDay {
    files: Scratch,
    _nats: Option<Nats>,
}

impl TradingDay {
    fn in_folder() -> Self {
        Self { files: unpacked("state-format-1-trading.zip"), _nats: None }
    }

    fn in_cluster() -> Self {
        let fixture = "cluster-format-1-trading.zip";
        let nats = Nats::start_in(unpacked(fixture), 1, "");
        let files = unpacked(fixture);
        let config = std::fs::read_to_string(files.path("tailwatch.toml")).unwrap();
        files.write("tailwatch.toml", format!("{config}servers = {}", nats.urls()));
        Self { files, _nats: Some(nats) }
    }

    fn start(&self) -> Daemon {
        Daemon::start(&["run", "--config", &self.files.path("tailwatch.toml")])
    }

    fn send_continuation(&self, daemon: &Daemon) {
        let steps = json_in(&self.files, "continuation.json");
        for step in steps.as_array().unwrap() {
            let text = |key: &str| step[key].as_str().unwrap();
            let header = format!("Content-Type: {}", text("content_type"));
            let body = text("body").as_bytes();
            let answer = http::request(&daemon.address, text("request"), &[&header], body).unwrap();
            assert_eq!(answer.status, 200, "{step}: {}", answer.body);
        }
    }

    fn assert_opened_whole(&self, daemon: &Daemon) {
        let expected = json_in(&self.files, "expected.json");
        let [mut found, mut uncorrected] = [everything(daemon), expected.clone()];
        let count_of = |shown: &Value| shown["alerts"]["alerts"].as_array().unwrap().len() as f64;
        let added = count_of(&found) - count_of(&expected);
        for shown in [&mut found, &mut uncorrected] {
            CORRECTED_AT_ONCE.iter().for_each(|corrected| corrected.leave_out_of(shown));
        }
        assert_shows(&found, &uncorrected);
        for (sink, count) in expected["pending"].as_object().unwrap() {
            let sample = format!(r#"alerts_pending{{sink="{sink}"}}"#);
            let pending = eventually("the sink", || daemon.metric(&sample));
            assert_eq!(pending, count.as_f64().unwrap() + added, "{sink}");
        }
    }

    fn assert_continued(&self, daemon: &Daemon) {
        let mut found = everything(daemon);
        let mut expected = json_in(&self.files, "continued.json");
        for shown in [&mut found, &mut expected] {
            CORRECTED_AT_ONCE
                .iter()
                .chain([&CORRECTED_LATER])
                .for_each(|corrected| corrected.leave_out_of(shown));
            sort_by_owner(shown);
        }
        self.leave_out_occasions(&mut found, &expected);
        assert_shows(&found, &expected);
    }

    /// New alerts say what the release said, and then name their occasion. Stored ones must not change.
    fn leave_out_occasions(&self, found: &mut Value, expected: &Value) {
        let stored = json_in(&self.files, "expected.json");
        let stored = stored["alerts"]["alerts"].as_array().unwrap();
        let found = found["alerts"]["alerts"].as_array_mut().unwrap();
        for (found, expected) in
            found.iter_mut().zip(expected["alerts"]["alerts"].as_array().unwrap())
        {
            let is_new = stored.iter().all(|alert| alert["id"] != expected["id"]);
            let said = expected["message"].as_str().unwrap();
            let rest = found["message"].as_str().unwrap().strip_prefix(said);
            let is_occasion =
                |rest: &str| [" for ", ", for ", " ("].iter().any(|start| rest.starts_with(start));
            if is_new && rest.is_some_and(is_occasion) {
                found["message"] = said.into();
            }
        }
    }
}

impl Corrected {
    /// Takes out the forecasts that have changed, and what follows from them. Positions, values and all
    /// earlier records stay.
    fn leave_out_of(&self, shown: &mut Value) {
        const KEPT: [&str; 8] = [
            "name",
            "as_of",
            "observations",
            "value",
            "gross_value",
            "positions",
            "var_limit",
            "es_limit",
        ];
        let portfolios = shown["risk"]["portfolios"].as_array_mut().unwrap();
        let portfolio =
            portfolios.iter_mut().find(|portfolio| portfolio["name"] == self.name).unwrap();
        portfolio.as_object_mut().unwrap().retain(|key, _| KEPT.contains(&key.as_str()));
        let is_kept = |name: &str, time: &str| name != self.name || time < self.from;
        for kind in ["breaches", "alerts"] {
            let records = shown[kind][kind].as_array_mut().unwrap();
            records.retain(|record| {
                is_kept(record["symbol"].as_str().unwrap(), record["time"].as_str().unwrap())
            });
        }
        let rows = shown["forecasts"].as_str().unwrap().lines().filter(|row| {
            let cells: Vec<&str> = row.split(',').collect();
            is_kept(cells[0], cells[2])
        });
        shown["forecasts"] = rows.collect::<Vec<_>>().join("\n").into();
    }
}

fn assert_shows(found: &Value, expected: &Value) {
    for part in ["risk", "breaches", "alerts"] {
        assert_holds(&found[part], &expected[part], part);
    }
    assert_holds(&forecast_rows(found), &forecast_rows(expected), "forecasts");
    // A key too many passes above, but an alert must not become acknowledged either.
    assert_eq!(acknowledged_ids(found), acknowledged_ids(expected));
}

/// The CSV's cells, with numbers as numbers so that they too may be rounded differently.
fn forecast_rows(shown: &Value) -> Value {
    let cell = |text: &str| text.parse::<f64>().map_or_else(|_| json!(text), Value::from);
    let lines = shown["forecasts"].as_str().unwrap().lines();
    lines.map(|line| line.split(',').map(cell).collect::<Value>()).collect()
}

fn acknowledged_ids(shown: &Value) -> BTreeSet<&str> {
    let alerts = shown["alerts"]["alerts"].as_array().unwrap().iter();
    alerts
        .filter(|alert| !alert["acknowledged_at"].is_null())
        .map(|alert| alert["id"].as_str().unwrap())
        .collect()
}

/// Partitions publish side by side, so new records have an order only within a series or portfolio.
/// Their numbers also skip those of the repeats that a replay publishes, and of corrected portfolios.
fn sort_by_owner(shown: &mut Value) {
    for kind in ["breaches", "alerts"] {
        let records = shown[kind][kind].as_array_mut().unwrap();
        records.sort_by_key(|record| record["symbol"].to_string());
        for record in records {
            record["number"] = Value::Null;
        }
    }
}

fn json_in(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(scratch.path(name)).unwrap()).unwrap()
}

fn unpacked(fixture: &str) -> Scratch {
    let scratch = Scratch::new();
    let archive = std::fs::File::open(format!("tests/fixtures/{fixture}")).unwrap();
    zip::ZipArchive::new(archive).unwrap().extract(scratch.path("")).unwrap();
    // What they expect was shown under the blend of the first release.
    let config = std::fs::read_to_string(scratch.path("tailwatch.toml")).unwrap();
    scratch.write("tailwatch.toml", format!("members = '{FIRST_MEMBERS}'\n{config}"));
    scratch
}

/// Each fixture was killed with records after its last checkpoint. `more` ends its configuration.
fn assert_opens_whole(scratch: &Scratch, more: &str) {
    let config = std::fs::read_to_string(scratch.path("tailwatch.toml")).unwrap() + more;
    let daemon = Daemon::start(&["run", "--config", &scratch.write("tailwatch.toml", config)]);
    let mut expected = json_in(scratch, "expected.json");
    let found = everything(&daemon);
    assert_same_but_for_rounding(&forecast_rows(&found), &forecast_rows(&expected));
    expected.as_object_mut().unwrap().remove("forecasts");
    assert_holds(&found, &expected, "");
    // Its webhook was down, and so had all of its alerts still to send.
    let pending = eventually("the sink", || daemon.metric(r#"alerts_pending{sink="webhook"}"#));
    assert_eq!(pending as usize, expected["alerts"]["alerts"].as_array().unwrap().len());
}

/// The forecasts after the last checkpoint are made again, and a sum in another order changes their last digits.
fn assert_same_but_for_rounding(found: &Value, expected: &Value) {
    match (found, expected) {
        (Value::Array(found), Value::Array(expected)) if found.len() == expected.len() => {
            for (found, expected) in found.iter().zip(expected) {
                assert_same_but_for_rounding(found, expected);
            }
        }
        (Value::Number(found), Value::Number(expected)) => {
            let [found, expected] = [found, expected].map(|number| number.as_f64().unwrap());
            assert!(
                (found - expected).abs() <= 1e-12 * expected.abs(),
                "{found} is not {expected}"
            );
        }
        _ => assert_eq!(found, expected),
    }
}

/// Later versions may add keys, and may round the inputs that they replay differently.
fn assert_holds(found: &Value, expected: &Value, path: &str) {
    match (found, expected) {
        (_, Value::Object(members)) => members
            .iter()
            .for_each(|(key, value)| assert_holds(&found[key], value, &format!("{path}/{key}"))),
        (Value::Array(found), Value::Array(expected)) if found.len() == expected.len() => {
            found
                .iter()
                .zip(expected)
                .for_each(|(found, expected)| assert_holds(found, expected, path));
        }
        (Value::Number(found), Value::Number(expected)) => {
            let found = found.as_f64().unwrap();
            let expected = expected.as_f64().unwrap();
            assert!(
                (found - expected).abs() <= 1e-4 * expected.abs() + 1e-9,
                "{path}: {found} is not {expected}"
            );
        }
        _ => assert_eq!(found, expected, "{path}"),
    }
}
