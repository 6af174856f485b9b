//! One sample's tail as prose and tables, which the terminal and the HTML report both show.

mod fits;
mod measures;
mod overview;

pub(super) use fits::{by_method, parameters, risk};
pub(super) use measures::{deductibles, layers, rare_losses};
pub(super) use overview::{candidates, findings, headline, subject};

use super::sheet::{self, Sheet, estimator_name, paragraph};
use crate::workbench::Analysis;
use crate::workbench::estimator::Estimator;
use crate::workbench::interval::Interval;
use crate::workbench::summary::FitSummary;

pub(crate) fn text(analysis: &Analysis) -> String {
    let prose = [headline(analysis), analysis.threshold_choice.reason.clone()]
        .into_iter()
        .chain(findings(analysis));
    let cautions = analysis.cautions.iter().map(|caution| format!("Caution: {caution}"));
    let prose: String = prose.chain(cautions).map(|line| paragraph(&line)).collect();
    let mut sheets: Vec<Sheet> =
        candidates(analysis).into_iter().chain([parameters(analysis)]).collect();
    sheets.extend((0..analysis.questions.levels.len()).map(|place| risk(analysis, place)));
    sheets.extend(by_method(analysis, analysis.questions.levels.len().saturating_sub(1)));
    sheets.push(rare_losses(analysis));
    sheets.extend(deductibles(analysis).into_iter().chain(layers(analysis)));
    let tables: Vec<String> = sheets.iter().map(Sheet::text).collect();
    format!(
        "The tail of {}: {}\n\n{prose}\n{}",
        analysis.symbol,
        subject(analysis),
        tables.join("\n")
    )
}

/// A loss, in percent where it is known to be a share of the price.
pub(super) fn amount(analysis: &Analysis) -> fn(f64) -> String {
    if analysis.is_fraction { sheet::percent } else { sheet::number }
}

/// Adds a row for each estimator that applies.
fn fill(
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
fn label(sheet: &mut Sheet, estimator: Estimator, summary: &FitSummary) -> String {
    let marks: String =
        summary.cautions.iter().map(|caution| format!(" {}", sheet.footnote(caution))).collect();
    format!("{}{marks}", estimator_name(estimator))
}

fn range(sheet: &mut Sheet, interval: Option<&Interval>, show: fn(f64) -> String) -> String {
    match interval {
        None => String::new(),
        Some(Interval { lower: Err(reason), upper: Err(_) }) => sheet.footnote(reason),
        Some(Interval { lower, upper }) => {
            format!("{} to {}", sheet.cell(*lower, show), sheet.cell(*upper, show))
        }
    }
}
