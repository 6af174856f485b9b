//! `tailwatch init`: a configuration to start from.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};

use super::output;

const STARTER: &str = include_str!("../../config/tailwatch.toml");

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Where to write it, or - for standard output
    #[arg(default_value = "tailwatch.toml", value_name = "FILE")]
    path: PathBuf,
}

pub(super) fn run(Arguments { path }: Arguments) -> anyhow::Result<ExitCode> {
    let name = path.display();
    if path.as_os_str() == "-" {
        return output::print(STARTER).map(|()| ExitCode::SUCCESS);
    }
    match std::fs::File::create_new(&path).and_then(|mut file| file.write_all(STARTER.as_bytes())) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} exists, and was left as it is; name another file")
        }
        outcome => outcome.with_context(|| format!("cannot write {name}"))?,
    }
    output::tell(format_args!("wrote {name}; edit it, and then: tailwatch run --config {name}"));
    Ok(ExitCode::SUCCESS)
}
