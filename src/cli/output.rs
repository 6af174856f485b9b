//! Results go to stdout; warnings go to stderr. If the command has a [`Caller`], both go there.

use std::io::{ErrorKind, Write};

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, ensure};

use super::caller::Caller;
use crate::interrupt;

/// Prints a result. A reader that has gone away, such as `head`, is no error.
pub(crate) fn print(text: &str) -> anyhow::Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write the result"),
    }
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(&(serde_json::to_string_pretty(value)? + "\n"))
}

/// Prints a result as JSON, with the warnings so far if there are any, or else as `text`. A caller
/// gets both.
pub(crate) fn print_result(
    is_json: bool,
    result: &impl serde::Serialize,
    text: impl FnOnce() -> String,
) -> anyhow::Result<()> {
    #[derive(serde::Serialize)]
    struct Warned<'a, T> {
        #[serde(flatten)]
        result: &'a T,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        warnings: Vec<String>,
    }
    let warned = Warned { result, warnings: warnings() };
    match Caller::current() {
        Some(caller) => {
            let json = serde_json::to_string(&warned)?;
            let text = text();
            let mut captured = caller.captured();
            captured.json = json;
            captured.text = text;
            Ok(())
        }
        None if is_json => print_json(&warned),
        None => print(&text()),
    }
}

/// Writes a report, unless the command was interrupted while it was made.
pub(crate) fn write_report(path: &Path, page: String) -> anyhow::Result<()> {
    interrupt::check();
    std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
}

/// Prints a line on stderr; if even that fails there is nobody left to tell.
pub(crate) fn tell(line: impl std::fmt::Display) {
    match Caller::current() {
        Some(caller) => caller.captured().messages.push(caller.shown(line)),
        None => _ = writeln!(std::io::stderr(), "{line}"),
    }
}

static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub(crate) fn warn(message: impl std::fmt::Display) {
    tell(format_args!("warning: {message}"));
    record(message);
}

/// Keeps a warning for the JSON and the report, without printing it.
pub(crate) fn record(message: impl std::fmt::Display) {
    match Caller::current() {
        Some(caller) => caller.captured().warnings.push(caller.shown(message)),
        None => WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).push(message.to_string()),
    }
}

/// Every warning so far, since a report must show them too.
pub(crate) fn warnings() -> Vec<String> {
    match Caller::current() {
        Some(caller) => caller.captured().warnings.clone(),
        None => WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).clone(),
    }
}

/// Refuses, before any long work, an output file that has no folder or would destroy an input.
pub(crate) fn check_destination(path: &Path, inputs: &[PathBuf]) -> anyhow::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let name = path.display();
    ensure!(path != Path::new("-"), "standard output is for the result; name a file in place of -");
    ensure!(folder.is_none_or(Path::is_dir), "cannot write {name}: its folder does not exist");
    let Ok(existing) = path.canonicalize() else { return Ok(()) };
    let files = crate::reader::expand(inputs)?;
    let is_input = files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == existing));
    ensure!(!is_input, "{name} is also an input, and would be overwritten; choose another name");
    Ok(())
}
