//! Measures many books on shared series in the daemon, over loopback.
//!
//! `cargo bench --bench books -- [BOOKS [POSITIONS [SERIES]]] [young]`. With `young`, one series in twenty has
//! a short history, which each book that holds it fills in for itself.

#[allow(dead_code, reason = "the other benchmarks use the rest")]
#[path = "support/daemon.rs"]
mod daemon;
mod support;

use std::fmt::Write as _;
use std::io::Write as _;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use daemon::Daemon;
use jiff::civil::{Date, date};
use serde_json::{Value, json};
use support::{Outcome, resident_peak};

/// The first fit waits for a full window, which spares hours of refits on the way there.
const SETTINGS: &str = "min_history = 2500\nstale_after = '0s'\nmax_positions = 20000000\n\
                        [[instrument]]\nsymbol = 'Y*'\nmin_history = 1000\n";
const HISTORY_DAYS: usize = 2505;
const YOUNG_DAYS: usize = 1005;
const ONE_YOUNG_IN: usize = 20;
const CLOSES: usize = 5;

struct Series {
    symbol: String,
    price: f64,
    variance: f64,
}

/// Daily GARCH prices with heavy tails and one common shock.
struct Market {
    series: Vec<Series>,
    day: Date,
    noise: u64,
}

/// The median seconds of a close until its books show it, and the mean processor time until all is quiet.
#[derive(Clone, Copy)]
struct CloseTime {
    seconds: f64,
    processor_seconds: f64,
}

impl Market {
    fn uniform(&mut self) -> f64 {
        self.noise = self.noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((self.noise >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// The logistic distribution, scaled to unit variance.
    fn shock(&mut self) -> f64 {
        let uniform = self.uniform();
        0.551_329 * (uniform / (1.0 - uniform)).ln()
    }

    fn advance(&mut self) -> Outcome<()> {
        self.day = self.day.tomorrow()?;
        let common = self.shock();
        for index in 0..self.series.len() {
            let shock = 0.6 * common + 0.8 * self.shock();
            let Series { price, variance, .. } = &mut self.series[index];
            let change = variance.sqrt() * shock;
            *variance = 2e-6 + 0.08 * change * change + 0.9 * *variance;
            *price *= 1.0 + change;
        }
        Ok(())
    }

    fn send_history(&mut self, daemon: &Daemon) -> Outcome<()> {
        let mut stream = TcpStream::connect(&daemon.tcp)?;
        stream.write_all(b"time,symbol,price\n")?;
        for days_left in (0..HISTORY_DAYS).rev() {
            self.advance()?;
            let day = self.day.to_string();
            let mut text = String::new();
            for Series { symbol, price, .. } in &self.series {
                if days_left < YOUNG_DAYS || !symbol.starts_with('Y') {
                    writeln!(text, "{day},{symbol},{price:.4}")?;
                }
            }
            stream.write_all(text.as_bytes())?;
        }
        stream.write_all(format!("{},END,1\n", self.day).as_bytes())?;
        daemon.wait_for("/api/v1/risk/END")
    }

    /// A book of `count` different series, of which a quarter are held short.
    fn book(&mut self, count: usize) -> Value {
        let mut unheld: Vec<usize> = (0..self.series.len()).collect();
        let position = |_| {
            let index = unheld.swap_remove((self.uniform() * unheld.len() as f64) as usize);
            let quantity = (4000.0 * (self.uniform() - 0.25)).floor() + 0.5;
            json!({ "symbol": self.series[index].symbol, "quantity": quantity })
        };
        json!({ "positions": (0..count).map(position).collect::<Vec<_>>() })
    }

    /// Closes every series a few times, under so many books.
    fn closes(&mut self, daemon: &Daemon, books: usize) -> Outcome<CloseTime> {
        let before = processor_seconds_once_quiet(daemon)?;
        let mut times = Vec::new();
        let mut after = before;
        for _ in 0..CLOSES {
            self.advance()?;
            let tick = |series: &Series| {
                let price = (1e4 * series.price).round() / 1e4;
                json!({ "time": self.day, "symbol": series.symbol, "price": price })
            };
            let ticks = json!(self.series.iter().map(tick).collect::<Vec<_>>()).to_string();
            let started = Instant::now();
            daemon.request("POST /api/v1/ticks", &ticks)?;
            if let Some(last) = books.checked_sub(1) {
                await_close(daemon, last, self.day)?;
            }
            times.push(started.elapsed().as_secs_f64());
            after = processor_seconds_once_quiet(daemon)?;
        }
        times.sort_by(f64::total_cmp);
        let processor_seconds = (after - before) / CLOSES as f64;
        Ok(CloseTime { seconds: times[CLOSES / 2], processor_seconds })
    }
}

fn route(book: usize) -> String {
    format!("/api/v1/portfolios/B{book:04}")
}

fn await_close(daemon: &Daemon, book: usize, day: Date) -> Outcome<()> {
    let deadline = Instant::now() + Duration::from_secs(300);
    while Instant::now() < deadline {
        let positions = daemon.request(&format!("GET /page/positions?portfolio=B{book:04}"), "")?;
        if serde_json::from_str::<Value>(&positions)?["date"] == json!(day) {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Err("a book did not close".into())
}

/// The daemon's processor time so far, once it has done the stress tests and checkpoints that follow a close.
fn processor_seconds_once_quiet(daemon: &Daemon) -> Outcome<f64> {
    let hundredths = || -> Outcome<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", daemon.child.id()))?;
        Ok(status.split(' ').skip(13).take(2).map(str::parse::<u64>).sum::<Result<_, _>>()?)
    };
    for _ in 0..600 {
        let before = hundredths()?;
        std::thread::sleep(Duration::from_millis(500));
        if hundredths()? <= before + 2 {
            return Ok(before as f64 / 100.0);
        }
    }
    Err("the daemon did not come to rest".into())
}

fn peak_memory(daemon: &Daemon) -> Outcome<f64> {
    Ok(resident_peak(daemon.child.id()).ok_or("no /proc")?)
}

/// The highest level's VaR of a book, which must have one.
fn var_of(daemon: &Daemon, book: usize) -> Outcome<f64> {
    let shown: Value = serde_json::from_str(&daemon.request(&format!("GET {}", route(book)), "")?)?;
    Ok(shown["risk"][1]["var"].as_f64().ok_or(format!("no VaR: {}", shown["reason"]))?)
}

fn main() -> Outcome<()> {
    let mut sizes = std::env::args().filter_map(|argument| argument.parse::<usize>().ok());
    let books = sizes.next().unwrap_or(1000).clamp(10, 1000);
    let positions = sizes.next().unwrap_or(300).clamp(2, 19_000);
    let series_count = sizes.next().unwrap_or(3000).clamp(positions, 19_000);
    let has_young = std::env::args().any(|argument| argument == "young");
    let series = |number: usize| {
        let prefix = if has_young && number.is_multiple_of(ONE_YOUNG_IN) { 'Y' } else { 'S' };
        Series { symbol: format!("{prefix}{number}"), price: 100.0, variance: 1e-4 }
    };
    let mut market =
        Market { series: (0..series_count).map(series).collect(), day: date(2018, 1, 1), noise: 1 };
    let folder = tempfile::tempdir()?;
    let daemon = Daemon::start(folder.path(), SETTINGS)?;
    market.send_history(&daemon)?;
    let bare = market.closes(&daemon, 0)?;
    let of_series = peak_memory(&daemon)?;
    println!("{series_count} daily series, in {of_series:.0} MiB; books of {positions} positions");
    println!(
        "books  a close, s  its processor time, s  for each book, ms  peak beyond the series, MiB"
    );
    println!("{:5} {:11.2} {:22.2}", 0, bare.seconds, bare.processor_seconds);

    let mut made = 0;
    for count in [books / 10, books] {
        for book in made..count {
            daemon.request(&format!("PUT {}", route(book)), &market.book(positions).to_string())?;
        }
        made = count;
        let CloseTime { seconds, processor_seconds } = market.closes(&daemon, count)?;
        let each = 1e3 * (processor_seconds - bare.processor_seconds) / count as f64;
        let memory = peak_memory(&daemon)? - of_series;
        println!("{count:5} {seconds:11.2} {processor_seconds:22.2} {each:18.1} {memory:28.0}");
    }

    let trade = json!({ "trades": [{ "symbol": "S1", "quantity": 100 }] }).to_string();
    let started = Instant::now();
    for book in 0..10 {
        daemon.request(&format!("POST {}/what-if", route(book)), &trade)?;
    }
    println!(
        "a book's first what-if after a close: {:.1} ms",
        100.0 * started.elapsed().as_secs_f64()
    );

    let var = var_of(&daemon, books - 1)?;
    drop(daemon);
    let started = Instant::now();
    let daemon = Daemon::start(folder.path(), SETTINGS)?;
    await_close(&daemon, books - 1, market.day)?;
    let seconds = started.elapsed().as_secs_f64();
    if var_of(&daemon, books - 1)? != var {
        return Err("a restart changed a VaR".into());
    }
    let memory = peak_memory(&daemon)? - of_series;
    println!("a restart after a kill: {seconds:.1} s, and {memory:.0} MiB beyond the series");
    Ok(())
}
