//! What the README and the manual tell a new user to do.

use std::path::Path;
use std::process::Command;

use crate::support::daemon::Daemon;
use crate::support::{Scratch, command, http, tailwatch};

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn pages() -> impl Iterator<Item = std::path::PathBuf> {
    let docs = std::fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().unwrap() == "md")
        .chain(["README.md", "CONTRIBUTING.md"].map(Into::into))
}

#[test]
fn the_readmes_commands_work() {
    let readme = read("README.md").replace("\\\n", "");
    let scratch = Scratch::new();
    let mut daemon = None;
    let mut count = 0;
    let blocks = readme.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    for line in
        blocks.flat_map(str::lines).map(|line| line.replace("cargo run --release --", "tailwatch"))
    {
        let words = line.split(" #").next().unwrap().split_whitespace();
        let words: Vec<String> = words
            .map(|word| {
                word.replace("examples/", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/"))
            })
            .collect();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        match words[..] {
            // This is that test, and `cargo install` builds the same binary.
            ["cargo", "test" | "install", ..] => continue,
            ["tailwatch", "demo" | "run", ..] => daemon = Some(Daemon::start(&words[1..])),
            ["tailwatch", ..] => {
                let output =
                    command().args(&words[1..]).current_dir(scratch.path("")).output().unwrap();
                assert!(output.status.success() && output.stdout.len() > 200, "{line}");
            }
            ["curl", ..] => {
                let path = words
                    .iter()
                    .find_map(|word| word.strip_prefix("http://127.0.0.1:9871"))
                    .unwrap();
                let quoted: Vec<&str> = line.split('\'').skip(1).step_by(2).collect();
                let (method, headers, body, sign) = match quoted[..] {
                    [header, body] => ("POST", vec![header], body, r#""accepted":1"#),
                    _ => ("GET", Vec::new(), "", "tailwatch_value_at_risk{symbol=\"wti\""),
                };
                let address = &daemon.as_ref().unwrap().address;
                let answer =
                    http::request(address, &format!("{method} {path}"), &headers, body.as_bytes())
                        .unwrap();
                assert!(answer.body.contains(sign), "{line}: {}", answer.body);
            }
            _ => panic!("teach this test to run: {line}"),
        }
        count += 1;
    }
    assert!(count >= 5 && read(scratch.path("wti.html")).contains("Backtest"));
}

#[test]
fn every_shipped_configuration_and_every_one_in_the_manual_loads() {
    let scratch = Scratch::new();
    let files = std::fs::read_dir("config").unwrap().map(|entry| entry.unwrap().path());
    let mut texts: Vec<String> = files.filter(|path| path.is_file()).map(read).collect();
    for page in pages().map(read) {
        texts.extend(
            page.split("```toml\n")
                .skip(1)
                .map(|rest| rest.split("```").next().unwrap().to_owned()),
        );
    }
    // One page shows a line for Cargo.
    texts.retain(|text| !text.starts_with("tailwatch = "));
    for text in texts {
        let outcome = tailwatch(&["check", "--config", &scratch.write("tailwatch.toml", &text)]);
        assert_eq!(outcome.code, 0, "{text}\n{}", outcome.stderr);
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    for page in pages() {
        let text = read(&page);
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let is_anchor = |line: &str| {
                line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-") == anchor
            };
            assert!(
                target.exists() && (anchor.is_empty() || read(target).lines().any(is_anchor)),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn init_writes_a_starter_and_overwrites_nothing() {
    let scratch = Scratch::new();
    let path = scratch.path("new.toml");
    assert_eq!(
        (tailwatch(&["init", &path]).code, tailwatch(&["check", "--config", &path]).code),
        (0, 0)
    );
    tailwatch(&["init", &scratch.write("new.toml", "mine")]).assert_refused(&["new.toml exists"]);
    assert_eq!(read(path), "mine");
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_a_flag() {
    let script = tailwatch(&["completions", "bash"]).stdout;
    let trial = "COMP_WORDS=(tailwatch forecast --hori); COMP_CWORD=2; _tailwatch tailwatch --hori forecast; echo $COMPREPLY";
    let scratch = Scratch::new();
    let output = Command::new("bash").arg(scratch.write("trial", script + trial)).output();
    assert_eq!(output.unwrap().stdout, b"--horizon\n");
}
