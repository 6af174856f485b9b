//! The numbers of a forecast.

use smallvec::SmallVec;

use crate::tail::{Confidence, Risk};

/// The volatility of one period, and its VaR and ES at each level.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RiskMeasures {
    pub volatility: f64,
    /// VaR and ES at each level of the settings. Every tick reads them, so the usual two lie in place.
    pub risk: SmallVec<[Risk; 2]>,
    /// The tail's ξ, if it has one; in a blend, the members' weighted mean.
    pub shape: Option<f64>,
}

impl RiskMeasures {
    pub(crate) fn riskless(levels: &[Confidence]) -> Self {
        let risk = levels.iter().map(|&confidence| Risk { confidence, var: 0.0, es: 0.0 });
        Self { volatility: 0.0, risk: risk.collect(), shape: Some(0.0) }
    }

    /// Adds one member of a blend.
    pub(crate) fn add(
        &mut self,
        weight: f64,
        volatility: f64,
        shape: Option<f64>,
        risks: impl Iterator<Item = Risk>,
    ) {
        self.volatility += weight * volatility;
        self.shape = self.shape.zip(shape).map(|(sum, shape)| sum + weight * shape);
        for (sum, risk) in self.risk.iter_mut().zip(risks) {
            sum.var += weight * risk.var;
            sum.es += weight * risk.es;
        }
    }

    /// Takes whichever of each measure is larger.
    pub(crate) fn raise_to(&mut self, other: &Self) {
        self.volatility = self.volatility.max(other.volatility);
        for (risk, other) in self.risk.iter_mut().zip(&other.risk) {
            risk.var = risk.var.max(other.var);
            risk.es = risk.es.max(other.es);
        }
    }

    /// A loss as a share of the highest level's VaR.
    pub(crate) fn var_utilisation(&self, loss: f64) -> Option<f64> {
        self.risk.last().filter(|risk| risk.var > 0.0).map(|risk| loss / risk.var)
    }

    pub(crate) fn has_positive_var(&self) -> bool {
        self.risk.iter().all(|risk| risk.var > 0.0)
    }

    pub(crate) fn levels(&self) -> impl Iterator<Item = Confidence> {
        self.risk.iter().map(|risk| risk.confidence)
    }

    pub(super) fn scaled(mut self, scale: f64) -> Self {
        self.volatility *= scale;
        self.risk.iter_mut().for_each(|risk| *risk = risk.transformed(0.0, scale));
        self
    }
}
