//! Headless Chromium, driven through its debugging protocol.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::{self, WebSocket};

use super::{Running, Scratch, eventually};

pub struct Browser {
    socket: WebSocket<TcpStream>,
    session: Option<String>,
    calls: u64,
    /// What the page has put on the console, thrown, or failed to load.
    pub complaints: Vec<String>,
    _process: Running,
    _profile: Scratch,
}

impl Browser {
    pub fn open(address: &str) -> Self {
        let profile = Scratch::new();
        let mut chromium = Command::new("chromium");
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --window-size=1440,1000 --remote-debugging-port=0";
        chromium.args(flags.split(' ')).arg(format!("--user-data-dir={}", profile.path("")));
        // Chromium refuses to run as root with its sandbox on.
        if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
            chromium.arg("--no-sandbox");
        }
        let process = chromium.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let process = Running(process.expect("chromium is not installed"));
        let (host, path) = eventually("chromium", || {
            let text = std::fs::read_to_string(profile.path("DevToolsActivePort")).ok()?;
            text.split_once('\n').map(|(port, path)| (format!("127.0.0.1:{port}"), path.to_owned()))
        });
        let stream = TcpStream::connect(&host).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
        let (socket, _) = tungstenite::client(format!("ws://{host}{path}"), stream).unwrap();
        let mut browser = Self {
            socket,
            session: None,
            calls: 0,
            complaints: Vec::new(),
            _process: process,
            _profile: profile,
        };
        let target = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let session = browser.call(
            "Target.attachToTarget",
            json!({ "targetId": target["targetId"], "flatten": true }),
        );
        browser.session = session["sessionId"].as_str().map(str::to_owned);
        browser.call("Runtime.enable", json!({}));
        browser.call("Log.enable", json!({}));
        browser.call("Page.navigate", json!({ "url": address }));
        browser
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut request = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            request["sessionId"] = session.as_str().into();
        }
        self.socket.send(request.to_string().into()).unwrap();
        loop {
            let mut message: Value =
                serde_json::from_slice(&self.socket.read().unwrap().into_data()).unwrap();
            let heard = ["Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Log.entryAdded"];
            if message["id"] == self.calls {
                return message["result"].take();
            } else if heard.iter().any(|name| message["method"] == *name) {
                self.complaints.push(message["params"].to_string());
            }
        }
    }

    /// The value of some JavaScript, in which `one` and `all` look up selectors.
    pub fn evaluate(&mut self, script: &str) -> Value {
        let expression = format!(
            "{{ const one = (selector) => document.querySelector(selector), all = (selector) => [...document.querySelectorAll(selector)]; {script} }}"
        );
        self.call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }))["result"]["value"].take()
    }

    #[track_caller]
    pub fn await_true(&mut self, script: &str) {
        let deadline = std::time::Instant::now() + std::time::Duration::from_secs(60);
        while self.evaluate(script) != true {
            let text = || self.evaluate("document.body.innerText");
            assert!(
                std::time::Instant::now() < deadline,
                "never {script}: {} {:?}",
                { text }(),
                self.complaints
            );
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
    }

    #[track_caller]
    pub fn await_text(&mut self, text: &str) {
        self.await_true(&format!("document.body.innerText.includes({})", json!(text)));
    }

    /// Gives an element the focus, types into it, and presses Enter.
    #[track_caller]
    pub fn press(&mut self, selector: &str, text: &str) {
        self.fill(selector, text);
        for kind in ["keyDown", "keyUp"] {
            let key =
                json!({ "type": kind, "key": "Enter", "windowsVirtualKeyCode": 13, "text": "\r" });
            self.call("Input.dispatchKeyEvent", key);
        }
    }

    #[track_caller]
    pub fn fill(&mut self, selector: &str, text: &str) {
        self.await_true(&format!(
            "const field = one({}); field.focus(); field.select?.(); field === document.activeElement",
            json!(selector)
        ));
        if !text.is_empty() {
            self.call("Input.insertText", json!({ "text": text }));
        }
    }
}

/// A report's markup once it has drawn itself. Anything on the console fails the test; reports forbid
/// all network use, so that includes any attempt at it.
pub fn render(address: &str) -> String {
    let mut browser = Browser::open(address);
    browser.await_true("'shown' in document.body.dataset");
    let markup = browser.evaluate("one('main').outerHTML");
    assert_eq!(browser.complaints, [""; 0]);
    markup.as_str().unwrap().to_owned()
}
