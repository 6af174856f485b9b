//! What books and simulations need of a series.

use std::sync::Arc;

use super::{Context, Series};
use crate::engine::portfolio::{FactorState, SeriesUpdate, UpdateKind};
use crate::engine::scenario::{
    Exposure, FactorHistory, FactorRefs, FactorSnapshot, ScenarioDates, Scenarios, Unit,
};
use crate::engine::{Event, Mode, Settings};
use crate::market::Bar;

impl Series {
    pub(super) fn mark(
        &self,
        context: &mut Context<'_>,
        news: impl FnOnce(&Self, &Settings) -> UpdateKind,
    ) {
        if let Some(time) = self.sampler.latest_time().filter(|_| context.is_held) {
            let (symbol, news) = (self.symbol.clone(), news(self, context.settings));
            let is_live = self.is_live && context.mode == Mode::Live;
            let moment = match &news {
                UpdateKind::Closed(close) if close.was_bar => self.sampler.closed_until(),
                _ => self.sampler.latest_moment(),
            };
            context.events.push(Event::Marked(SeriesUpdate {
                symbol,
                time,
                moment,
                is_live,
                news,
            }));
        }
    }

    /// The time-of-day factors over the horizon, from the bar that is opening or else the next.
    pub(super) fn factors(&self, opening: Option<Bar>, settings: &Settings) -> Vec<f64> {
        if settings.seasonal_bar.is_none() {
            return Vec::new();
        }
        let mut factors = vec![self.projection.factor];
        if settings.horizon > 1 && self.as_of.is_some() {
            let mut bar =
                opening.or_else(|| settings.seasonal_bar_from(self.sampler.closed_until()));
            while let Some(last) = bar.filter(|_| factors.len() < settings.horizon) {
                bar = settings.seasonal_bar_from(last.end);
                factors.extend(bar.map(|bar| self.projection.factor_of(bar, last.end, settings)));
            }
        }
        factors
    }

    pub(super) fn stance(&self, settings: &Settings) -> FactorSnapshot {
        let (forecaster, outlook) = (&self.projection.forecaster, self.projection.outlook.as_ref());
        FactorSnapshot {
            period: self.period,
            price: self.sampler.last_close(),
            kind: settings.sampling.returns,
            bar_length: settings.sampling.bar.and_then(|length| length.intraday()),
            filters: outlook.map(|_| forecaster.blend.filters(settings)).map_err(|&reason| reason),
            factors: self.factors(self.sampler.open_bar(), settings),
            has_warnings: !self.warnings(settings).is_empty(),
        }
    }

    fn basis(&self, settings: &Settings) -> Arc<FactorHistory> {
        let (timeline, returns) = (self.timeline.clone(), self.projection.forecaster.returns());
        Arc::new(FactorHistory { timeline, returns, stance: self.stance(settings) })
    }

    pub(in crate::engine) fn track(&self, settings: &Settings) -> FactorState {
        let period = self.sampler.open_bar().map(|bar| settings.sampling.period_of(bar));
        FactorState {
            basis: self.period.map(|_| self.basis(settings)),
            running: period.zip(self.sampler.running_return()),
            is_stale: self.is_stale(),
            ..FactorState::new(self.symbol.clone())
        }
    }

    /// Those of one unit, held on the side of the settings.
    pub(in crate::engine) fn scenarios(&self, settings: &Arc<Settings>) -> Option<Scenarios> {
        self.projection.outlook.as_ref().ok()?;
        let mut basis = self.basis(settings);
        // Returns that share a time are periods of their own here.
        Arc::make_mut(&mut basis).number_periods();
        let bases = vec![basis];
        let grid = Arc::new(ScenarioDates::new(&bases, settings.longest_window()));
        let link = FactorRefs { instrument: 0, conversion: None };
        let legs = vec![Exposure { link, exposure: -settings.side.loss(1.0) }];
        let levels = settings.levels.clone();
        Scenarios::new((bases, grid), (legs, Unit::Returns), Arc::clone(settings), levels).ok()
    }
}
