//! A page as headless Chromium shows it.

use std::process::Command;

use super::Scratch;

/// The page's markup once its scripts have run, without the scripts themselves. Anything on the
/// console fails the test; reports forbid all network use, so that includes any attempt at it.
pub fn render(address: &str) -> String {
    let profile = Scratch::new();
    let mut chromium = Command::new("chromium");
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=20000 --dump-dom";
    chromium.args(flags.split(' ')).arg(format!("--user-data-dir={}", profile.path("")));
    // Chromium refuses to run as root with its sandbox on.
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(address).output().expect("chromium is not installed");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !log.contains(":CONSOLE"), "{log}");
    let page = String::from_utf8(output.stdout).unwrap();
    let body = page.split_once("<body").unwrap().1.split_once("</main>").unwrap().0;
    assert!(body.contains("data-shown"), "the page did not finish drawing");
    body.to_owned()
}
