//! Judged backtests as text: in full for one series, and a line per level for many.

use super::table::Table;
use super::{forecast, text};
use crate::backtest::{Assessment, BaselWindow, Grade, Judgement};
use crate::validation::TestResult;

const LEGEND: &str =
    "  Tests show p-values; * marks one under 0.05, which a true model also gets now and then.\n";

const NOT_DAILY: &str =
    "The Basel and FRTB rules are set for daily forecasts of one day, which these are not.\n";

/// The report for the terminal. Each entry of `series` holds one series' models.
pub(crate) fn text(series: &[Vec<Assessment<'_>>]) -> String {
    let all: Vec<&Assessment<'_>> = series.iter().flatten().collect();
    let mut sections = vec![verdicts(&all)];
    if let [models] = series {
        sections.extend(models.iter().map(details));
        sections.push(LEGEND.to_owned());
        sections.extend(ranking(models).map(|table| table.text()));
    } else {
        sections.push(overview(&all));
    }
    let next: Vec<_> = all
        .iter()
        .filter(|assessment| assessment.portfolio.is_none())
        .filter_map(|assessment| assessment.next)
        .collect();
    if !next.is_empty() {
        sections.push(forecast::table(&next));
    }
    sections.extend(
        all.iter().filter_map(|assessment| assessment.portfolio).map(forecast::portfolio::text),
    );
    sections.join("\n")
}

/// The count of each grade, such as "38 pass, 2 warn, 1 fail".
pub(super) fn tally(all: &[&Assessment<'_>]) -> String {
    let counts =
        [Grade::Pass, Grade::Warn, Grade::Fail, Grade::Unknown].into_iter().filter_map(|grade| {
            let count = all.iter().filter(|assessment| assessment.verdict.grade == grade).count();
            (count > 0).then(|| format!("{count} {}", grade.name().to_lowercase()))
        });
    counts.collect::<Vec<_>>().join(", ")
}

fn verdicts(all: &[&Assessment<'_>]) -> String {
    let is_long = all.len() > 8;
    let mut text = if is_long { format!("Verdict: {}.\n\n", tally(all)) } else { String::new() };
    for Assessment { symbol, model, verdict, .. } in
        all.iter().filter(|assessment| !is_long || assessment.verdict.grade != Grade::Pass)
    {
        text += &format!("{}  {symbol}, {model}: {}\n", verdict.grade.name(), verdict.summary);
        for finding in &verdict.findings {
            text += &format!("      {finding}\n");
        }
    }
    text
}

fn details(assessment: &Assessment<'_>) -> String {
    if assessment.forecasts == 0 { String::new() } else { statistics(assessment).text() }
}

/// A test that gave no result, and why.
struct MissingResult<'a> {
    test: &'a str,
    reason: &'a str,
}

pub(super) fn statistics(assessment: &Assessment<'_>) -> Table {
    let Assessment { symbol, model, forecasts, horizon, levels, .. } = assessment;
    let mut rows = Vec::new();
    let mut row = |question: &str, name: &str, cell: &dyn Fn(&Judgement) -> Option<String>| {
        if levels.iter().any(|level| cell(level).is_some()) {
            let cells = levels.iter().map(|level| cell(level).unwrap_or("-".to_owned()));
            rows.push([question, name].map(str::to_owned).into_iter().chain(cells).collect());
        }
    };
    let light =
        |stretch: &BaselWindow| format!("{} {}", stretch.breaches, stretch.traffic_light.name());
    row("Breaches", "observed", &|level| Some(text::count(level.breaches)));
    row("", "expected", &|level| Some(format!("{:.1}", level.expected)));
    row("Basel light", "last 250", &|level| Some(light(&level.basel.as_ref()?.last)));
    row("", "without a number", &|level| {
        Some(level.basel.as_ref()?.last.unavailable).filter(|&count| count > 0).map(text::count)
    });
    row("", "1996 add-on", &|level| Some(format!("{:.2}", level.basel.as_ref()?.last.add_on?)));
    row("", "FRTB multiplier", &|level| {
        Some(format!("{:.2}", level.basel.as_ref()?.last.frtb_multiplier?))
    });
    row("", "worst 250", &|level| Some(light(&level.basel.as_ref()?.worst)));
    row("", "1996 add-on then", &|level| {
        Some(format!("{:.2}", level.basel.as_ref()?.worst.add_on?))
    });
    row("", "worst 250 ended", &|level| Some(level.basel.as_ref()?.worst.to.to_string()));
    row("FRTB desk limit", "last 250", &|level| {
        let desk = level.frtb.as_ref()?;
        Some(format!(
            "{} of {} {}",
            desk.breaches,
            desk.limit,
            if desk.passed { "ok" } else { "exceeded" }
        ))
    });
    let mut missing = Vec::new();
    for (index, (question, name, _)) in levels[0].tests.described().into_iter().enumerate() {
        let result_at = |level: &Judgement| {
            let (_, _, result) = level.tests.described()[index];
            result
        };
        row(question, name, &|level| Some(p_value(result_at(level))));
        let reason = levels.iter().find_map(|level| result_at(level).reason);
        missing.extend(reason.map(|reason| MissingResult { test: name, reason }));
    }
    let unit = assessment.currency.as_ref().map(|currency| format!(", in {}", currency.0));
    let quantile_loss = format!("quantile loss{}", unit.unwrap_or_default());
    row("Scores, lower is better", &quantile_loss, &|level| {
        Some(text::significant(level.quantile_loss?, 4))
    });
    row("", "FZ0", &|level| Some(format!("{:.4}", level.fz0?)));

    let explain = |alike: &[MissingResult<'_>]| {
        let names: Vec<&str> = alike.iter().map(|missing| missing.test).collect();
        format!("No result for {}: {}.\n", names.join(", "), alike[0].reason)
    };
    let span = assessment.from.zip(assessment.to).map(|(from, to)| format!(" from {from} to {to}"));
    Table {
        title: format!(
            "{symbol}, {model}: {} forecasts{}{}",
            text::count(*forecasts as u64),
            if *horizon > 1 { format!(" of {horizon} periods each") } else { String::new() },
            span.unwrap_or_default()
        ),
        header: [String::new(), String::new()]
            .into_iter()
            .chain(levels.iter().map(|level| level.confidence.percent()))
            .collect(),
        first_number: 2,
        rows,
        note: missing
            .chunk_by(|left, right| left.reason == right.reason)
            .map(explain)
            .chain((!assessment.is_daily).then(|| NOT_DAILY.to_owned()))
            .collect(),
    }
}

pub(super) fn ranking(models: &[Assessment<'_>]) -> Option<Table> {
    let standings = models.iter().flat_map(|model| {
        model.levels.iter().filter_map(move |level| {
            Some((level.confidence, level.comparison.as_ref()?, model.model))
        })
    });
    let mut standings: Vec<_> = standings.collect();
    standings.sort_by(|(left_level, left, _), (right_level, right, _)| {
        left_level.order(right_level).then(left.rank.cmp(&right.rank))
    });
    let &(_, first, _) = standings.first()?;
    let rows = standings.iter().map(|(confidence, standing, model)| {
        vec![
            confidence.percent(),
            (*model).to_owned(),
            standing.rank.to_string(),
            text::significant(standing.mean_score, 5),
            p_value(standing.diebold_mariano),
            format!(
                "{:.3} {}",
                standing.confidence_set_p_value,
                if standing.in_confidence_set { " in" } else { "out" }
            ),
        ]
    });
    let score = if first.score == "fz0" { "FZ0" } else { "quantile loss" };
    Some(Table {
        title: format!("Ranking over the {} periods that every model forecast", text::count(first.periods as u64)),
        header: ["level", "model", "rank", score, "Diebold–Mariano", "confidence set"].map(str::to_owned).to_vec(),
        first_number: 2,
        rows: rows.collect(),
        note: "Diebold–Mariano tests each model against the best. Models in the 90% confidence set cannot\nbe told from the best.".to_owned(),
    })
}

fn overview(all: &[&Assessment<'_>]) -> String {
    let mut header = vec![
        "symbol",
        "model",
        "verdict",
        "level",
        "forecasts",
        "breaches",
        "expected",
        "Kupiec",
        "indep.",
        "ES Z2",
        "light",
        "FZ0",
    ];
    let is_ranked = all
        .iter()
        .flat_map(|assessment| &assessment.levels)
        .any(|level| level.comparison.is_some());
    header.extend(is_ranked.then_some("rank"));
    let mut rows = Vec::new();
    for assessment in all {
        for level in &assessment.levels {
            let mut row = vec![
                assessment.symbol.to_string(),
                assessment.model.to_owned(),
                assessment.verdict.grade.name().to_owned(),
                level.confidence.percent(),
                text::count(assessment.forecasts as u64),
                text::count(level.breaches),
                format!("{:.1}", level.expected),
                p_value(level.tests.kupiec),
                p_value(level.tests.independence),
                p_value(level.tests.acerbi_szekely_z2),
                level.traffic_light.map_or("-", |light| light.name()).to_owned(),
                level.fz0.map_or("-".to_owned(), |score| format!("{score:.4}")),
            ];
            row.extend(level.comparison.as_ref().map(|standing| standing.rank.to_string()));
            rows.push(row);
        }
    }
    format!(
        "{}\n{LEGEND}  The light is Basel's, over the last 250 forecasts; a lower FZ0 is better.\n  \
         For every test, run one series alone or use --json or --report.\n",
        text::table(&header, &[0, 1, 2, 10], rows)
    )
}

pub(super) fn p_value(test: TestResult) -> String {
    match test.p_value {
        Some(..0.001) => "*<0.001".to_owned(),
        Some(value @ ..0.05) => format!("*{value:.3}"),
        Some(value) => format!("{value:.3}"),
        None => "-".to_owned(),
    }
}
