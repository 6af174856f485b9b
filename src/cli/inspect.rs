//! `tailwatch inspect`: how a file is read.

use std::process::ExitCode;

#[derive(clap::Args)]
pub(super) struct Arguments {}

pub(super) fn run(_: Arguments) -> anyhow::Result<ExitCode> {
    anyhow::bail!("inspect is not available yet")
}
