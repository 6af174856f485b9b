//! A simulation study as tables, one for each threshold.

use super::footnoted::{
    FootnotedTable, estimator_name, method_name, number, paragraph, percent, sentence,
    three_decimals,
};
use super::text::count;
use crate::workbench::interval::Method;
use crate::workbench::study::{AtThreshold, Design, Family, Score, Scores, Study};
use crate::workbench::{Figure, Unavailable};

pub(crate) fn text(Study { design, thresholds }: &Study) -> String {
    let Design { population, sample_size, replications, .. } = design;
    let name = match population.name {
        Family::Gpd => "the GPD",
        Family::Pareto => "Pareto's law",
        Family::Epd => "the EPD",
        Family::Burr => "Burr's law",
        Family::Lognormal => "the log-normal law",
        Family::T => "Student's t",
        Family::Merton => "Merton's law",
    };
    let parameters: Vec<_> = population
        .parameters
        .iter()
        .map(|(name, value)| format!("{} {value}", name.replace('_', " ")))
        .collect();
    let heading = format!(
        "{} {} of {} losses from {name} with {}",
        count(*replications as u64),
        if *replications == 1 { "sample" } else { "samples" },
        count(*sample_size as u64),
        parameters.join(", ")
    );
    let held = design.interval.level();
    let legend = [
        format!(
            "Bias is the mean estimate less the truth, and error its root mean square. Except for ξ, both are shares of \
             the truth. e(u) is the mean excess over the threshold. VaR and ES are at {}.",
            design.confidence.percent()
        ),
        format!(
            "Cover is how often the {} interval held the truth; chance alone moves it by about {:.0} points.",
            design.interval.percent(),
            (200.0 * (held * (1.0 - held) / *replications as f64).sqrt()).ceil()
        ),
        "No ES is the share of samples that gave none, mostly since ξ came out at 1 or more. Bias and error leave those \
         out, and so flatter an estimator that has many."
            .to_owned(),
    ];
    let legend: String = legend.iter().map(|line| paragraph(line)).collect();
    let tables: Vec<_> =
        thresholds.iter().map(|at_threshold| table(design, at_threshold).text()).collect();
    format!("{heading}\n\n{legend}\n{}", tables.join("\n"))
}

fn table(
    design: &Design,
    AtThreshold { exceedances, threshold, estimators }: &AtThreshold,
) -> FootnotedTable {
    let share = percent(*exceedances as f64 / design.sample_size as f64);
    let title = format!(
        "The {} largest ({share}), above about {}",
        count(*exceedances as u64),
        number(*threshold)
    );
    let header = [
        "\nestimator",
        "\ninterval",
        "ξ\nbias",
        "\nerror",
        "\ncover",
        "e(u)\nbias",
        "\nerror",
        "VaR\nbias",
        "\nerror",
        "\ncover",
        "ES\nbias",
        "\nerror",
        "\ncover",
        "\nno ES",
    ];
    let mut table = FootnotedTable::new(title, &header, 2);
    for (estimator, scores) in estimators.iter() {
        let all = [scores.shape.as_ref(), Some(&scores.var), Some(&scores.es)];
        let mut methods: Vec<_> = all
            .iter()
            .flatten()
            .flat_map(|score| score.coverage.iter())
            .map(|(method, _)| Some(*method))
            .collect();
        methods.sort_unstable();
        methods.dedup();
        methods.resize(methods.len().max(1), None);
        for (index, method) in methods.into_iter().enumerate() {
            let name = if index == 0 { estimator_name(*estimator) } else { "" };
            let cells = cells(&mut table, scores, method, index == 0, design.replications);
            table.rows.push(
                [
                    vec![name.to_owned(), method.map(method_name).unwrap_or_default().to_owned()],
                    cells,
                ]
                .concat(),
            );
        }
    }
    if let Some((_, Scores { mean_excess, var, es, .. })) = estimators.iter().next() {
        let truth = |score: &Score| score.accuracy.truth.map_or("none".to_owned(), number);
        table.notes.push(sentence(&format!(
            "the truth: ξ {}, e(u) {}, VaR {}, ES {}",
            three_decimals(design.population.shape()),
            truth(mean_excess),
            truth(var),
            truth(es)
        )));
    }
    table
}

/// The cells of one row. An estimator's later rows hold only the coverage of its further methods.
fn cells(
    table: &mut FootnotedTable,
    scores: &Scores,
    method: Option<Method>,
    is_first: bool,
    samples: usize,
) -> Vec<String> {
    let cover = |table: &mut FootnotedTable, score: Option<&Score>| match score
        .zip(method)
        .and_then(|(score, method)| score.coverage.get(method))
    {
        Some(cover) if 2 * cover.intervals >= samples => format!("{:.0}%", 100.0 * cover.share),
        Some(_) => table.footnote("most samples gave no such interval"),
        None => String::new(),
    };
    let accuracy = |table: &mut FootnotedTable, score: Option<&Score>, is_relative: bool| {
        let Some(score) = score.filter(|_| is_first) else { return [String::new(), String::new()] };
        let unit = if is_relative { score.accuracy.truth.map(f64::abs) } else { Ok(1.0) };
        let scaled = |figure: Figure| Unavailable::unless_finite(figure? / unit?);
        let show = if is_relative { relative } else { three_decimals };
        [score.accuracy.bias, score.accuracy.rmse].map(|figure| table.cell(scaled(figure), show))
    };
    let mut cells = Vec::from(accuracy(table, scores.shape.as_ref(), false));
    cells.push(cover(table, scores.shape.as_ref()));
    cells.extend(accuracy(table, Some(&scores.mean_excess), true));
    for score in [&scores.var, &scores.es] {
        cells.extend(accuracy(table, Some(score), true));
        cells.push(cover(table, Some(score)));
    }
    cells.push(if is_first && scores.es.absent > 0.0 {
        relative(scores.es.absent)
    } else {
        String::new()
    });
    cells
}

fn relative(share: f64) -> String {
    match 100.0 * share {
        percent if percent.abs() < 9.95 => format!("{percent:.1}%"),
        percent if percent.abs() < 1e5 => format!("{percent:.0}%"),
        percent => format!("{percent:.0e}%"),
    }
}
