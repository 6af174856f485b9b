//! One filter with its tail, refitted as the window slides.

use std::cell::RefCell;

use super::no_forecast::NoForecast;
use super::pooled::copy_pooled_residuals;
use crate::history::History;
use crate::numeric::order::largest_size;
use crate::settings::{LEARNING_LEVEL, MemberSettings, Settings};
use crate::tail::{Confidence, Losses, Risk, Tail, TailError, TailFit, TailScratch};
use crate::volatility::{
    Estimator, Likelihood, PooledFilter, Precision, Sample, VolatilityFit, WantedResiduals,
};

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

/// What members are fitted to.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    /// The latest model returns of the history, oldest first.
    pub returns: &'a [f64],
    pub history: &'a History,
    /// The pooled filter after those returns, if the series runs it.
    pub pooled: Option<&'a PooledFilter>,
}

/// The model of McNeil and Frey (2000): loss = μ + σ·z, with a tail fitted to past values of z.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub estimator: Estimator,
    pub fit: Result<MemberFit, NoForecast>,
    pub periods_since_fit: usize,
    pub failed_fits: u64,
    /// How many of the latest fits failed in a row, leaving an older one in use.
    pub failing_for: u64,
}

/// A member's fit to one window.
#[derive(Clone, Debug)]
pub(crate) struct MemberFit {
    pub volatility: VolatilityFit,
    pub tail: TailFit,
    /// The risk of z at each level.
    pub residual_risks: Vec<Risk>,
    /// The same at the level where a blend learns its weights.
    pub residual_learning_risk: Option<Risk>,
    /// The size of the largest return that the fit has seen.
    pub largest_move: f64,
}

/// What turns a residual z into the next loss, which is `mean` + `volatility`·z.
struct Scaling {
    mean: f64,
    volatility: f64,
}

impl MemberFit {
    fn scaling(&self, settings: &Settings) -> Scaling {
        Scaling {
            mean: settings.side.loss(self.volatility.expected_return()),
            volatility: self.volatility.volatility(),
        }
    }

    pub(super) fn risks(&self, settings: &Settings) -> impl Iterator<Item = Risk> {
        let Scaling { mean, volatility } = self.scaling(settings);
        self.residual_risks.iter().map(move |risk| self.capped(risk.transformed(mean, volatility)))
    }

    pub(super) fn learning_risk(&self, settings: &Settings) -> Option<Risk> {
        let Scaling { mean, volatility } = self.scaling(settings);
        self.residual_learning_risk.map(|risk| self.capped(risk.transformed(mean, volatility)))
    }

    /// The most that a measure may be: Schmitter's (2005) upper limit
    /// sd·√((1 − a)/a) for a standard deviation of half the largest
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
        let Scaling { mean, volatility } = self.scaling(settings);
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

    /// Takes in the last of the returns, and refits to them if that is due.
    pub(super) fn update(
        &mut self,
        evidence: Evidence<'_>,
        spec: &MemberSettings,
        settings: &Settings,
    ) {
        let returns = evidence.returns;
        if returns.len() < spec.least_returns {
            return;
        }
        let pooled = evidence.pooled.filter(|_| spec.volatility.filter.is_trained());
        self.periods_since_fit += 1;
        if self.fit.is_err() || self.periods_since_fit >= settings.refit_every {
            let window = &returns[returns.len().saturating_sub(spec.window)..];
            let evidence = Evidence { returns: window, pooled, ..evidence };
            let fit =
                SCRATCH.with_borrow_mut(|scratch| self.refit(evidence, spec, settings, scratch));
            let has_failed = fit.as_ref().is_err_and(|reason| *reason == NoForecast::FitFailed);
            self.failed_fits += u64::from(has_failed);
            self.failing_for = if has_failed { self.failing_for + 1 } else { 0 };
            if !has_failed || self.fit.is_err() {
                self.fit = fit;
                self.periods_since_fit = 0;
                return;
            }
        }
        if let (Ok(fit), Some(&latest)) = (&mut self.fit, returns.last()) {
            match pooled {
                Some(pooled) => fit.volatility = VolatilityFit::of_pooled(pooled, latest),
                None => fit.volatility.advance(latest),
            }
            fit.largest_move = fit.largest_move.max(latest.abs());
        }
    }

    fn refit(
        &mut self,
        Evidence { returns: window, history, pooled }: Evidence<'_>,
        spec: &MemberSettings,
        settings: &Settings,
        Scratch { sample, residuals, tail }: &mut Scratch,
    ) -> Result<MemberFit, NoForecast> {
        let sign = settings.side.loss(1.0);
        let previous = self.fit.as_ref().ok().map(|fit| &fit.tail);
        let volatility = match pooled.zip(window.last()) {
            Some((pooled, &latest)) => {
                if pooled.volatility == 0.0 || window.iter().all(|&value| value == latest) {
                    return Err(NoForecast::Flat);
                }
                copy_pooled_residuals(history, window, settings.coefficients(), residuals);
                residuals.iter_mut().for_each(|residual| *residual *= sign);
                VolatilityFit::of_pooled(pooled, latest)
            }
            None => {
                sample.load(window, spec.volatility.mean)?;
                let largest = spec.tail.needs(window.len(), previous);
                let wanted = WantedResiduals { sign, largest };
                self.estimator.fit_with(precision(settings), sample, wanted, residuals)?
            }
        };
        let tail = match (spec.tail.tail, spec.volatility.likelihood) {
            (Tail::Normal, _) => TailFit::standard_normal(),
            (Tail::StudentT, Likelihood::StudentT) | (Tail::SkewedT, Likelihood::SkewedT) => {
                TailFit::assumed_by(&volatility, sign)
            }
            (
                Tail::StudentT
                | Tail::SkewedT
                | Tail::Empirical
                | Tail::Hill
                | Tail::Gpd
                | Tail::Epd,
                _,
            ) => {
                let losses = Losses { values: residuals, sample_size: window.len() };
                spec.tail.fit_largest(losses, previous, tail)?
            }
        };
        if matches!(spec.tail.tail, Tail::Normal | Tail::StudentT | Tail::SkewedT)
            && has_collapsed(&tail, residuals)?
        {
            return Err(NoForecast::Collapsed);
        }
        let mut residual_risks = Vec::with_capacity(settings.levels.len());
        for &level in &settings.levels {
            residual_risks.push(tail.risk(level)?);
        }
        let residual_learning_risk =
            (settings.members.len() > 1).then(|| tail.risk(LEARNING_LEVEL)).transpose()?;
        Ok(MemberFit {
            volatility,
            residual_risks,
            residual_learning_risk,
            tail,
            largest_move: if pooled.is_some() { largest_size(window) } else { sample.largest_size },
        })
    }

    /// The fit, if it gives a positive VaR at every level.
    pub(super) fn usable_fit(&self, settings: &Settings) -> Result<&MemberFit, NoForecast> {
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
    pub(crate) fn starve(&mut self, starved: bool) {
        self.estimator.starve(starved);
    }
}

/// How closely filters are fitted. A blend without the pooled filter could be had in the first release, and
/// keeps the numbers that it had there.
fn precision(settings: &Settings) -> Precision {
    let keeps_its_numbers = settings.model.is_blend() && settings.pooled.is_none();
    if keeps_its_numbers { Precision::Converged } else { Precision::Forecast }
}

/// Whether a distribution's 99% quantile is under a third of the residuals' own. With mostly zero returns,
/// Student's likelihood is greatest at a scale of nothing.
fn has_collapsed(tail: &TailFit, residuals: &[f64]) -> Result<bool, TailError> {
    let bound = 3.0 * tail.risk(Confidence::P99)?.var;
    let beyond = residuals.iter().filter(|&&residual| residual > bound).count();
    Ok(beyond > 2 + residuals.len() / 100)
}
