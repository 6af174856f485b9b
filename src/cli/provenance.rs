//! What a report must record so that it can be made again.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;
use sha2::{Digest, Sha256};

use super::output;
use crate::reader;
use crate::report::html::Provenance;

pub(super) fn gather(inputs: &[PathBuf], settings: String) -> anyhow::Result<Provenance> {
    let arguments = std::env::args_os().skip(1).map(|argument| quoted(&argument.to_string_lossy()));
    let fingerprint = |path: &PathBuf| {
        let hash = hash(path).with_context(|| format!("cannot read {}", path.display()))?;
        anyhow::Ok((path.display().to_string(), hash))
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
