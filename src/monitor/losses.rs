//! A period's loss in the two ways that it is judged, if positions changed in it.

use crate::model::RiskMeasures;
use crate::tail::Risk;

/// What the positions at the start of a period would have lost had they been kept, and their forecast.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hypothetical {
    pub loss: f64,
    pub forecast: RiskMeasures,
}

/// What was really lost with the forecast that judges it, and the hypothetical loss with its own.
#[derive(Clone, Copy)]
pub(crate) struct Losses<'a> {
    pub loss: f64,
    pub forecast: &'a RiskMeasures,
    pub hypothetical: Option<&'a Hypothetical>,
}

/// One loss, and the forecast that it is held against at one level.
#[derive(Clone, Copy)]
pub(crate) struct JudgedLoss {
    pub loss: f64,
    pub risk: Risk,
    pub is_hypothetical: bool,
}

impl JudgedLoss {
    pub(crate) fn is_breach(self) -> bool {
        self.risk.is_breached_by(self.loss)
    }

    /// The loss as a share of the VaR, if that is above 0.
    pub(crate) fn var_utilisation(self) -> Option<f64> {
        (self.risk.var > 0.0).then(|| self.loss / self.risk.var)
    }
}

impl<'a> Losses<'a> {
    /// The losses of a period in which nothing was traded.
    pub(crate) fn actual(loss: f64, forecast: &'a RiskMeasures) -> Self {
        Self { loss, forecast, hypothetical: None }
    }

    /// The loss that counts at the level at `index`, against the measure that `bound` picks. It is the
    /// actual one, unless that stays within its bound and the hypothetical one fares worse.
    pub(super) fn at(self, index: usize, bound: fn(Risk) -> f64) -> JudgedLoss {
        let actual =
            JudgedLoss { loss: self.loss, risk: self.forecast.risk[index], is_hypothetical: false };
        let share = |judged: JudgedLoss| judged.loss / bound(judged.risk);
        let hypothetical = self.hypothetical.and_then(|Hypothetical { loss, forecast }| {
            Some(JudgedLoss {
                loss: *loss,
                risk: *forecast.risk.get(index)?,
                is_hypothetical: true,
            })
        });
        // Trades that cancel out leave the two apart in their last digits.
        let is_worse = |other: &JudgedLoss| share(*other) > share(actual).max(0.0) * (1.0 + 1e-9);
        hypothetical.filter(|other| share(actual) <= 1.0 && is_worse(other)).unwrap_or(actual)
    }

    /// The loss that counts against the VaR at each level, rising.
    pub(crate) fn by_level(self) -> impl DoubleEndedIterator<Item = JudgedLoss> {
        (0..self.forecast.risk.len()).map(move |index| self.at(index, |risk| risk.var))
    }
}
