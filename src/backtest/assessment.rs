//! Records, judged and compared.

use rayon::prelude::*;
use serde::Serialize;

use super::verdict::Verdict;
use super::{Backtest, End, Gate, Grade, Judgement, Omissions, Record, comparison};
use crate::market::{Currency, FromText, NANOSECONDS_PER_DAY, Symbol, Time};
use crate::portfolio::PortfolioForecast;
use crate::series::Forecast;
use crate::validation::basel::TrafficLight;

/// One series under one model. It serialises as one of the `results` that the commands print.
#[derive(Serialize)]
pub(crate) struct Assessment<'a> {
    #[serde(skip)]
    pub record: &'a Record,
    pub symbol: &'a Symbol,
    pub model: &'a str,
    /// The currency of a portfolio's amounts, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<FromText<Currency>>,
    pub verdict: Verdict,
    /// Whether the forecasts are for one day each, as the Basel rules assume.
    #[serde(skip)]
    pub is_daily: bool,
    pub forecasts: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Time>,
    /// The periods in each forecast.
    pub horizon: usize,
    pub levels: Vec<Judgement>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<&'a Forecast>,
    /// What drives a portfolio's next forecast.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub portfolio: Option<&'a PortfolioForecast>,
    #[serde(flatten)]
    pub omissions: Option<&'a Omissions>,
}

/// Whether most periods are about a day apart. Undated ones are taken to be.
fn is_daily(record: &Record) -> bool {
    let day = NANOSECONDS_PER_DAY.unsigned_abs();
    let steps = record
        .times
        .windows(2)
        .filter_map(|pair| Some(pair[1].unix_nanoseconds()?.abs_diff(pair[0].unix_nanoseconds()?)));
    let others = steps.filter(|step| !(day / 2..5 * day).contains(step)).count();
    record.horizon == 1 && 2 * others <= record.times.len()
}

impl<'a> Assessment<'a> {
    pub(crate) fn of(record: &'a Record) -> Self {
        let levels: Vec<_> =
            (0..record.levels.len()).map(|level| Judgement::of(record, level)).collect();
        let is_daily = is_daily(record);
        Self {
            record,
            symbol: &record.symbol,
            model: &record.model,
            currency: None,
            verdict: Verdict::of(record.times.len(), &levels, is_daily),
            is_daily,
            forecasts: record.times.len(),
            from: record.times.first().copied(),
            to: record.times.last().copied(),
            horizon: record.horizon,
            levels,
            next: None,
            portfolio: None,
            omissions: None,
        }
    }

    /// Judges the models of one series, and ranks them.
    pub(crate) fn compared(records: &[&'a Record]) -> Vec<Self> {
        let mut all: Vec<Self> = records.par_iter().map(|record| Self::of(record)).collect();
        for &confidence in records.first().map_or(&[][..], |record| &record.levels) {
            for (assessment, standing) in
                all.iter_mut().zip(comparison::compare(records, confidence).into_iter().flatten())
            {
                if let Some(level) =
                    assessment.levels.iter_mut().find(|level| level.confidence == confidence)
                {
                    level.comparison = Some(standing);
                }
            }
        }
        all
    }

    pub(crate) fn of_backtests(backtests: &'a [Backtest]) -> Vec<Self> {
        let mut all =
            Self::compared(&backtests.iter().map(|backtest| &backtest.record).collect::<Vec<_>>());
        for (assessment, backtest) in all.iter_mut().zip(backtests) {
            assessment.next = Some(&backtest.next);
            assessment.omissions = Some(&backtest.omissions);
            if let Some(End::Portfolio(snapshot)) = &backtest.end {
                let portfolio = snapshot.full();
                assessment.currency.clone_from(&portfolio.report.currency);
                assessment.portfolio = Some(portfolio);
            }
        }
        all
    }

    pub(crate) fn trips(&self, gate: Gate) -> bool {
        let light = self.levels.iter().filter_map(|level| level.traffic_light).max();
        self.verdict.grade == Grade::Unknown
            || match gate {
                Gate::Fail => self.verdict.grade == Grade::Fail,
                Gate::Warn => self.verdict.grade >= Grade::Warn,
                Gate::Red => light >= Some(TrafficLight::Red),
                Gate::Yellow => light >= Some(TrafficLight::Yellow),
            }
    }
}
