//! A desk of `blend` series on irregular one-minute bars with a horizon, over loopback and with the journal on.
//!
//! `cargo bench --bench load` has 10,000 series, and takes a few minutes. After `--` may follow:
//!
//! - another number of series; above 20,000, only portfolios have metrics;
//! - `candles`, for bars with highs, lows and time-of-day factors;
//! - `reload`, for a change of model too;
//! - the address of an empty NATS server on loopback, like `nats://127.0.0.1:4222`, which makes the
//!   daemon a cluster's only worker.

#[path = "../support/daemon.rs"]
mod daemon;
mod market;
mod probes;
#[path = "../support/mod.rs"]
mod support;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use daemon::Daemon;
use market::{Market, connect};
use probes::{Probes, quantile};
use support::{Outcome, resident_peak};

const SETTINGS: &str =
    "bar = '1m'\ngrace = '1h'\nstale_after = '0s'\nidle_timeout = '1h'\nmax_symbols = 300000";
/// The first fit waits until the history is as long as it gets, which spares hours of refits on the way there.
const WARM_UP: usize = 2870;
const FIRST_MODEL: &str = "horizon = 10\nmin_history = 2868";
const SECOND_MODEL: &str = "horizon = 10\nmin_history = 2000\nmodel = 'garch-gpd'";
/// Enough to take in a period on which every series also looks for a new maximum, and fills a chunk of bars.
const CLOSES: usize = 30;
/// Above so many series, only portfolios have metrics, and there are fewer closes.
const MANY_SERIES: usize = 20_000;
const CLOSES_OF_MANY: usize = 12;
/// Several times what it takes to copy one series for a checkpoint.
const COPYING_TIME: Duration = Duration::from_micros(15);
const INGEST_RUNS: usize = 3;
const PROBE_PAUSE: Duration = Duration::from_millis(10);

/// From `/proc`, which counts in hundredths.
fn processor_seconds(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    status.split(' ').skip(13).take(2).map(|count| count.parse().unwrap_or(f64::NAN)).sum::<f64>()
        / 100.0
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

/// Waits for the end of a checkpoint if one is due, and gives the seconds that it took.
fn await_checkpoint(folder: &Path, series: usize) -> Option<f64> {
    let is_saving = || folder.join("journal.earlier").exists();
    let started = Instant::now();
    let mut has_begun = false;
    // It first copies the series, which does not show from outside.
    while is_saving() || !has_begun && started.elapsed() < COPYING_TIME * series as u32 {
        has_begun |= is_saving();
        std::thread::sleep(Duration::from_millis(5));
    }
    has_begun.then(|| started.elapsed().as_secs_f64())
}

/// Closes all series together, each time after the last checkpoint has been written, as a minute allows.
fn closes(daemon: &Daemon, market: &mut Market, probes: &mut Probes, folder: &Path) -> Outcome<()> {
    let mut seconds = Vec::new();
    let mut processor = 0.0;
    let mut in_closes = Vec::new();
    let mut in_checkpoints = Vec::new();
    let mut checkpoints = Vec::new();
    let count = if market.series.len() > MANY_SERIES { CLOSES_OF_MANY } else { CLOSES };
    for _ in 0..count {
        let text = market.next_bar();
        let before = processor_seconds(daemon.child.id());
        let (time, sent) =
            probes.during(market, PROBE_PAUSE, |market| market.send(daemon, &text))?;
        processor += processor_seconds(daemon.child.id()) - before;
        seconds.push(time);
        in_closes.extend(sent);
        let wait = |market: &mut Market| Ok(await_checkpoint(folder, market.series.len()));
        if let (Some(time), sent) = probes.during(market, PROBE_PAUSE, wait)? {
            checkpoints.push(time);
            in_checkpoints.extend(sent);
        }
    }
    let [usual, worst] = [0.5, 1.0].map(|share| quantile(&mut seconds, share));
    let each = 1e6 * processor / (count * market.series.len()) as f64;
    println!(
        "all close together: {usual:.2} s, at worst {worst:.2} s; {each:.0} µs of processor time each"
    );
    probes.report("during a close", &in_closes);
    if !checkpoints.is_empty() {
        println!("{} checkpoints of {:.1} s", checkpoints.len(), quantile(&mut checkpoints, 0.5));
        probes.report("during a checkpoint", &in_checkpoints);
    }
    Ok(())
}

fn ingest(daemon: &Daemon, market: &mut Market, folder: &Path) -> Outcome<()> {
    let count = 10_000_000;
    let mut own = Vec::new();
    let mut bare = Vec::new();
    // They take turns, since a shared machine's speed drifts.
    for _ in 0..INGEST_RUNS {
        let text = market.ticks(count, market.series.len());
        let before = daemon.accepted()?;
        own.push(market.send(daemon, &text)?);
        if daemon.accepted()? != before + count as u64 + 1 {
            return Err("some ticks were rejected".into());
        }
        await_checkpoint(folder, market.series.len());
        bare.push(timed(|| bare_loop(&text))?);
    }
    let [seconds, bare] = [own, bare].map(|mut times| quantile(&mut times, 0.5));
    let rate = |seconds: f64| count as f64 / seconds / 1e6;
    println!(
        "ingest: {:.2} million ticks/s, {:.0}% of a bare loop's {:.2}",
        rate(seconds),
        100.0 * bare / seconds,
        rate(bare)
    );
    Ok(())
}

/// A hundred ticks every millisecond, for ten seconds.
fn steady_flow(market: &mut Market, probes: &mut Probes) -> Outcome<()> {
    let text = market.ticks(1_000_000, market.series.len() / 10);
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let flow = |market: &mut Market| {
        let started = Instant::now();
        for (turn, burst) in lines.chunks(100).enumerate() {
            std::thread::sleep(
                Duration::from_millis(turn as u64).saturating_sub(started.elapsed()),
            );
            market.stream.write_all(burst.concat().as_bytes())?;
        }
        Ok(())
    };
    let ((), sent) = probes.during(market, PROBE_PAUSE, flow)?;
    probes.report("at 100,000 ticks/s", &sent);
    Ok(())
}

/// Has the daemon read these settings, while all series close every twenty seconds.
fn reload(
    daemon: &Daemon,
    market: &mut Market,
    probes: &mut Probes,
    folder: &Path,
    settings: &str,
) -> Outcome<()> {
    std::fs::write(folder.join("bench.toml"), settings)?;
    let started = Instant::now();
    Command::new("kill").args(["-HUP", &daemon.child.id().to_string()]).status()?;
    let mut all_sent = Vec::new();
    let mut is_done = false;
    while !is_done && started.elapsed() < Duration::from_secs(3600) {
        let text = market.next_bar();
        let wait = |market: &mut Market| {
            market.stream.write_all(text.as_bytes())?;
            for _ in 0..200 {
                std::thread::sleep(Duration::from_millis(100));
                if daemon.request("GET /api/v1/portfolios/empty", "")?.contains("garch-gpd") {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        let (has_ended, sent) = probes.during(market, 4 * PROBE_PAUSE, wait)?;
        is_done = has_ended;
        all_sent.extend(sent);
    }
    println!("a change of model: {:.0} s", started.elapsed().as_secs_f64());
    let wait = |market: &mut Market| Ok(await_checkpoint(folder, market.series.len()));
    all_sent.extend(probes.during(market, 4 * PROBE_PAUSE, wait)?.1);
    probes.report("meanwhile", &all_sent);
    // The probes were stamped at the end of the open bar, and ticks before them would be late.
    let text = market.next_bar();
    market.send(daemon, &text)?;
    Ok(())
}

fn portfolios(daemon: &Daemon, market: &mut Market) -> Outcome<()> {
    let position =
        |number: usize, size: usize| format!(r#"{{"symbol": "S{number}", "quantity": {size}}}"#);
    let count = 1_000_000;
    for size in [0, 100, 1000] {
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
        let text = market.ticks(count, 100);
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
        .clamp(1000, 200_000);
    let has_word = |word: &str| std::env::args().any(|argument| argument == word);
    let server = std::env::args().find(|argument| argument.starts_with("nats://127.0.0.1:"));
    let cluster = server.map_or_else(String::new, |server| {
        format!("[cluster]\nservers = ['{server}']\nreplicas = 1")
    });
    let metrics = if count > MANY_SERIES { "series_metrics = []" } else { "" };
    let settings = |model: &str| {
        format!("{SETTINGS}\n{model}\ntime_of_day = {}\n{metrics}\n{cluster}", has_word("candles"))
    };
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let mut daemon = Daemon::start(folder, &settings(FIRST_MODEL))?;
    let report_memory = |daemon: &Daemon| {
        println!("peak memory: {:.0} MiB", resident_peak(daemon.child.id()).unwrap_or(f64::NAN));
    };
    let started = Instant::now();
    let market = &mut Market::with_past(&daemon, count, WARM_UP, has_word("candles"))?;
    println!("{count} series with full windows, after {:.0} s", started.elapsed().as_secs_f64());
    report_memory(&daemon);
    await_checkpoint(folder, count);
    let probes = &mut Probes::new(&daemon, market)?;
    closes(&daemon, market, probes, folder)?;
    report_memory(&daemon);
    let text = market.next_bar();
    market.send(&daemon, &text)?;
    drop(daemon);
    let started = Instant::now();
    daemon = Daemon::start(folder, &settings(FIRST_MODEL))?;
    daemon.wait_for("/api/v1/portfolios")?;
    println!("restart after a kill: {:.1} s", started.elapsed().as_secs_f64());
    report_memory(&daemon);
    market.stream = connect(&daemon, "time,symbol,price")?;
    let mut model = FIRST_MODEL;
    if has_word("reload") {
        model = SECOND_MODEL;
        probes.reconnect(&daemon)?;
        reload(&daemon, market, probes, folder, &settings(model))?;
        report_memory(&daemon);
    }

    // Horizons are simulated in the background for a minute after a close, and would be all that is timed from here on.
    drop(daemon);
    daemon = Daemon::start(folder, &settings(model).replace("horizon = 10", ""))?;
    market.stream = connect(&daemon, "time,symbol,price")?;
    probes.reconnect(&daemon)?;
    ingest(&daemon, market, folder)?;
    steady_flow(market, probes)?;
    let scrapes: Outcome<Vec<f64>> =
        (0..3).map(|_| timed(|| daemon.request("GET /metrics", ""))).collect();
    println!("scrape: {:.0} ms", 1e3 * quantile(&mut scrapes?, 0.5));
    report_memory(&daemon);

    portfolios(&daemon, market)
}
