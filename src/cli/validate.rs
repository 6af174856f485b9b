//! `tailwatch validate`: judges forecasts that were made elsewhere.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::FileFlags;
use super::judging::Judging;
use super::output;
use crate::backtest::{Assessment, external};
use crate::tail::Confidence;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A table with the columns time, loss or pnl, var, and perhaps es; - for standard input
    file: PathBuf,
    /// The level of the forecasts [default: the file's confidence column, or 0.99]
    #[arg(long, value_name = "LEVEL")]
    confidence: Option<Confidence>,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    flags: FileFlags,
}

pub(super) fn run(
    Arguments { file, confidence, judging, flags }: Arguments,
) -> anyhow::Result<ExitCode> {
    let inputs = std::slice::from_ref(&file);
    if let Some(path) = &judging.report {
        output::check_destination(path, inputs)?;
    }
    let options = flags.load()?;
    let forecasts = external::read(&file, &options, confidence, &judging.span)?;
    forecasts.warnings.iter().for_each(output::warn);
    let series: Vec<_> = forecasts
        .series
        .iter()
        .map(|models| Assessment::compared(&models.iter().collect::<Vec<_>>()))
        .collect();
    judging.conclude("Validation of VaR and ES", &series, inputs, toml::to_string(&options)?)
}
