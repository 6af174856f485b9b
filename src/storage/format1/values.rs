//! Times, forecasts and the parts of a monitor.

use serde::Deserialize;

use super::encoding::frozen;
use crate::storage::convert::Restore;
use crate::storage::error::DecodeError;
use crate::{market, model, monitor, tail, validation};

frozen! {
    struct Time { nanoseconds: i64, form: TimeForm, }
    struct Risk for tail::Risk { confidence: f64, var: f64, es: f64, }
    struct RiskMeasures for model::RiskMeasures { volatility: f64, risk: Vec<Risk>, shape: Option<f64>, }
    enum NoForecast for model::NoForecast {
        WarmingUp, Flat, NoLosses, Collapsed, FitFailed, Unpriced, NoRisk, LowCoverage, NoFractions,
    }

    struct AlertState for monitor::AlertState {
        announced: Vec<AlertKey>,
        firing: Vec<FiringAlert>,
        conditions_raised: u64,
        lights: Vec<LightAtLevel>,
    }
    struct AlertKey for monitor::AlertKey { kind: AlertKind, confidence: Option<f64>, }
    enum AlertKind for monitor::alert::AlertKind {
        VarBreach, EsBreach, NearVar, VarLimit, EsLimit, StaleFeed, SuspectPrice, UnusablePrice,
        FailingFits, NoForecast, TrafficLight, ModelFailing, Test,
    }
    struct FiringAlert for monitor::FiringAlert { key: AlertKey, incident_id: String, }
    struct LightAtLevel for monitor::LightAtLevel { confidence: f64, light: TrafficLight, }
    enum TrafficLight for validation::basel::TrafficLight { Green, Yellow, Red, }

    struct RunningBacktest {
        confidence: f64,
        forecasts: u64,
        breaches: u64,
        recent: RollingCount,
        var_evidence: EProcess,
        es_evidence: EProcess,
    }
    struct RollingCount for validation::RollingCount { bits: [u64; 4], seen: u64, }
    struct EProcess for validation::EProcess { staked: [f64; 3], periods: u64, }
    struct RecentLosses { points: Vec<LossAndVar>, last_var_utilisation: Option<f64>, }
    struct LossAndVar for monitor::LossAndVar { loss: f32, var: f32, }
}

#[derive(Clone, Deserialize)]
pub(in crate::storage) enum TimeForm {
    Row,
    Date,
    Local,
    Offset(i32),
}

impl Restore<market::Time> for Time {
    fn restore(self) -> Result<market::Time, DecodeError> {
        let form = match self.form {
            TimeForm::Row => market::TimeForm::Row,
            TimeForm::Date => market::TimeForm::Date,
            TimeForm::Local => market::TimeForm::Local,
            TimeForm::Offset(seconds) => market::TimeForm::Offset(seconds),
        };
        market::Time::from_parts(self.nanoseconds, form).map_err(DecodeError::invalid)
    }
}

impl Restore<monitor::RunningBacktest> for RunningBacktest {
    fn restore(self) -> Result<monitor::RunningBacktest, DecodeError> {
        let tally = monitor::BacktestTally {
            forecasts: self.forecasts,
            breaches: self.breaches,
            recent: self.recent.restore()?,
            var_evidence: self.var_evidence.restore()?,
            es_evidence: self.es_evidence.restore()?,
        };
        Ok(monitor::RunningBacktest::without_log(self.confidence.restore()?, tally))
    }
}

/// A monitor, whose three parts format 1 kept in different places.
pub(super) fn monitor_of(
    alerts: AlertState,
    backtests: Vec<RunningBacktest>,
    recent: RecentLosses,
) -> Result<monitor::Monitor, DecodeError> {
    let points: Vec<_> = recent.points.restore()?;
    Ok(monitor::Monitor {
        alerts: alerts.restore()?,
        backtests: Box::new(backtests).restore()?,
        recent: monitor::RecentLosses::new(&points, recent.last_var_utilisation),
    })
}
