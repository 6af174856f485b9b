//! How far VaR and ES could be off for want of data, by a seeded bootstrap of whole periods.

use std::str::FromStr;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use super::sheet::PnlMatrix;
use super::strand::{Residuals, Shocks};
use super::valuation::{LossDistribution, blended};
use super::{ScenarioError, Scenarios};
use crate::numeric::random::Random;
use crate::tail::{Confidence, Risk};

const SEED: u64 = 0x5eed_1000_0000;
const RESAMPLES: usize = 400;
/// In a larger book the filters are held fixed: their errors average out, and refits take long.
const MOST_REFITTED: usize = 50;

/// The share of samples in which an interval is meant to hold the true value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, serde::Deserialize)]
pub(crate) struct IntervalLevel(f64);

impl FromStr for IntervalLevel {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let share = text.trim().parse().ok().filter(|share| (0.5..=0.99).contains(share));
        share.map(Self).ok_or("an interval's level lies from 0.5 to 0.99; write 0.9, not 90")
    }
}

impl IntervalLevel {
    pub(crate) fn share(self) -> f64 {
        self.0
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Interval {
    pub level: IntervalLevel,
    /// Those that could be fitted.
    pub resamples: usize,
    pub refits_filters: bool,
    /// Empty if there is a reason.
    pub risk: Vec<RiskBounds>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct RiskBounds {
    pub confidence: Confidence,
    pub var: Bounds,
    pub es: Bounds,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

impl Scenarios {
    /// Percentile intervals around the `estimate` for `horizon` periods.
    pub(crate) fn interval(
        &self,
        level: IntervalLevel,
        horizon: usize,
        estimate: &[Risk],
    ) -> Interval {
        let refits_filters = self.bases.len() <= MOST_REFITTED;
        let samples =
            if refits_filters { self.with_refits(horizon) } else { self.with_fixed(estimate) };
        let samples = samples.unwrap_or_default();
        let bounds = |place: usize, measure: fn(&Risk) -> f64| {
            let mut values: Vec<f64> = samples.iter().map(|own| measure(&own[place])).collect();
            values.sort_by(f64::total_cmp);
            let outside = (0.5 * (1.0 - level.0) * (values.len() - 1) as f64).round() as usize;
            let centre = measure(&estimate[place]);
            let (lower, upper) = (values[outside], values[values.len() - 1 - outside]);
            Bounds { lower: lower.min(centre), upper: upper.max(centre) }
        };
        let has_enough = 10 * samples.len() >= 9 * RESAMPLES;
        let risk = estimate.iter().enumerate().filter(|_| has_enough).map(|(place, own)| {
            let (var, es) = (bounds(place, |risk| risk.var), bounds(place, |risk| risk.es));
            RiskBounds { confidence: own.confidence, var, es }
        });
        Interval {
            level,
            resamples: samples.len(),
            refits_filters,
            risk: risk.collect(),
            reason: (!has_enough).then_some("over a tenth of the resamples could not be fitted"),
        }
    }

    /// Gives each resample the scenarios that it drew for each view. A view with a shorter window
    /// takes the draws that fall inside it, so that the views err together as they do in life.
    fn resample(
        &self,
        measure: impl Fn(u64, &dyn Fn(usize) -> Vec<usize>) -> Option<Vec<Risk>> + Sync,
    ) -> Vec<Vec<Risk>> {
        let one = |number: usize| {
            let (seed, count) = (SEED + 64 * number as u64, self.kept.len());
            let mut random = Random::new(seed);
            let draws: Vec<usize> = (0..count).map(|_| random.below(count)).collect();
            measure(seed + 1, &|view| {
                let first = count - self.rows(view).len();
                draws.iter().filter_map(|draw| draw.checked_sub(first)).collect()
            })
        };
        (0..RESAMPLES).into_par_iter().filter_map(one).collect()
    }

    fn with_refits(&self, horizon: usize) -> Result<Vec<Vec<Risk>>, ScenarioError> {
        let views = self.views().map(|view| Ok((view, self.strands(view)?)));
        let views: Vec<(usize, Vec<Residuals<'_>>)> =
            views.collect::<Result<_, ScenarioError>>()?;
        Ok(self.resample(|seed, draws| {
            let sheet = |(view, strands): &(usize, Vec<Residuals<'_>>)| {
                let draws = draws(*view);
                let strands = strands.iter().map(|strand| strand.at(&draws).refitted());
                let strands: Vec<Residuals<'_>> = strands.collect::<Option<_>>()?;
                if horizon > 1 {
                    let paths = (self.paths() / 5 / views.len(), seed + *view as u64);
                    return Some(self.simulate(*view, &strands, horizon, paths));
                }
                let moves: Vec<Shocks> = strands.iter().map(Residuals::next_period).collect();
                let columns = self.legs.iter().map(|leg| self.column(leg.link, |own| &moves[own]));
                Some(PnlMatrix {
                    weight: self.weights[*view],
                    request: self.request(*view),
                    columns: columns.map(Arc::new).collect(),
                    rows: (0..draws.len()).collect(),
                })
            };
            let sheets = views.iter().map(sheet).collect::<Option<_>>()?;
            Some(self.value(sheets).ok()?.outlook.risk.to_vec())
        }))
    }

    /// Resamples the one-period losses, and moves the estimate by the same share as their measures.
    fn with_fixed(&self, estimate: &[Risk]) -> Result<Vec<Vec<Risk>>, ScenarioError> {
        let valuation = self.next_period(None)?;
        let all: Vec<_> = valuation.sheets.iter().map(|sheet| sheet.losses(&self.legs)).collect();
        Ok(self.resample(|_, draws| {
            let law = |(view, (losses, drift)): (usize, &(Vec<f64>, f64))| {
                let losses = draws(view).into_iter().map(|draw| losses[draw]).collect();
                LossDistribution::fit((losses, *drift), &self.request(view), &self.levels, 0.0).ok()
            };
            let laws: Vec<LossDistribution> =
                self.views().zip(&all).map(law).collect::<Option<_>>()?;
            let found =
                blended(valuation.sheets.iter().map(|sheet| sheet.weight).zip(&laws), &self.levels)
                    .risk;
            let ratio = |found: f64, usual: f64| if usual > 0.0 { found / usual } else { 1.0 };
            let levels = estimate.iter().zip(found.iter().zip(&valuation.outlook.risk));
            let moved = levels.map(|(own, (found, usual))| Risk {
                var: own.var * ratio(found.var, usual.var),
                es: own.es * ratio(found.es, usual.es),
                ..*own
            });
            Some(moved.collect())
        }))
    }
}
