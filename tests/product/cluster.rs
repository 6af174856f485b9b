//! Workers on real NATS servers, against one process by itself.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::daemon::Daemon;
use crate::support::nats::Nats;
use crate::support::receiver::{OK, Receiver};
use crate::support::{Scratch, eventually, http, tailwatch, wti_rows};

const SYMBOLS: [&str; 8] = ["^GSPC", "BRK.B", "A B", "EURUSD", "wti", "7203.T", "*", "X"];
const MODEL: &str = "model = 'gjr-gpd'\nwindow = 200\nmin_history = 60\n";
const PORTFOLIO: &str = "[[portfolio]]\nname = 'book'\nvar_limit = 900\npositions = [
    { symbol = '^GSPC', value = 9000 }, { symbol = 'BRK.B', quantity = -100, fx = 'EURUSD' }, { symbol = 'wti', value = 5e3 }]\n";

/// Stretches of the example prices under the same dates. One series has holidays of its own.
fn ticks(days: std::ops::Range<usize>) -> String {
    let rows = wti_rows(8000);
    let all = days.flat_map(|day| {
        SYMBOLS.into_iter().zip((0..).step_by(900)).map(move |stretch| (day, stretch))
    });
    let lines = all.filter(|&(day, (symbol, _))| symbol != "BRK.B" || day % 20 != 7);
    let lines = lines.map(|(day, (symbol, lead))| {
        format!("{},{symbol},{}\n", rows[day].time, rows[day + lead].price)
    });
    "time,symbol,price\n".to_owned() + &lines.collect::<String>()
}

/// Records of several partitions come in any order, and so have other numbers. How often a portfolio's
/// running loss is looked at within a day depends on how its ticks were batched.
fn records(daemon: &Daemon, kind: &str) -> Vec<String> {
    let mut all = daemon.get(&format!("/api/v1/{kind}?limit=10000")).json()[kind].take();
    let is_passing = |record: &Value| {
        record["portfolio"] == true
            && (record["kind"] == "near_var"
                || record["status"] == "provisional"
                || record["status"] == "cleared")
    };
    let lasting = all.as_array_mut().unwrap().iter_mut().filter(|record| !is_passing(record));
    let mut texts: Vec<String> = lasting
        .map(|record| {
            record.as_object_mut().unwrap().shift_remove("number");
            record.to_string()
        })
        .collect();
    texts.sort();
    texts
}

#[track_caller]
fn assert_alike(worker: &Daemon, single: &Daemon) {
    for route in
        ["/api/v1/risk", "/api/v1/forecasts", "/api/v1/risk/%5EGSPC", "/page/tail?symbol=X"]
    {
        assert_eq!(worker.get(route).body, single.get(route).body, "{route}\n{}", worker.log());
    }
    for kind in ["breaches", "alerts"] {
        assert_eq!(records(worker, kind), records(single, kind));
    }
}

/// Those that a worker last said it has.
fn partitions(worker: &Daemon) -> Vec<String> {
    let log = worker.log();
    let list = log.rsplit_once("partitions [").and_then(|(_, rest)| rest.split_once(']'));
    list.map_or("", |(list, _)| list).split_whitespace().map(str::to_owned).collect()
}

/// Waits until each partition has one worker.
fn await_balance(workers: &[Daemon], count: usize) {
    eventually("the partitions to be shared out", || {
        let all: Vec<String> = workers.iter().flat_map(partitions).collect();
        let knows_all = |worker: &Daemon| worker.metric("workers") == Some(workers.len() as f64);
        (all.len() == count
            && BTreeSet::from_iter(all).len() == count
            && workers.iter().all(knows_all))
        .then_some(())
    });
}

#[test]
#[ignore = "needs nats-server"]
fn three_workers_give_the_bits_of_one_process_through_every_kind_of_failure() {
    let mut nats = Nats::start(3, "");
    let scratch = Scratch::new();
    let receiver = Receiver::start(|_, _| OK);
    let shared = format!("{MODEL}history = ['history.csv']\n{PORTFOLIO}");
    scratch.write("history.csv", ticks(0..80));
    let single = Daemon::start(&["run", "--config", &scratch.write("single.toml", &shared)]);
    let cluster =
        format!("[cluster]\nservers = {}\npartitions = 6\ncheckpoint_every = '3s'", nats.urls());
    let config = scratch.write(
        "worker.toml",
        format!("{shared}[[alert]]\ntype = 'webhook'\nurl = '{}'\n{cluster}", receiver.url),
    );
    let start = || Daemon::start(&["run", "--config", &config]);
    let mut workers = vec![start(), start(), start()];
    await_balance(&workers, 7);

    let mut day = 80;
    // Through each worker in turn, with `fault` striking just after the third batch was acknowledged.
    let mut stage = |workers: &mut Vec<Daemon>, fault: &mut dyn FnMut(&mut Vec<Daemon>)| {
        let mut struck = None;
        for batch in 0..8 {
            let csv = ticks(day..day + 10);
            let worker = &workers[batch % workers.len()];
            assert_eq!(worker.send(&csv), single.send(&csv));
            day += 10;
            if let Some(struck) = struck.take() {
                worker.get("/api/v1/risk").json();
                let taken = Instant::now() - struck;
                assert!(taken < Duration::from_secs(15), "{taken:?}");
            }
            if batch == 2 {
                struck = Some(Instant::now());
                fault(workers);
            }
        }
        workers.iter().for_each(|worker| assert_alike(worker, &single));
    };
    let with_books = |workers: &mut Vec<Daemon>| {
        workers.remove(
            workers
                .iter()
                .position(|worker| partitions(worker).contains(&"books".to_owned()))
                .unwrap(),
        )
    };

    stage(&mut workers, &mut |workers| {
        let trades = json!([{ "symbol": "7203.T", "value": -4000, "fx": "1/X" }]);
        for (line, body) in [
            ("POST /api/v1/portfolios/book/what-if", json!({ "trades": trades })),
            ("PATCH /api/v1/portfolios/book", json!({ "positions": trades })),
            (
                "PUT /api/v1/portfolios/other",
                json!({ "positions": [{ "symbol": "*", "quantity": 5 }, { "symbol": "wti", "value": -70 }] }),
            ),
            (
                "PATCH /api/v1/portfolios/book",
                json!({ "positions": [{ "symbol": "NOPE", "value": 1 }] }),
            ),
        ] {
            assert_eq!(workers[1].submit(line, &body).body, single.submit(line, &body).body);
        }
    });
    // Killed.
    stage(&mut workers, &mut |workers| drop(with_books(workers)));
    // Added.
    stage(&mut workers, &mut |workers| workers.push(start()));
    await_balance(&workers, 7);
    // Paused until the others have taken over and trimmed the logs behind it, and then resumed.
    let mut paused = Vec::new();
    stage(&mut workers, &mut |workers| {
        paused.push(with_books(workers));
        paused[0].signal("STOP");
    });
    std::thread::sleep(Duration::from_secs(7));
    stage(&mut workers, &mut |workers| {
        paused[0].signal("CONT");
        workers.append(&mut paused);
    });
    await_balance(&workers, 7);
    // The server that leads the portfolios' log, and so some of the others, is killed.
    stage(&mut workers, &mut |_| {
        let leader = nats.with_client(async |client| {
            let stream = client.get_stream("tailwatch_log_books").await.unwrap();
            assert!(stream.cached_info().state.first_sequence > 1, "the log was never trimmed");
            stream.cached_info().cluster.clone().unwrap().leader.unwrap()
        });
        nats.servers[leader[1..].parse::<usize>().unwrap()] = None;
    });

    let ids = |alerts: &[Value]| {
        alerts.iter().map(|alert| alert["id"].to_string()).collect::<BTreeSet<_>>()
    };
    let raised = workers[0].get("/api/v1/alerts?limit=10000").json()["alerts"].take();
    assert!(records(&single, "breaches").len() > 100 && records(&single, "alerts").len() > 100);
    eventually("every alert's delivery", || {
        (ids(&receiver.await_alerts(1)) == ids(raised.as_array().unwrap())).then_some(())
    });
    workers[0]
        .submit(&format!("POST /api/v1/alerts/{}/acknowledge", raised[0]["number"]), &Value::Null)
        .json();
    assert!(workers[1].get("/api/v1/alerts").json()["alerts"][0]["acknowledged_at"].is_string());
    let rows = |daemon: &Daemon| {
        let frame = http::first_event(&daemon.address, "/page/desk?sort=var");
        let names = frame["series"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| [row["name"].clone(), row["spark"].clone()]);
        (frame["counts"].clone(), names.collect::<Vec<_>>())
    };
    assert_eq!(rows(&workers[2]), rows(&single));
    await_balance(&workers, 7);
    let sample = r#"value_at_risk{symbol="wti",confidence="0.99"}"#;
    eventually("one worker's sample", || {
        workers
            .iter()
            .filter_map(|worker| worker.metric(sample))
            .eq(single.metric(sample))
            .then_some(())
    });
}

fn one_worker(nats: &Nats, scratch: &Scratch, settings: &str) -> String {
    let cluster = format!("[cluster]\nservers = {}\npartitions = 2\nreplicas = 1", nats.urls());
    scratch.write("worker.toml", format!("{settings}\n{cluster}"))
}

#[test]
#[ignore = "needs nats-server"]
fn any_client_can_publish_ticks_and_hear_the_alerts() {
    // The server places the ticks itself, by its own hash.
    let mapping = r#"mappings { "prices.*": "tailwatch.ticks.{{partition(2,1)}}" }"#;
    let nats = Nats::start(1, mapping);
    let scratch = Scratch::new();
    let worker = Daemon::start(&[
        "run",
        "--config",
        &one_worker(&nats, &scratch, "bar = '1s'\ngrace = '0s'"),
    ]);
    let alert: Value = nats.with_client(async |client| {
        let mut alerts = client.client().subscribe("tailwatch.alerts").await.unwrap();
        let json = |symbol: &str| {
            json!({ "time": 1_700_000_000, "symbol": symbol, "price": 2 }).to_string()
        };
        let stray = "time,symbol,price\n1700000001,a,-1\n1700000001,b,-1";
        for (subject, body) in [
            ("prices.a", json("a")),
            ("prices.b", json("b")),
            ("prices.a", stray.into()),
            ("prices.b", "?".into()),
        ] {
            client.publish(subject, body.into()).await.unwrap().await.unwrap();
        }
        serde_json::from_slice(&futures_util::StreamExt::next(&mut alerts).await.unwrap().payload)
            .unwrap()
    });
    assert_eq!((&alert["symbol"], &alert["kind"]), (&json!("a"), &json!("unusable_price")));
    worker.await_metric(r#"ticks_total{source="nats"}"#, 2.0);
    for reason in ["wrong_partition", "malformed", "unusable_price"] {
        worker.await_metric(
            &format!(r#"ticks_rejected_total{{source="nats",reason="{reason}"}}"#),
            1.0,
        );
    }
    // Nothing but the clock records can close this bar.
    eventually("the bar's close", || {
        worker.get("/api/v1/risk/b").json()["as_of"].as_str().map(drop)
    });
}

#[test]
#[ignore = "needs nats-server"]
fn other_settings_are_refused_unless_the_whole_cluster_adopts_them() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let single_config = |model: &str| scratch.write("single.toml", format!("{model}{PORTFOLIO}"));
    let single = Daemon::start(&["run", "--config", &single_config(MODEL)]);
    let first = Daemon::start(&[
        "run",
        "--config",
        &one_worker(&nats, &scratch, &format!("{MODEL}{PORTFOLIO}")),
    ]);
    assert_eq!(first.send(&ticks(0..100)), single.send(&ticks(0..100)));

    let other = MODEL.replace("gjr-gpd", "ewma-gpd");
    let config = one_worker(&nats, &scratch, &format!("{other}{PORTFOLIO}"));
    let run = |config: &str, more: &[&str]| {
        tailwatch(&[&["run", "--listen", "127.0.0.1:0", "--config", config], more].concat())
    };
    run(&config, &[]).assert_refused(&[
        "`model` is \"ewma-gpd\" here, and \"gjr-gpd\" in the cluster",
        "--adopt-settings",
    ]);
    run(&config, &["--adopt-settings", "--bar", "1d"])
        .assert_refused(&["`bar` or `returns` has changed"]);
    let resized =
        std::fs::read_to_string(&config).unwrap().replace("partitions = 2", "partitions = 3");
    run(&scratch.write("resized.toml", resized), &["--adopt-settings"])
        .assert_refused(&["partitions = 2"]);

    let second = Daemon::start(&["run", "--config", &config, "--adopt-settings"]);
    single_config(&other);
    single.signal("HUP");
    single.await_log("was reloaded");
    assert_eq!(second.send(&ticks(100..120)), single.send(&ticks(100..120)));
    assert_eq!(first.get("/api/v1/risk").json(), single.get("/api/v1/risk").json());
}

#[test]
#[ignore = "needs nats-server"]
fn a_replay_across_a_change_of_model_keeps_each_forecast_under_its_model() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let config = one_worker(&nats, &scratch, MODEL);
    let killed = Daemon::start(&["run", "--config", &config]);
    killed.send(&ticks(0..100));
    one_worker(&nats, &scratch, &MODEL.replace("gjr-gpd", "ewma-gpd"));
    killed.signal("HUP");
    eventually("the new model in every partition", || {
        (!killed.get("/api/v1/risk").body.contains("gjr-gpd")).then_some(())
    });
    killed.send(&ticks(100..120));
    let before = killed.get("/api/v1/forecasts?symbol=X").body;
    assert_eq!(before.matches("ewma-gpd").count(), 2 * 20, "{before}");
    drop(killed);
    let successor = Daemon::start(&["run", "--config", &config]);
    assert_eq!(successor.get("/api/v1/forecasts?symbol=X").body, before);
}

#[test]
#[ignore = "needs nats-server"]
fn a_log_that_was_purged_past_its_checkpoint_stops_the_worker() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let config = one_worker(&nats, &scratch, MODEL);
    let mut worker = Daemon::start(&["run", "--config", &config]);
    worker.send(&ticks(0..10));
    worker.signal("TERM");
    assert_eq!(worker.exit_code(), Some(0));
    nats.with_client(async |client| {
        client.get_stream("tailwatch_log_1").await.unwrap().purge().await.unwrap()
    });
    let outcome = tailwatch(&["run", "--listen", "127.0.0.1:0", "--config", &config]);
    outcome.assert_refused(&["records are missing from tailwatch_log_1"]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_worker_that_has_lost_nats_is_alive_and_not_ready() {
    let mut nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let worker = Daemon::start(&["run", "--config", &one_worker(&nats, &scratch, MODEL)]);
    nats.servers.clear();
    eventually("a refusal", || (worker.get("/readyz").status == 503).then_some(()));
    assert_eq!(worker.get("/healthz").status, 200);
}

#[test]
#[ignore = "needs nats-server"]
fn a_password_and_tls_are_used_and_checked() {
    let scratch = Scratch::new();
    let [identity, stranger] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let certificate = scratch.write("server.pem", identity.cert.pem());
    let key = scratch.write("key.pem", identity.signing_key.serialize_pem());
    let nats = Nats::start(
        1,
        &format!(
            "tls {{ cert_file: \"{certificate}\", key_file: \"{key}\" }}\nauthorization {{ user: desk, password: hunter2 }}"
        ),
    );
    let config = |password: &str, authority: String| {
        scratch.write("password", password);
        scratch.write("ca.pem", authority);
        let plain = std::fs::read_to_string(one_worker(&nats, &scratch, "")).unwrap();
        scratch.write(
            "worker.toml",
            plain + "\nuser = 'desk'\npassword = { file = 'password' }\nca_file = 'ca.pem'",
        )
    };
    for (password, authority, cause) in
        [("wrong", &identity, "authorization"), ("hunter2", &stranger, "certificate")]
    {
        tailwatch(&["run", "--config", &config(password, authority.cert.pem())])
            .assert_refused(&["cannot connect", cause]);
    }
    let config = config("hunter2", identity.cert.pem());
    let worker = Daemon::start(&["run", "--config", &config]);
    assert_eq!(worker.send(&ticks(0..1))["accepted"], 8);
    assert!(
        !(worker.log() + &tailwatch(&["check", "--config", &config]).stdout).contains("hunter2")
    );
}
