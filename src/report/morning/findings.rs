//! What a reader of the report must not miss.

use serde::{Deserialize, Serialize};

use crate::report::forecast::limits::LimitLine;
use crate::series::Snapshot;
use crate::validation::basel::TrafficLight;

/// The share of a limit from which it is near.
const NEAR: f64 = 0.8;

/// The gravest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Gravity {
    BrokenLimit,
    NoFigures,
    Breach,
    FailingModel,
    NearLimit,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Finding {
    pub gravity: Gravity,
    pub text: String,
}

impl Gravity {
    /// The class of its colour.
    pub(super) fn tone(self) -> &'static str {
        if self <= Self::NoFigures { "fail" } else { "warn" }
    }

    /// So many of these, in words.
    pub(super) fn counted(self, count: usize) -> String {
        let (one, several) = match self {
            Self::BrokenLimit => ("limit is broken", "limits are broken"),
            Self::NoFigures => ("figure is missing", "figures are missing"),
            Self::Breach => ("VaR was breached", "VaRs were breached"),
            Self::FailingModel => ("backtest is failing", "backtests are failing"),
            Self::NearLimit => ("limit is near", "limits are near"),
        };
        format!("{count} {}", if count == 1 { one } else { several })
    }
}

impl LimitLine {
    pub(super) fn tone(&self) -> &'static str {
        match self.usage {
            Some(usage) if usage <= NEAR => "calm",
            Some(usage) if usage <= 1.0 => "warn",
            _ => "fail",
        }
    }

    /// The length of its bar in percent, on which the limit stands at 80.
    pub(super) fn bar(&self) -> u8 {
        (80.0 * self.usage.unwrap_or(0.0)).clamp(0.0, 100.0) as u8
    }

    pub(super) fn finding(&self) -> Option<Finding> {
        let Self { owner, name, value, limit, .. } = self;
        let Some(usage) = self.usage else {
            return Some(Finding { gravity: Gravity::NoFigures, text: self.fault() });
        };
        let gravity = if usage > 1.0 { Gravity::BrokenLimit } else { Gravity::NearLimit };
        let text = format!(
            "{owner} uses {} of its limit on {name}: {value}, against {limit}",
            self.usage_in_words()
        );
        (usage > NEAR).then_some(Finding { gravity, text })
    }
}

/// What the backtest of a portfolio or a series shows to be amiss. `show` words one of its amounts.
pub(super) fn of_backtest(snapshot: &Snapshot, show: &dyn Fn(f64) -> String) -> Vec<Finding> {
    let name = &snapshot.forecast.symbol;
    let breach =
        snapshot.recent.points().pop().filter(|last| last.loss > last.var).map(|last| Finding {
            gravity: Gravity::Breach,
            text: format!(
                "{name} lost {} in its last judged period, above its VaR of {}",
                show(last.loss.into()),
                show(last.var.into())
            ),
        });
    let mut levels = snapshot.forecast.backtest.iter().rev();
    let failing =
        levels.find(|level| level.failing || level.traffic_light == Some(TrafficLight::Red));
    let failing = failing.map(|level| {
        let sign = if level.failing {
            "the sequential test rejects its model"
        } else {
            "its Basel light is red"
        };
        let text =
            format!("the {} VaR of {name} may be too low: {sign}", level.confidence.percent());
        Finding { gravity: Gravity::FailingModel, text }
    });
    breach.into_iter().chain(failing).collect()
}
