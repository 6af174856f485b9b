//! Sends 50 million ticks to the daemon over loopback, and prints its memory and disk as they go.
//! `cargo bench --bench soak`

mod support;

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use support::{Outcome, resident_peak};

const SYMBOLS: u64 = 20;
const TICKS: u64 = 50_000_000;
const STAGES: u64 = 10;
/// With a tick every 200 ms, each series closes 8,333 one-minute bars: its window of 2,500 returns
/// and its 1,000 kept forecasts are full after the third stage.
const SETTINGS: &str =
    "bar = '1m'\nkept_forecasts = 1000\nretention = '20s'\n[[alert]]\ntype = 'log'\nkinds = []";

struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn accepted(address: &str) -> Outcome<u64> {
    let (mut stream, mut text) = (TcpStream::connect(address)?, String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
    stream.read_to_string(&mut text)?;
    let line =
        text.lines().find_map(|line| line.strip_prefix("tailwatch_ticks_total{source=\"tcp\"} "));
    Ok(line.ok_or("no counter")?.parse()?)
}

fn mebibytes(path: &Path) -> Outcome<f64> {
    Ok(std::fs::metadata(path)?.len() as f64 / f64::from(1 << 20))
}

fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("soak.toml"), SETTINGS)?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_tailwatch"));
    command.args([
        "run",
        "tcp://127.0.0.1:0",
        "--listen",
        "127.0.0.1:0",
        "--config",
        "soak.toml",
        "--state-dir",
        ".",
    ]);
    let mut daemon = Daemon(command.current_dir(&folder).stderr(Stdio::piped()).spawn()?);
    let mut log =
        BufReader::new(daemon.0.stderr.take().ok_or("no log")?).lines().map_while(Result::ok);
    let mut next_address = || {
        log.find_map(|line| Some(line.split_once("://")?.1.trim_end_matches('/').to_owned()))
            .ok_or("no address")
    };
    let (mut feed, http) = (TcpStream::connect(next_address()?)?, next_address()?);
    std::thread::spawn(move || log.for_each(|line| eprintln!("{line}")));

    let (mut prices, mut noise, mut text) =
        ([1_000_000_u64; SYMBOLS as usize], 1_u64, "time,symbol,price\n".to_owned());
    let (started, steps) = (Instant::now(), TICKS / SYMBOLS / STAGES);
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
        while accepted(&http)? < stage * steps * SYMBOLS {
            if Instant::now() > deadline {
                return Err("some ticks were not accepted".into());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let memory = resident_peak(daemon.0.id()).unwrap_or(f64::NAN);
        let (store, journal) = (
            mebibytes(&folder.path().join("store.redb"))?,
            mebibytes(&folder.path().join("journal"))?,
        );
        println!(
            "{:13} {:8.1} {memory:16.0} {store:10.1} {journal:12.1}",
            stage * steps * SYMBOLS / 1_000_000,
            started.elapsed().as_secs_f64()
        );
    }
    Ok(())
}
