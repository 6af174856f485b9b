//! Simulated prices, and the connection that they go down.

use std::fmt::Write as _;
use std::io::Write;
use std::net::TcpStream;
use std::time::Instant;

use crate::daemon::Daemon;
use crate::support::Outcome;

/// In milliseconds, as all times here are.
pub const MINUTE: u64 = 60_000;
const START: u64 = 1_600_000_020_000;
/// The share of its bars in which a series has no tick.
const MISSING_BARS: f64 = 0.05;
/// The series that send their past together. Few stay in the caches, which makes that several times as quick.
const SERIES_AT_ONCE: usize = 32;

/// A GARCH price with heavy tails.
#[derive(Clone, Copy)]
pub struct Series {
    pub price: f64,
    variance: f64,
}

pub struct Market {
    pub stream: TcpStream,
    pub series: Vec<Series>,
    pub time: u64,
    noise: Noise,
    sent: u64,
}

struct Noise(u64);

impl Noise {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((self.0 >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// The times of a series' past bars, the latest first.
    fn past_times(&mut self, bars: usize) -> Vec<u64> {
        let earlier =
            |time: &u64| Some(time - MINUTE * (1 + u64::from(self.uniform() < MISSING_BARS)));
        std::iter::successors(Some(START), earlier).take(bars).collect()
    }
}

impl Series {
    fn step(&mut self, noise: &mut Noise) {
        let uniform = noise.uniform();
        // The logistic distribution, scaled to unit variance.
        let change = self.variance.sqrt() * 0.551_329 * (uniform / (1.0 - uniform)).ln();
        self.variance = 2e-8 + 0.08 * change * change + 0.9 * self.variance;
        self.price *= 1.0 + change;
    }
}

pub fn connect(daemon: &Daemon, header: &str) -> Outcome<TcpStream> {
    let mut stream = TcpStream::connect(&daemon.tcp)?;
    stream.set_nodelay(true)?;
    writeln!(stream, "{header}")?;
    Ok(stream)
}

impl Market {
    /// A market of `count` series, each of which has sent so many `bars`, as candles if asked.
    pub fn with_past(
        daemon: &Daemon,
        count: usize,
        bars: usize,
        has_candles: bool,
    ) -> Outcome<Self> {
        let header = if has_candles { "time,symbol,price,high,low" } else { "time,symbol,price" };
        let mut market = Self {
            stream: connect(daemon, header)?,
            series: vec![Series { price: 100.0, variance: 1e-6 }; count],
            time: START,
            noise: Noise(1),
            sent: 0,
        };
        let Self { series, noise, stream, .. } = &mut market;
        let mut text = String::new();
        for (group, first) in series.chunks_mut(SERIES_AT_ONCE).zip((0..).step_by(SERIES_AT_ONCE)) {
            let times: Vec<Vec<u64>> = group.iter().map(|_| noise.past_times(bars)).collect();
            for bar in (0..bars).rev() {
                for ((series, times), number) in group.iter_mut().zip(&times).zip(first..) {
                    series.step(noise);
                    // Whole numbers are several times as quick to write.
                    let units = (1e4 * series.price).round() as u64;
                    write!(text, "{},S{number},{units}e-4", times[bar])?;
                    if has_candles {
                        let move_size = 1e4 * series.price * series.variance.sqrt();
                        let mut reach = || (move_size * noise.uniform()) as u64;
                        write!(text, ",{}e-4,{}e-4", units + reach(), units - reach())?;
                    }
                    text.push('\n');
                }
            }
            stream.write_all(text.as_bytes())?;
            text.clear();
        }
        market.send(daemon, "time,symbol,price\n")?;
        Ok(market)
    }

    /// The first tick of the next bar for every series.
    pub fn next_bar(&mut self) -> String {
        self.time = (self.time / MINUTE + 1) * MINUTE;
        let mut text = String::new();
        for (number, series) in self.series.iter_mut().enumerate() {
            series.step(&mut self.noise);
            _ = writeln!(text, "{},S{number},{:.4}", self.time, series.price);
        }
        text
    }

    /// Inside the open bar, going round the first `among` series at their present prices.
    pub fn ticks(&mut self, count: usize, among: usize) -> String {
        let mut text = String::new();
        for number in (0..among).cycle().take(count) {
            self.time += u64::from(number == 0);
            _ = writeln!(text, "{},S{number},{:.4}", self.time, self.series[number].price);
        }
        text
    }

    /// The seconds until all of it shows in the API.
    pub fn send(&mut self, daemon: &Daemon, text: &str) -> Outcome<f64> {
        self.sent += 1;
        let started = Instant::now();
        self.stream.write_all(text.as_bytes())?;
        // A new symbol tells when all has been read, and a change of positions waits for all that has been.
        self.stream.write_all(format!("{},END{},1\n", self.time, self.sent).as_bytes())?;
        daemon.wait_for(&format!("/api/v1/risk/END{}", self.sent))?;
        daemon.request("PUT /api/v1/portfolios/empty", r#"{"positions": []}"#)?;
        // In a cluster every partition answers this, once it has taken all that it was sent.
        daemon.request("GET /api/v1/portfolios", "")?;
        Ok(started.elapsed().as_secs_f64())
    }
}
