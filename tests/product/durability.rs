//! Crashes, damage and restarts.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::{Outcome, Scratch, command, http, tailwatch, tick_csv, wti_rows};

/// All that a restart must keep.
pub fn everything(daemon: &Daemon) -> Value {
    let [risk, breaches, alerts] = ["risk", "breaches?limit=10000", "alerts?limit=10000"]
        .map(|route| daemon.get(&format!("/api/v1/{route}")).json());
    json!({ "risk": risk, "breaches": breaches, "alerts": alerts, "forecasts": daemon.get("/api/v1/forecasts").body })
}

fn run_once(state: &str, options: &[&str]) -> Outcome {
    tailwatch(&[&["run", "--listen", "127.0.0.1:0", "--state-dir", state], options].concat())
}

fn files_in(folder: &str) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries
        .map(|entry| {
            (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())
        })
        .collect()
}

#[test]
fn a_hundred_kills_under_load_lose_nothing_and_change_nothing() {
    // The example prices as ticks five hours apart, so that kills fall inside open bars.
    let prices = wti_rows(8000);
    let batch = |number: usize| {
        let rows = (4 * number..4 * number + 4).flat_map(|step| {
            ["A", "B", "C"]
                .into_iter()
                .zip([0, 1500, 3000])
                .map(move |(symbol, lead)| (step, symbol, lead))
        });
        let lines = rows.map(|(step, symbol, lead)| {
            format!("{},{symbol},{}\n", 1_000_000_000 + 18_000 * step, prices[step + lead].price)
        });
        "time,symbol,price\n".to_owned() + &lines.collect::<String>()
    };
    let scratch = Scratch::new();
    let batches = 1200;
    let options = [
        "run",
        "--bar",
        "1d",
        "--model",
        "gjr-gpd",
        "--window",
        "200",
        "--min-history",
        "60",
        "--var-limit",
        "0.15",
    ];
    let state = scratch.path("state");
    let arguments = [&options[..], &["--state-dir", &state]].concat();

    let mut acknowledged = 0;
    let mut seed = 1_u64;
    for kill in 0..100 {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let delay = Duration::from_micros((seed >> 33) % 30_000);
        let mut daemon = Daemon::launch(command().args(&arguments));
        if kill % 5 == 0 {
            // While it starts, recovers or takes its first checkpoint.
            std::thread::sleep(delay);
            continue;
        }
        daemon = daemon.when_ready();
        if acknowledged > 0 {
            let latest = daemon.metric(r#"last_tick_timestamp_seconds{symbol="C"}"#).unwrap();
            assert!(
                latest >= (1_000_000_000 + 18_000 * (4 * acknowledged - 1)) as f64,
                "lost at kill {kill}"
            );
        }
        let address = daemon.address.clone();
        let quota = (12 * (kill + 1)).min(batches);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                std::thread::sleep(delay);
                drop(daemon);
            });
            let post = |number| {
                http::request(
                    &address,
                    "POST /api/v1/ticks",
                    &["Content-Type: text/csv"],
                    batch(number).as_bytes(),
                )
            };
            while acknowledged < quota
                && post(acknowledged).is_ok_and(|answer| answer.body.contains("accepted"))
            {
                acknowledged += 1;
            }
        });
    }
    assert!(acknowledged > 50, "{acknowledged}");
    let survivor = Daemon::start(&arguments);
    let steady = Daemon::start(&options);
    survivor.send(&(acknowledged..batches).map(batch).collect::<String>());
    steady.send(&(0..batches).map(batch).collect::<String>());
    let expected = everything(&steady);
    assert!(expected["alerts"]["alerts"].as_array().unwrap().len() > 100);
    assert!(everything(&survivor) == expected);
}

/// A folder whose daemon was killed after two posts, and what it showed then.
fn killed(scratch: &Scratch) -> (String, Value) {
    let state = scratch.path("state");
    let rows = wti_rows(400);
    let history = scratch.write("wti.csv", tick_csv("wti", &rows[..300]));
    let daemon = Daemon::start(&["run", "--state-dir", &state, "--history", &history]);
    daemon.send(&tick_csv("wti", &rows[300..350]));
    daemon.send(&tick_csv("wti", &rows[350..]));
    (state, everything(&daemon))
}

#[test]
fn a_torn_tail_is_mended_and_history_is_not_counted_twice() {
    let scratch = Scratch::new();
    let (state, before) = killed(&scratch);
    let journal =
        [files_in(&state)["journal"].clone(), b"half a record of some length".to_vec()].concat();
    scratch.write("state/journal", journal);
    let daemon =
        Daemon::start(&["run", "--state-dir", &state, "--history", &scratch.path("wti.csv")]);
    assert_eq!(everything(&daemon), before);
    assert!(daemon.log().contains("unfinished record"));
}

#[test]
fn a_journal_that_ends_before_what_the_store_has_is_refused() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    let options = ["--model", "ewma-normal"];
    let daemon = Daemon::start(&[&["run", "--state-dir", &state][..], &options].concat());
    daemon.send(&tick_csv("wti", &wti_rows(400)));
    // An acknowledgement makes the store durable, as the delivery of an alert does.
    daemon.submit("POST /api/v1/alerts/1/acknowledge", &Value::Null).json();
    drop(daemon);
    // The first record is a header of 20 bytes.
    let cut = files_in(&state)["journal"][..20].to_vec();
    scratch.write("state/journal", &cut);
    run_once(&state, &options).assert_refused(&["journal is damaged", "cut short", "backup"]);
    assert_eq!(files_in(&state)["journal"], cut);
}

#[test]
fn real_damage_is_named_and_nothing_is_destroyed() {
    let scratch = Scratch::new();
    let (state, before) = killed(&scratch);
    let sound = files_in(&state);
    let flipped = |name: &str, marker: &[u8]| {
        let mut bytes = sound[name].clone();
        let places: Vec<usize> = bytes
            .windows(marker.len())
            .enumerate()
            .filter(|(_, window)| *window == marker)
            .map(|found| found.0)
            .collect();
        places
            .iter()
            .take(if name == "journal" { 1 } else { usize::MAX })
            .for_each(|&place| bytes[place] ^= 1);
        bytes
    };
    for (name, content, cause) in [
        ("journal", flipped("journal", b"wti"), "damaged"),
        ("journal", Vec::new(), "damaged"),
        ("store.redb", flipped("store.redb", b"wti"), "damaged"),
        ("store.redb", sound["store.redb"][..5000].to_vec(), "damaged"),
        ("store.redb", Vec::new(), "damaged"),
        ("checkpoint.redb", flipped("checkpoint.redb", b"wti"), "damaged"),
        ("checkpoint.redb", Vec::new(), "damaged"),
        ("format", b"tailwatch state format 3\n".to_vec(), "upgrade tailwatch"),
    ] {
        scratch.write(&format!("state/{name}"), content);
        let damaged = files_in(&state);
        run_once(&state, &[]).assert_refused(&[&state, cause]);
        let after = files_in(&state);
        // The sound database is opened first, and so recovers from the kill.
        let may_change = |other: &str| name == "checkpoint.redb" && other == "store.redb";
        let is_changed =
            |other: &&String| damaged.get(*other) != after.get(*other) && !may_change(other);
        let changed: Vec<_> = after.keys().filter(is_changed).collect();
        assert!(changed.is_empty(), "{name}: {changed:?}");
        scratch.write(&format!("state/{name}"), &sound[name]);
    }
    let daemon = Daemon::start(&["run", "--state-dir", &state]);
    run_once(&state, &[]).assert_refused(&["in use", "--state-dir"]);
    assert_eq!(everything(&daemon), before);
}

#[test]
fn a_full_disk_stops_the_daemon_before_it_acknowledges_what_it_cannot_keep() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "ulimit -f 6000; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_tailwatch"),
        "run",
        "--bar",
        "1d",
        "--state-dir",
        &state,
    ]);
    let mut daemon = Daemon::launch(&mut limited).when_ready();
    let batch = |number: usize| {
        (0..20_000).fold("time,symbol,price\n".to_owned(), |text, step| {
            text + &format!("{},A,5\n", 1_000_000_000 + 20_000 * number + step)
        })
    };
    let acknowledged = (0..100)
        .take_while(|&number| {
            daemon.post("/api/v1/ticks", "text/csv", &batch(number)).status == 200
        })
        .count();
    assert_eq!(daemon.exit_code(), Some(2));
    assert!(
        (1..100).contains(&acknowledged) && daemon.log().contains("disk is full"),
        "{}",
        daemon.log()
    );

    let daemon = Daemon::start(&["run", "--bar", "1d", "--state-dir", &state]);
    let latest = daemon.metric(r#"last_tick_timestamp_seconds{symbol="A"}"#);
    assert_eq!(latest, Some((999_999_999 + 20_000 * acknowledged) as f64));
}

#[test]
fn a_new_model_is_refitted_from_the_stored_returns_but_a_new_bar_is_refused() {
    let scratch = Scratch::new();
    let (state, _) = killed(&scratch);
    run_once(&state, &["--bar", "1d"]).assert_refused(&["wti", "--forget"]);
    let model = ["--model", "gjr-epd", "--confidence", "0.95"];
    let daemon = Daemon::start(&[&["run", "--state-dir", &state][..], &model].concat());
    let whole = scratch.write("whole.csv", tick_csv("wti", &wti_rows(400)));
    assert_eq!(
        daemon.get("/api/v1/risk").json(),
        tailwatch(&[&["forecast", &whole, "--json"][..], &model].concat()).json()
    );
    drop(daemon);
    let daemon = Daemon::start(&["run", "--state-dir", &state, "--bar", "1d", "--forget", "w*"]);
    assert_eq!(daemon.get("/api/v1/risk").json()["series"], json!([]));
}

#[test]
fn a_series_that_is_forgotten_gets_its_breaches_anew_from_the_history() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    let history = scratch.write("a.csv", tick_csv("A", &wti_rows(600)));
    let start = |more: &[&str]| {
        Daemon::start(&[&["run", "--state-dir", &state, "--history", &history], more].concat())
    };
    let listed = |daemon: Daemon, key: &str| -> Vec<Value> {
        let page = daemon.get("/api/v1/breaches").json();
        page["breaches"].as_array().unwrap().iter().map(|breach| breach[key].clone()).collect()
    };
    let times = listed(start(&[]), "time");
    assert_eq!(listed(start(&["--forget", "A"]), "time"), times);
    assert_eq!(listed(start(&[]), "number")[0], times.len() + 1);
}

#[test]
fn forecasts_and_breaches_are_exported_and_kept_only_as_long_as_stated() {
    let scratch = Scratch::new();
    let (state, shown) = killed(&scratch);
    let whole = scratch.write("whole.csv", tick_csv("wti", &wti_rows(400)));
    let exported = scratch.path("out.csv");
    tailwatch(&["backtest", &whole, "--forecasts", &exported]);
    let expected = std::fs::read_to_string(exported).unwrap();
    assert_eq!(shown["forecasts"], expected);

    let restart = |settings: &str| {
        Daemon::start(&[
            "run",
            "--state-dir",
            &state,
            "--config",
            &scratch.write("a.toml", settings),
        ])
    };
    let daemon = restart("kept_forecasts = 10");
    let mut after = json!(0);
    let mut breaches = Vec::new();
    while !after.is_null() {
        let page = daemon.get(&format!("/api/v1/breaches?symbol=wti&limit=1&after={after}")).json();
        breaches.push(page["breaches"][0]["time"].as_str().unwrap().to_owned());
        after = page["next"].clone();
    }
    assert_eq!(
        breaches,
        expected
            .lines()
            .filter(|line| line.ends_with(",1"))
            .map(|line| line.split(',').nth(2).unwrap())
            .collect::<Vec<_>>()
    );
    daemon.send(&tick_csv("wti", &wti_rows(401)));
    assert_eq!(daemon.get("/api/v1/forecasts?symbol=wti").body.lines().count(), 1 + 2 * 10);
    drop(daemon);

    let mut daemon = restart("retention = '0s'");
    assert_eq!(daemon.get("/api/v1/forecasts").body.lines().count(), 1);
    daemon.signal("TERM");
    assert_eq!((daemon.exit_code(), files_in(&state)["journal"].len()), (Some(0), 20));
}
