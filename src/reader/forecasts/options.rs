//! Overrides for how a file of forecasts is read.

use crate::market::{List, Time};
use crate::reader::ReadOptions;

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Columns, by name or number")]
pub(crate) struct ForecastOptions {
    /// Profits, with losses negative; each of a comma list is judged
    #[arg(long, value_name = "COLUMNS")]
    pub pnl_column: Option<List<String>>,
    /// Losses, with profits negative; each of a comma list is judged
    #[arg(long, value_name = "COLUMNS")]
    pub loss_column: Option<List<String>>,
    /// The VaR; a comma list for several levels or models
    #[arg(long, value_name = "COLUMNS")]
    pub var_column: Option<List<String>>,
    /// The ES, in the order of --var-column; none to leave it out
    #[arg(long, value_name = "COLUMNS")]
    pub es_column: Option<List<String>>,
    /// Multiply VaR and ES by this to get the unit of the outcomes as written, in place of any scale in the header
    #[arg(long, value_name = "FACTOR", value_parser = factor)]
    pub var_scale: Option<f64>,
}

fn factor(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|factor| (1e-12..=1e12).contains(factor))
        .ok_or("give a positive number, like 0.01 for a VaR in percent")
}

/// What is asked of a file of forecasts.
pub(crate) struct ForecastRequest<'a> {
    pub files: &'a ReadOptions,
    pub columns: &'a ForecastOptions,
    /// The level if the file states none, and else the one to pick.
    pub level: Option<f64>,
    /// Whether a period is to be judged.
    pub is_wanted: &'a dyn Fn(Time) -> bool,
}
