//! Return levels and the prices of cover.

use super::cells::{amount, fill};
use crate::report::sheet::{Sheet, number};
use crate::workbench::{Absence, Analysis};

pub(in crate::report) fn rare_losses(analysis: &Analysis) -> Sheet {
    let show = amount(analysis);
    let mut sheet = Sheet::new("Return levels", &["estimator"], 1);
    let whole = |period: f64| if period < 1000.0 { period.to_string() } else { number(period) };
    sheet.header.extend(
        analysis.questions.return_periods.iter().map(|&period| format!("1 in {}", whole(period))),
    );
    sheet.header.push(format!("period of {}", show(analysis.sample.largest)));
    fill(&mut sheet, analysis, |sheet, summary| {
        let mut cells: Vec<_> =
            summary.return_levels.iter().map(|rare| sheet.cell(rare.level, show)).collect();
        let period =
            summary.largest_loss.map_or(Err(Absence::NoEstimates), |largest| largest.return_period);
        cells.push(sheet.cell(period, number));
        cells
    });
    let note = "The loss that is exceeded once in so many. The last column is the return period of the sample's largest \
                loss; one far longer than the sample speaks against the fit.";
    sheet.notes.push(note.to_owned());
    sheet
}

pub(in crate::report) fn deductibles(analysis: &Analysis) -> Vec<Sheet> {
    let show = amount(analysis);
    let at_deductible = |(place, &deductible): (usize, &f64)| {
        let header = ["estimator", "mean excess", "stop-loss premium", "return period"];
        let mut sheet =
            Sheet::new(format!("Above a deductible of {}", show(deductible)), &header, 1);
        fill(&mut sheet, analysis, |sheet, summary| {
            let above = summary.deductibles[place];
            vec![
                sheet.cell(above.mean_excess, show),
                sheet.cell(above.premium, show),
                sheet.cell(above.return_period, number),
            ]
        });
        sheet.notes.push(
            "The premium is the mean payment over all the sample's losses, with no loading."
                .to_owned(),
        );
        sheet
    };
    analysis.questions.deductibles.iter().enumerate().map(at_deductible).collect()
}

pub(in crate::report) fn layers(analysis: &Analysis) -> Vec<Sheet> {
    let show = amount(analysis);
    let level = analysis.questions.levels.last().map(|level| level.percent()).unwrap_or_default();
    let (var, es) = (format!("VaR {level}"), format!("ES {level}"));
    let mut sheets = Vec::new();
    for (place, layer) in analysis.questions.layers.iter().enumerate() {
        let title = format!(
            "The layer from {} to {}",
            show(layer.deductible),
            show(layer.deductible + layer.limit)
        );
        let mut sheet =
            Sheet::new(title, &["estimator", "premium", "deviation", &var, &es, "upper limit"], 1);
        fill(&mut sheet, analysis, |sheet, summary| {
            let paid = summary.layers[place];
            let figures =
                [paid.premium, paid.standard_deviation, paid.var, paid.es, paid.upper_limit];
            figures.into_iter().map(|figure| sheet.cell(figure, show)).collect()
        });
        sheet.notes.push(
            "What the layer pays on one loss: its mean, standard deviation and risk.".to_owned(),
        );
        sheets.push(sheet);
    }
    sheets
}
