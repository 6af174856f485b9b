//! One sample's tail as prose and tables, which the terminal and the HTML report both show.

mod cells;
mod fits;
mod measures;
mod overview;

pub(super) use fits::{by_method, parameters, risk};
pub(super) use measures::{deductibles, layers, rare_losses};
pub(super) use overview::{candidates, findings, headline, subject};

use super::footnoted::{FootnotedTable, paragraph};
use crate::workbench::Analysis;

pub(crate) fn text(analysis: &Analysis) -> String {
    let prose = [headline(analysis), analysis.threshold_choice.reason.clone()]
        .into_iter()
        .chain(findings(analysis));
    let cautions = analysis.cautions.iter().map(|caution| format!("Caution: {caution}"));
    let prose: String = prose.chain(cautions).map(|line| paragraph(&line)).collect();
    let mut tables: Vec<FootnotedTable> =
        candidates(analysis).into_iter().chain([parameters(analysis)]).collect();
    tables.extend((0..analysis.requested.levels.len()).map(|index| risk(analysis, index)));
    tables.extend(by_method(analysis, analysis.requested.levels.len().saturating_sub(1)));
    tables.push(rare_losses(analysis));
    tables.extend(deductibles(analysis).into_iter().chain(layers(analysis)));
    let texts: Vec<String> = tables.iter().map(FootnotedTable::text).collect();
    format!(
        "The tail of {}: {}\n\n{prose}\n{}",
        analysis.symbol,
        subject(analysis),
        texts.join("\n")
    )
}
