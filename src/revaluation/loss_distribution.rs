//! A tail fitted to the losses of scenarios.

use super::pnl_matrix::ScenarioLosses;
use crate::model::RiskMeasures;
use crate::numeric::order::root_mean_square;
use crate::tail::{Confidence, Risk, TailError, TailFit, TailRequest, TailScratch};

/// The distribution of the loss under one member of the blend.
pub(super) struct LossDistribution {
    pub losses: ScenarioLosses,
    /// The tail of the unexpected loss, unless nothing is at risk.
    pub tail: Option<TailFit>,
    pub risk: Vec<Risk>,
}

impl LossDistribution {
    /// Fits a tail to the losses, unless they all lie within `noise` of zero.
    pub(super) fn fit(
        mut losses: ScenarioLosses,
        request: &TailRequest,
        levels: &[Confidence],
        noise: f64,
    ) -> Result<Self, TailError> {
        if !losses.unexpected.iter().chain([&losses.expected]).all(|loss| loss.is_finite()) {
            return Err(TailError::NotFinite);
        }
        if losses.unexpected.iter().all(|loss| loss.abs() <= noise) {
            losses.expected = 0.0;
            return Ok(Self {
                losses,
                tail: None,
                risk: RiskMeasures::riskless(levels).risk.into_vec(),
            });
        }
        let tail = request.fit(&losses.unexpected, None, &mut TailScratch::default())?;
        let risk =
            levels.iter().map(|&level| Ok(tail.risk(level)?.transformed(losses.expected, 1.0)));
        let risk = risk.collect::<Result<_, TailError>>()?;
        Ok(Self { losses, tail: Some(tail), risk })
    }
}

/// The weighted mean of the distributions' measures.
pub(super) fn blended(
    weights: impl Iterator<Item = f64>,
    distributions: &[LossDistribution],
    levels: &[Confidence],
) -> RiskMeasures {
    let mut measures = RiskMeasures::riskless(levels);
    for (weight, LossDistribution { losses, tail, risk }) in weights.zip(distributions) {
        let volatility = tail.as_ref().map_or(0.0, |_| root_mean_square(&losses.unexpected));
        measures.add(
            weight,
            volatility,
            tail.as_ref().and_then(TailFit::shape),
            risk.iter().copied(),
        );
    }
    measures
}
