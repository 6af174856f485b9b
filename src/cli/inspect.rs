//! `tailwatch inspect`: how files are read.

use std::process::ExitCode;

use super::config::FileFlags;
use super::inputs::{self, Inputs};
use super::output;
use crate::report::inspection::Inspection;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: FileFlags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    arguments.inputs.start_threads()?;
    let datasets = inputs::read_quietly(&arguments.inputs.paths, &arguments.flags.load()?)?;
    if arguments.json {
        output::print_json(&Inspection::new(&datasets))?;
    } else {
        let texts: Vec<String> =
            datasets.chunks(1).map(|one| Inspection::new(one).text()).collect();
        output::print(&texts.join("\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}
