//! One series under one filter: its residuals by period, and the returns that they would be today.

use super::grid::align;
use super::{FactorHistory, FactorSnapshot};
use crate::engine::NoForecast;
use crate::engine::settings::MemberSettings;
use crate::numeric::order::largest_size;
use crate::tail::Tail;
use crate::volatility::{Sample, VolatilityFit};

/// No scenario moves further than this many of the window's largest moves. Only a peg that wakes up
/// gets there, when residuals from a tiny σ meet a large one.
const FURTHEST_MOVE: f64 = 5.0;

pub(super) struct Residuals<'a> {
    pub stance: &'a FactorSnapshot,
    window: &'a [f64],
    pub fit: VolatilityFit,
    limit: f64,
    /// NaN where the series has no period.
    pub residuals: Vec<f64>,
}

/// A series' return in each scenario, and the one that is expected.
pub(super) struct Shocks {
    pub returns: Vec<f64>,
    pub centre: f64,
}

impl<'a> Residuals<'a> {
    pub(super) fn new(
        basis: &'a FactorHistory,
        view: &MemberSettings,
        periods: &[i64],
    ) -> Result<Self, NoForecast> {
        let (stance, window) = (&basis.stance, basis.latest_returns(view.window));
        let filter = stance.filter_for(view).ok_or(NoForecast::WarmingUp)?;
        let (mut sample, mut residuals) = (Sample::default(), Vec::new());
        sample.load(window, filter.model.mean)?;
        filter.fit.over(&sample, &mut residuals);
        let own = basis.timeline.latest(residuals.len());
        let residuals = &residuals[residuals.len() - own.len()..];
        // A normal tail takes the filter at its word that residuals have unit variance.
        let scale = match view.tail.tail {
            Tail::Normal => 1.0 / super::sheet::root_mean_square(residuals),
            _ => 1.0,
        };
        Ok(Self {
            stance,
            window,
            fit: filter.fit,
            limit: FURTHEST_MOVE * largest_size(window),
            residuals: align(periods, &own, residuals.iter().map(|residual| scale * residual)),
        })
    }

    /// The return that a residual stands for when the filter is in the state `fit`.
    #[inline]
    pub(super) fn step(&self, fit: &VolatilityFit, residual: f64) -> f64 {
        fit.expected_return() + (fit.volatility() * residual).max(-self.limit).min(self.limit)
    }

    /// On its holiday a series does not move, and its next return makes up for that.
    pub(super) fn next_period(&self) -> Shocks {
        let (factor, fit) = (self.stance.factor(0), self.fit);
        let present = |residual: &f64| if residual.is_nan() { 0.0 } else { *residual };
        let returns = self.residuals.iter().map(|own| factor * self.step(&fit, present(own)));
        Shocks { returns: returns.collect(), centre: factor * fit.expected_return() }
    }

    /// With the residuals at these places only.
    pub(super) fn at(&self, places: &[usize]) -> Self {
        Self { residuals: places.iter().map(|&place| self.residuals[place]).collect(), ..*self }
    }

    /// The fit that these residuals would have led to, had they been the series' past, applied to the
    /// past that it really had (Christoffersen and Gonçalves, 2005).
    pub(super) fn refitted(mut self) -> Option<Self> {
        if !self.fit.has_free_dynamics() {
            return Some(self);
        }
        let (mut state, mut past) = (self.fit, Vec::with_capacity(self.residuals.len()));
        for &residual in self.residuals.iter().filter(|residual| !residual.is_nan()) {
            past.push(self.step(&state, residual));
            state.advance(past[past.len() - 1]);
        }
        let (mut sample, mut residuals) = (Sample::default(), Vec::new());
        sample.load(&past, self.fit.mean()).ok()?;
        let fit = self.fit.refitted(&sample, &mut residuals)?;
        let present = self.residuals.iter_mut().filter(|residual| !residual.is_nan());
        present.zip(&residuals).for_each(|(own, &residual)| *own = residual);
        sample.load(self.window, fit.mean()).ok()?;
        Some(Self { fit: fit.over(&sample, &mut residuals), ..self })
    }
}
