//! `tailwatch study`: how well each tail estimator does on a known law.

use std::process::ExitCode;

use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressFinish};

use super::output;
use super::tail::{EstimationFlags, resamples};
use crate::market::List;
use crate::report::study;
use crate::tail::{Confidence, TailSize};
use crate::workbench::estimator::TailEstimator;
use crate::workbench::study::{Design, Family, Population, Study};

/// About how many losses a study draws in all, by default.
const USUAL_DRAWS: usize = 2_000_000;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// Losses in each sample
    #[arg(long, value_name = "N", default_value = "5000", value_parser = RangedU64ValueParser::<usize>::new().range(20..=20_000_000))]
    sample_size: usize,
    /// Samples to draw [default: 200, and fewer of more than 10,000 losses]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=100_000))]
    replications: Option<usize>,
    /// The thresholds, as a comma list of counts or shares of the largest losses [default: 10%,5%,2%,1%]
    #[arg(long, value_name = "SIZES")]
    tail_size: Option<List<TailSize>>,
    /// The level of VaR and ES
    #[arg(long, value_name = "LEVEL", default_value = "0.995")]
    confidence: Confidence,
    /// A comma list [default: all but the whole-sample fits]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    estimators: Vec<TailEstimator>,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    law: LawFlags,
    #[command(flatten)]
    estimation: EstimationFlags,
    /// Bootstrap resamples of each sample, to find the coverage of those intervals too
    #[arg(long, value_name = "B", default_value = "0", value_parser = resamples)]
    resamples: usize,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The law")]
struct LawFlags {
    /// The law to draw from, listed with its parameters and their defaults
    #[arg(long, default_value = "gpd")]
    law: Family,
    /// The tail's shape ξ, which is one over Pareto's α
    #[arg(long)]
    shape: Option<f64>,
    /// The GPD's scale β
    #[arg(long)]
    scale: Option<f64>,
    /// How far the EPD starts from Pareto's law
    #[arg(long)]
    delta: Option<f64>,
    /// How fast the EPD or Burr's law nears Pareto's; ρ is τξ
    #[arg(long)]
    tau: Option<f64>,
    /// The normal part's mean
    #[arg(long)]
    mu: Option<f64>,
    /// The normal part's standard deviation
    #[arg(long)]
    sigma: Option<f64>,
    /// Student's degrees of freedom
    #[arg(long)]
    degrees: Option<f64>,
    /// The mean number of jumps in a loss
    #[arg(long)]
    jump_rate: Option<f64>,
    /// A jump's standard deviation
    #[arg(long)]
    jump_sigma: Option<f64>,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { sample_size, law, estimation, .. } = arguments;
    let parameters = [
        ("shape", law.shape),
        ("scale", law.scale),
        ("delta", law.delta),
        ("tau", law.tau),
        ("mu", law.mu),
        ("sigma", law.sigma),
        ("degrees", law.degrees),
        ("jump_rate", law.jump_rate),
        ("jump_sigma", law.jump_sigma),
    ];
    let is_wanted = |estimator: &TailEstimator| match &arguments.estimators[..] {
        [] => !estimator.is_whole_sample(),
        named => named.contains(estimator),
    };
    let design = Design {
        population: Population::new(law.law, &parameters)?,
        sample_size,
        replications: arguments.replications.unwrap_or((USUAL_DRAWS / sample_size).clamp(4, 200)),
        tail_sizes: arguments
            .tail_size
            .filter(|sizes| !sizes.0.is_empty())
            .map_or_else(|| usual_sizes(sample_size), |sizes| sizes.0),
        estimators: TailEstimator::value_variants().iter().copied().filter(is_wanted).collect(),
        confidence: arguments.confidence,
        interval: estimation.interval,
        resamples: arguments.resamples,
        seed: estimation.seed,
        tuning: estimation.tuning(),
    };
    let progress =
        ProgressBar::new(design.replications as u64).with_finish(ProgressFinish::AndClear);
    let study = Study::run(design, &|| progress.inc(1))?;
    drop(progress);
    if arguments.json {
        output::print_json(&study)?;
    } else {
        output::print(&study::text(&study))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The usual shares that leave a small sample enough losses to fit, or else a quarter.
fn usual_sizes(sample_size: usize) -> Vec<TailSize> {
    let sizes = [0.1, 0.05, 0.02, 0.01].map(TailSize::Share).into_iter();
    let sizes: Vec<_> = sizes.filter(|size| size.of(sample_size) >= 2 * TailSize::LEAST).collect();
    if sizes.is_empty() { vec![TailSize::Share(0.25)] } else { sizes }
}
