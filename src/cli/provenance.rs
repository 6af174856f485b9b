//! What a report must record so that it can be made again.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::Context;
use sha2::{Digest, Sha256};

use super::caller::Caller;
use super::output;
use crate::reader;
use crate::report::html::Provenance;

/// The arguments of the command that this process is. Under Python, they are not the process's own.
static ARGUMENTS: OnceLock<Vec<OsString>> = OnceLock::new();

pub(super) fn note_arguments(arguments: Vec<OsString>) {
    _ = ARGUMENTS.set(arguments);
}

/// Leaves a caller the means to make the report later. The inputs may be gone by then, so they are
/// recorded now.
pub(super) fn offer_report(
    inputs: &[PathBuf],
    settings: String,
    render: impl Fn(&Provenance) -> anyhow::Result<String> + Send + Sync + 'static,
) -> anyhow::Result<()> {
    if let Some(caller) = Caller::current() {
        let provenance = gather(inputs, settings)?;
        caller.captured().report = Some(Box::new(move || render(&provenance)));
    }
    Ok(())
}

pub(super) fn gather(inputs: &[PathBuf], settings: String) -> anyhow::Result<Provenance> {
    let caller = Caller::current();
    let shown = |text: &str| caller.as_ref().map_or_else(|| text.to_owned(), |it| it.shown(text));
    let arguments = caller.as_ref().map(|caller| &caller.arguments).or(ARGUMENTS.get());
    let arguments = arguments.into_iter().flatten();
    let arguments = arguments.map(|argument| quoted(&shown(&argument.to_string_lossy())));
    let fingerprint = |path: &PathBuf| {
        let hash = hash(path).with_context(|| format!("cannot read {}", path.display()))?;
        anyhow::Ok((shown(&path.to_string_lossy()), hash))
    };
    Ok(Provenance {
        version: env!("CARGO_PKG_VERSION"),
        command: format!("tailwatch {}", arguments.collect::<Vec<_>>().join(" ")),
        settings,
        inputs: reader::expand(inputs)?.iter().map(fingerprint).collect::<Result<_, _>>()?,
        warnings: output::warnings(),
    })
}

/// An argument as a POSIX shell needs it.
fn quoted(argument: &str) -> String {
    let is_plain =
        |character: char| character.is_alphanumeric() || "-_./,:=%+@".contains(character);
    if !argument.is_empty() && argument.chars().all(is_plain) {
        argument.to_owned()
    } else {
        format!("'{}'", argument.replace('\'', r"'\''"))
    }
}

fn hash(path: &Path) -> std::io::Result<String> {
    if path == Path::new("-") || !path.is_file() {
        return Ok("none: a stream cannot be read twice".to_owned());
    }
    let mut file = std::fs::File::open(path)?;
    let mut hasher = Sha256::new();
    let mut chunk = vec![0; 1 << 16];
    while let length @ 1.. = file.read(&mut chunk)? {
        hasher.update(&chunk[..length]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
