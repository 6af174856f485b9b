//! A running daemon, on a free loopback port.

use std::process::{Child, Command, Stdio};

use serde_json::Value;

use super::http::{self, Response};
use super::{Scratch, command, eventually};

/// Killed when it is dropped.
pub struct Daemon {
    pub child: Child,
    pub address: String,
    folder: Scratch,
}

impl Daemon {
    /// Starts `tailwatch` with these arguments in a folder of its own, and waits until it is ready.
    pub fn start(arguments: &[&str]) -> Self {
        Self::launch(command().args(arguments)).when_ready()
    }

    /// Starts a command without waiting for anything.
    pub fn launch(command: &mut Command) -> Self {
        let folder = Scratch::new();
        let log = std::fs::File::create(folder.path("log")).unwrap();
        let child = command
            .args(["--listen", "127.0.0.1:0"])
            .current_dir(folder.path(""))
            .stdin(Stdio::piped())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap();
        Self { child, address: String::new(), folder }
    }

    pub fn when_ready(mut self) -> Self {
        self.address = self.announced("http://");
        eventually("readiness", || {
            assert!(self.child.try_wait().unwrap().is_none(), "{}", self.log());
            http::request(&self.address, "GET /readyz", &[], b"")
                .ok()
                .filter(|answer| answer.status == 200)
        });
        self
    }

    /// The address that the log gives after a prefix such as `tcp://`.
    pub fn announced(&mut self, prefix: &str) -> String {
        eventually("an address", || {
            assert!(self.child.try_wait().unwrap().is_none(), "{}", self.log());
            Some(self.log().split_once(prefix)?.1.split_once('/')?.0.to_owned())
        })
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        eventually(text, || self.log().contains(text).then_some(()));
    }

    #[track_caller]
    pub fn await_metric(&self, sample: &str, value: f64) {
        eventually(sample, || (self.metric(sample) == Some(value)).then_some(()));
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path("log")).unwrap()
    }

    pub fn get(&self, path: &str) -> Response {
        http::request(&self.address, &format!("GET {path}"), &[], b"").unwrap()
    }

    pub fn post(&self, path: &str, content_type: &str, body: &str) -> Response {
        let header = format!("Content-Type: {content_type}");
        http::request(&self.address, &format!("POST {path}"), &[&header], body.as_bytes()).unwrap()
    }

    /// Sends JSON with a request line such as `PUT /api/v1/portfolios/a`.
    pub fn submit(&self, line: &str, body: &Value) -> Response {
        http::request(
            &self.address,
            line,
            &["Content-Type: application/json"],
            body.to_string().as_bytes(),
        )
        .unwrap()
    }

    /// Posts CSV ticks, and gives the receipt.
    pub fn send(&self, csv: &str) -> Value {
        self.post("/api/v1/ticks", "text/csv", csv).json()
    }

    /// One sample's value, by its name and labels as they are printed after `tailwatch_`.
    pub fn metric(&self, sample: &str) -> Option<f64> {
        let prefix = format!("tailwatch_{sample} ");
        self.get("/metrics").body.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the daemon's exit", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
