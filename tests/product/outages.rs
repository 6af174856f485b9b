//! A cluster whose NATS fails it, and alerts across a hand-over.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use async_nats::jetstream::stream::{Config, DiscardPolicy};
use futures_util::TryStreamExt;
use serde_json::Value;

use crate::support::daemon::Daemon;
use crate::support::nats::Nats;
use crate::support::receiver::{OK, Receiver};
use crate::support::{Scratch, eventually, tailwatch};

const TICK: &str = "time,symbol,price\n2024-01-02,A,1\n";

fn configure(nats: &Nats, scratch: &Scratch, settings: &str) -> String {
    let cluster = format!("[cluster]\nservers = {}\npartitions = 1\nreplicas = 1", nats.urls());
    scratch.write("worker.toml", format!("{settings}\n{cluster}"))
}

#[track_caller]
fn await_readiness(worker: &Daemon, status: u16) -> String {
    eventually("readiness", || Some(worker.get("/readyz")).filter(|it| it.status == status)).body
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_or_lost_stream_shows_and_only_the_full_one_is_waited_for() {
    let nats = [Nats::start(1, ""), Nats::start(1, "")];
    let scratch = Scratch::new();
    let [full, mut lost] = nats
        .each_ref()
        .map(|nats| Daemon::start(&["run", "--config", &configure(nats, &scratch, "")]));
    let limit_log = |max_messages: i64| {
        nats[0].with_client(async |client| {
            let log = client.get_stream("tailwatch_log_0").await.unwrap();
            let config = log.cached_info().config.clone();
            let limited = Config { max_messages, discard: DiscardPolicy::New, ..config };
            client.update_stream(limited).await.unwrap();
        })
    };
    assert!(full.metric("apply_delay_seconds").is_some());
    limit_log(1);
    nats[1].with_client(async |client| client.delete_stream("tailwatch_log_0").await.unwrap());

    assert!(await_readiness(&full, 503).contains("maximum messages exceeded"));
    assert!(await_readiness(&lost, 503).contains("have not been applied"));
    for worker in [&full, &lost] {
        assert!(worker.metric("apply_delay_seconds").unwrap() > 10.0);
        let answer = worker.post("/api/v1/ticks", "text/csv", TICK);
        assert!(answer.status == 503 && answer.body.contains("NATS"), "{}", answer.body);
    }
    limit_log(-1);
    await_readiness(&full, 200);
    full.send(TICK);
    assert_eq!(full.get("/api/v1/risk/A").status, 200);

    assert_eq!(lost.exit_code(), Some(2));
    assert!(lost.log().contains("tailwatch_log_0 is gone"), "{}", lost.log());
}

#[test]
#[ignore = "needs nats-server"]
fn a_server_whose_messages_are_too_small_is_refused() {
    let nats = Nats::start(1, "max_payload: 256KB");
    let scratch = Scratch::new();
    tailwatch(&["run", "--listen", "127.0.0.1:0", "--config", &configure(&nats, &scratch, "")])
        .assert_refused(&["262144 bytes", "max_payload"]);
}

#[test]
#[ignore = "needs nats-server"]
fn many_candles_for_one_partition_are_sent_in_messages_that_fit() {
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let candle = |minute: usize| {
        let price = 100.123 + (minute % 7) as f64;
        format!("{},A,{price},{},{}\n", 1_600_000_020 + 60 * minute, price + 0.1, price - 0.1)
    };
    let candles: String = (0..40_000).map(candle).collect();
    let config = configure(&nats, &scratch, "model = 'ewma-normal'\nrefit_every = 100");
    let worker = Daemon::start(&["run", "--config", &config]);
    assert_eq!(worker.send(&format!("time,symbol,price,high,low\n{candles}"))["accepted"], 40_000);
}

/// Passes on what a server says, but not that a request for messages has expired.
fn relay_without_expiries(server: TcpStream, mut client: TcpStream) -> std::io::Result<()> {
    let mut server = BufReader::new(server);
    let mut line = String::new();
    while server.read_line(&mut line)? > 0 {
        let is_message = line.starts_with("MSG") || line.starts_with("HMSG");
        let size = line.split_whitespace().last().filter(|_| is_message);
        let mut body = vec![0; size.map_or(0, |size| size.parse::<usize>().unwrap() + 2)];
        server.read_exact(&mut body)?;
        if !body.starts_with(b"NATS/1.0 408") {
            client.write_all(&[line.as_bytes(), &body].concat())?;
        }
        line.clear();
    }
    Ok(())
}

#[test]
#[ignore = "needs nats-server"]
fn a_request_for_messages_that_expires_without_a_word_interrupts_no_reader() {
    let mut nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = std::mem::replace(&mut nats.addresses[0], relay.local_addr().unwrap().to_string());
    let config = configure(&nats, &scratch, "");
    nats.addresses[0].clone_from(&server);
    std::thread::spawn(move || {
        let (client, _) = relay.accept()?;
        let server = TcpStream::connect(server)?;
        let mut from_client = client.try_clone()?;
        let mut to_server = server.try_clone()?;
        std::thread::spawn(move || std::io::copy(&mut from_client, &mut to_server));
        relay_without_expiries(server, client)
    });
    let worker = Daemon::start(&["run", "--config", &config]);
    let readers = || {
        nats.with_client(async |client| {
            let log = client.get_stream("tailwatch_log_0").await.unwrap();
            log.consumer_names().try_collect::<BTreeSet<_>>().await.unwrap()
        })
    };
    worker.send(TICK);
    let before = readers();
    std::thread::sleep(Duration::from_secs(6));
    worker.send("time,symbol,price\n2024-01-03,A,2\n");
    assert!(!before.is_empty() && readers().is_subset(&before));
}

#[test]
#[ignore = "needs nats-server"]
fn a_hand_over_repeats_no_event_of_a_storm_and_keeps_what_is_firing() {
    const SERIES: usize = 500;
    let nats = Nats::start(1, "");
    let scratch = Scratch::new();
    let receiver = Receiver::start(|_, _| OK);
    let settings = format!(
        "model = 'ewma-normal'\nmin_history = 60\nvar_limit = 0.03\n\
         [[alert]]\ntype = 'alertmanager'\nurl = '{}'",
        receiver.url
    );
    let config = configure(&nats, &scratch, &settings);
    let day = |day: usize, price: f64| -> String {
        let time = 1_700_000_000 + day;
        (0..SERIES).map(|number| format!("{time},S{number},{price}\n")).collect()
    };
    let posted_from = |first: usize| -> BTreeMap<String, BTreeSet<String>> {
        let mut by_name = BTreeMap::<_, BTreeSet<_>>::new();
        for post in receiver.posts().into_iter().skip(first) {
            for alert in post.body.as_array().unwrap() {
                let name = alert["labels"]["alertname"].as_str().unwrap().to_owned();
                by_name.entry(name).or_default().insert(alert["annotations"]["id"].to_string());
            }
        }
        by_name
    };
    let calm: String = (0..61).map(|number| day(number, 100.0 + (number % 2) as f64)).collect();
    let first = Daemon::start(&["run", "--config", &config]);
    first.send(&format!("time,symbol,price\n{calm}{}", day(61, 93.0)));
    // A fault of this worker's own, which must not outlive it.
    scratch.write("worker.toml", "var_limt = 1");
    first.signal("HUP");
    eventually("the last alert", || posted_from(0).remove("TailwatchReloadRefused"));
    assert_eq!(posted_from(0)["TailwatchVarBreach"].len(), 2 * SERIES);
    let last = first.get("/api/v1/alerts?limit=10000").json()["alerts"].as_array().unwrap().len();
    eventually("the progress and the conditions to be saved", || {
        nats.with_client(async |client| {
            let bucket = client.get_stream("KV_tailwatch_sinks").await.unwrap();
            let subjects = bucket.info_with_subjects("$KV.tailwatch_sinks.*").await.unwrap();
            let (subject, _) = subjects.try_collect::<Vec<_>>().await.unwrap().remove(0);
            let saved = bucket.get_last_raw_message_by_subject(&subject).await.unwrap().payload;
            assert!(saved.len() < 200);
            let is_saved = serde_json::from_slice::<Value>(&saved).unwrap()["cursor"] == last
                && bucket.cached_info().state.messages == SERIES as u64 + 2;
            is_saved.then_some(())
        })
    });
    drop(first);
    // As when they have expired.
    nats.with_client(async |client| {
        client.get_stream("tailwatch_alerts").await.unwrap().purge().await.unwrap()
    });

    let before = receiver.posts().len();
    let _second = Daemon::start(&["run", "--config", &configure(&nats, &scratch, &settings)]);
    let after = eventually("the reminders, and the end of the first worker's fault", || {
        let after = posted_from(before);
        let has_ended =
            after.get("TailwatchReloadRefused")?.iter().any(|id| id.contains("resolved"));
        (has_ended && after.get("TailwatchVarLimit")?.len() == SERIES).then_some(after)
    });
    assert_eq!(Vec::from_iter(after.keys()), ["TailwatchReloadRefused", "TailwatchVarLimit"]);
}
