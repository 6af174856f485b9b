//! Sends 50 million ticks to the daemon over loopback, and prints its memory and disk as they go.
//! `cargo bench --bench soak`

#[path = "support/daemon.rs"]
mod daemon;
mod support;

use std::fmt::Write as _;
use std::io::Write;
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

use daemon::Daemon;
use support::{Outcome, resident_peak};

const SYMBOLS: u64 = 20;
const TICKS: u64 = 50_000_000;
const STAGES: u64 = 10;
/// With a tick every 200 ms, each series closes 8,333 one-minute bars: its window of 2,500 returns
/// and its 1,000 kept forecasts are full after the third stage.
const SETTINGS: &str =
    "bar = '1m'\nkept_forecasts = 1000\nretention = '20s'\n[[alert]]\ntype = 'log'\nkinds = []";

fn mebibytes(path: &Path) -> Outcome<f64> {
    Ok(std::fs::metadata(path)?.len() as f64 / f64::from(1 << 20))
}

fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let daemon = Daemon::start(folder.path(), SETTINGS)?;
    let mut feed = TcpStream::connect(&daemon.tcp)?;

    let mut prices = [1_000_000_u64; SYMBOLS as usize];
    let mut noise = 1_u64;
    let mut text = "time,symbol,price\n".to_owned();
    let started = Instant::now();
    let steps = TICKS / SYMBOLS / STAGES;
    println!("million ticks  seconds  peak memory MiB  store MiB  journal MiB");
    for stage in 1..=STAGES {
        for step in (stage - 1) * steps..stage * steps {
            for (symbol, price) in prices.iter_mut().enumerate() {
                noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                *price = *price + (noise >> 33) % 41 - 20;
                writeln!(text, "{},S{symbol},{price}", 1_600_000_000_000 + 200 * step)?;
            }
            if text.len() > 1 << 16 || step + 1 == stage * steps {
                feed.write_all(std::mem::take(&mut text).as_bytes())?;
            }
        }
        let deadline = Instant::now() + Duration::from_secs(60);
        while daemon.accepted()? < stage * steps * SYMBOLS {
            if Instant::now() > deadline {
                return Err("some ticks were not accepted".into());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let memory = resident_peak(daemon.child.id()).unwrap_or(f64::NAN);
        let store = mebibytes(&folder.path().join("store.redb"))?;
        let journal = mebibytes(&folder.path().join("journal"))?;
        println!(
            "{:13} {:8.1} {memory:16.0} {store:10.1} {journal:12.1}",
            stage * steps * SYMBOLS / 1_000_000,
            started.elapsed().as_secs_f64()
        );
    }
    Ok(())
}
