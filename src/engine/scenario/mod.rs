//! Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999), for a book or for
//! one series.
//!
//! A scenario is a past period. In it each member has the residual that it had then, times its
//! volatility of today. That is done once for each member of the blend, here called a view, and the
//! views' measures are averaged as a series' own are.

mod basis;
mod grid;
mod horizon;
mod interval;
mod leg;
mod sheet;
mod strand;
mod stress;
#[cfg(test)]
mod tests;
mod timeline;
mod valuation;

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

pub(crate) use basis::{
    FactorHistory, FactorSnapshot, LIKE_PERCENT, TAKEN_AS_FRACTIONS, WeightedFilter,
};
pub(crate) use grid::ScenarioDates;
pub(crate) use interval::{Bounds, Interval, IntervalLevel};
pub(crate) use leg::{Conversion, Exposure, FactorRefs};
use sheet::{PnlMatrix, PnlVector};
use strand::{Residuals, Shocks};
pub(crate) use stress::Stress;
pub(crate) use timeline::Timeline;
pub(crate) use valuation::ScenarioRisk;

use super::{NoForecast, Settings};
use crate::tail::{Confidence, TailError, TailRequest};

/// The share of a book's risk that may be idle in a scenario.
const MOST_IDLE: f64 = 0.5;

/// Why there are no scenarios, or no risk from them. Members are given by their places.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ScenarioError {
    NoForecast(usize, NoForecast),
    TooFew {
        scenarios: usize,
        needed: usize,
    },
    /// A member trades in under half of the scenarios.
    Sparse {
        member: usize,
        present: usize,
        scenarios: usize,
    },
    Tail(TailError),
}

impl From<TailError> for ScenarioError {
    fn from(error: TailError) -> Self {
        Self::Tail(error)
    }
}

/// What a loss is measured in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Money,
    /// Those of the only member, so that log returns stay as they are.
    Returns,
}

pub(crate) struct Scenarios {
    pub bases: Vec<Arc<FactorHistory>>,
    pub legs: Vec<Exposure>,
    pub grid: Arc<ScenarioDates>,
    /// Its members are the views.
    pub settings: Arc<Settings>,
    levels: Vec<Confidence>,
    unit: Unit,
    /// The places in the grid that count as scenarios.
    kept: Vec<usize>,
    /// For each view: where in the grid it starts, and its weight.
    starts: Vec<usize>,
    weights: Vec<f64>,
    /// The sum of the legs' own volatilities, and each member's share in it.
    size: f64,
    shares: Vec<f64>,
}

/// The least number of views that is worth a thread of its own.
fn share(legs: &[Exposure]) -> usize {
    if legs.len() < 64 { usize::MAX } else { 1 }
}

impl Scenarios {
    /// `grid` is that of `bases` over the longest window of `settings`.
    pub(crate) fn new(
        (bases, grid): (Vec<Arc<FactorHistory>>, Arc<ScenarioDates>),
        (legs, unit): (Vec<Exposure>, Unit),
        settings: Arc<Settings>,
        levels: Vec<Confidence>,
    ) -> Result<Self, ScenarioError> {
        let mut sizes = vec![0.0; bases.len()];
        for Exposure { link, exposure } in &legs {
            let own = &bases[link.instrument].stance;
            sizes[link.instrument] += exposure.abs() * own.volatility();
            if let Some(Conversion { rate, .. }) = link.conversion {
                let stance = &bases[rate].stance;
                let value = (exposure * own.unit_value()).abs();
                sizes[rate] += value * stance.volatility() / stance.unit_value();
            }
        }
        let size: f64 = sizes.iter().sum();
        let shares: Vec<f64> = (sizes.iter())
            .map(|own| if size > 0.0 { own / size } else { 1.0 / bases.len() as f64 })
            .collect();
        let kept =
            busy_periods(&grid, &shares, settings.min_history.min(settings.longest_window()))?;

        // Each member has a say in the views' weights by its share of the risk.
        let mut weights = vec![0.0; settings.members.len()];
        for (basis, share) in bases.iter().zip(&shares) {
            for (weight, view) in weights.iter_mut().zip(&settings.members) {
                *weight += share * basis.stance.filter_like(view).map_or(0.0, |own| own.weight);
            }
        }
        let (total, count) = (weights.iter().sum::<f64>(), weights.len() as f64);
        weights
            .iter_mut()
            .for_each(|own| *own = if total > 0.0 { *own / total } else { 1.0 / count });
        let starts = settings.members.iter().map(|view| grid.start_of(view.window)).collect();
        Ok(Self { bases, legs, grid, settings, levels, unit, kept, starts, weights, size, shares })
    }

    /// In the view that looks furthest back.
    pub(crate) fn count(&self) -> usize {
        self.kept.len()
    }

    /// Whether a period in which only these members traded would be no scenario.
    pub(crate) fn is_thin(&self, has_traded: impl Fn(usize) -> bool) -> bool {
        let idle = (0..self.shares.len()).filter(|&member| !has_traded(member));
        idle.map(|member| self.shares[member]).sum::<f64>() > MOST_IDLE
    }

    fn views(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&view| self.weights[view] > 0.0)
    }

    /// A view's scenarios, as places counted from its own start.
    fn rows(&self, view: usize) -> Vec<usize> {
        self.kept.iter().filter_map(|place| place.checked_sub(self.starts[view])).collect()
    }

    fn request(&self, view: usize) -> TailRequest {
        let widest = self.levels.first().map_or(0.5, |level| level.tail_probability());
        TailRequest { widest, ..self.settings.members[view].tail }
    }

    fn strand(&self, view: usize, member: usize) -> Result<Residuals<'_>, ScenarioError> {
        let periods = &self.grid.periods[self.starts[view]..];
        Residuals::new(&self.bases[member], &self.settings.members[view], periods)
            .map_err(|reason| ScenarioError::NoForecast(member, reason))
    }

    /// Every member's residuals in a view's scenarios.
    fn strands(&self, view: usize) -> Result<Vec<Residuals<'_>>, ScenarioError> {
        let rows = self.rows(view);
        (0..self.bases.len()).map(|member| Ok(self.strand(view, member)?.at(&rows))).collect()
    }

    fn column<'a>(&self, link: FactorRefs, moves: impl Fn(usize) -> &'a Shocks) -> PnlVector {
        let own = moves(link.instrument);
        let rate = link.conversion.map_or(own, |conversion| moves(conversion.rate));
        let gain = |own: f64, rate: f64| match self.unit {
            Unit::Returns => own,
            Unit::Money => link.gain(|member| {
                (&self.bases[member].stance, if member == link.instrument { own } else { rate })
            }),
        };
        let drift = gain(own.centre, rate.centre);
        let rows = own.returns.iter().zip(&rate.returns);
        let gains = rows.map(|(&own, &rate)| (gain(own, rate) - drift) as f32).collect();
        PnlVector { gains, drift, alone: Default::default() }
    }

    fn value(&self, sheets: Vec<PnlMatrix>) -> Result<ScenarioRisk, ScenarioError> {
        ScenarioRisk::new(sheets, &self.legs, &self.levels, self.size)
    }

    /// The risk of the next period. Columns of an `earlier` valuation are used again wherever they
    /// would come out the same, so that a new position costs little more than one sum.
    pub(crate) fn next_period(
        &self,
        earlier: Option<(&Self, &ScenarioRisk)>,
    ) -> Result<ScenarioRisk, ScenarioError> {
        let earlier = earlier.filter(|(old, _)| {
            Arc::ptr_eq(&old.settings, &self.settings)
                && (&old.grid.periods, &old.starts) == (&self.grid.periods, &self.starts)
        });
        let old_legs = earlier.map_or_else(BTreeMap::new, |(old, _)| {
            old.legs.iter().map(|leg| old.identity(leg.link)).zip(0..).collect()
        });
        let old_places: Vec<Option<usize>> =
            self.legs.iter().map(|leg| old_legs.get(&self.identity(leg.link)).copied()).collect();
        let sheet = |view: usize| {
            let old_columns = earlier.and_then(|(old, valuation)| {
                let sheet = &valuation.sheets[old.views().position(|own| own == view)?];
                Some((&sheet.columns, old.kept == self.kept))
            });
            let column = |(leg, old_place): (&Exposure, &Option<usize>)| {
                match old_columns.zip(*old_place) {
                    Some(((columns, true), place)) => return Ok(Arc::clone(&columns[place])),
                    // What it had worked out for other scenarios no longer holds.
                    Some(((columns, false), place)) => {
                        let PnlVector { gains, drift, .. } = &*columns[place];
                        let (gains, alone) = (gains.clone(), Default::default());
                        return Ok(Arc::new(PnlVector { gains, drift: *drift, alone }));
                    }
                    None => {}
                }
                let moves = leg.link.members().map(|own| Ok(self.strand(view, own)?.next_period()));
                let moves: Vec<Shocks> = moves.collect::<Result<_, ScenarioError>>()?;
                let of = |member: usize| &moves[usize::from(member != leg.link.instrument)];
                Ok(Arc::new(self.column(leg.link, of)))
            };
            let columns = self.legs.par_iter().zip(&old_places).with_min_len(32).map(column);
            let columns: Vec<Result<_, ScenarioError>> = columns.collect();
            Ok(PnlMatrix {
                weight: self.weights[view],
                request: self.request(view),
                columns: columns.into_iter().collect::<Result<_, _>>()?,
                rows: self.rows(view),
            })
        };
        self.value(self.views().map(sheet).collect::<Result<_, ScenarioError>>()?)
    }

    /// Equal for two links whose members are the very same, unchanged.
    fn identity(&self, link: FactorRefs) -> (usize, Option<(usize, bool)>) {
        let address = |member: usize| Arc::as_ptr(&self.bases[member]).addr();
        (address(link.instrument), link.conversion.map(|own| (address(own.rate), own.is_inverse)))
    }
}

/// The periods in which members with at least half of the risk traded. Counting the others, such as
/// weekends on which only a small coin position moves, would thin out the tail.
fn busy_periods(
    grid: &ScenarioDates,
    shares: &[f64],
    history: usize,
) -> Result<Vec<usize>, ScenarioError> {
    let mut idle = vec![0.0; grid.periods.len()];
    for (absences, share) in grid.absences.iter().zip(shares) {
        absences.iter().for_each(|&place| idle[place] += share);
    }
    let kept: Vec<usize> = (0..idle.len()).filter(|&place| idle[place] <= MOST_IDLE).collect();
    let (scenarios, needed) = (kept.len(), history / 2);
    for (member, absences) in grid.absences.iter().enumerate() {
        let present =
            scenarios - absences.iter().filter(|&&place| idle[place] <= MOST_IDLE).count();
        if 2 * present < scenarios || present == 0 && !idle.is_empty() {
            let scenarios = if scenarios == 0 { idle.len() } else { scenarios };
            return Err(ScenarioError::Sparse { member, present, scenarios });
        }
    }
    if scenarios < needed { Err(ScenarioError::TooFew { scenarios, needed }) } else { Ok(kept) }
}
