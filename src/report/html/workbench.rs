//! The data behind the tail report.

use serde::Serialize;

use super::{Provenance, RenderError, document};
use crate::report::sheet::{Sheet, estimator_name};
use crate::report::workbench as tables;
use crate::workbench::Analysis;
use crate::workbench::estimator::Estimator;

#[derive(Serialize)]
struct Report<'a> {
    analysis: &'a Analysis,
    is_fraction: bool,
    subject: String,
    headline: String,
    findings: Vec<String>,
    names: Vec<(Estimator, &'static str)>,
    candidates: Option<Sheet>,
    parameters: Sheet,
    /// One of each for every confidence level.
    risk: Vec<Sheet>,
    by_method: Vec<Option<Sheet>>,
    rare_losses: Sheet,
    covers: Vec<Sheet>,
    style: &'static str,
    provenance: &'a Provenance,
}

pub(crate) fn render(analysis: &Analysis, provenance: &Provenance) -> Result<String, RenderError> {
    let places = || 0..analysis.questions.levels.len();
    let report = Report {
        analysis,
        is_fraction: analysis.is_fraction,
        subject: tables::subject(analysis),
        headline: tables::headline(analysis),
        findings: tables::findings(analysis),
        names: analysis
            .fits
            .0
            .iter()
            .map(|&(estimator, _)| (estimator, estimator_name(estimator)))
            .collect(),
        candidates: tables::candidates(analysis),
        parameters: tables::parameters(analysis),
        risk: places().map(|place| tables::risk(analysis, place)).collect(),
        by_method: places().map(|place| tables::by_method(analysis, place)).collect(),
        rare_losses: tables::rare_losses(analysis),
        covers: tables::deductibles(analysis).into_iter().chain(tables::layers(analysis)).collect(),
        style: include_str!("workbench.css"),
        provenance,
    };
    let title = format!("The tail of {}", analysis.symbol);
    super::render(&title, include_str!("workbench.js"), vec![document("report", &report)?])
}
