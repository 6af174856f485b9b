//! A desk of 10,000 `blend` series on one-minute bars, over loopback and with the journal on.
//! `cargo bench --bench load [-- SERIES]` takes a few minutes. With the address of an empty NATS server
//! on loopback as well, like `nats://127.0.0.1:4222`, the daemon is a cluster's only worker.

#[path = "support/daemon.rs"]
mod daemon;
mod support;

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use daemon::Daemon;
use support::{Outcome, resident_peak};

/// The first fit waits for a full window, which spares hours of refits on the way there.
const SETTINGS: &str = "bar = '1m'\nmin_history = 2500\ngrace = '1h'\nstale_after = '0s'\ntime_of_day = false\nidle_timeout = '1h'";
/// Enough to take in a period on which every series also looks for a new maximum.
const CLOSES: usize = 30;
const MINUTE: u64 = 60_000;

#[derive(Clone, Copy)]
struct Series {
    price: f64,
    variance: f64,
}

/// GARCH prices with heavy tails, and the connection that they go down.
struct Market {
    stream: TcpStream,
    series: Vec<Series>,
    noise: u64,
    /// In milliseconds.
    time: u64,
    sent: u64,
    is_cluster: bool,
}

impl Market {
    fn connect(&mut self, daemon: &Daemon) -> Outcome<()> {
        self.stream = TcpStream::connect(&daemon.tcp)?;
        self.stream.set_nodelay(true)?;
        Ok(self.stream.write_all(b"time,symbol,price\n")?)
    }

    fn next_bar(&mut self) -> String {
        self.time = (self.time / MINUTE + 1) * MINUTE;
        for Series { price, variance } in &mut self.series {
            self.noise = self.noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let uniform = ((self.noise >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
            // The logistic distribution, scaled to unit variance.
            let change = variance.sqrt() * 0.551_329 * (uniform / (1.0 - uniform)).ln();
            *variance = 2e-8 + 0.08 * change * change + 0.9 * *variance;
            *price *= 1.0 + change;
        }
        self.ticks(self.series.len(), self.series.len())
    }

    /// Inside the open bar, going round the first `among` series at their present prices.
    fn ticks(&mut self, count: usize, among: usize) -> String {
        let mut text = String::new();
        for number in (0..among).cycle().take(count) {
            self.time += u64::from(number == 0);
            _ = writeln!(text, "{},S{number},{:.4}", self.time, self.series[number].price);
        }
        text
    }

    /// The seconds until all of it shows in the API, which a new symbol after it tells.
    fn send(&mut self, daemon: &Daemon, text: &str) -> Outcome<f64> {
        self.sent += 1;
        let started = Instant::now();
        self.stream.write_all(text.as_bytes())?;
        self.stream.write_all(format!("{},END{},1\n", self.time, self.sent).as_bytes())?;
        daemon.wait_for(&format!("/api/v1/risk/END{}", self.sent))?;
        if self.is_cluster {
            // Every partition answers this, once it has taken all that it was sent.
            daemon.request("GET /api/v1/portfolios", "")?;
        }
        Ok(started.elapsed().as_secs_f64())
    }
}

/// From `/proc`, which counts in hundredths.
fn processor_seconds(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    status.split(' ').skip(13).take(2).map(|count| count.parse().unwrap_or(f64::NAN)).sum::<f64>()
        / 100.0
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values
        .get((share * values.len().saturating_sub(1) as f64).round() as usize)
        .copied()
        .unwrap_or(f64::NAN)
}

fn timed<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<f64> {
    let started = Instant::now();
    work().map(|_| started.elapsed().as_secs_f64())
}

/// Reads the lines from a socket and parses their three fields, and nothing else.
fn bare_loop(text: &str) -> Outcome<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let mut sender = TcpStream::connect(listener.local_addr()?)?;
    let mut reader = BufReader::with_capacity(256 << 10, listener.accept()?.0);
    let mut line = String::new();
    std::thread::scope(|scope| {
        scope.spawn(move || sender.write_all(text.as_bytes()));
        while reader.read_line(&mut line)? > 0 {
            let mut fields = line.trim_end().split(',');
            let mut field = || fields.next().ok_or("a short line");
            std::hint::black_box((field()?.parse::<u64>()?, field()?, field()?.parse::<f64>()?));
            line.clear();
        }
        Ok(())
    })
}

fn closes(daemon: &Daemon, market: &mut Market) -> Outcome<()> {
    let is_over = AtomicBool::new(false);
    let repeat = |pause: u64, work: &(dyn Fn(u64) -> Outcome<String> + Sync)| {
        let turns = (0..).take_while(|_| !is_over.load(Ordering::Relaxed)).map(|turn| {
            std::thread::sleep(Duration::from_millis(pause));
            timed(|| work(turn)).unwrap_or(f64::INFINITY)
        });
        turns.fold(0.0, f64::max)
    };
    let post = |turn: u64| {
        let tick =
            format!(r#"{{"time": {}, "symbol": "OTHER", "price": 1}}"#, 1_600_000_000_000 + turn);
        daemon.request("POST /api/v1/ticks", &tick)
    };
    std::thread::scope(|scope| {
        let scrapes = scope.spawn(|| repeat(2000, &|_| daemon.request("GET /metrics", "")));
        let posts = scope.spawn(|| repeat(100, &post));
        let mut close = |_| {
            let text = market.next_bar();
            market.send(daemon, &text)
        };
        let seconds: Outcome<Vec<f64>> = (0..CLOSES).map(&mut close).collect();
        is_over.store(true, Ordering::Relaxed);
        let mut seconds = seconds?;
        let [scrape, post] = [scrapes, posts].map(|thread| thread.join().unwrap_or(f64::NAN));
        let usual = quantile(&mut seconds, 0.5);
        let worst = quantile(&mut seconds, 1.0);
        println!("all close together: {usual:.2} s, at worst {worst:.2} s");
        println!(
            "  meanwhile, at worst: a scrape {scrape:.2} s, another tick's receipt {post:.2} s"
        );
        Ok(())
    })
}

fn ingest(daemon: &Daemon, market: &mut Market) -> Outcome<()> {
    let count = 1000 * market.series.len();
    let text = market.ticks(count, market.series.len());
    let before = daemon.accepted()?;
    let seconds = market.send(daemon, &text)?;
    let bare = timed(|| bare_loop(&text))?;
    if daemon.accepted()? != before + count as u64 + 1 {
        return Err("some ticks were rejected".into());
    }
    let rate = |seconds: f64| count as f64 / seconds / 1e6;
    println!(
        "ingest: {:.2} million ticks/s, {:.0}% of a bare loop's {:.2}",
        rate(seconds),
        100.0 * bare / seconds,
        rate(bare)
    );
    Ok(())
}

/// A hundred ticks every millisecond, and a fall of 2% in another series every ten.
fn latency(daemon: &Daemon, market: &mut Market) -> Outcome<()> {
    let half = market.series.len() / 2;
    let mut events = TcpStream::connect(&daemon.http)?;
    let falls = half.min(1000);
    events.set_read_timeout(Some(Duration::from_secs(30)))?;
    events.write_all(b"GET /api/v1/events HTTP/1.0\r\n\r\n")?;
    let mut lines = BufReader::new(events.try_clone()?).lines().map_while(Result::ok);
    lines.find(|line| line.contains("connected"));
    let listener = std::thread::spawn(move || {
        let breaches = lines
            .filter(|line| line.contains("/var_breach/0.975/") && line.contains("provisional"));
        let symbol =
            |line: &str| line.split_once("\"id\":\"S")?.1.split_once('/')?.0.parse::<usize>().ok();
        let seen = breaches.filter_map(|line| Some((symbol(&line)?, Instant::now())));
        seen.filter(|(number, _)| *number >= half).collect::<HashMap<_, _>>()
    });
    let background = market.ticks(1000 * falls, half);
    let background: Vec<&str> = background.split_inclusive('\n').collect();
    let started = Instant::now();
    let mut sent = Vec::new();
    for (turn, burst) in background.chunks(100).enumerate() {
        let mut text = burst.concat();
        std::thread::sleep(Duration::from_millis(turn as u64).saturating_sub(started.elapsed()));
        if turn % 10 == 0 {
            let number = half + turn / 10;
            writeln!(text, "{},S{number},{:.4}", market.time, 0.98 * market.series[number].price)?;
            sent.push((number, Instant::now()));
        }
        market.stream.write_all(text.as_bytes())?;
    }
    market.send(daemon, "")?;
    std::thread::sleep(Duration::from_millis(500));
    events.shutdown(std::net::Shutdown::Both)?;
    let seen = listener.join().map_err(|_| "the listener failed")?;
    // A series that was in breach already raises no second alert.
    let delay = |(number, sent): &(usize, Instant)| {
        Some(1e3 * seen.get(number)?.duration_since(*sent).as_secs_f64())
    };
    let mut delays: Vec<f64> = sent.iter().filter_map(delay).collect();
    let [usual, high, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&mut delays, share));
    println!(
        "tick to breach event, {} times: median {usual:.1} ms, p99 {high:.1} ms, at worst {worst:.1} ms",
        delays.len()
    );
    Ok(())
}

fn portfolios(daemon: &Daemon, market: &mut Market) -> Outcome<()> {
    let position =
        |number: usize, size: usize| format!(r#"{{"symbol": "S{number}", "quantity": {size}}}"#);
    let count = 100 * market.series.len();
    for size in [0, market.series.len() / 100, market.series.len() / 10] {
        let positions: Vec<String> =
            (0..size).map(|number| position(number, 100 + number)).collect();
        let whole = format!(r#"{{"positions": [{}]}}"#, positions.join(","));
        let first = 1e3 * timed(|| daemon.request("PUT /api/v1/portfolios/book", &whole))?;
        let change = |turn| {
            let body = format!(r#"{{"positions": [{}]}}"#, position(0, turn));
            timed(|| daemon.request("PATCH /api/v1/portfolios/book", &body))
        };
        let again =
            1e3 * quantile(&mut (1..=size.min(50)).map(change).collect::<Outcome<Vec<_>>>()?, 0.5);
        let text = market.ticks(count, market.series.len() / 100);
        let each = 1e9 * market.send(daemon, &text)? / count as f64;
        match size {
            0 => println!("without a book: {each:.0} ns a tick"),
            _ => println!(
                "{size} positions: {each:.0} ns a tick; first priced in {first:.0} ms, repriced in {again:.1} ms"
            ),
        }
    }
    Ok(())
}

fn main() -> Outcome<()> {
    let count = std::env::args()
        .find_map(|argument| argument.parse().ok())
        .unwrap_or(10_000_usize)
        .clamp(200, 19_000);
    let folder = tempfile::tempdir()?;
    let server = std::env::args().find(|argument| argument.starts_with("nats://127.0.0.1:"));
    let cluster =
        server.as_ref().map(|server| format!("[cluster]\nservers = ['{server}']\nreplicas = 1"));
    let settings = format!("{SETTINGS}\n{}", cluster.unwrap_or_default());
    let mut daemon = Daemon::start(folder.path(), &settings)?;
    let stream = TcpStream::connect(&daemon.tcp)?;
    let series = vec![Series { price: 100.0, variance: 1e-6 }; count];
    let mut market = Market {
        stream,
        series,
        noise: 1,
        time: 1_600_000_000_000,
        sent: 0,
        is_cluster: server.is_some(),
    };
    market.connect(&daemon)?;
    for _ in 0..2502 {
        let text = market.next_bar();
        market.stream.write_all(text.as_bytes())?;
    }
    market.send(&daemon, "")?;
    println!("{count} series with full windows");
    let before = processor_seconds(daemon.child.id());
    closes(&daemon, &mut market)?;
    let each = 1e6 * (processor_seconds(daemon.child.id()) - before) / (CLOSES * count) as f64;
    println!("  processor time: {each:.0} µs for each series' close");
    ingest(&daemon, &mut market)?;
    latency(&daemon, &mut market)?;
    let scrapes: Outcome<Vec<f64>> =
        (0..9).map(|_| timed(|| daemon.request("GET /metrics", ""))).collect();
    println!("scrape: {:.0} ms", 1e3 * quantile(&mut scrapes?, 0.5));
    println!("peak memory: {:.0} MiB", resident_peak(daemon.child.id()).unwrap_or(f64::NAN));

    let text = market.next_bar();
    market.send(&daemon, &text)?;
    drop(daemon);
    let started = Instant::now();
    daemon = Daemon::start(folder.path(), &settings)?;
    daemon.wait_for("/api/v1/portfolios")?;
    println!("restart after a kill: {:.1} s", started.elapsed().as_secs_f64());
    market.connect(&daemon)?;
    portfolios(&daemon, &mut market)
}
