//! One filter with its tail, refitted as the window slides.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::forecast::{Outlook, Unready};
use super::settings::{MemberSettings, Settings};
use crate::tail::{Confidence, Risk, Tail, TailError, TailFit, TailScratch};
use crate::volatility::{Estimator, Likelihood, Sample, VolatilityError, VolatilityFit};

/// Memory that every series on a thread reuses. It carries nothing from one fit to the next.
#[derive(Default)]
struct Scratch {
    sample: Sample,
    residuals: Vec<f64>,
    tail: TailScratch,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// The model of McNeil and Frey (2000): loss = μ + σ·z, with a tail fitted to past values of z.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Member {
    estimator: Estimator,
    pub fit: Result<Fit, Unready>,
    periods_since_fit: usize,
    pub failed_fits: u64,
    /// How many of the latest fits failed in a row, leaving an older one in use.
    pub failing_for: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Fit {
    pub volatility: VolatilityFit,
    pub tail: TailFit,
    /// The risk of z at each level.
    standard: Vec<Risk>,
}

impl Member {
    pub(super) fn new(settings: &MemberSettings) -> Self {
        Self {
            estimator: Estimator::new(settings.volatility),
            fit: Err(Unready::WarmingUp),
            periods_since_fit: 0,
            failed_fits: 0,
            failing_for: 0,
        }
    }

    /// Takes in the last of `returns`, and refits to them if that is due.
    pub(super) fn update(&mut self, returns: &[f64], own: &MemberSettings, settings: &Settings) {
        self.periods_since_fit += 1;
        if self.fit.is_err() || self.periods_since_fit >= settings.refit_every {
            let window = &returns[returns.len().saturating_sub(own.window)..];
            let fit = SCRATCH.with_borrow_mut(|scratch| self.refit(window, own, settings, scratch));
            let has_failed = fit.as_ref().is_err_and(|reason| *reason == Unready::FitFailed);
            self.failed_fits += u64::from(has_failed);
            self.failing_for = if has_failed { self.failing_for + 1 } else { 0 };
            if !has_failed || self.fit.is_err() {
                (self.fit, self.periods_since_fit) = (fit, 0);
                return;
            }
        }
        if let (Ok(fit), Some(&latest)) = (&mut self.fit, returns.last()) {
            fit.volatility.advance(latest);
        }
    }

    fn refit(
        &mut self,
        window: &[f64],
        own: &MemberSettings,
        settings: &Settings,
        Scratch { sample, residuals, tail }: &mut Scratch,
    ) -> Result<Fit, Unready> {
        sample.load(window, own.volatility.mean)?;
        let volatility = self.estimator.fit(sample, settings.side.loss(1.0), residuals)?;
        let tail = match (own.tail.tail, own.volatility.likelihood) {
            (Tail::Normal, _) => TailFit::standard(None),
            (Tail::StudentT, Likelihood::StudentT) => {
                TailFit::standard(volatility.degrees_of_freedom())
            }
            _ => own.tail.fit(residuals, self.fit.as_ref().ok().map(|fit| &fit.tail), tail)?,
        };
        if matches!(own.tail.tail, Tail::Normal | Tail::StudentT)
            && has_collapsed(&tail, residuals)?
        {
            return Err(Unready::Collapsed);
        }
        let standard = settings.levels.iter().map(|&level| tail.risk(level));
        Ok(Fit { volatility, standard: standard.collect::<Result<_, _>>()?, tail })
    }

    pub(super) fn outlook(&self, settings: &Settings) -> Result<Outlook, Unready> {
        let fit = self.fit.as_ref().map_err(|&reason| reason)?;
        let mean = settings.side.loss(fit.volatility.expected_return());
        let volatility = fit.volatility.volatility();
        let risk: Vec<Risk> =
            fit.standard.iter().map(|risk| risk.transformed(mean, volatility)).collect();
        // A VaR that is all rounding error is zero too.
        if risk.iter().all(|risk| risk.var > 1e-9 * volatility && risk.es.is_finite()) {
            Ok(Outlook { volatility, risk })
        } else {
            Err(Unready::NoLosses)
        }
    }

    #[cfg(test)]
    pub(super) fn starve(&mut self, starved: bool) {
        self.estimator.starve(starved);
    }
}

/// Whether a law's 99% quantile is under a third of the residuals' own. With mostly zero returns,
/// Student's likelihood is greatest at a scale of nothing.
fn has_collapsed(tail: &TailFit, residuals: &[f64]) -> Result<bool, TailError> {
    let level = 3.0 * tail.risk(Confidence::P99)?.var;
    let beyond = residuals.iter().filter(|&&residual| residual > level).count();
    Ok(beyond > 2 + residuals.len() / 100)
}

impl From<VolatilityError> for Unready {
    fn from(error: VolatilityError) -> Self {
        if error == VolatilityError::Flat { Self::Flat } else { Self::FitFailed }
    }
}

impl From<TailError> for Unready {
    fn from(error: TailError) -> Self {
        match error {
            TailError::TooFewLosses | TailError::ThresholdNotPositive => Self::NoLosses,
            _ => Self::FitFailed,
        }
    }
}
