//! `tailwatch inspect`: how files are read.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::{FileFlags, Flags, holdings};
use super::inputs::{self, Inputs};
use super::output;
use crate::market::Currency;
use crate::reader::PositionOptions;
use crate::report::inspection::Inspection;

#[derive(clap::Args)]
#[command(mut_arg("paths", |paths| paths.required(false).required_unless_present("positions")))]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// A file of positions; with price files too, it is checked against them
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// A table that describes the instruments of the positions
    #[arg(long, value_name = "FILE", requires = "positions")]
    instruments: Option<PathBuf>,
    /// The currency of the portfolios that state none, like USD
    #[arg(long, value_name = "CODE", requires = "positions")]
    currency: Option<Currency>,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: FileFlags,
    #[command(flatten)]
    position_options: PositionOptions,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    arguments.inputs.start_threads()?;
    let has_positions = arguments.positions.is_some();
    let config = Flags {
        positions: arguments.positions,
        instruments: arguments.instruments,
        currency: arguments.currency,
        position_options: arguments.position_options,
        ..arguments.flags.into_flags()
    }
    .load()?;
    let datasets = inputs::read_quietly(&arguments.inputs.paths, &config.files)?;
    let mut held = if has_positions { config.read_positions()?.holdings } else { None };
    if let Some(held) = &mut held {
        holdings::compare_with_prices(held, &datasets);
        holdings::warn_of_unpriced(held, &datasets, &config.models()[0].instruments);
        for holding in &held.positions {
            holdings::position_of(holding, &held.file, 1.0)?;
        }
        held.warn_of_refusals();
    }
    if arguments.json {
        output::print_json(&Inspection::new(&datasets, held.as_ref()))?;
    } else {
        let prices = datasets.chunks(1).map(|one| Inspection::new(one, None));
        let all = prices.chain(held.iter().map(|held| Inspection::new(&[], Some(held))));
        output::print(&all.map(|inspection| inspection.text()).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}
