//! `tailwatch validate`: judges forecasts that were made elsewhere.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::FileFlags;
use super::judging::Judging;
use super::output;
use crate::backtest::{Assessment, external};
use crate::reader::ReadOptions;
use crate::tail::Confidence;

#[derive(clap::Args)]
#[command(mut_args = hide_unusable)]
pub(super) struct Arguments {
    /// A table with the columns time, loss or pnl, var, and perhaps es; - for standard input
    file: PathBuf,
    /// The level of the forecasts [default: the file's confidence column, the one in the VaR's name, or 0.99]
    #[arg(long, value_name = "LEVEL", value_parser = one_level)]
    confidence: Option<Confidence>,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    flags: FileFlags,
}

fn hide_unusable(flag: clap::Arg) -> clap::Arg {
    let is_unusable =
        ["value_column", "symbol_column", "kind", "percent"].contains(&flag.get_id().as_str());
    flag.hide(is_unusable)
}

fn one_level(text: &str) -> Result<Confidence, String> {
    if text.contains(',') {
        return Err(
            "give one level, like 0.99; for several, give the file a confidence column".to_owned()
        );
    }
    text.parse::<Confidence>().map_err(|error| error.to_string())
}

pub(super) fn run(
    Arguments { file, confidence, judging, flags }: Arguments,
) -> anyhow::Result<ExitCode> {
    let inputs = std::slice::from_ref(&file);
    if let Some(path) = &judging.report {
        output::check_destination(path, inputs)?;
    }
    let ReadOptions { value_column, symbol_column, kind, percent, .. } = &flags.files;
    anyhow::ensure!(
        value_column.is_none() && symbol_column.is_none() && kind.is_none() && percent.is_none(),
        "validate finds its columns by name, so --value-column, --symbol-column, --kind and --percent \
         do not apply; name them time, loss or pnl, var, es and symbol"
    );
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
