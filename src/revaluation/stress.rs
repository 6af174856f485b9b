//! The worst that today's exposures would have met: single scenarios, and a whole stretch.

use serde::Serialize;

use super::pnl_matrix::worst_first;
use super::scenario_risk::ScenarioRisk;
use super::simulation::Simulation;
use crate::instrument::FactorMove;
use crate::market::{Time, TimeForm};
use crate::scenario::{LONGEST_RECORD, PeriodNames, ScenarioDates};
use crate::tail::{Confidence, Risk, Tail, TailRequest, TailScratch, TailSize};
use crate::validation::basel::SPAN;

/// The loss in a past period, at today's volatilities.
pub(crate) struct ScenarioLoss {
    pub time: Time,
    pub loss: f64,
    /// The index of the exposure that loses most, and its loss.
    pub worst_exposure: usize,
    pub worst_exposure_loss: f64,
}

/// The empirical ES of the worst 250 periods in a row, from the returns as they were.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Stress {
    pub es: f64,
    pub from: Time,
    pub to: Time,
}

/// Periods in a row, by the index of the first, and their ES.
#[derive(Clone, Copy)]
struct Stretch {
    start: usize,
    es: f64,
}

impl Simulation {
    fn time_of(&self, period: i64) -> Option<Time> {
        let form = self.scenarios.factors.first()?.snapshot.period?.form();
        // The offset of a period long past is not kept.
        let is_moment = matches!(form, TimeForm::Offset(_));
        Time::from_parts(period, if is_moment { TimeForm::Offset(0) } else { form }).ok()
    }

    /// The `count` worst scenarios of the next period's `risk`. They are those under the member with
    /// the most weight among those that look furthest back.
    pub(crate) fn worst_scenarios(&self, risk: &ScenarioRisk, count: usize) -> Vec<ScenarioLoss> {
        let longest = risk.matrices.iter().max_by(|left, right| {
            left.rows.len().cmp(&right.rows.len()).then(left.weight.total_cmp(&right.weight))
        });
        let Some(matrix) = longest.filter(|_| !risk.is_riskless()) else { return Vec::new() };
        let losses = matrix.losses(&self.exposures);
        let dates = &self.scenarios.scenario_dates[self.scenarios.count() - matrix.rows.len()..];
        let describe = |scenario: usize| {
            let parts = matrix.vectors.iter().zip(&self.exposures).map(|(vector, exposure)| {
                -exposure.amount * (vector.drift + f64::from(vector.gains[matrix.rows[scenario]]))
            });
            let (worst_exposure, worst_exposure_loss) =
                parts.enumerate().max_by(|(_, left), (_, right)| left.total_cmp(right))?;
            Some(ScenarioLoss {
                time: self.time_of(self.scenarios.dates.periods[dates[scenario]])?,
                loss: losses.expected + losses.unexpected[scenario],
                worst_exposure,
                worst_exposure_loss,
            })
        };
        worst_first(&losses.unexpected, count).into_iter().filter_map(describe).collect()
    }

    /// The stressed ES at each level, unless the factors share fewer than 250 periods.
    pub(crate) fn stress(&self) -> Vec<Option<Stress>> {
        let factors = &self.scenarios.factors;
        let dates = ScenarioDates::new(factors, LONGEST_RECORD, PeriodNames::Times);
        let mut losses = vec![0.0; dates.periods.len()];
        for exposure in &self.exposures {
            let returns_of =
                |factor: usize| dates.historical_returns(&factors[factor], LONGEST_RECORD);
            let returns: Vec<Vec<f64>> = exposure.factors.all().map(returns_of).collect();
            for (date, loss) in losses.iter_mut().enumerate() {
                *loss -= exposure.pnl(|factor| FactorMove {
                    from: &factors[factor].snapshot,
                    by: returns[exposure.factors.rank_of(factor)][date],
                });
            }
        }
        let stress = |&level: &Confidence| {
            let Stretch { start, es } = worst_stretch(&losses, level)?;
            let from = self.time_of(dates.periods[start])?;
            let to = self.time_of(dates.periods[start + SPAN - 1])?;
            Some(Stress { es, from, to })
        };
        self.levels.iter().map(stress).collect()
    }
}

/// The first stretch with the largest ES.
fn worst_stretch(losses: &[f64], level: Confidence) -> Option<Stretch> {
    let request = TailRequest {
        tail: Tail::Empirical,
        size: TailSize::Count(0),
        widest: level.tail_probability(),
        shrinks: false,
    };
    let mut scratch = TailScratch::default();
    let mut worst = None::<Stretch>;
    let mut latest = None::<Risk>;
    for (start, stretch) in losses.windows(SPAN).enumerate() {
        // Only a loss that enters or leaves the tail changes it.
        if latest.is_some_and(|risk| losses[start - 1].max(stretch[SPAN - 1]) < risk.var) {
            continue;
        }
        let risk = request.fit(stretch, None, &mut scratch).ok()?.risk(level).ok()?;
        if worst.is_none_or(|worst| risk.es > worst.es) {
            worst = Some(Stretch { start, es: risk.es });
        }
        latest = Some(risk);
    }
    worst
}
