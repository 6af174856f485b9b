//! The cells and rows that the workbench's tables share.

use crate::report::footnoted::{self, FootnotedTable, estimator_name};
use crate::workbench::Analysis;
use crate::workbench::estimator::TailEstimator;
use crate::workbench::interval::Interval;
use crate::workbench::summary::FitSummary;

/// A loss, in percent where it is known to be a share of the price.
pub(super) fn amount(analysis: &Analysis) -> fn(f64) -> String {
    if analysis.is_fraction { footnoted::percent } else { footnoted::number }
}

/// Adds a row for each estimator that applies.
pub(super) fn fill(
    table: &mut FootnotedTable,
    analysis: &Analysis,
    cells: impl Fn(&mut FootnotedTable, &FitSummary) -> Vec<String>,
) {
    for (estimator, summary) in
        analysis.fits.iter().filter(|(_, summary)| summary.unavailable.is_none())
    {
        let row = [vec![label(table, *estimator, summary)], cells(table, summary)].concat();
        table.rows.push(row);
    }
}

/// The estimator's name. A doubt about it follows it into every table.
pub(super) fn label(
    table: &mut FootnotedTable,
    estimator: TailEstimator,
    summary: &FitSummary,
) -> String {
    let marks: String =
        summary.cautions.iter().map(|caution| format!(" {}", table.footnote(caution))).collect();
    format!("{}{marks}", estimator_name(estimator))
}

pub(super) fn range(
    table: &mut FootnotedTable,
    interval: Option<&Interval>,
    show: fn(f64) -> String,
) -> String {
    match interval {
        None => String::new(),
        Some(Interval { lower: Err(reason), upper: Err(_) }) => table.footnote(reason),
        Some(Interval { lower, upper }) => {
            format!("{} to {}", table.cell(*lower, show), table.cell(*upper, show))
        }
    }
}
