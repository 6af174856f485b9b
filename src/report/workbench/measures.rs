//! Return levels and the prices of cover.

use super::cells::{amount, fill};
use crate::report::footnoted::{FootnotedTable, number};
use crate::workbench::{Analysis, Unavailable};

pub(in crate::report) fn rare_losses(analysis: &Analysis) -> FootnotedTable {
    let show = amount(analysis);
    let mut table = FootnotedTable::new("Return levels", &["estimator"], 1);
    let whole = |period: f64| if period < 1000.0 { period.to_string() } else { number(period) };
    table.header.extend(
        analysis.requested.return_periods.iter().map(|&period| format!("1 in {}", whole(period))),
    );
    table.header.push(format!("period of {}", show(analysis.sample.largest)));
    fill(&mut table, analysis, |table, summary| {
        let mut cells: Vec<_> =
            summary.return_levels.iter().map(|rare| table.cell(rare.level, show)).collect();
        let period = summary
            .largest_loss
            .map_or(Err(Unavailable::NoEstimates), |largest| largest.return_period);
        cells.push(table.cell(period, number));
        cells
    });
    let note = "The loss that is exceeded once in so many. The last column is the return period of the sample's largest \
                loss; one far longer than the sample speaks against the fit.";
    table.notes.push(note.to_owned());
    table
}

pub(in crate::report) fn deductibles(analysis: &Analysis) -> Vec<FootnotedTable> {
    let show = amount(analysis);
    let at_deductible = |(index, &deductible): (usize, &f64)| {
        let header = ["estimator", "mean excess", "stop-loss premium", "return period"];
        let mut table =
            FootnotedTable::new(format!("Above a deductible of {}", show(deductible)), &header, 1);
        fill(&mut table, analysis, |table, summary| {
            let above = summary.deductibles[index];
            vec![
                table.cell(above.mean_excess, show),
                table.cell(above.premium, show),
                table.cell(above.return_period, number),
            ]
        });
        table.notes.push(
            "The premium is the mean payment over all the sample's losses, with no loading."
                .to_owned(),
        );
        table
    };
    analysis.requested.deductibles.iter().enumerate().map(at_deductible).collect()
}

pub(in crate::report) fn layers(analysis: &Analysis) -> Vec<FootnotedTable> {
    let show = amount(analysis);
    let level = analysis.requested.levels.last().map(|level| level.percent()).unwrap_or_default();
    let var = format!("VaR {level}");
    let es = format!("ES {level}");
    let mut tables = Vec::new();
    for (index, layer) in analysis.requested.layers.iter().enumerate() {
        let title = format!(
            "The layer from {} to {}",
            show(layer.deductible),
            show(layer.deductible + layer.limit)
        );
        let mut table = FootnotedTable::new(
            title,
            &["estimator", "premium", "deviation", &var, &es, "upper limit"],
            1,
        );
        fill(&mut table, analysis, |table, summary| {
            let paid = summary.layers[index];
            let figures =
                [paid.premium, paid.standard_deviation, paid.var, paid.es, paid.upper_limit];
            figures.into_iter().map(|figure| table.cell(figure, show)).collect()
        });
        table.notes.push(
            "What the layer pays on one loss: its mean, standard deviation and risk.".to_owned(),
        );
        tables.push(table);
    }
    tables
}
