//! Results go to stdout; warnings go to stderr.

use std::io::{ErrorKind, Write};

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, ensure};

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

/// Prints a result as JSON, with the warnings so far if there are any.
pub(crate) fn print_json_with_warnings(result: &impl serde::Serialize) -> anyhow::Result<()> {
    #[derive(serde::Serialize)]
    struct Warned<'a, T> {
        #[serde(flatten)]
        result: &'a T,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        warnings: Vec<String>,
    }
    print_json(&Warned { result, warnings: warnings() })
}

/// Prints a line on stderr; if even that fails there is nobody left to tell.
pub(crate) fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub(crate) fn warn(message: impl std::fmt::Display) {
    tell(format_args!("warning: {message}"));
    record(message);
}

/// Keeps a warning for the JSON and the report, without printing it.
pub(crate) fn record(message: impl std::fmt::Display) {
    WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).push(message.to_string());
}

/// Every warning so far, since a report must show them too.
pub(crate) fn warnings() -> Vec<String> {
    WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).clone()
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
