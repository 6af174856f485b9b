//! A forecast at one revision. Its costly parts are worked out by whoever first asks, never by the
//! engine.

use std::sync::{Arc, OnceLock};

use super::forecast::Forecast;
use super::state::Series;
use crate::monitor::RecentLosses;
use crate::revaluation::{Interval, IntervalLevel, ScenarioRisk, Simulation};
use crate::scenario::FactorHistory;
use crate::settings::{Limits, Settings};

/// What is shown of a series, and the part of a portfolio that is shown alike.
pub(crate) struct Snapshot {
    /// The forecast for one period.
    pub forecast: Forecast,
    /// The settings of its periods and its model.
    pub settings: Arc<Settings>,
    pub horizon: usize,
    pub limits: Limits,
    pub recent: RecentLosses,
    pub simulation: Option<SimulationSource>,
    /// Whether the simulated P&L is kept once the horizon is known. It takes megabytes, and only
    /// contributions need it.
    pub keeps_simulated_pnl: bool,
    pub simulated: OnceLock<Box<Simulated>>,
}

/// A simulation, or what it is made from.
pub(crate) enum SimulationSource {
    Ready(Arc<Simulation>),
    /// A series' own is larger than all else that is kept of it, so it is made each time it is needed.
    Series(FactorHistory),
}

/// A forecast for the whole horizon, with the risk that it came from if that is kept.
pub(crate) struct Simulated {
    forecast: Forecast,
    risk: Option<ScenarioRisk>,
}

impl Series {
    pub(crate) fn snapshot(&self, settings: &Arc<Settings>) -> Snapshot {
        let history = (settings.horizon > 1).then(|| self.simulated_history(settings));
        self.snapshot_with(history.flatten(), settings)
    }

    /// A snapshot that can also give an interval.
    pub(crate) fn snapshot_for_interval(&self, settings: &Arc<Settings>) -> Snapshot {
        self.snapshot_with(self.simulated_history(settings), settings)
    }

    fn snapshot_with(&self, history: Option<FactorHistory>, settings: &Arc<Settings>) -> Snapshot {
        Snapshot {
            forecast: self.forecast(settings),
            settings: Arc::clone(settings),
            horizon: settings.horizon,
            limits: settings.alerts.limits,
            recent: self.monitor.recent.clone(),
            simulation: history.map(SimulationSource::Series),
            keeps_simulated_pnl: false,
            simulated: OnceLock::new(),
        }
    }
}

impl Snapshot {
    fn simulation(&self) -> Option<Arc<Simulation>> {
        match self.simulation.as_ref()? {
            SimulationSource::Ready(simulation) => Some(Arc::clone(simulation)),
            SimulationSource::Series(history) => {
                Simulation::of_series(history.clone(), &self.settings).ok().map(Arc::new)
            }
        }
    }

    fn simulated(&self) -> Option<&Simulated> {
        let simulate = || {
            let mut forecast = self.forecast.clone();
            let risk = forecast.extend(self.simulation().as_deref(), self.horizon);
            Box::new(Simulated { forecast, risk: risk.filter(|_| self.keeps_simulated_pnl) })
        };
        (self.horizon > 1).then(|| once(&self.simulated, simulate).as_ref())
    }

    /// The forecast for the whole horizon, which may take a simulation.
    pub(crate) fn over_horizon(&self) -> &Forecast {
        self.simulated().map_or(&self.forecast, |simulated| &simulated.forecast)
    }

    /// The same, if that takes no work.
    pub(crate) fn known_over_horizon(&self) -> Option<&Forecast> {
        (self.horizon == 1 || self.simulated.get().is_some()).then(|| self.over_horizon())
    }

    /// The simulated risk over a horizon of several periods, if it is kept.
    pub(crate) fn simulated_risk(&self) -> Option<&ScenarioRisk> {
        self.simulated()?.risk.as_ref()
    }

    /// The bootstrap interval of the forecast for the whole horizon, if one is asked for.
    pub(crate) fn interval(&self, level: Option<IntervalLevel>) -> Option<Interval> {
        let estimate = &self.over_horizon().risk;
        let simulation = level.filter(|_| !estimate.is_empty()).and_then(|_| self.simulation())?;
        Some(simulation.interval(level?, self.horizon, estimate))
    }

    pub(crate) fn with_interval(&self, level: Option<IntervalLevel>) -> Forecast {
        Forecast { interval: self.interval(level), ..self.over_horizon().clone() }
    }

    /// The larger of VaR and ES as a share of its limit.
    pub(crate) fn limit_utilisation(&self) -> Option<f64> {
        let risk = self.forecast.risk.last()?;
        let shares = [
            self.limits.var.map(|limit| risk.var / limit),
            self.limits.es.map(|limit| risk.es / limit),
        ];
        shares.into_iter().flatten().reduce(f64::max)
    }
}

/// The value in a cell, which `work` gives if it is empty. No lock is held during the work, since a
/// thread that waits in a pool may be handed this same call.
pub(crate) fn once<T>(cell: &OnceLock<T>, work: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = work();
        cell.get_or_init(|| value)
    })
}
