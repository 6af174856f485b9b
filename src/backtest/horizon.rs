//! Forecasts for several periods, judged on blocks of them that do not overlap.

use std::sync::Arc;

use super::span::Span;
use crate::model::NoForecast;
use crate::monitor::ClosedPeriod;
use crate::portfolio::PortfolioRisk;
use crate::revaluation::Simulation;
use crate::settings::Settings;

/// Periods that are under way, with what was known before the first.
pub(super) struct Block {
    start: Start,
    first: Option<ClosedPeriod>,
    length: usize,
    /// A series' return so far.
    total_return: f64,
}

enum Start {
    Series(Box<Simulation>),
    Portfolio(Arc<PortfolioRisk>),
}

impl Block {
    /// Whether a block starts after the period of this number. Blocks lie at the same places under
    /// every model, so that models can be compared.
    pub(super) fn starts_after(number: u64, settings: &Settings) -> bool {
        let past_warm_up = number.checked_sub(settings.min_history as u64);
        settings.horizon > 1
            && past_warm_up.is_some_and(|periods| periods % settings.horizon as u64 == 0)
    }

    pub(super) fn of_series(simulation: Simulation) -> Self {
        Self {
            start: Start::Series(Box::new(simulation)),
            first: None,
            length: 0,
            total_return: 0.0,
        }
    }

    pub(super) fn of_portfolio(risk: Arc<PortfolioRisk>) -> Self {
        Self { start: Start::Portfolio(risk), first: None, length: 0, total_return: 0.0 }
    }

    /// Adds a period, and gives the whole block of a series as one period once this completes it.
    pub(super) fn add(
        &mut self,
        period: ClosedPeriod,
        span: &Span,
        settings: &Settings,
    ) -> Option<ClosedPeriod> {
        let side = settings.side;
        self.total_return =
            settings.sampling.returns.compound(self.total_return, side.loss(period.loss));
        self.length += 1;
        self.first.get_or_insert(period);
        let is_series = matches!(self.start, Start::Series(_));
        is_series.then(|| self.judged(side.loss(self.total_return), span, settings))?
    }

    /// The whole block of a portfolio, whose loss is that of the positions as they stood at the start.
    pub(super) fn end(
        &mut self,
        now: &PortfolioRisk,
        span: &Span,
        settings: &Settings,
    ) -> Option<ClosedPeriod> {
        let Start::Portfolio(start) = &self.start else { return None };
        self.judged(start.loss_until(now)?, span, settings)
    }

    fn judged(&mut self, loss: f64, span: &Span, settings: &Settings) -> Option<ClosedPeriod> {
        let first = self.first.take_if(|_| self.length == settings.horizon)?;
        let simulation = match &self.start {
            _ if !span.contains(first.time, &settings.sampling.calendar.zone) => None,
            Start::Series(simulation) => Some(&**simulation),
            Start::Portfolio(risk) => risk.at_risk().map(|next| &*next.simulation),
        };
        let risk = simulation
            .ok_or(NoForecast::NoLosses)
            .and_then(|simulation| simulation.over_horizon(settings.horizon));
        Some(ClosedPeriod {
            loss,
            tail_probability: risk.as_ref().ok().and_then(|risk| risk.tail_probability(loss)),
            forecast: risk.map(|risk| risk.measures),
            ..first
        })
    }
}
