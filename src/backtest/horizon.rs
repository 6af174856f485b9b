//! Forecasts for several periods, judged on blocks of them that do not overlap.

use std::sync::Arc;

use super::Span;
use crate::engine::portfolio::PortfolioRisk;
use crate::engine::scenario::Scenarios;
use crate::engine::{NoForecast, Period, Settings};

/// Periods that are under way, with what was known before the first.
pub(super) struct Block {
    start: Start,
    first: Option<Period>,
    length: usize,
    /// A series' return so far.
    total: f64,
}

enum Start {
    Series(Box<Scenarios>),
    Portfolio(Arc<PortfolioRisk>),
}

impl Block {
    /// Blocks lie at the same places under every model, so that models can be compared.
    pub(super) fn starts_after(number: u64, settings: &Settings) -> bool {
        let past_warm_up = number.checked_sub(settings.min_history as u64);
        settings.horizon > 1 && past_warm_up.is_some_and(|own| own % settings.horizon as u64 == 0)
    }

    pub(super) fn of_series(scenarios: Scenarios) -> Self {
        Self { start: Start::Series(Box::new(scenarios)), first: None, length: 0, total: 0.0 }
    }

    pub(super) fn of_portfolio(reckoning: Arc<PortfolioRisk>) -> Self {
        Self { start: Start::Portfolio(reckoning), first: None, length: 0, total: 0.0 }
    }

    /// Gives the whole block of a series as one period, once this completes it.
    pub(super) fn add(
        &mut self,
        period: Period,
        span: &Span,
        settings: &Settings,
    ) -> Option<Period> {
        let (side, returns) = (settings.side, settings.sampling.returns);
        self.total = returns.compound(self.total, side.loss(period.loss));
        self.length += 1;
        self.first.get_or_insert(period);
        let is_series = matches!(self.start, Start::Series(_));
        is_series.then(|| self.judged(side.loss(self.total), span, settings))?
    }

    /// The same for a book, whose loss is that of the positions as they stood at the start.
    pub(super) fn end(
        &mut self,
        now: &PortfolioRisk,
        span: &Span,
        settings: &Settings,
    ) -> Option<Period> {
        let Start::Portfolio(start) = &self.start else { return None };
        self.judged(start.loss_until(now)?, span, settings)
    }

    fn judged(&mut self, loss: f64, span: &Span, settings: &Settings) -> Option<Period> {
        let first = self.first.take_if(|_| self.length == settings.horizon)?;
        let scenarios = match &self.start {
            _ if !span.contains(first.time, &settings.sampling.calendar.zone) => None,
            Start::Series(scenarios) => Some(&**scenarios),
            Start::Portfolio(reckoning) => reckoning.at_risk().map(|(scenarios, _)| scenarios),
        };
        let valuation = scenarios
            .ok_or(NoForecast::NoLosses)
            .and_then(|own| own.over_horizon(settings.horizon));
        Some(Period {
            loss,
            tail_probability: valuation.as_ref().ok().and_then(|own| own.tail_probability(loss)),
            outlook: valuation.map(|own| own.outlook),
            ..first
        })
    }
}
