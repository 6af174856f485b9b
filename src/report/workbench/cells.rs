//! The cells and rows that the workbench's tables share.

use crate::report::sheet::{self, Sheet, estimator_name};
use crate::workbench::Analysis;
use crate::workbench::estimator::Estimator;
use crate::workbench::interval::Interval;
use crate::workbench::summary::FitSummary;

/// A loss, in percent where it is known to be a share of the price.
pub(super) fn amount(analysis: &Analysis) -> fn(f64) -> String {
    if analysis.is_fraction { sheet::percent } else { sheet::number }
}

/// Adds a row for each estimator that applies.
pub(super) fn fill(
    sheet: &mut Sheet,
    analysis: &Analysis,
    cells: impl Fn(&mut Sheet, &FitSummary) -> Vec<String>,
) {
    for (estimator, summary) in
        analysis.fits.0.iter().filter(|(_, summary)| summary.absence.is_none())
    {
        let row = [vec![label(sheet, *estimator, summary)], cells(sheet, summary)].concat();
        sheet.rows.push(row);
    }
}

/// The estimator's name. A doubt about it follows it into every table.
pub(super) fn label(sheet: &mut Sheet, estimator: Estimator, summary: &FitSummary) -> String {
    let marks: String =
        summary.cautions.iter().map(|caution| format!(" {}", sheet.footnote(caution))).collect();
    format!("{}{marks}", estimator_name(estimator))
}

pub(super) fn range(
    sheet: &mut Sheet,
    interval: Option<&Interval>,
    show: fn(f64) -> String,
) -> String {
    match interval {
        None => String::new(),
        Some(Interval { lower: Err(reason), upper: Err(_) }) => sheet.footnote(reason),
        Some(Interval { lower, upper }) => {
            format!("{} to {}", sheet.cell(*lower, show), sheet.cell(*upper, show))
        }
    }
}
