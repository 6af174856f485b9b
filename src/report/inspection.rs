//! What the reader made of some files, as text and as JSON.

use serde::Serialize;

use super::text;
use crate::market::{Duration, NANOSECONDS_PER_SECOND, Symbol, Time, ValueKind};
use crate::reader::{Dataset, Decision, Observation, Series, Skipped, Warning};

#[derive(Serialize)]
pub(crate) struct Inspection<'a> {
    series: Vec<Summary<'a>>,
    decisions: Vec<&'a Decision>,
    skipped: Vec<&'a Skipped>,
    warnings: Vec<&'a Warning>,
}

#[derive(Serialize)]
struct Summary<'a> {
    file: &'a str,
    symbol: &'a Symbol,
    kind: ValueKind,
    percent: bool,
    count: u64,
    first: Point,
    last: Point,
    #[serde(skip_serializing_if = "Option::is_none")]
    spacing: Option<String>,
    order: &'static str,
}

#[derive(Serialize)]
struct Point {
    time: Time,
    value: f64,
}

impl<'a> Summary<'a> {
    fn of(dataset: &'a Dataset, series: &'a Series) -> Self {
        let point = |Observation { time, value, .. }| Point { time, value };
        let spacing = series.extent.spacing.map(|nanoseconds| match nanoseconds as i64 {
            ..NANOSECONDS_PER_SECOND => format!("{}ms", nanoseconds as f64 / 1e6),
            longer => Duration::seconds(longer / NANOSECONDS_PER_SECOND).to_string(),
        });
        Self {
            file: &dataset.name,
            symbol: &series.symbol,
            kind: series.kind,
            percent: series.is_percent,
            count: series.extent.count,
            first: point(series.extent.first),
            last: point(series.extent.last),
            spacing,
            order: if series.extent.is_newest_first { "newest first" } else { "oldest first" },
        }
    }

    fn cells(&self) -> Vec<String> {
        vec![
            self.symbol.to_string(),
            crate::monitor::alert::wire_name(self.kind),
            text::count(self.count),
            self.first.time.to_string(),
            self.first.value.to_string(),
            self.last.time.to_string(),
            self.last.value.to_string(),
            self.spacing.clone().unwrap_or("-".to_owned()),
            self.order.to_owned(),
        ]
    }
}

impl<'a> Inspection<'a> {
    pub(crate) fn new(datasets: &'a [Dataset]) -> Self {
        Self {
            series: datasets
                .iter()
                .flat_map(|dataset| {
                    dataset.series.iter().map(|series| Summary::of(dataset, series))
                })
                .collect(),
            decisions: datasets.iter().flat_map(|dataset| &dataset.decisions).collect(),
            skipped: datasets.iter().flat_map(|dataset| &dataset.skipped).collect(),
            warnings: datasets.iter().flat_map(|dataset| &dataset.warnings).collect(),
        }
    }

    pub(crate) fn text(&self) -> String {
        let mut sections = Vec::new();
        for decisions in self.decisions.chunk_by(|left, right| left.file == right.file) {
            let rows = decisions.iter().map(|decision| {
                vec![decision.topic.to_owned(), decision.choice.clone(), decision.reason.clone()]
            });
            sections.push(format!(
                "{}\n\n{}",
                decisions[0].file,
                text::table(&["", "read as", "why"], &[0, 1, 2], rows.collect())
            ));
        }
        let header = [
            "symbol",
            "kind",
            "count",
            "first",
            "value",
            "last",
            "value",
            "spacing",
            "in the file",
        ];
        sections.push(text::table(
            &header,
            &[0, 1, 3, 5, 8],
            self.series.iter().map(Summary::cells).collect(),
        ));
        let skipped = self.skipped.iter().map(|skipped| format!("  {skipped}\n"));
        let notes: String = skipped
            .chain(self.warnings.iter().map(|warning| format!("  warning: {warning}\n")))
            .collect();
        sections.push(if notes.is_empty() {
            "  Nothing was skipped, and nothing looks wrong.\n".to_owned()
        } else {
            notes
        });
        sections.join("\n")
    }
}
