//! Each estimator's parameters, VaR and ES, with their intervals.

use super::cells::{amount, fill, label, range};
use crate::report::footnoted::{FootnotedTable, method_name, number, percent, three_decimals};
use crate::report::text::count;
use crate::workbench::Analysis;
use crate::workbench::estimator::TailEstimator;
use crate::workbench::interval::{Interval, Method};
use crate::workbench::summary::{FitSummary, Intervals};

/// The first method that gives an end, or else the first with its reason.
fn preferred(intervals: &Intervals) -> Option<&(Method, Interval)> {
    let given = intervals.iter().find(|(_, ends)| ends.lower.is_ok() || ends.upper.is_ok());
    given.or(intervals.iter().next())
}

fn preferred_range(
    table: &mut FootnotedTable,
    intervals: &Intervals,
    show: fn(f64) -> String,
) -> String {
    range(table, preferred(intervals).map(|(_, interval)| interval), show)
}

/// The methods behind the ranges in one row.
fn methods(all: &[&Intervals]) -> String {
    let mut names: Vec<_> = all
        .iter()
        .filter_map(|intervals| preferred(intervals))
        .map(|&(method, _)| method_name(method))
        .collect();
    names.dedup();
    names.join(", ")
}

pub(in crate::report) fn parameters(analysis: &Analysis) -> FootnotedTable {
    let interval = format!("{} interval", analysis.interval.percent());
    let mut table = FootnotedTable::new(
        "The shape ξ, by estimator",
        &["estimator", "ξ", &interval, "method", "other parameters"],
        1,
    );
    table.ends_in_words = true;
    for (estimator, summary) in
        analysis.fits.iter().filter(|(estimator, _)| *estimator != TailEstimator::Empirical)
    {
        let row = vec![
            label(&mut table, *estimator, summary),
            match summary.unavailable {
                Some(reason) => table.footnote(reason),
                None => summary.shape().map(three_decimals).unwrap_or_default(),
            },
            preferred_range(&mut table, &summary.shape_intervals, three_decimals),
            methods(&[&summary.shape_intervals]),
            others(analysis, *estimator, summary),
        ];
        table.rows.push(row);
    }
    let note = "The larger ξ, the heavier the tail: from ½ there is no variance, and from 1 no mean. \
                The last five fit the whole sample, for contrast. Each interval assumes its own estimator's law, and \
                so does not allow for bias.";
    table.notes.push(note.to_owned());
    table
}

fn others(analysis: &Analysis, estimator: TailEstimator, summary: &FitSummary) -> String {
    let is_logarithm =
        matches!(estimator, TailEstimator::Lognormal | TailEstimator::LognormalPareto);
    let loss = if is_logarithm { number } else { amount(analysis) };
    let is_gpd = !matches!(estimator, TailEstimator::Gev | TailEstimator::T);
    let shown = summary.parameters.0.iter().filter_map(|&(name, value)| {
        let (symbol, show): (_, fn(f64) -> String) = match name {
            "scale" => (if is_gpd { "β" } else { "σ" }, loss),
            "location" | "mu" => ("μ", loss),
            "sigma" => ("σ", loss),
            "jump_sigma" => ("jump σ", loss),
            "jump_rate" => ("λ", three_decimals),
            "delta" => ("δ", three_decimals),
            "tau" => ("τ", three_decimals),
            "degrees_of_freedom" => ("ν", number),
            "block_size" => ("blocks of", |size| count(size as u64)),
            _ => return None,
        };
        Some(format!("{symbol} {}", show(value.ok()?)))
    });
    let extra = match estimator {
        _ if summary.unavailable.is_some() => None,
        TailEstimator::Epd => Some(format!("ρ {}", analysis.tuning.rho)),
        TailEstimator::EpdEstimatedRho => {
            analysis.second_order.rho.ok().map(|rho| format!("ρ {rho:.3}"))
        }
        TailEstimator::GpdBayes => Some(format!(
            "prior {} ± {}",
            analysis.tuning.prior.mean, analysis.tuning.prior.deviation
        )),
        _ => None,
    };
    shown.chain(extra).collect::<Vec<_>>().join(", ")
}

/// The measures at the confidence level with this index.
pub(in crate::report) fn risk(analysis: &Analysis, index: usize) -> FootnotedTable {
    let show = amount(analysis);
    let level = analysis.requested.levels[index];
    let interval = format!("{} interval", analysis.interval.percent());
    let header = ["estimator", "VaR", &interval, "ES", &interval, "method", "top share", "PML"];
    let mut table = FootnotedTable::new(format!("VaR and ES at {}", level.percent()), &header, 1);
    fill(&mut table, analysis, |table, summary| {
        let at_level = &summary.risk[index];
        let measures = at_level.measures;
        let mark = if measures.exceeds_upper_limit() { "* " } else { "" };
        vec![
            table.cell(measures.var, show),
            preferred_range(table, &at_level.var_intervals, show),
            mark.to_owned() + &table.cell(measures.es, show),
            preferred_range(table, &at_level.es_intervals, show),
            methods(&[&at_level.var_intervals, &at_level.es_intervals]),
            table.cell(measures.top_share, percent),
            table.cell(measures.probable_maximum_loss, show),
        ]
    });
    let mut limits = analysis
        .fits
        .iter()
        .filter_map(|(_, summary)| summary.risk.get(index)?.measures.upper_limit.ok());
    if let Some(limit) = limits.next() {
        let cell = |column: usize| {
            ["Schmitter's upper limit", "", "", &show(limit)]
                .get(column)
                .map_or_else(String::new, |&text| text.to_owned())
        };
        table.rows.push((0..header.len()).map(cell).collect());
    }
    table.notes.push(format!(
        "The top share is the part of all losses that the worst {}% make up. The largest of {} losses stays under the \
         probable maximum loss (PML) with probability {}. An ES marked * is above the upper limit, and so claims more \
         variance than the sample has.",
        (level.tail_probability() * 1e10).round() / 1e8,
        count(analysis.maximum_of),
        level.percent()
    ));
    table
}

/// The likelihood GPD's intervals by every method.
pub(in crate::report) fn by_method(analysis: &Analysis, index: usize) -> Option<FootnotedTable> {
    let summary = analysis.fits.get(TailEstimator::Gpd)?;
    let at_level = summary.risk.get(index)?;
    let level = at_level.confidence.percent();
    let title = format!("The GPD's {} intervals, by method", analysis.interval.percent());
    let mut table = FootnotedTable::new(
        title,
        &["method", "ξ", &format!("VaR {level}"), &format!("ES {level}")],
        1,
    );
    for (method, name) in [
        (Method::Profile, "Profile likelihood"),
        (Method::Delta, "Delta method"),
        (Method::BootstrapBca, "Bootstrap, BCa"),
        (Method::BootstrapPercentile, "Bootstrap, percentile"),
        (Method::BootstrapNormal, "Bootstrap, normal"),
    ] {
        let Some(shape) = summary.shape_intervals.get(method) else { continue };
        let row = vec![
            name.to_owned(),
            range(&mut table, Some(shape), three_decimals),
            range(&mut table, at_level.var_intervals.get(method), amount(analysis)),
            range(&mut table, at_level.es_intervals.get(method), amount(analysis)),
        ];
        table.rows.push(row);
    }
    let note = "Prefer the profile interval: the errors of VaR and ES are skewed, and the delta and normal intervals are \
                symmetric. All of them take the threshold as given and the losses as independent.";
    table.notes.push(note.to_owned());
    Some(table)
}
