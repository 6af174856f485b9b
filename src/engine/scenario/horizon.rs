//! Several periods ahead: each filter is run forward on residuals that are drawn by period.
//!
//! Every member draws the same past period at each step, which keeps their joint crashes.

use std::sync::Arc;

use rayon::prelude::*;

use super::sheet::PnlMatrix;
use super::strand::{Residuals, Shocks};
use super::{FactorHistory, ScenarioRisk, Scenarios, Unit};
use crate::engine::NoForecast;
use crate::market::ReturnKind;
use crate::numeric::random::Random;
use crate::tail::{Tail, TailRequest, TailScratch};

const SEED: u64 = 0x5eed_0001;
/// A residual in a tail stands for this many equally likely quantiles of the fitted law.
const SPREAD: usize = 16;
/// Where one law covers all residuals, only this many at each end are worth spreading.
const OUTERMOST: usize = 16;

impl Scenarios {
    /// Over all the members of the blend. A large book gets fewer, to bound its time.
    pub(crate) fn paths(&self) -> usize {
        (400_000 / self.bases.len().max(1)).clamp(20_000, 100_000)
    }

    /// The risk of holding the legs unchanged for `horizon` periods.
    pub(crate) fn over_horizon(&self, horizon: usize) -> Result<ScenarioRisk, NoForecast> {
        // Only simple returns compound by their size, and the others add up in any unit.
        let is_compounded = |basis: &&Arc<FactorHistory>| basis.stance.kind == ReturnKind::Simple;
        if self.bases.iter().filter(is_compounded).any(|basis| basis.holds_no_fractions()) {
            return Err(NoForecast::NoFractions);
        }
        let views: Vec<usize> = self.views().collect();
        let sheet = |&view: &usize| {
            let paths = (self.paths() / views.len(), SEED + view as u64);
            Some(self.simulate(view, &self.strands(view).ok()?, horizon, paths))
        };
        let sheets = views.par_iter().map(sheet).collect::<Option<_>>();
        let valuation = sheets.and_then(|sheets| self.value(sheets).ok());
        let is_positive = |own: &ScenarioRisk| own.outlook.risk.iter().all(|risk| risk.var > 0.0);
        valuation.filter(is_positive).ok_or(NoForecast::NoLosses)
    }

    /// Whether a series' paths compound returns that may well be in percent.
    pub(crate) fn compounds_percent(&self) -> bool {
        let stance = &self.bases[0].stance;
        self.unit == Unit::Returns
            && stance.kind == ReturnKind::Simple
            && stance.seems_like_percent()
    }

    pub(super) fn simulate(
        &self,
        view: usize,
        strands: &[Residuals<'_>],
        horizon: usize,
        (paths, seed): (usize, u64),
    ) -> PnlMatrix {
        let request = self.request(view);
        let run = |strand: &Residuals<'_>| run_forward(strand, &request, horizon, (paths, seed));
        let moves: Vec<Shocks> = strands.par_iter().map(run).collect();
        let column =
            |leg: &super::Exposure| Arc::new(self.column(leg.link, |member| &moves[member]));
        PnlMatrix {
            weight: self.weights[view],
            request: TailRequest { tail: Tail::Empirical, ..request },
            columns: self.legs.iter().map(column).collect(),
            rows: (0..paths).collect(),
        }
    }
}

fn run_forward(
    strand: &Residuals<'_>,
    request: &TailRequest,
    horizon: usize,
    (paths, seed): (usize, u64),
) -> Shocks {
    let (table, mut random) = (smoothed(&strand.residuals, request), Random::new(seed));
    let (table, kind) = (table.as_flattened(), strand.stance.kind);
    let mut totals = Vec::with_capacity(paths);
    // Paths advance side by side, so that the processor need not wait for each square root.
    while totals.len() < paths {
        let mut states = [(strand.fit, 0.0); 8];
        for ahead in 0..horizon {
            let factor = strand.stance.factor(ahead);
            for (fit, total) in &mut states {
                let residual = f64::from(table[random.below(table.len())]);
                if !residual.is_nan() {
                    let value = strand.step(fit, residual);
                    fit.advance(value);
                    let floor = if kind == ReturnKind::Simple { -1.0 } else { f64::MIN };
                    *total = kind.compound(*total, (factor * value).max(floor));
                }
            }
        }
        totals.extend(states.iter().map(|state| state.1).take(paths - totals.len()));
    }
    Shocks { returns: totals, centre: 0.0 }
}

/// Each residual as itself in the body, and in a tail as the fitted law's quantiles around its rank.
fn smoothed(residuals: &[f64], request: &TailRequest) -> Vec<[f32; SPREAD]> {
    let mut table: Vec<_> = residuals.iter().map(|&residual| [residual as f32; SPREAD]).collect();
    let mut ranked: Vec<usize> = (0..table.len()).filter(|&own| !residuals[own].is_nan()).collect();
    ranked.sort_by(|&left, &right| residuals[left].total_cmp(&residuals[right]));
    let count = ranked.len();
    let (fitted, spread) = match request.tail {
        Tail::Empirical => return table,
        Tail::Normal | Tail::StudentT => (count / 2, OUTERMOST),
        _ => (request.size.of(count), count),
    };
    for sign in [-1.0, 1.0] {
        let sizes: Vec<f64> = ranked.iter().map(|&place| sign * residuals[place]).collect();
        // A side without a tail to fit keeps its own residuals.
        if let Ok(tail) = request.fit(&sizes, None, &mut TailScratch::default()) {
            let quantile = |rank: f64| (sign * tail.quantile(rank / count as f64)) as f32;
            for (rank, &place) in ranked.iter().take(fitted).enumerate() {
                let within = |step: usize| rank as f64 + (step as f64 + 0.5) / SPREAD as f64;
                table[place] = if rank < spread {
                    std::array::from_fn(|step| quantile(within(step)))
                } else {
                    [quantile(rank as f64 + 0.5); SPREAD]
                };
            }
        }
        ranked.reverse();
    }
    table
}
