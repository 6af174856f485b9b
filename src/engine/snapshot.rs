//! A series at one revision. The costly parts are worked out by whoever first asks, never by the engine.

use std::sync::{Arc, OnceLock};

use super::scenario::{IntervalLevel, Scenarios};
use super::tail_plot::TailPlot;
use super::{Forecast, SeriesEntry, Settings};

pub(crate) struct SeriesSnapshot {
    /// For one period.
    pub forecast: Forecast,
    pub settings: Arc<Settings>,
    /// The latest periods' loss and VaR.
    pub recent: Vec<[f32; 2]>,
    scenarios: Option<Box<Scenarios>>,
    extended: OnceLock<Box<Forecast>>,
}

impl SeriesEntry {
    pub(crate) fn snapshot(&self) -> SeriesSnapshot {
        self.snapshot_with(self.settings.horizon > 1)
    }

    /// One that can also give an interval.
    pub(crate) fn deep_snapshot(&self) -> SeriesSnapshot {
        self.snapshot_with(true)
    }

    fn snapshot_with(&self, has_scenarios: bool) -> SeriesSnapshot {
        SeriesSnapshot {
            forecast: self.series.forecast(&self.settings),
            settings: Arc::clone(&self.settings),
            recent: self.series.projection.recent.points(),
            scenarios: has_scenarios.then(|| self.scenarios()).flatten().map(Box::new),
            extended: OnceLock::new(),
        }
    }

    /// For the member with the most weight.
    pub(crate) fn tail_plot(&self) -> Option<TailPlot> {
        let forecaster = &self.series.projection.forecaster;
        self.series.projection.outlook.as_ref().ok()?;
        let (member, own) = forecaster.blend.weightiest(&self.settings)?;
        TailPlot::of(member.fit.as_ref().ok()?, own, &forecaster.returns(), self.settings.side)
    }

    pub(crate) fn scenarios(&self) -> Option<Scenarios> {
        self.series.scenarios(&self.settings)
    }
}

impl SeriesSnapshot {
    /// For the horizon of the settings.
    pub(crate) fn over_horizon(&self) -> &Forecast {
        if self.settings.horizon == 1 {
            return &self.forecast;
        }
        once(&self.extended, || {
            let mut forecast = Box::new(self.forecast.clone());
            forecast.extend(self.scenarios.as_deref(), self.settings.horizon);
            forecast
        })
        .as_ref()
    }

    /// The same, if that takes no work.
    pub(crate) fn known_over_horizon(&self) -> Option<&Forecast> {
        if self.settings.horizon == 1 {
            Some(&self.forecast)
        } else {
            self.extended.get().map(|own| &**own)
        }
    }

    pub(crate) fn with_interval(&self, level: Option<IntervalLevel>) -> Forecast {
        let forecast = self.over_horizon();
        let interval = level.zip(self.scenarios.as_ref()).filter(|_| !forecast.risk.is_empty());
        let interval =
            interval.map(|(level, own)| own.interval(level, self.settings.horizon, &forecast.risk));
        Forecast { interval, ..forecast.clone() }
    }
}

/// Holds no lock during the work, since a thread that waits in a pool may be handed this same call.
pub(super) fn once<T>(cell: &OnceLock<T>, work: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = work();
        cell.get_or_init(|| value)
    })
}
