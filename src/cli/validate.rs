//! `tailwatch validate`: judges forecasts that were made elsewhere.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::FileFlags;
use super::judging::Judging;
use super::{output, provenance};
use crate::backtest::{Assessment, Record, external};
use crate::reader::{ForecastOptions, ReadOptions};
use crate::report::html;
use crate::tail::Confidence;

const HEADING: &str = "Validation of VaR and ES";

#[derive(clap::Args)]
#[command(mut_args = hide_unusable)]
pub(super) struct Arguments {
    /// A table of times, outcomes (P&L, losses or returns), VaR and perhaps ES; - for standard input
    file: PathBuf,
    /// The level of the forecasts [default: the file's confidence column, the one in the VaR's name, or 0.99]
    #[arg(long, value_name = "LEVEL", value_parser = one_level)]
    confidence: Option<Confidence>,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    columns: ForecastOptions,
    #[command(flatten)]
    flags: FileFlags,
}

fn hide_unusable(flag: clap::Arg) -> clap::Arg {
    let is_unusable = ["value_column", "kind", "percent"].contains(&flag.get_id().as_str());
    flag.hide(is_unusable)
}

fn one_level(text: &str) -> Result<Confidence, String> {
    if text.contains(',') {
        return Err(
            "give one level, like 0.99; without this flag, every level in the file is judged"
                .to_owned(),
        );
    }
    text.parse::<Confidence>().map_err(|error| error.to_string())
}

pub(super) fn run(
    Arguments { file, confidence, judging, columns, flags }: Arguments,
) -> anyhow::Result<ExitCode> {
    let inputs = std::slice::from_ref(&file);
    if let Some(path) = &judging.report {
        output::check_destination(path, inputs)?;
    }
    let ReadOptions { value_column, kind, percent, .. } = &flags.files;
    anyhow::ensure!(
        value_column.is_none() && kind.is_none() && percent.is_none(),
        "--value-column, --kind and --percent do not apply to validate; give --pnl-column, --loss-column, --var-column, --es-column or --var-scale"
    );
    let options = flags.load()?;
    let forecasts = external::read(&file, &options, &columns, confidence, &judging.span)?;
    forecasts.warnings.iter().for_each(output::warn);
    let settings = toml::to_string(&options)?;
    let status = judging.conclude(HEADING, &assess(&forecasts.series), inputs, settings.clone())?;
    provenance::offer_report(inputs, settings, move |provenance| {
        Ok(html::backtest::render(HEADING, &assess(&forecasts.series), provenance)?)
    })?;
    Ok(status)
}

/// Judges the record of each model of each series.
fn assess(series: &[Vec<Record>]) -> Vec<Vec<Assessment<'_>>> {
    series.iter().map(|models| Assessment::compared(&models.iter().collect::<Vec<_>>())).collect()
}
