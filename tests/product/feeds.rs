//! TCP, followed files, WebSockets and replays.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::{self, Message};

use crate::support::daemon::Daemon;
use crate::support::{PriceRow, Scratch, eventually, market_data, tailwatch, tick_csv, wti_rows};

fn assert_equals_forecast(daemon: &Daemon, scratch: &Scratch, count: usize) {
    let whole = scratch.write("whole.csv", tick_csv("wti", &wti_rows(count)));
    assert_eq!(
        daemon.get("/api/v1/risk").json(),
        tailwatch(&["forecast", &whole, "--json"]).json()
    );
}

#[test]
fn tcp_takes_lines_in_any_pieces_and_no_line_that_was_cut_off() {
    let mut daemon = Daemon::start(&["run", "tcp://127.0.0.1:0"]);
    let rows = wti_rows(300);
    let address = daemon.announced("tcp://");
    let mut stream = TcpStream::connect(&address).unwrap();
    let text = tick_csv("wti", &rows[..299]) + &format!("{},wti,1", rows[299].time);
    text.as_bytes().chunks(700).for_each(|piece| stream.write_all(piece).unwrap());
    drop(stream);
    daemon.await_metric(r#"ticks_rejected_total{source="tcp",reason="malformed"}"#, 1.0);
    let tick = json!({ "time": rows[299].time, "symbol": "wti", "price": rows[299].price });
    write!(TcpStream::connect(&address).unwrap(), "{tick}").unwrap();
    daemon.await_metric(r#"ticks_total{source="tcp"}"#, 300.0);
    assert_equals_forecast(&daemon, &Scratch::new(), 300);
}

#[test]
fn a_followed_file_may_appear_late_be_half_written_rotate_and_be_truncated() {
    let scratch = Scratch::new();
    let rows = wti_rows(300);
    let path = scratch.path("wti.csv");
    let daemon = Daemon::start(&["run", &format!("follow:{path}")]);
    let lines = |range: std::ops::Range<usize>| {
        rows[range]
            .iter()
            .map(|PriceRow { time, price }| format!("{time},{price}\n"))
            .collect::<String>()
    };
    let await_ticks =
        |count: u32| daemon.await_metric(r#"ticks_total{source="follow"}"#, count.into());

    let mut file = std::fs::File::create(&path).unwrap();
    let first = format!("date,close\n{}", lines(0..101));
    let (start, rest) = first.split_at(first.len() - 3);
    file.write_all(start.as_bytes()).unwrap();
    await_ticks(100);
    std::fs::rename(&path, scratch.path("old")).unwrap();
    file.write_all(rest.as_bytes()).unwrap();
    scratch.write("wti.csv", lines(101..150));
    await_ticks(150);
    // Longer than before, so that its size alone does not show the truncation.
    scratch.write("wti.csv", lines(150..300));
    await_ticks(300);
    assert_equals_forecast(&daemon, &scratch, 300);
}

#[test]
fn a_replay_reads_any_export_at_the_chosen_speed() {
    let scratch = Scratch::new();
    let backwards = wti_rows(300)
        .into_iter()
        .rev()
        .map(|PriceRow { time, price }| format!("{time};{}\n", price.replace('.', ",")));
    let path =
        scratch.write("wti.csv", "Datum;Schluss\n".to_owned() + &backwards.collect::<String>());
    let daemon = Daemon::start(&["run", &path]);
    daemon.await_metric(r#"ticks_total{source="replay"}"#, 300.0);
    assert_equals_forecast(&daemon, &scratch, 300);

    // The second tick is due after a tenth of a second, and the third after ten hours.
    let path = scratch.write(
        "slow.csv",
        "time,price\n2024-01-01 00:00:01,1\n2024-01-01 00:00:02,1.1\n2024-01-05 04:00:00,1.2\n",
    );
    let daemon = Daemon::start(&["run", &format!("replay:{path}"), "--speed", "10"]);
    daemon.await_metric(r#"ticks_total{source="replay"}"#, 2.0);
    assert!(!daemon.log().contains("has ended"));
}

/// Speaks Coinbase Exchange's ticker channel over TLS, and hangs up after each tick.
fn exchange(listener: TcpListener, identity: rcgen::CertifiedKey<rcgen::KeyPair>) -> Vec<Value> {
    #[expect(deprecated, reason = "the same provider as the daemon's")]
    let builder = rustls::ServerConfig::builder_with_provider(Arc::new(
        rustls::crypto::ring::default_provider(),
    ));
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config =
        Arc::new(builder.with_single_cert(vec![identity.cert.der().clone()], key.into()).unwrap());
    let handshake = |stream| {
        tungstenite::accept(rustls::StreamOwned::new(
            rustls::ServerConnection::new(Arc::clone(&config)).unwrap(),
            stream,
        ))
        .ok()
    };
    let sockets = listener.incoming().flatten().take(50).filter_map(handshake);
    let mut subscriptions = Vec::new();
    for ((minute, price), mut socket) in [(0, "100.00"), (1, "98.00")].into_iter().zip(sockets) {
        subscriptions.push(socket.read().unwrap().to_text().unwrap().parse().unwrap());
        for message in [
            json!({ "type": "subscriptions", "channels": [{ "name": "ticker", "product_ids": ["BTC-USD", "ETH-USD"] }] }),
            json!({ "type": "match", "product_id": "BTC-USD", "price": "1.00", "time": "2024-03-01T10:30:00.000000Z" }),
            json!({ "type": "ticker", "sequence": 7, "product_id": "BTC-USD", "price": price, "best_bid": "97", "best_ask": "101",
                    "side": "buy", "time": format!("2024-03-01T10:0{minute}:05.250000Z"), "trade_id": 3, "last_size": "0.03" }),
        ] {
            socket.send(Message::text(message.to_string())).unwrap();
        }
    }
    subscriptions
}

#[test]
fn the_coinbase_example_works_over_tls_and_reconnects_but_trusts_no_stranger() {
    let scratch = Scratch::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let [identity, stranger] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let example = std::fs::read_to_string("config/coinbase.toml").unwrap();
    let local = example
        .replace("ws-feed.exchange.coinbase.com", &listener.local_addr().unwrap().to_string());
    assert_ne!(local, example);
    let trusting = |pem: String| {
        let config =
            scratch.write("a.toml", format!("{local}ca_file = '{}'", scratch.write("ca.pem", pem)));
        Daemon::start(&["run", "--config", &config])
    };
    let pem = identity.cert.pem();
    let server = std::thread::spawn(|| exchange(listener, identity));
    trusting(stranger.cert.pem()).await_log("certificate");

    let daemon = trusting(pem);
    daemon.await_metric(r#"ticks_total{source="coinbase"}"#, 2.0);
    assert_eq!(daemon.metric(r#"running_loss{symbol="BTC-USD"}"#), Some(1.0 - 0.98));
    let subscription = json!({ "type": "subscribe", "product_ids": ["BTC-USD", "ETH-USD"], "channels": ["ticker"] });
    assert_eq!(server.join().unwrap(), [subscription.clone(), subscription]);
}

#[test]
#[ignore = "needs market data"]
fn real_ticks_give_the_same_forecasts_live_and_in_backtest() {
    for (file, options) in [
        (
            "ticks_ibm_trades_2013.csv.gz",
            "--bar 1m --timezone America/New_York --hours 09:30-16:00 --hold-jumps",
        ),
        ("ticks_eurusd_quotes_2014.csv.gz", "--bar 1m"),
        ("ticks_efa_quotes_2021.csv.gz", "--bar 30s"),
        (
            "spy_1min_2011_03.csv.gz",
            "--bar 5m --timezone America/New_York --hours 09:30-16:00 --file-timezone UTC",
        ),
    ] {
        let scratch = Scratch::new();
        let path = market_data(&format!("intraday/{file}"));
        let options: Vec<&str> = options.split(' ').chain(["--symbol", "X"]).collect();
        let exported = scratch.path("out.csv");
        assert_eq!(
            tailwatch(&[&["backtest", &path, "--forecasts", &exported], &options[..]].concat())
                .code,
            0
        );
        let expected = std::fs::read_to_string(exported).unwrap();

        let mut text = String::new();
        flate2::read::GzDecoder::new(std::fs::File::open(&path).unwrap())
            .read_to_string(&mut text)
            .unwrap();
        let is_clean = text.starts_with("time,");
        let source =
            if is_clean { "tcp://127.0.0.1:0".to_owned() } else { format!("replay:{path}") };
        let mut daemon = Daemon::start(&[&["run", &source], &options[..]].concat());
        if is_clean {
            TcpStream::connect(daemon.announced("tcp://"))
                .unwrap()
                .write_all(text.as_bytes())
                .unwrap();
        }
        // Live, the last bar is still open.
        let closed = expected.lines().count() - 2;
        let live = eventually(file, || {
            Some(daemon.get("/api/v1/forecasts").body).filter(|live| live.lines().count() >= closed)
        });
        assert!(closed > 500 && expected.starts_with(&live), "{file}");
    }
}

#[test]
#[ignore = "needs market data"]
fn five_minute_bars_are_breached_at_about_one_percent_in_every_hour() {
    for file in ["index_cfd_spxusd_1min_2018.csv.gz", "fx_eurusd_1min_2018.csv.gz"] {
        let scratch = Scratch::new();
        let path = market_data(&format!("intraday/{file}"));
        let exported = scratch.path("out.csv");
        assert_eq!(
            tailwatch(&[
                "backtest",
                &path,
                "--bar",
                "5m",
                "--confidence",
                "0.99",
                "--forecasts",
                &exported
            ])
            .code,
            0
        );
        let mut hours = [[0.0; 2]; 24];
        for line in std::fs::read_to_string(exported).unwrap().lines().skip(1 + 6000 - 251) {
            let hour =
                &mut hours[line.split(',').nth(2).unwrap()[11..13].parse::<usize>().unwrap()];
            *hour = [hour[0] + 1.0, hour[1] + f64::from(line.ends_with('1'))];
        }
        let total = |column: usize| hours.iter().map(|hour| hour[column]).sum::<f64>();
        let rates: Vec<f64> = hours
            .iter()
            .filter(|hour| hour[0] >= 1000.0)
            .map(|hour| 100.0 * hour[1] / hour[0])
            .collect();
        println!("{file}: {:.3} {rates:.2?}", 100.0 * total(1) / total(0));
        assert!(
            (0.0085..=0.012).contains(&(total(1) / total(0))),
            "{file}: {}",
            total(1) / total(0)
        );
        assert!(
            rates.len() > 20 && rates.iter().all(|rate| (0.45..=1.8).contains(rate)),
            "{file}: {rates:.2?}"
        );
    }
}
