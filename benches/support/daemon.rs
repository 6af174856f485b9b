//! The daemon on loopback ports, with a TCP feed.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::Outcome;

/// Killed when it is dropped.
pub struct Daemon {
    pub child: Child,
    pub http: String,
    pub tcp: String,
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Daemon {
    /// Keeps its state in `folder`, and returns once it is ready.
    pub fn start(folder: &Path, settings: &str) -> Outcome<Self> {
        std::fs::write(folder.join("bench.toml"), settings)?;
        let mut command = Command::new(env!("CARGO_BIN_EXE_tailwatch"));
        command.args(
            "run tcp://127.0.0.1:0 --listen 127.0.0.1:0 --config bench.toml --state-dir . --adopt-settings"
                .split(' '),
        );
        let child = command.current_dir(folder).stderr(Stdio::piped()).spawn()?;
        let mut daemon = Self { child, http: String::new(), tcp: String::new() };
        let log = daemon.child.stderr.take().ok_or("no log")?;
        let mut log = BufReader::new(log).lines().map_while(Result::ok).inspect(|line| {
            if line.contains("ERROR") || line.starts_with("error") {
                eprintln!("{line}");
            }
        });
        let mut next_address = || {
            let address =
                |line: String| Some(line.split_once("://")?.1.trim_end_matches('/').to_owned());
            log.find_map(address).ok_or("the daemon did not start")
        };
        daemon.tcp = next_address()?;
        daemon.http = next_address()?;
        std::thread::spawn(move || log.count());
        daemon.wait_for("/readyz")?;
        Ok(daemon)
    }

    /// The body of an answer with status 200.
    pub fn request(&self, line: &str, json: &str) -> Outcome<String> {
        let mut stream = TcpStream::connect(&self.http)?;
        let mut answer = String::new();
        let head = format!(
            "{line} HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: {}",
            json.len()
        );
        stream.write_all(format!("{head}\r\n\r\n{json}").as_bytes())?;
        stream.read_to_string(&mut answer)?;
        let body = answer.split_once("\r\n\r\n").filter(|(head, _)| head.contains(" 200 "));
        Ok(body.ok_or(format!("{line}: {answer}"))?.1.to_owned())
    }

    pub fn wait_for(&self, path: &str) -> Outcome<()> {
        let deadline = Instant::now() + Duration::from_secs(300);
        while let Err(error) = self.request(&format!("GET {path}"), "") {
            if Instant::now() > deadline {
                return Err(error);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    /// The ticks that have come over TCP.
    pub fn accepted(&self) -> Outcome<u64> {
        let text = self.request("GET /metrics", "")?;
        let count = text
            .lines()
            .find_map(|line| line.strip_prefix("tailwatch_ticks_total{source=\"tcp\"} "));
        Ok(count.ok_or("no counter")?.parse()?)
    }
}
