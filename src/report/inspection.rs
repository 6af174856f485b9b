//! What the reader made of some files, as text and as JSON.

use serde::Serialize;

use super::text;
use crate::market::{Duration, NANOSECONDS_PER_SECOND, Symbol, Time, ValueKind};
use crate::reader::{
    ColumnUse, Dataset, Decision, Holding, Holdings, Observation, PassedRows, Series, Skipped,
    Warning, WarningKind,
};

#[derive(Serialize)]
pub(crate) struct Inspection<'a> {
    series: Vec<Summary<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    positions: Option<&'a [Holding]>,
    decisions: Vec<&'a Decision>,
    columns: Vec<&'a ColumnUse>,
    skipped: Vec<Unread<'a>>,
    warnings: Vec<&'a Warning>,
}

/// Something that was not read, in a file of either kind.
#[derive(Serialize)]
#[serde(untagged)]
enum Unread<'a> {
    Values(&'a Skipped),
    Rows(&'a PassedRows),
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
    pub(crate) fn new(datasets: &'a [Dataset], holdings: Option<&'a Holdings>) -> Self {
        let summaries =
            |dataset: &'a Dataset| dataset.series.iter().map(|series| Summary::of(dataset, series));
        let mut inspection = Self {
            series: datasets.iter().flat_map(summaries).collect(),
            positions: holdings.map(|holdings| &holdings.positions[..]),
            decisions: datasets.iter().flat_map(|dataset| &dataset.decisions).collect(),
            columns: datasets.iter().flat_map(|dataset| &dataset.columns).collect(),
            skipped: datasets
                .iter()
                .flat_map(|dataset| &dataset.skipped)
                .map(Unread::Values)
                .collect(),
            warnings: datasets.iter().flat_map(|dataset| &dataset.warnings).collect(),
        };
        if let Some(holdings) = holdings {
            inspection.decisions.extend(&holdings.decisions);
            inspection.columns.extend(&holdings.columns);
            inspection.skipped.extend(holdings.skipped.iter().map(Unread::Rows));
            inspection.warnings.extend(&holdings.warnings);
        }
        inspection
    }

    pub(crate) fn text(&self) -> String {
        let mut sections = Vec::new();
        for decisions in self.decisions.chunk_by(|left, right| left.file == right.file) {
            let file = &decisions[0].file;
            let rows = decisions.iter().map(|decision| {
                vec![decision.topic.to_owned(), decision.choice.clone(), decision.reason.clone()]
            });
            sections.push(format!(
                "{file}\n\n{}",
                text::table(&["", "read as", "why"], &[0, 1, 2], rows.collect())
            ));
            let columns: Vec<&ColumnUse> =
                self.columns.iter().copied().filter(|column| column.file == *file).collect();
            sections.extend((!columns.is_empty()).then(|| columns_table(&columns)));
        }
        if !self.series.is_empty() {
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
        }
        sections
            .extend(self.positions.filter(|positions| !positions.is_empty()).map(positions_table));
        let skipped = self.skipped.iter().map(|unread| match unread {
            Unread::Values(skipped) => format!("  {skipped}\n"),
            Unread::Rows(rows) => format!("  passed over {rows}\n"),
        });
        let is_refusal = |warning: &Warning| warning.kind == WarningKind::RefusedRow;
        let warnings = self.warnings.iter().map(|warning| {
            format!("  {}: {warning}\n", if is_refusal(warning) { "refused" } else { "warning" })
        });
        let mut notes: String = skipped.chain(warnings).collect();
        if self.warnings.iter().any(|warning| is_refusal(warning)) {
            notes += "\n  No risk is computed from this file while a row is refused.\n";
        }
        sections.push(if notes.is_empty() {
            "  Nothing was skipped, and nothing looks wrong.\n".to_owned()
        } else {
            notes
        });
        sections.join("\n")
    }
}

/// Each column's role. A long run of columns that fare alike is one row.
fn columns_table(columns: &[&ColumnUse]) -> String {
    const LONGEST_RUN: usize = 12;
    let row = |number: String, name: String, column: &ColumnUse| {
        let fate = column.reason.map_or("read".to_owned(), |reason| format!("not read: {reason}"));
        vec![number, name.replace(char::is_control, " "), column.role.to_owned(), fate]
    };
    let mut rows = Vec::new();
    for run in
        columns.chunk_by(|left, right| (left.role, left.reason) == (right.role, right.reason))
    {
        match run {
            [first, .., last] if run.len() > LONGEST_RUN => rows.push(row(
                format!("{}–{}", first.column, last.column),
                format!("{} … {}", first.name, last.name),
                first,
            )),
            _ => rows.extend(
                run.iter()
                    .map(|column| row(column.column.to_string(), column.name.clone(), column)),
            ),
        }
    }
    text::table(&["column", "name", "role", ""], &[1, 2, 3], rows)
}

/// The positions, without the columns that none of them fills.
fn positions_table(positions: &[Holding]) -> String {
    type Cell = fn(&Holding) -> Option<String>;
    fn shown(number: Option<f64>) -> Option<String> {
        number.map(|number| format!("{number:.11e}").parse().unwrap_or(number).to_string())
    }
    let all: [(&str, Cell); 13] = [
        ("line", |holding| Some(holding.line.to_string())),
        ("date", |holding| holding.date.map(|date| date.0.to_string())),
        ("portfolio", |holding| Some(holding.portfolio.to_string())),
        ("symbol", |holding| Some(holding.symbol.to_string())),
        ("quantity", |holding| shown(holding.quantity)),
        ("multiplier", |holding| shown(holding.multiplier)),
        ("value", |holding| shown(holding.value)),
        ("weight", |holding| shown(holding.weight)),
        ("currency", |holding| holding.currency.clone()),
        ("fx", |holding| holding.fx.clone()),
        ("stated price", |holding| shown(holding.stated_price)),
        ("stated value", |holding| shown(holding.stated_value)),
        ("check", |holding| match (&holding.refusal, holding.value_agrees) {
            (Some(_), _) => Some("refused".to_owned()),
            (None, agrees) => Some(if agrees? { "agrees" } else { "differs" }.to_owned()),
        }),
    ];
    let (header, cells): (Vec<&str>, Vec<Cell>) = all
        .into_iter()
        .filter(|(_, cell)| positions.iter().any(|holding| cell(holding).is_some()))
        .unzip();
    let words: Vec<usize> = (0..header.len())
        .filter(|&place| {
            ["date", "portfolio", "symbol", "currency", "fx", "check"].contains(&header[place])
        })
        .collect();
    let row =
        |holding: &Holding| cells.iter().map(|cell| cell(holding).unwrap_or_default()).collect();
    text::table(&header, &words, positions.iter().map(row).collect())
}
