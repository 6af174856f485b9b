//! Times, forecasts and monitors, which series and portfolios store alike.

use super::encoding::stored;
use crate::storage::convert::{Added, Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::{market, model, monitor, tail, validation};

stored! {
    struct Time {
        0 nanoseconds: i64,
        1 form: TimeForm,
        2 offset_seconds: Option<i32>,
    }

    struct Risk for tail::Risk {
        0 confidence: f64,
        1 var: f64,
        2 es: f64,
    }

    struct RiskMeasures for model::RiskMeasures {
        0 volatility: f64,
        1 risk: Vec<Risk>,
        2 shape: Option<f64>,
    }

    enum NoForecast for model::NoForecast {
        0 WarmingUp,
        1 Flat,
        2 NoLosses,
        3 Collapsed,
        4 FitFailed,
        5 Unpriced,
        6 NoRisk,
        7 LowCoverage,
        8 NoFractions,
    }

    struct Monitor for monitor::Monitor {
        0 alerts: AlertState,
        1 backtests: Box<Vec<RunningBacktest>>,
        2 recent: RecentLosses,
    }

    struct AlertState for monitor::AlertState {
        0 announced: Vec<AlertKey>,
        1 firing: Vec<FiringAlert>,
        2 conditions_raised: u64,
        3 lights: Vec<LightAtLevel>,
    }

    struct AlertKey for monitor::AlertKey {
        0 kind: AlertKind,
        1 confidence: Option<f64>,
    }

    enum AlertKind for monitor::alert::AlertKind {
        0 VarBreach,
        1 EsBreach,
        2 NearVar,
        3 VarLimit,
        4 EsLimit,
        5 StaleFeed,
        6 SuspectPrice,
        7 UnusablePrice,
        8 FailingFits,
        9 NoForecast,
        10 TrafficLight,
        11 ModelFailing,
        12 Test,
        13 Unpriced,
        14 NotJudged,
        15 Restated,
        16 StressLimit,
        17 SourceSilent,
        18 TaskFailed,
        19 ReloadRefused,
        20 SuspectClose,
        21 ClockJump,
    }

    struct FiringAlert for monitor::FiringAlert {
        0 key: AlertKey,
        1 incident_id: String,
    }

    struct LightAtLevel for monitor::LightAtLevel {
        0 confidence: f64,
        1 light: TrafficLight,
    }

    enum TrafficLight for validation::basel::TrafficLight {
        0 Green,
        1 Yellow,
        2 Red,
    }

    /// Its log is stored apart. Without one, the Basel count gives what it can.
    struct RunningBacktest {
        0 confidence: f64,
        1 forecasts: u64,
        2 breaches: u64,
        3 recent: RollingCount,
        4 var_evidence: EProcess,
        5 es_evidence: EProcess,
        6 live_breaches: Added<u64>,
        7 withdrawn_breaches: Added<u64>,
    }

    struct RollingCount for validation::RollingCount {
        0 bits: [u64; 4],
        1 seen: u64,
    }

    struct EProcess for validation::EProcess {
        0 staked: [f64; 3],
        1 periods: u64,
    }

    struct RecentLosses {
        0 points: Vec<LossAndVar>,
        1 last_var_utilisation: Option<f64>,
    }

    struct LossAndVar for monitor::LossAndVar {
        0 loss: f32,
        1 var: f32,
    }
}

#[derive(minicbor::Encode, minicbor::Decode)]
#[cbor(index_only)]
pub(in crate::storage) enum TimeForm {
    #[n(0)]
    Row,
    #[n(1)]
    Date,
    #[n(2)]
    Local,
    /// A moment, shown in UTC unless it has an offset.
    #[n(3)]
    Moment,
}

impl Capture<market::Time> for Time {
    #[inline]
    fn capture(time: &market::Time) -> Self {
        let without_offset =
            |form| Self { nanoseconds: time.nanoseconds(), form, offset_seconds: None };
        match time.form() {
            market::TimeForm::Row => without_offset(TimeForm::Row),
            market::TimeForm::Date => without_offset(TimeForm::Date),
            market::TimeForm::Local => without_offset(TimeForm::Local),
            market::TimeForm::Offset(0) => without_offset(TimeForm::Moment),
            market::TimeForm::Offset(seconds) => {
                Self { offset_seconds: Some(seconds), ..without_offset(TimeForm::Moment) }
            }
        }
    }
}

impl Restore<market::Time> for Time {
    fn restore(self) -> Result<market::Time, DecodeError> {
        let form = match self.form {
            TimeForm::Row => market::TimeForm::Row,
            TimeForm::Date => market::TimeForm::Date,
            TimeForm::Local => market::TimeForm::Local,
            TimeForm::Moment => market::TimeForm::Offset(self.offset_seconds.unwrap_or(0)),
        };
        market::Time::from_parts(self.nanoseconds, form).map_err(DecodeError::invalid)
    }
}

impl Capture<monitor::RunningBacktest> for RunningBacktest {
    fn capture(backtest: &monitor::RunningBacktest) -> Self {
        let tally = &backtest.tally;
        Self {
            confidence: capture(&backtest.confidence),
            forecasts: tally.forecasts,
            breaches: tally.breaches,
            recent: capture(&tally.recent),
            var_evidence: capture(&tally.var_evidence),
            es_evidence: capture(&tally.es_evidence),
            live_breaches: capture(&backtest.counters.live),
            withdrawn_breaches: capture(&backtest.counters.withdrawn),
        }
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
        let counters = monitor::BreachCounters {
            live: self.live_breaches.restore()?,
            withdrawn: self.withdrawn_breaches.restore()?,
        };
        let backtest = monitor::RunningBacktest::without_log(self.confidence.restore()?, tally);
        Ok(monitor::RunningBacktest { counters, ..backtest })
    }
}

impl Capture<monitor::RecentLosses> for RecentLosses {
    fn capture(recent: &monitor::RecentLosses) -> Self {
        Self {
            points: capture(&recent.points()),
            last_var_utilisation: recent.last_var_utilisation,
        }
    }
}

impl Restore<monitor::RecentLosses> for RecentLosses {
    fn restore(self) -> Result<monitor::RecentLosses, DecodeError> {
        let points: Vec<_> = self.points.restore()?;
        Ok(monitor::RecentLosses::new(&points, self.last_var_utilisation))
    }
}
