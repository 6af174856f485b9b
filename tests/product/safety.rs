//! Tokens, other origins and limits.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::support::daemon::Daemon;
use crate::support::{Scratch, command, eventually, http, tailwatch};

const TICK: &str = "time,symbol,price\n2024-01-02,A,1\n";

fn status(daemon: &Daemon, line: &str, headers: &[&str]) -> u16 {
    let body = if line.starts_with("POST") { TICK } else { "" };
    http::request(
        &daemon.address,
        line,
        &[headers, &["Content-Type: text/csv"]].concat(),
        body.as_bytes(),
    )
    .unwrap()
    .status
}

/// Sends some text, and gives all that comes back before the daemon hangs up.
fn exchange(address: &str, text: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    let mut answer = String::new();
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    _ = stream.write_all(text.as_bytes());
    let outcome = stream.read_to_string(&mut answer);
    assert!(
        !outcome.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock),
        "the daemon never hung up"
    );
    answer
}

/// `check` applies the same rule as `run`, and opens no port.
#[test]
fn an_address_beyond_loopback_needs_both_tokens_or_an_opt_out() {
    let scratch = Scratch::new();
    scratch.write("r", "reader");
    scratch.write("w", "writer");
    let check = |text: &str| tailwatch(&["check", "--config", &scratch.write("a.toml", text)]);
    let open = "listen = '0.0.0.0:9871'\n";
    let read = "read_token = { file = 'r' }\n";
    let write = "write_token = { file = 'w' }\n";
    for text in [
        open,
        &format!("{open}{read}"),
        &format!("{open}{write}"),
        "[[source]]\ntype = 'tcp'\nlisten = '[::]:9872'",
    ] {
        check(text).assert_refused(&["TAILWATCH_WRITE_TOKEN", "--allow-unauthenticated"]);
    }
    assert_eq!(
        [
            check(&format!("{open}{read}{write}")).code,
            check(&format!("{open}allow_unauthenticated = true")).code
        ],
        [0, 0]
    );
    let inline = check("write_token = 'S3CRET'");
    inline.assert_refused(&["line 1", "env"]);
    assert!(!inline.stderr.contains("S3CRET"));
}

#[test]
fn each_token_gives_only_its_own_right() {
    let tokens = [("TAILWATCH_READ_TOKEN", "reader"), ("TAILWATCH_WRITE_TOKEN", "writer")];
    let mut daemon =
        Daemon::launch(command().args(["run", "tcp://127.0.0.1:0"]).envs(tokens)).when_ready();
    let reader = "Authorization: Bearer reader";
    let writer = "Authorization: Bearer writer";
    for (line, expected) in [
        ("GET /metrics", [401, 200, 401]),
        ("GET /api/v1/risk", [401, 200, 401]),
        ("POST /api/v1/ticks", [401, 401, 200]),
        ("GET /healthz", [200; 3]),
    ] {
        assert_eq!(
            ["Accept: */*", reader, writer].map(|header| status(&daemon, line, &[header])),
            expected,
            "{line}"
        );
    }
    let lines = daemon.announced("tcp://");
    assert!(exchange(&lines, "token reader\n").contains("write token"));
    write!(
        TcpStream::connect(&lines).unwrap(),
        "token writer\ntime,symbol,price\n2024-01-03,A,2\n"
    )
    .unwrap();
    let metrics = || http::request(&daemon.address, "GET /metrics", &[reader], b"").unwrap().body;
    eventually("the tick", || {
        metrics().contains("tailwatch_ticks_total{source=\"tcp\"} 1").then_some(())
    });
    assert!(!daemon.log().contains("writer"));
}

#[test]
fn a_page_of_another_origin_can_neither_post_nor_read() {
    let mut daemon = Daemon::start(&["run", "tcp://127.0.0.1:0"]);
    for header in [
        "Origin: https://elsewhere.example",
        "Origin: null",
        "Origin: http://127.0.0.1:1",
        "Sec-Fetch-Site: cross-site",
        "Host: rebound.example:9871",
    ] {
        assert_eq!(
            ["POST /api/v1/ticks", "GET /api/v1/risk"].map(|line| status(&daemon, line, &[header])),
            [403; 2],
            "{header}"
        );
    }
    exchange(
        &daemon.announced("tcp://"),
        &format!("POST / HTTP/1.1\r\nHost: localhost\r\n\r\n{TICK}"),
    );
    daemon.await_log("not HTTP");
    assert_eq!(daemon.get("/api/v1/risk").json()["series"], json!([]));
    assert_eq!(
        status(
            &daemon,
            "POST /api/v1/ticks",
            &["Host: localhost:9871", "Origin: http://localhost:9871"]
        ),
        200
    );
    assert_eq!(
        status(&daemon, "GET /", &["Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"]),
        200
    );
}

#[test]
fn limits_on_symbols_connections_and_idle_time_give_refusals() {
    let scratch = Scratch::new();
    let start = |settings: &str| {
        Daemon::start(&["run", "tcp://127.0.0.1:0", "--config", &scratch.write("a.toml", settings)])
    };
    let mut daemon = start("max_symbols = 1\nmax_connections = 3");
    let receipt = daemon.send(&format!(
        "{TICK}2024-01-02,B,1\n2024-01-02,{},1\n2099-01-01,A,1\n2024-01-03,A,1",
        "C".repeat(129)
    ));
    assert_eq!(
        receipt,
        json!({ "accepted": 2, "rejected": { "bad_symbol": 1, "future": 1, "too_many_symbols": 1 } })
    );
    for address in [daemon.announced("tcp://"), daemon.address.clone()] {
        let held: Vec<_> = (0..4).map(|_| TcpStream::connect(&address).unwrap()).collect();
        assert!(exchange(&address, "").contains("too many connections"));
        drop(held);
    }
    eventually("room", || {
        http::request(&daemon.address, "GET /healthz", &[], b"")
            .ok()
            .filter(|answer| answer.status == 200)
    });

    let mut daemon = start("idle_timeout = '1s'");
    assert!(exchange(&daemon.announced("tcp://"), "time,symbol,price\n").contains("idle_timeout"));
    exchange(&daemon.address, "GET /healthz HTT");
    let stalled = "POST /api/v1/ticks HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\nContent-Length: 99\r\n\r\ntime";
    assert!(exchange(&daemon.address, stalled).contains("408"));
}
