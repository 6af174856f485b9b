//! How VaR and ES answer to the size of each exposure, and the trade in each that hedges the rest best.

use rayon::prelude::*;

use super::loss_distribution::LossDistribution;
use super::pnl_matrix::{PnlMatrix, ScenarioLosses, worst_first};
use super::scenario_risk::{Marginal, ScenarioRisk};
use crate::tail::Risk;

/// How far a scenario's loss may lie from the VaR and still count towards it, as a share of the VaR.
/// At 99% that takes in about the worst tenth of the scenarios, to which the tail is fitted too.
const BANDWIDTH: f64 = 0.6;
/// The exposures whose sums run side by side, so that none waits for memory or for its last term alone.
const GROUP: usize = 8;
const GROUPS_PER_THREAD: usize = 8;

/// The change of one exposure that leaves the least variance (Litterman, 1996).
#[derive(Clone, Copy)]
pub(crate) struct BestHedge {
    pub amount: f64,
    /// The VaR after it, from the same scenarios.
    pub var: f64,
}

/// One member of the blend under which something is at risk.
#[derive(Clone, Copy)]
struct Member<'a> {
    matrix: &'a PnlMatrix,
    distribution: &'a LossDistribution,
}

#[derive(Clone, Copy)]
struct WeightedScenario {
    scenario: usize,
    weight: f64,
}

/// A weighted scenario, as a row of a matrix.
struct WeightedRow {
    row: usize,
    scale: f64,
    weight: f64,
}

/// The rows whose weighted losses sum to the VaR at one level, and to the ES.
struct LevelWeights {
    var: Vec<WeightedRow>,
    es: Vec<WeightedRow>,
}

/// A member with its weights at each level.
struct WeightedMember<'a> {
    member: Member<'a>,
    by_level: Vec<LevelWeights>,
}

impl<'a> WeightedMember<'a> {
    fn new(member: Member<'a>) -> Self {
        let row = |WeightedScenario { scenario, weight }| WeightedRow {
            row: member.matrix.rows[scenario],
            scale: member.matrix.scale_of(scenario),
            weight,
        };
        let weights = |&risk: &Risk| LevelWeights {
            var: member.around_var(risk).into_iter().map(row).collect(),
            es: member.beyond_var(risk).into_iter().map(row).collect(),
        };
        Self { member, by_level: member.distribution.risk.iter().map(weights).collect() }
    }

    /// Adds its part to the marginal risks of some exposures, at each level.
    fn add_marginals(&self, exposures: [usize; GROUP], by_level: &mut [[Marginal; GROUP]]) {
        let matrix = self.member.matrix;
        let gains = exposures.map(|exposure| &matrix.gains(exposure)[..matrix.row_count]);
        let unexpected_losses = |rows: &[WeightedRow]| {
            let mut sums = [0.0; GROUP];
            for &WeightedRow { row, scale, weight } in rows {
                for rank in 0..GROUP {
                    sums[rank] -= weight * (scale * f64::from(gains[rank][row]));
                }
            }
            sums
        };
        for (weights, marginals) in self.by_level.iter().zip(by_level) {
            let at_var = unexpected_losses(&weights.var);
            let beyond_var = unexpected_losses(&weights.es);
            for (rank, marginal) in marginals.iter_mut().enumerate() {
                let expected = self.member.expected_unit_loss(exposures[rank]);
                marginal.var += matrix.weight * (at_var[rank] + expected);
                marginal.es += matrix.weight * (beyond_var[rank] + expected);
            }
        }
    }
}

impl<'a> Member<'a> {
    /// The loss of one unit of an exposure in a scenario, less the expected one.
    fn unit_losses(self, exposure: usize) -> impl Fn(usize) -> f64 + 'a {
        move |scenario| -self.matrix.unit_gain(exposure, scenario)
    }

    fn expected_unit_loss(self, exposure: usize) -> f64 {
        -self.matrix.vectors[exposure].drift
    }

    fn losses(self) -> &'a [f64] {
        &self.distribution.losses.unexpected
    }

    /// Weights for a regression on the portfolio's loss, under a triangular kernel around the VaR. A
    /// scenario's weight fades as it moves away, so none makes a contribution jump by coming or going.
    fn around_var(self, risk: Risk) -> Vec<WeightedScenario> {
        let var = risk.var - self.distribution.losses.expected;
        let weighted = |kernel: &dyn Fn(f64) -> f64| -> Vec<WeightedScenario> {
            let all = self.losses().iter().enumerate();
            all.map(|(scenario, &loss)| WeightedScenario { scenario, weight: loss * kernel(loss) })
                .filter(|scenario| scenario.weight != 0.0)
                .collect()
        };
        let near = weighted(&|loss| (1.0 - ((loss - var) / (BANDWIDTH * var)).abs()).max(0.0));
        self.summing_to(var, if near.is_empty() { weighted(&|_| 1.0) } else { near })
    }

    /// Equal weights on exactly the worst share of the scenarios.
    fn beyond_var(self, risk: Risk) -> Vec<WeightedScenario> {
        let mass = risk.confidence.tail_probability() * self.losses().len() as f64;
        let worst = worst_first(self.losses(), mass.ceil() as usize).into_iter().enumerate();
        let weighted = worst.map(|(rank, scenario)| WeightedScenario {
            scenario,
            weight: (mass - rank as f64).min(1.0),
        });
        self.summing_to(risk.es - self.distribution.losses.expected, weighted.collect())
    }

    /// The weights, scaled so that the portfolio's weighted losses sum to `total`.
    fn summing_to(self, total: f64, mut weights: Vec<WeightedScenario>) -> Vec<WeightedScenario> {
        let scale = total / weighted_sum(&weights, |scenario| self.losses()[scenario]);
        // An option that is sure to expire worthless loses the same in all its worst scenarios.
        let scale = if scale.is_finite() { scale } else { 0.0 };
        weights.iter_mut().for_each(|scenario| scenario.weight *= scale);
        weights
    }

    /// The VaR at one of the levels, after an exposure has changed by `amount`.
    fn var_after(self, exposure: usize, amount: f64, level: usize) -> Option<f64> {
        let unit_loss = self.unit_losses(exposure);
        let changed = |(scenario, loss): (usize, &f64)| loss + amount * unit_loss(scenario);
        let losses = ScenarioLosses {
            unexpected: self.losses().iter().enumerate().map(changed).collect(),
            expected: self.distribution.losses.expected
                + amount * self.expected_unit_loss(exposure),
        };
        let Risk { confidence, es, .. } = self.distribution.risk[level];
        // Closing the only position leaves rounding errors, which have no tail.
        let noise = 1e-6 * es;
        let after = LossDistribution::fit(losses, &self.matrix.tail_request, &[confidence], noise);
        Some(after.ok()?.risk.first()?.var)
    }
}

fn weighted_sum(weights: &[WeightedScenario], loss_in: impl Fn(usize) -> f64) -> f64 {
    weights.iter().map(|weighted| weighted.weight * loss_in(weighted.scenario)).sum()
}

impl ScenarioRisk {
    fn members_at_risk(&self) -> impl Iterator<Item = Member<'_>> {
        let all = self.matrices.iter().zip(&self.distributions);
        all.filter(|(_, distribution)| distribution.tail.is_some())
            .map(|(matrix, distribution)| Member { matrix, distribution })
    }

    /// The marginal risk of each exposure, at the level with this index.
    pub(crate) fn marginals(&self, level: usize) -> Vec<Marginal> {
        // A thread that waited inside the cell could be given another piece of work that asks for it.
        let by_level = self.known_marginals.get().unwrap_or_else(|| {
            let found = self.find_marginals();
            self.known_marginals.get_or_init(|| found)
        });
        by_level.get(level).cloned().unwrap_or_default()
    }

    /// Those at every level, so that each vector is read from memory once.
    fn find_marginals(&self) -> Vec<Vec<Marginal>> {
        let exposures = self.matrices.first().map_or(0, |matrix| matrix.vectors.len());
        let levels = self.measures.risk.len();
        let members: Vec<WeightedMember<'_>> =
            self.members_at_risk().map(WeightedMember::new).collect();
        let of_group = |group: usize| {
            // The last group is filled up with its last exposure.
            let indices = std::array::from_fn(|rank| (group * GROUP + rank).min(exposures - 1));
            let mut by_level = vec![[Marginal::default(); GROUP]; levels];
            members.iter().for_each(|member| member.add_marginals(indices, &mut by_level));
            by_level
        };
        let groups = (0..exposures.div_ceil(GROUP)).into_par_iter().with_min_len(GROUPS_PER_THREAD);
        let groups: Vec<_> = groups.map(of_group).collect();
        let at = |level: usize| groups.iter().flat_map(|it| it[level]).take(exposures).collect();
        (0..levels).map(at).collect()
    }

    /// The best hedge with one exposure, if it lowers the VaR at the level with this index.
    pub(crate) fn best_hedge(&self, exposure: usize, level: usize) -> Option<BestHedge> {
        let mut covariance = 0.0;
        let mut variance = 0.0;
        for member in self.members_at_risk() {
            let unit_loss = member.unit_losses(exposure);
            let weight = member.matrix.weight / member.losses().len() as f64;
            for (scenario, loss) in member.losses().iter().enumerate() {
                covariance += weight * loss * unit_loss(scenario);
                variance += weight * unit_loss(scenario) * unit_loss(scenario);
            }
        }
        let amount = Some(-covariance / variance).filter(|amount| amount.is_finite())?;
        let weighted = |member: Member<'_>| {
            Some(member.matrix.weight * member.var_after(exposure, amount, level)?)
        };
        let var: f64 = self.members_at_risk().map(weighted).sum::<Option<f64>>()?;
        (var < self.measures.risk[level].var).then_some(BestHedge { amount, var })
    }
}
