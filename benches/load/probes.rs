//! Falls in single series, each timed from its tick to its breach event.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::daemon::Daemon;
use crate::market::{MINUTE, Market, connect};
use crate::support::Outcome;

/// All but the first tenth of the series take turns to fall, each only once.
pub struct Probes {
    stream: TcpStream,
    next: usize,
    last_report: ProcessorTimes,
    /// When each provisional breach was heard of.
    heard: Arc<Mutex<HashMap<Fall, Instant>>>,
}

/// The whole machine's time so far, from `/proc`. What its host steals delays alerts too.
#[derive(Clone, Copy)]
struct ProcessorTimes {
    total: f64,
    stolen: f64,
}

impl ProcessorTimes {
    fn now() -> Self {
        let text = std::fs::read_to_string("/proc/stat").unwrap_or_default();
        let times = text.split_whitespace().skip(1).take(8).filter_map(|time| time.parse().ok());
        let times: Vec<f64> = times.collect();
        Self { total: times.iter().sum(), stolen: times.get(7).copied().unwrap_or(0.0) }
    }
}

/// A series and one of its bars, in minutes since 1970.
#[derive(PartialEq, Eq, Hash)]
struct Fall {
    series: usize,
    bar: u64,
}

pub struct Probe {
    fall: Fall,
    sent: Instant,
}

impl Fall {
    /// From an id like `S12/es_breach/0.99/2020-09-13T12:27:00Z/provisional`.
    fn of_alert(line: &str) -> Option<Self> {
        let mut parts = line.split_once("\"id\":\"S")?.1.split('/');
        let series = parts.next()?.parse().ok()?;
        let start: jiff::Timestamp = parts.nth(2)?.get(..20)?.parse().ok()?;
        Some(Self { series, bar: start.as_millisecond() as u64 / MINUTE })
    }
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let index = (share * values.len().saturating_sub(1) as f64).round() as usize;
    values.get(index).copied().unwrap_or(f64::NAN)
}

impl Probes {
    pub fn new(daemon: &Daemon, market: &Market) -> Outcome<Self> {
        Self::from_series(daemon, market.series.len() / 10)
    }

    /// Goes on with a daemon that has been started again.
    pub fn reconnect(&mut self, daemon: &Daemon) -> Outcome<()> {
        Self::from_series(daemon, self.next).map(|probes| *self = probes)
    }

    fn from_series(daemon: &Daemon, next: usize) -> Outcome<Self> {
        let mut events = TcpStream::connect(&daemon.http)?;
        events.write_all(b"GET /api/v1/events HTTP/1.0\r\n\r\n")?;
        let mut lines = BufReader::new(events).lines().map_while(Result::ok);
        lines.find(|line| line.contains("connected"));
        let heard = Arc::<Mutex<HashMap<Fall, Instant>>>::default();
        let noted = Arc::clone(&heard);
        std::thread::spawn(move || {
            // Few series breach this by chance, and one that has in a bar raises no second alert.
            let breaches =
                lines.filter(|it| it.contains("/es_breach/0.99/") && it.contains("provisional"));
            for fall in breaches.filter_map(|line| Fall::of_alert(&line)) {
                noted.lock().unwrap_or_else(PoisonError::into_inner).insert(fall, Instant::now());
            }
        });
        Ok(Self {
            stream: connect(daemon, "time,symbol,price")?,
            next,
            last_report: ProcessorTimes::now(),
            heard,
        })
    }

    /// Does some work, and meanwhile has a series fall by 1.5% in the market's open bar after each `pause`.
    pub fn during<T>(
        &mut self,
        market: &mut Market,
        pause: Duration,
        work: impl FnOnce(&mut Market) -> Outcome<T>,
    ) -> Outcome<(T, Vec<Probe>)> {
        let time = (market.time / MINUTE + 1) * MINUTE - 1;
        let prices: Vec<f64> =
            market.series[self.next..].iter().map(|series| series.price).collect();
        let is_over = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let sender = scope.spawn(|| {
                let mut probes = Vec::new();
                for price in prices {
                    std::thread::sleep(pause);
                    if is_over.load(Ordering::Relaxed) {
                        break;
                    }
                    let series = self.next;
                    self.next += 1;
                    let line = format!("{time},S{series},{:.4}\n", 0.985 * price);
                    probes.push(Probe {
                        fall: Fall { series, bar: time / MINUTE },
                        sent: Instant::now(),
                    });
                    self.stream.write_all(line.as_bytes())?;
                }
                Ok::<_, std::io::Error>(probes)
            });
            let outcome = work(market);
            is_over.store(true, Ordering::Relaxed);
            Ok((outcome?, sender.join().map_err(|_| "the probes failed")??))
        })
    }

    /// Prints how long the alerts of some probes took.
    pub fn report(&mut self, occasion: &str, probes: &[Probe]) {
        std::thread::sleep(Duration::from_secs(1));
        let heard = self.heard.lock().unwrap_or_else(PoisonError::into_inner);
        let delay = |probe: &Probe| {
            let time = heard.get(&probe.fall).filter(|&&time| time > probe.sent)?;
            Some(1e3 * time.duration_since(probe.sent).as_secs_f64())
        };
        let mut delays: Vec<f64> = probes.iter().filter_map(delay).collect();
        let [usual, high, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&mut delays, share));
        println!(
            "tick to alert {occasion}: median {usual:.1} ms, p99 {high:.1} ms, at worst {worst:.1} ms ({} of {} falls alerted)",
            delays.len(),
            probes.len()
        );
        let now = ProcessorTimes::now();
        let before = std::mem::replace(&mut self.last_report, now);
        let share = (now.stolen - before.stolen) / (now.total - before.total);
        if share >= 0.005 {
            println!(
                "  the machine's host has held back {:.1}% of its processor time",
                100.0 * share
            );
        }
    }
}
