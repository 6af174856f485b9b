//! One filter with its tail, refitted as the window slides.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::forecast::NoForecast;
use super::settings::{LEARNING_LEVEL, MemberSettings, Settings};
use crate::numeric::order::largest_size;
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
    pub fit: Result<Fit, NoForecast>,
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
    /// The same at the level where a blend learns its weights.
    learning: Option<Risk>,
    /// The size of the largest return that the fit has seen.
    largest_move: f64,
}

impl Fit {
    /// The next loss is the first of these plus the second times z.
    fn placement(&self, settings: &Settings) -> (f64, f64) {
        (settings.side.loss(self.volatility.expected_return()), self.volatility.volatility())
    }

    pub(super) fn risks(&self, settings: &Settings) -> impl Iterator<Item = Risk> {
        let (mean, volatility) = self.placement(settings);
        self.standard.iter().map(move |risk| self.capped(risk.transformed(mean, volatility)))
    }

    pub(super) fn learning_risk(&self, settings: &Settings) -> Option<Risk> {
        let (mean, volatility) = self.placement(settings);
        self.learning.map(|risk| self.capped(risk.transformed(mean, volatility)))
    }

    /// Schmitter's (2005) upper limit sd·√((1 − a)/a) for a standard deviation of half the largest
    /// move, and no less than three such moves. Only a peg that wakes up reaches it: residuals from
    /// when σ was tiny are then multiplied by a σ that is large.
    fn ceiling(&self, confidence: Confidence) -> f64 {
        self.largest_move
            * (0.5 * (confidence.level() / confidence.tail_probability()).sqrt()).max(3.0)
    }

    fn capped(&self, risk: Risk) -> Risk {
        let ceiling = self.ceiling(risk.confidence);
        Risk { var: risk.var.min(ceiling), es: risk.es.min(ceiling), ..risk }
    }

    pub(super) fn is_capped(&self, settings: &Settings) -> bool {
        self.risks(settings).any(|risk| risk.es == self.ceiling(risk.confidence))
    }

    /// The next loss that is exceeded with this probability.
    pub(super) fn quantile(&self, probability: f64, settings: &Settings) -> f64 {
        let (mean, volatility) = self.placement(settings);
        mean + volatility * self.tail.quantile(probability)
    }
}

impl Member {
    pub(super) fn new(settings: &MemberSettings) -> Self {
        Self {
            estimator: Estimator::new(settings.volatility),
            fit: Err(NoForecast::WarmingUp),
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
            let has_failed = fit.as_ref().is_err_and(|reason| *reason == NoForecast::FitFailed);
            self.failed_fits += u64::from(has_failed);
            self.failing_for = if has_failed { self.failing_for + 1 } else { 0 };
            if !has_failed || self.fit.is_err() {
                (self.fit, self.periods_since_fit) = (fit, 0);
                return;
            }
        }
        if let (Ok(fit), Some(&latest)) = (&mut self.fit, returns.last()) {
            fit.volatility.advance(latest);
            fit.largest_move = fit.largest_move.max(latest.abs());
        }
    }

    fn refit(
        &mut self,
        window: &[f64],
        own: &MemberSettings,
        settings: &Settings,
        Scratch { sample, residuals, tail }: &mut Scratch,
    ) -> Result<Fit, NoForecast> {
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
            return Err(NoForecast::Collapsed);
        }
        let standard = settings.levels.iter().map(|&level| tail.risk(level));
        let learning =
            (settings.members.len() > 1).then(|| tail.risk(LEARNING_LEVEL)).transpose()?;
        Ok(Fit {
            volatility,
            standard: standard.collect::<Result<_, _>>()?,
            learning,
            tail,
            largest_move: largest_size(window),
        })
    }

    /// The fit, if it gives a positive VaR at every level.
    pub(super) fn usable_fit(&self, settings: &Settings) -> Result<&Fit, NoForecast> {
        let fit = self.fit.as_ref().map_err(|&reason| reason)?;
        // A VaR that is all rounding error is zero too.
        let least = 1e-9 * fit.volatility.volatility();
        let mut risks = fit.risks(settings).chain(fit.learning_risk(settings));
        if risks.all(|risk| risk.var > least && risk.es.is_finite()) {
            Ok(fit)
        } else {
            Err(NoForecast::NoLosses)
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

impl From<VolatilityError> for NoForecast {
    fn from(error: VolatilityError) -> Self {
        if error == VolatilityError::Flat { Self::Flat } else { Self::FitFailed }
    }
}

impl From<TailError> for NoForecast {
    fn from(error: TailError) -> Self {
        match error {
            TailError::TooFewLosses | TailError::ThresholdNotPositive => Self::NoLosses,
            _ => Self::FitFailed,
        }
    }
}
