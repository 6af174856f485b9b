//! The worst that today's exposures would have met: single scenarios, and a whole stretch.

use std::sync::Arc;

use serde::Serialize;

use super::common_periods::between_common_periods;
use super::completion::Completion;
use super::history::historical_pnl;
use super::pnl_matrix::worst_first;
use super::scenario_risk::ScenarioRisk;
use super::simulation::Simulation;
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
    /// The share of the gross value whose returns in those periods are not all real.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proxied_share: Option<f64>,
}

/// The stressed ES at each level, unless the record is under 250 periods long.
pub(crate) struct StressRecord {
    pub by_level: Vec<Option<Stress>>,
    /// For each factor, the period before which its returns are made up, if any are.
    pub filled_until: Vec<Option<i64>>,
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
        let longest =
            risk.matrices.iter().filter(|matrix| !matrix.is_direct).max_by(|left, right| {
                left.rows.len().cmp(&right.rows.len()).then(left.weight.total_cmp(&right.weight))
            });
        let Some(matrix) = longest.filter(|_| !risk.is_riskless()) else { return Vec::new() };
        let losses = matrix.losses(&self.exposures);
        let dates = &self.scenarios.scenario_dates[self.scenarios.count() - matrix.rows.len()..];
        let describe = |scenario: usize| {
            let parts = self.exposures.iter().enumerate().map(|(index, exposure)| {
                let gain = f64::from(matrix.gains(index)[matrix.rows[scenario]]);
                -exposure.amount * (matrix.vectors[index].drift + gain)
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

    /// A portfolio's stressed ES.
    pub(crate) fn stress(&self) -> StressRecord {
        let completed = Completion::for_stress(&self.observed, &self.exposures);
        let mut factors: Vec<_> =
            completed.iter().map(|factor| Arc::clone(&factor.history)).collect();
        if self.spans_common_periods {
            factors = between_common_periods(
                &factors,
                &self.scenarios.risk_shares,
                LONGEST_RECORD,
                |factor| factor,
            );
        }
        let dates = ScenarioDates::new(&factors, LONGEST_RECORD, PeriodNames::Times);
        let pnl = historical_pnl(&factors, &self.exposures, &dates, LONGEST_RECORD);
        let losses: Vec<f64> = pnl.into_iter().map(|pnl| 0.0 - pnl).collect();
        let stress = |&level: &Confidence| {
            let Stretch { start, es } = worst_stretch(&losses, level)?;
            let from = self.time_of(dates.periods[start])?;
            let to = self.time_of(dates.periods[start + SPAN - 1])?;
            Some(Stress { es, from, to, proxied_share: None })
        };
        StressRecord {
            by_level: self.levels.iter().map(stress).collect(),
            filled_until: completed.iter().map(|factor| factor.filled_until).collect(),
        }
    }
}

/// The first stretch with the largest ES.
fn worst_stretch(losses: &[f64], level: Confidence) -> Option<Stretch> {
    let request = TailRequest {
        tail: Tail::Empirical,
        size: TailSize::Count(0),
        widest: level.tail_probability(),
        shrinks: false,
        pads: false,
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
