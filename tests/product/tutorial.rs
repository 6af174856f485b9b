//! Runs the commands of docs/tutorial.md, and compares what they print with what the page shows.
//!
//! A `sh` block that a `text` block follows is a step. Any other holds definitions for the later steps.

use std::ops::Range;
use std::path::Path;
use std::process::Command;

use crate::support::Scratch;
use crate::support::daemon::Daemon;

const PAGE: &str = "docs/tutorial.md";
const DESK: &str = "examples/desk";
const ADDRESS_ON_THE_PAGE: &str = "127.0.0.1:9871";
/// The last line of an output that the page shows only the start of.
const CUT: &str = "…\n";
/// How far a number may differ, as a share of itself. A small contribution moves by more than its VaR.
const TOLERANCE: f64 = 0.005;

struct Block<'a> {
    commands: &'a str,
    /// Where on the page the commands' output stands.
    output: Option<Range<usize>>,
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let body_from = |start: usize| start..start + page[start..].find("```\n").unwrap();
    let block = |(index, fence): (usize, &str)| {
        let commands = body_from(index + fence.len());
        let fences = "```\n```text\n";
        let has_output = page[commands.end..].starts_with(fences);
        let output = has_output.then(|| body_from(commands.end + fences.len()));
        Block { commands: &page[commands], output }
    };
    page.match_indices("```sh\n").map(block).collect()
}

/// A copy of the desk's files, with what the earlier steps have defined and started.
struct Terminal {
    daemon: Option<Daemon>,
    definitions: String,
    folder: Scratch,
}

impl Terminal {
    fn new() -> Self {
        let folder = Scratch::new();
        for name in ["prices.csv", "positions.csv", "tailwatch.toml"] {
            std::fs::copy(Path::new(DESK).join(name), folder.path(name)).unwrap();
        }
        Self { daemon: None, definitions: String::new(), folder }
    }

    fn address(&self) -> &str {
        self.daemon.as_ref().map_or(ADDRESS_ON_THE_PAGE, |daemon| &daemon.address)
    }

    fn shell(&self, commands: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_tailwatch")).parent().unwrap();
        let script = format!("cd \"$DESK\"; exec 2>&1\n{}{commands}", self.definitions);
        let mut shell = Command::new("bash");
        shell
            .args(["-e", "-o", "pipefail", "-c"])
            .args([&script.replace(ADDRESS_ON_THE_PAGE, self.address()), "bash"])
            .env("DESK", self.folder.path(""))
            .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
            .env("no_proxy", "127.0.0.1");
        shell
    }

    /// What the commands print. A daemon is given a free port, and is left running.
    fn run(&mut self, commands: &str) -> String {
        let printed = if commands.starts_with("tailwatch run") {
            let mut shell = self.shell(&format!("exec {} \"$@\"", commands.trim_end()));
            let daemon = self.daemon.insert(Daemon::launch(&mut shell).when_ready());
            daemon.await_log("ready");
            daemon.log()
        } else {
            // Until then, a request would go to whatever listens on the page's own port.
            assert!(self.daemon.is_some() || !commands.contains("curl"), "{commands}");
            let output = self.shell(commands).output().unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            assert!(output.status.success(), "{commands}{printed}");
            printed
        };
        printed.replace(self.address(), ADDRESS_ON_THE_PAGE)
    }

    /// Keeps variables and functions for the later steps, which must reach the test's own daemon.
    fn define(&mut self, definitions: &str) {
        assert!(self.daemon.is_some(), "{definitions}");
        self.definitions += definitions;
    }
}

/// As much of what was `printed` as the page has room for.
fn cut_like(shown: &str, printed: &str) -> String {
    let kept = shown.strip_suffix(CUT).map(|start| start.lines().count());
    let lines = printed.lines().take(kept.unwrap_or(usize::MAX));
    lines.flat_map(|line| [line, "\n"]).chain(kept.map(|_| CUT)).collect()
}

/// A word such as `-1,540` or `72.7%;`.
struct Number<'a> {
    value: f64,
    /// One unit of its last decimal, and 0 for a whole number, which may be a count.
    rounding: f64,
    suffix: &'a str,
}

impl<'a> Number<'a> {
    fn of(word: &'a str) -> Option<Self> {
        let digits = word.trim_end_matches(|character: char| !character.is_ascii_digit());
        let decimals = digits.split_once('.').map(|(_, decimals)| decimals.len() as i32);
        Some(Self {
            value: digits.replace(',', "").parse().ok()?,
            rounding: decimals.map_or(0.0, |count| 1.001 * 0.1_f64.powi(count)),
            suffix: &word[digits.len()..],
        })
    }

    fn is_near(&self, other: &Self) -> bool {
        let allowed = (TOLERANCE * self.value.abs()).max(self.rounding);
        self.suffix == other.suffix && (self.value - other.value).abs() <= allowed
    }
}

fn words_agree(shown: &str, printed: &str) -> bool {
    let is_log_time = |word: &str| word.ends_with('Z') && word.parse::<jiff::Timestamp>().is_ok();
    let numbers = Number::of(shown).zip(Number::of(printed));
    shown == printed
        || is_log_time(shown) && is_log_time(printed)
        || numbers.is_some_and(|(shown, printed)| shown.is_near(&printed))
}

fn outputs_agree(shown: &str, printed: &str) -> bool {
    let shown: Vec<&str> = shown.split_whitespace().collect();
    let printed: Vec<&str> = printed.split_whitespace().collect();
    shown.len() == printed.len()
        && shown.iter().zip(printed).all(|(shown, printed)| words_agree(shown, printed))
}

#[test]
#[ignore = "needs bash, curl and jq"]
fn the_tutorial_shows_what_its_commands_print() {
    let is_rewriting = std::env::var_os("TAILWATCH_REWRITE_TUTORIAL").is_some();
    let page = std::fs::read_to_string(PAGE).unwrap();
    let mut terminal = Terminal::new();
    let mut rewritten = String::new();
    let mut copied = 0;
    for Block { commands, output } in blocks(&page) {
        let Some(output) = output else {
            terminal.define(commands);
            continue;
        };
        let shown = &page[output.clone()];
        let printed = cut_like(shown, &terminal.run(commands));
        assert!(
            is_rewriting || outputs_agree(shown, &printed),
            "{commands}\nThe page shows:\n{shown}\nThe commands print:\n{printed}"
        );
        rewritten.extend([&page[copied..output.start], &printed]);
        copied = output.end;
    }
    assert!(terminal.daemon.is_some(), "the page's steps were not found");
    for report in ["backtest.html", "morning.html"] {
        assert!(std::fs::read_to_string(terminal.folder.path(report)).unwrap().contains("energy"));
    }
    if is_rewriting {
        std::fs::write(PAGE, rewritten + &page[copied..]).unwrap();
    }
}

#[test]
fn only_the_last_digits_of_an_output_may_differ() {
    let shown = "PASS 5 breaches to 2018-11-12, VaR 82,425 (at 1.9%;";
    assert!(outputs_agree(shown, "PASS  5 breaches to 2018-11-12, VaR 82,431 (at 2.0%;"));
    for (word, other) in [
        ("PASS", "WARN"),
        ("5 ", "6 "),
        ("-12", "-13"),
        ("82,425", "83,425"),
        ("1.9%", "2.1%"),
        ("1.9%", "1.9"),
        ("%;", "%; more"),
    ] {
        assert!(!outputs_agree(shown, &shown.replace(word, other)), "{other}");
    }
}
