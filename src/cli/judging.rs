//! What `backtest` and `validate` do with judged forecasts.

use std::path::PathBuf;
use std::process::ExitCode;

use serde::Serialize;

use super::{output, provenance};
use crate::backtest::{Assessment, Gate, Span};
use crate::report::{backtest, html};

#[derive(clap::Args)]
pub(super) struct Judging {
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    /// Write an interactive report, as one file that opens offline
    #[arg(long, value_name = "OUT.html")]
    pub report: Option<PathBuf>,
    /// Exit with status 1 on this outcome, or if there are too few forecasts to judge
    #[arg(long, value_name = "OUTCOME")]
    fail_on: Option<Gate>,
    #[command(flatten)]
    pub span: Span,
}

#[derive(Serialize)]
struct Results<'a> {
    results: Vec<&'a Assessment<'a>>,
}

impl Judging {
    /// Prints the results, writes the report and gives the exit status.
    ///
    /// Each entry of `series` holds one series' models. `settings` are in TOML, for the report.
    pub(super) fn conclude(
        &self,
        heading: &str,
        series: &[Vec<Assessment<'_>>],
        inputs: &[PathBuf],
        settings: String,
    ) -> anyhow::Result<ExitCode> {
        let results: Vec<_> = series.iter().flatten().collect();
        if !self.span.is_whole() && results.iter().all(|result| result.forecasts == 0) {
            anyhow::bail!(
                "no forecast lies between --from and --to; `tailwatch inspect` shows a file's span"
            );
        }
        if let Some(path) = &self.report {
            let page =
                html::backtest::render(heading, series, &provenance::gather(inputs, settings)?)?;
            output::write_report(path, page)?;
        }
        let tripped = results
            .iter()
            .filter(|result| self.fail_on.is_some_and(|gate| result.trips(gate)))
            .count();
        output::print_result(self.json, &Results { results }, || backtest::text(series))?;
        if tripped > 0 {
            output::tell(format_args!("--fail-on is met by {tripped} of the results"));
        }
        Ok(ExitCode::from(u8::from(tripped > 0)))
    }
}
