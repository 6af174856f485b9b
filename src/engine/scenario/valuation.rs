//! Risk from scenarios: a tail fitted to each sheet's losses, and the sheets blended.

use rayon::prelude::*;

use super::sheet::{PnlMatrix, root_mean_square};
use super::{Exposure, ScenarioError};
use crate::engine::RiskMeasures;
use crate::engine::blend::probability_beyond;
use crate::tail::{Confidence, Risk, TailFit, TailRequest, TailScratch};

/// Losses below this share of the legs' own volatilities are the rounding error of a perfect hedge.
const ROUNDING: f64 = 1e-7;

pub(crate) struct ScenarioRisk {
    pub outlook: RiskMeasures,
    pub(super) sheets: Vec<PnlMatrix>,
    pub(super) laws: Vec<LossDistribution>,
}

/// The loss under one sheet.
pub(super) struct LossDistribution {
    /// Less the drift.
    pub losses: Vec<f64>,
    drift: f64,
    /// Absent if nothing is at risk.
    tail: Option<TailFit>,
    pub risk: Vec<Risk>,
}

impl LossDistribution {
    /// Losses within `noise` are none.
    pub(super) fn fit(
        (losses, drift): (Vec<f64>, f64),
        request: &TailRequest,
        levels: &[Confidence],
        noise: f64,
    ) -> Result<Self, ScenarioError> {
        if !losses.iter().chain([&drift]).all(|loss| loss.is_finite()) {
            return Err(ScenarioError::Tail(crate::tail::TailError::NotFinite));
        }
        if losses.iter().all(|loss| loss.abs() <= noise) {
            let risk = levels.iter().map(|&confidence| Risk { confidence, var: 0.0, es: 0.0 });
            return Ok(Self { losses, drift: 0.0, tail: None, risk: risk.collect() });
        }
        let tail = request.fit(&losses, None, &mut TailScratch::default())?;
        let risk = levels.iter().map(|&level| Ok(tail.risk(level)?.transformed(drift, 1.0)));
        let risk = risk.collect::<Result<_, ScenarioError>>()?;
        Ok(Self { losses, drift, tail: Some(tail), risk })
    }
}

/// The weighted mean of the laws' measures.
pub(super) fn blended<'a>(
    laws: impl Iterator<Item = (f64, &'a LossDistribution)>,
    levels: &[Confidence],
) -> RiskMeasures {
    let mut outlook = RiskMeasures::riskless(levels);
    for (weight, law) in laws {
        let volatility = law.tail.as_ref().map_or(0.0, |_| root_mean_square(&law.losses));
        let shape = law.tail.as_ref().and_then(TailFit::shape);
        outlook.add(weight, volatility, shape, law.risk.iter().copied());
    }
    outlook
}

impl ScenarioRisk {
    /// `size` is the sum of the legs' own volatilities.
    pub(super) fn new(
        sheets: Vec<PnlMatrix>,
        legs: &[Exposure],
        levels: &[Confidence],
        size: f64,
    ) -> Result<Self, ScenarioError> {
        let fit = |sheet: &PnlMatrix| {
            LossDistribution::fit(sheet.losses(legs), &sheet.request, levels, ROUNDING * size)
        };
        let laws: Vec<_> = sheets.par_iter().with_min_len(super::share(legs)).map(fit).collect();
        let laws: Vec<LossDistribution> = laws.into_iter().collect::<Result<_, _>>()?;
        let outlook = blended(sheets.iter().map(|sheet| sheet.weight).zip(&laws), levels);
        Ok(Self { outlook, sheets, laws })
    }

    pub(crate) fn is_riskless(&self) -> bool {
        self.laws.iter().all(|law| law.tail.is_none())
    }

    /// The forecast probability of a larger loss, if this one breaches the lowest level.
    pub(crate) fn tail_probability(&self, loss: f64) -> Option<f64> {
        let lowest = self.outlook.risk.first().filter(|risk| risk.is_breached_by(loss))?;
        let quantile = |probability: f64| {
            let own = |(sheet, law): (&PnlMatrix, &LossDistribution)| {
                Some(sheet.weight * (law.drift + law.tail.as_ref()?.quantile(probability)))
            };
            self.sheets.iter().zip(&self.laws).filter_map(own).sum()
        };
        Some(probability_beyond(&quantile, loss, lowest.confidence))
    }

    /// For each level, each leg's part of the ES: its share of the losses in the worst scenarios,
    /// scaled so that the parts sum to the fitted ES.
    pub(crate) fn contributions(&self, legs: &[Exposure]) -> Vec<Vec<f64>> {
        let levels: Vec<_> = self.outlook.risk.iter().map(|risk| risk.confidence).collect();
        let sheets = self.sheets.par_iter().zip(&self.laws).with_min_len(super::share(legs));
        let means: Vec<_> =
            sheets.map(|(sheet, law)| sheet.tail_means(legs, &law.losses, &levels)).collect();
        let mut parts = vec![vec![0.0; legs.len()]; levels.len()];
        for ((sheet, law), means) in
            self.sheets.iter().zip(&self.laws).zip(means).filter(|own| own.0.1.tail.is_some())
        {
            for ((parts, means), risk) in parts.iter_mut().zip(means).zip(&law.risk) {
                let scale = (risk.es - law.drift) / means.iter().sum::<f64>();
                for (leg, part) in parts.iter_mut().enumerate() {
                    *part += sheet.weight
                        * (scale * means[leg] - legs[leg].exposure * sheet.columns[leg].drift);
                }
            }
        }
        parts
    }

    /// A leg's ES at one of the levels, were it held by itself.
    pub(crate) fn standalone(&self, leg: usize, exposure: f64, level: usize) -> Option<f64> {
        let of_sheet = |sheet: &PnlMatrix| {
            let (column, sign) = (&sheet.columns[leg], -exposure.signum());
            let unit = column.alone[usize::from(sign > 0.0)].get_or_init(|| {
                let losses = sheet.rows.iter().map(|&row| sign * f64::from(column.gains[row]));
                let levels: Vec<_> = self.outlook.risk.iter().map(|risk| risk.confidence).collect();
                let losses = (losses.collect(), sign * column.drift);
                let law = LossDistribution::fit(losses, &sheet.request, &levels, 0.0).ok()?;
                Some(law.risk.iter().map(|risk| risk.es).collect())
            });
            Some(sheet.weight * exposure.abs() * unit.as_ref()?[level])
        };
        self.sheets.iter().map(of_sheet).sum()
    }
}
