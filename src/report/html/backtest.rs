//! The data behind the backtest report.

use serde::Serialize;

use super::{Plotted, Provenance, RenderError, document};
use crate::backtest::{Assessment, Record, rolling_breaches};
use crate::market::Time;
use crate::report::backtest::{ranking, statistics, tally};
use crate::report::forecast::portfolio;
use crate::report::table::Table;
use crate::validation::basel::{SPAN, TrafficLight};

#[derive(Serialize)]
struct Report<'a> {
    kicker: &'a str,
    title: &'a str,
    tally: String,
    series: usize,
    results: Vec<Entry<'a>>,
    provenance: &'a Provenance,
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(flatten)]
    assessment: &'a Assessment<'a>,
    series: usize,
    is_fraction: bool,
    statistics: Table,
    ranking: Option<Table>,
    /// A portfolio's next forecast.
    drivers: Vec<Table>,
}

#[derive(Serialize)]
struct History<'a> {
    times: &'a [Time],
    losses: Plotted,
    volatilities: Plotted,
    shapes: Plotted,
    levels: Vec<LevelHistory>,
}

#[derive(Serialize)]
struct LevelHistory {
    var: Plotted,
    es: Option<Plotted>,
    /// The indices of the breaches, found before any rounding.
    breaches: Vec<usize>,
    /// For each breach, a measure of its size that is standard exponential under a true model.
    depths: Option<Plotted>,
    rolling: Vec<u64>,
    yellow_from: usize,
    red_from: usize,
}

/// The report as HTML. Each entry of `series` holds one series' models.
pub(crate) fn render(
    kicker: &str,
    series: &[Vec<Assessment<'_>>],
    provenance: &Provenance,
) -> Result<String, RenderError> {
    let all: Vec<&Assessment<'_>> = series.iter().flatten().collect();
    let title = match (series, all.first()) {
        ([_], Some(only)) => only.symbol.to_string(),
        (_, Some(first)) if first.portfolio.is_some() => format!("{} portfolios", series.len()),
        _ => format!("{} series", series.len()),
    };
    let entries = series.iter().enumerate().flat_map(|(index, models)| {
        models.iter().map(move |assessment| Entry {
            assessment,
            series: index,
            is_fraction: assessment.record.is_fraction,
            statistics: statistics(assessment),
            ranking: ranking(models),
            drivers: assessment.portfolio.map(portfolio::tables).unwrap_or_default(),
        })
    });
    let report = Report {
        kicker,
        title: &title,
        tally: tally(&all),
        series: series.len(),
        results: entries.collect(),
        provenance,
    };
    let mut documents = vec![document("report", &report)?];
    for (index, assessment) in all.iter().enumerate() {
        documents.push(document(format!("history-{index}"), &History::of(assessment.record))?);
    }
    super::render(&format!("{kicker}: {title}"), include_str!("backtest.js"), documents)
}

impl<'a> History<'a> {
    fn of(record: &'a Record) -> Self {
        Self {
            times: &record.times,
            losses: record.losses.iter().copied().collect(),
            volatilities: record.volatilities.iter().copied().collect(),
            shapes: record.shapes.iter().map(|shape| shape.unwrap_or(f64::NAN)).collect(),
            levels: (0..record.levels.len())
                .map(|level_index| LevelHistory::of(record, level_index))
                .collect(),
        }
    }
}

impl LevelHistory {
    fn of(record: &Record, level_index: usize) -> Self {
        let confidence = record.levels[level_index];
        let risks = record.risks_at(level_index);
        let losses = &record.losses;
        let breaches: Vec<usize> =
            (0..risks.len()).filter(|&index| risks[index].is_breached_by(losses[index])).collect();
        let depth = |&index: &usize| match record.tail_probabilities.get(index) {
            Some(probability) => libm::log(confidence.tail_probability() / probability),
            None => crate::validation::sequential::es_payoff(risks[index], losses[index]),
        };
        let has_es = record.has_es && !risks.iter().any(|risk| risk.es.is_nan());
        let first_count = |light| {
            (0..SPAN)
                .position(|count| TrafficLight::of(count as u64, SPAN as u64, confidence) >= light)
        };
        Self {
            var: risks.iter().map(|risk| risk.var).collect(),
            es: has_es.then(|| risks.iter().map(|risk| risk.es).collect()),
            depths: has_es
                .then(|| breaches.iter().map(depth).filter(|depth| depth.is_finite()).collect()),
            breaches,
            rolling: rolling_breaches(record, &risks),
            yellow_from: first_count(TrafficLight::Yellow).unwrap_or(SPAN),
            red_from: first_count(TrafficLight::Red).unwrap_or(SPAN),
        }
    }
}
