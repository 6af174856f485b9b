//! The data behind the tail report.

use serde::Serialize;

use super::{Provenance, RenderError, document};
use crate::report::footnoted::{FootnotedTable, estimator_name};
use crate::report::workbench as tables;
use crate::workbench::Analysis;
use crate::workbench::estimator::TailEstimator;

#[derive(Serialize)]
struct Report<'a> {
    analysis: &'a Analysis,
    is_fraction: bool,
    subject: String,
    headline: String,
    findings: Vec<String>,
    names: Vec<(TailEstimator, &'static str)>,
    candidates: Option<FootnotedTable>,
    parameters: FootnotedTable,
    /// One of each for every confidence level.
    risk: Vec<FootnotedTable>,
    by_method: Vec<Option<FootnotedTable>>,
    rare_losses: FootnotedTable,
    covers: Vec<FootnotedTable>,
    style: &'static str,
    provenance: &'a Provenance,
}

pub(crate) fn render(analysis: &Analysis, provenance: &Provenance) -> Result<String, RenderError> {
    let indices = || 0..analysis.requested.levels.len();
    let report = Report {
        analysis,
        is_fraction: analysis.is_fraction,
        subject: tables::subject(analysis),
        headline: tables::headline(analysis),
        findings: tables::findings(analysis),
        names: analysis
            .fits
            .iter()
            .map(|&(estimator, _)| (estimator, estimator_name(estimator)))
            .collect(),
        candidates: tables::candidates(analysis),
        parameters: tables::parameters(analysis),
        risk: indices().map(|index| tables::risk(analysis, index)).collect(),
        by_method: indices().map(|index| tables::by_method(analysis, index)).collect(),
        rare_losses: tables::rare_losses(analysis),
        covers: tables::deductibles(analysis).into_iter().chain(tables::layers(analysis)).collect(),
        style: include_str!("workbench.css"),
        provenance,
    };
    let title = format!("The tail of {}", analysis.symbol);
    super::render(&title, include_str!("workbench.js"), vec![document("report", &report)?])
}
