//! The sample, the threshold and why it was chosen.

use super::cells::amount;
use crate::market::Choice;
use crate::report::footnoted::{self, FootnotedTable, number, percent, three_decimals};
use crate::report::text::count;
use crate::workbench::Analysis;
use crate::workbench::anderson_darling::AndersonDarling;

/// What was studied, such as "2,167 losses".
pub(in crate::report) fn subject(analysis: &Analysis) -> String {
    let count = count(analysis.count as u64);
    match analysis.filter {
        Some(filter) => {
            format!("{count} {} residuals", filter.model.filter.name().to_uppercase())
        }
        None if analysis.sample.smallest < 0.0 => format!("{count} losses and gains"),
        None => format!("{count} losses"),
    }
}

pub(in crate::report) fn headline(analysis: &Analysis) -> String {
    format!(
        "The threshold is {}, with {} losses above it ({}).",
        amount(analysis)(analysis.threshold),
        count(analysis.exceedances as u64),
        percent(analysis.exceedances as f64 / analysis.count as f64)
    )
}

/// A p-value that cannot be told below `least`.
fn p_value(value: f64, least: f64) -> String {
    if value <= least { format!("≤ {least:.3}") } else { three_decimals(value) }
}

pub(in crate::report) fn findings(analysis: &Analysis) -> Vec<String> {
    let sample = &analysis.sample;
    let tests = &analysis.tests;
    let show = amount(analysis);
    let verdict = |value: f64, least: f64| {
        let word = if value < 0.05 { "rejected" } else { "not rejected" };
        let sign = if value > least { "= " } else { "" };
        format!("{word}, p {sign}{}", p_value(value, least))
    };
    let mut lines = vec![
        match (tests.anderson_darling.statistic, tests.anderson_darling.p_value) {
            (Ok(statistic), Ok(value)) => format!(
                "A GPD above the threshold is {} (Anderson–Darling {statistic:.3}).",
                verdict(value, AndersonDarling::LEAST_P_VALUE)
            ),
            (Err(reason), _) | (_, Err(reason)) => {
                format!("The GPD could not be tested: {reason}.")
            }
        },
        format!(
            "A normal law for the whole sample is {} (Jarque–Bera; skewness {:.2}, kurtosis {:.1}).",
            verdict(tests.jarque_bera.p_value, 0.001),
            tests.jarque_bera.skewness,
            tests.jarque_bera.kurtosis
        ),
        format!(
            "The mean loss is {}, the standard deviation {} and the largest loss {}.",
            show(sample.mean),
            show(sample.standard_deviation),
            show(sample.largest)
        ),
    ];
    let furthest = analysis.fits.iter().flat_map(|(_, summary)| {
        let maxima = summary
            .risk
            .iter()
            .flat_map(|level| [level.measures.probable_maximum_loss, level.measures.es]);
        maxima.chain(summary.return_levels.iter().map(|rare| rare.level))
    });
    if analysis.ends_at_one && furthest.flatten().any(|loss| loss > 1.0) {
        lines.push("Some figures pass 100%, which a long position cannot lose; for such rare losses, use --returns log.".to_owned());
    }
    if let Some(filter) = analysis.filter {
        let show = if filter.is_fraction { footnoted::percent } else { number };
        let mean = if filter.expected_loss == 0.0 {
            String::new()
        } else {
            format!(", and add {}", show(filter.expected_loss))
        };
        lines.push(format!(
            "Losses here are in volatilities. For the next period's VaR or ES, multiply by {}{mean}.",
            show(filter.volatility)
        ));
    }
    lines
}

pub(in crate::report) fn candidates(analysis: &Analysis) -> Option<FootnotedTable> {
    let show = amount(analysis);
    let level = analysis.requested.levels.last()?.percent();
    let var = format!("VaR {level}");
    let es = format!("ES {level}");
    let mut table = FootnotedTable::new(
        "The GPD at each candidate threshold",
        &["threshold", "above", "share", "ξ", &var, &es, "p-value", ""],
        0,
    );
    table.ends_in_words = true;
    for candidate in &analysis.threshold_choice.candidates {
        let outcome = candidate.outcome;
        let row = vec![
            show(candidate.threshold),
            count(candidate.exceedances as u64),
            percent(candidate.exceedances as f64 / analysis.count as f64),
            table.cell(outcome.shape, three_decimals),
            table.cell(outcome.var, show),
            table.cell(outcome.es, show),
            table.cell(outcome.p_value, |value| p_value(value, AndersonDarling::LEAST_P_VALUE)),
            if candidate.threshold == analysis.threshold { "← in use" } else { "" }.to_owned(),
        ];
        table.rows.push(row);
    }
    table.notes.push("A small p-value rejects the GPD. Above a sound threshold, the figures move only by chance.".to_owned());
    (!table.rows.is_empty()).then_some(table)
}
