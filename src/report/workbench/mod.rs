//! One sample's tail as prose and tables, which the terminal and the HTML report both show.

mod cells;
mod fits;
mod measures;
mod overview;

pub(super) use fits::{by_method, parameters, risk};
pub(super) use measures::{deductibles, layers, rare_losses};
pub(super) use overview::{candidates, findings, headline, subject};

use super::sheet::{Sheet, paragraph};
use crate::workbench::Analysis;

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
