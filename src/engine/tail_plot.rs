//! A fitted tail beside the residuals that it was fitted to.

use serde::Serialize;

use super::member::Fit;
use super::settings::MemberSettings;
use crate::market::Side;
use crate::numeric::order::sort_descending;
use crate::volatility::Sample;

#[derive(Serialize)]
pub(crate) struct TailPlot {
    model: String,
    /// The largest residual losses, in volatilities, largest first.
    residuals: Vec<f64>,
    /// For each: the share of residuals that reach it, and the fitted loss with that probability.
    probabilities: Vec<f64>,
    fitted: Vec<f64>,
}

impl TailPlot {
    pub(super) fn of(fit: &Fit, own: &MemberSettings, returns: &[f64], side: Side) -> Option<Self> {
        let (mut sample, mut residuals) = (Sample::default(), Vec::new());
        sample
            .load(&returns[returns.len().saturating_sub(own.window)..], own.volatility.mean)
            .ok()?;
        fit.volatility.over(&sample, &mut residuals);
        residuals.iter_mut().for_each(|residual| *residual = side.loss(*residual));
        sort_descending(&mut residuals);
        let count = residuals.len();
        residuals.truncate(own.tail.size.of(count));
        let probabilities: Vec<f64> =
            (0..residuals.len()).map(|rank| (rank as f64 + 0.5) / count as f64).collect();
        let fitted = probabilities.iter().map(|&share| fit.tail.quantile(share)).collect();
        Some(Self { model: own.name.clone(), residuals, probabilities, fitted })
    }
}
