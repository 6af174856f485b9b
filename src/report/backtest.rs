//! Judged backtests, as a table and as JSON.

use serde::Serialize;

use super::{forecast, text};
use crate::backtest::{Backtest, Judgement, Omissions};
use crate::engine::Forecast;
use crate::market::Symbol;
use crate::validation::TestResult;

#[derive(Serialize)]
pub(crate) struct Results<'a> {
    results: Vec<Judged<'a>>,
}

#[derive(Serialize)]
struct Judged<'a> {
    symbol: &'a Symbol,
    model: &'a str,
    forecasts: usize,
    levels: Vec<Judgement>,
    next: &'a Forecast,
    #[serde(flatten)]
    omissions: &'a Omissions,
}

impl<'a> Results<'a> {
    pub(crate) fn new(backtests: &'a [Backtest]) -> Self {
        let judge = |backtest: &'a Backtest| Judged {
            symbol: &backtest.next.symbol,
            model: &backtest.next.model,
            forecasts: backtest.record.times.len(),
            levels: backtest.record.judge(),
            next: &backtest.next,
            omissions: &backtest.omissions,
        };
        Self { results: backtests.iter().map(judge).collect() }
    }

    pub(crate) fn table(&self) -> String {
        let header = [
            "symbol",
            "model",
            "level",
            "forecasts",
            "breaches",
            "expected",
            "Kupiec",
            "independence",
            "joint",
            "light",
            "FZ0",
        ];
        let mut rows = Vec::new();
        for result in &self.results {
            rows.extend(result.levels.iter().map(|level| {
                vec![
                    result.symbol.to_string(),
                    result.model.to_owned(),
                    level.confidence.percent(),
                    text::count(result.forecasts as u64),
                    text::count(level.breaches),
                    format!("{:.1}", level.expected),
                    p_value(level.tests.kupiec),
                    p_value(level.tests.independence),
                    p_value(level.tests.conditional_coverage),
                    level.traffic_light.map_or("-", |light| light.name()).to_owned(),
                    level.fz0.map_or("-".to_owned(), |score| format!("{score:.4}")),
                ]
            }));
        }
        let next: Vec<_> = self.results.iter().map(|result| result.next).collect();
        format!(
            "Backtest\n\n{}\n  Tests show p-values; * marks a rejection at 5%. The light is Basel's, \
             over the last 250\n  forecasts. FZ0 scores VaR and ES together; lower is better.\n\n{}",
            text::table(&header, &[0, 1, 9], rows),
            forecast::table(&next)
        )
    }
}

fn p_value(test: TestResult) -> String {
    match test.p_value {
        Some(..0.001) => "<0.001*".to_owned(),
        Some(value @ ..0.05) => format!("{value:.3}*"),
        Some(value) => format!("{value:.3} "),
        None => "- ".to_owned(),
    }
}
