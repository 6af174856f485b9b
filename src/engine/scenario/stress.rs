//! The worst that today's legs would have met: single scenarios, and a whole stretch.

use serde::Serialize;

use super::basis::LONGEST_RECORD;
use super::grid::align;
use super::sheet::worst_first;
use super::{ScenarioDates, ScenarioRisk, Scenarios};
use crate::market::{Time, TimeForm};
use crate::tail::{Confidence, Risk, Tail, TailRequest, TailScratch, TailSize};
use crate::validation::basel::SPAN;

/// A past period, at today's volatilities.
pub(crate) struct Scenario {
    pub time: Time,
    pub loss: f64,
    /// The place of the leg that loses most, and its loss.
    pub leader: (usize, f64),
}

/// The empirical ES of the worst 250 periods in a row, from the returns as they were.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Stress {
    pub es: f64,
    pub from: Time,
    pub to: Time,
}

impl Scenarios {
    fn time_of(&self, period: i64) -> Option<Time> {
        let form = self.bases.first()?.stance.period?.form();
        // The offset of a period long past is not kept.
        let is_moment = matches!(form, TimeForm::Offset(_));
        Time::from_parts(period, if is_moment { TimeForm::Offset(0) } else { form }).ok()
    }

    /// Under the weightiest of the views that look furthest back. `valuation` is for one period.
    pub(crate) fn worst(&self, valuation: &ScenarioRisk, count: usize) -> Vec<Scenario> {
        let longest = valuation.sheets.iter().max_by(|left, right| {
            left.rows.len().cmp(&right.rows.len()).then(left.weight.total_cmp(&right.weight))
        });
        let Some(sheet) = longest.filter(|_| !valuation.is_riskless()) else { return Vec::new() };
        let (losses, drift) = sheet.losses(&self.legs);
        let places = &self.kept[self.kept.len() - losses.len()..];
        let describe = |scenario: usize| {
            let parts = sheet.columns.iter().zip(&self.legs).map(|(column, leg)| {
                -leg.exposure * (column.drift + f64::from(column.gains[sheet.rows[scenario]]))
            });
            Some(Scenario {
                time: self.time_of(self.grid.periods[places[scenario]])?,
                loss: drift + losses[scenario],
                leader: parts.enumerate().max_by(|left, right| left.1.total_cmp(&right.1))?,
            })
        };
        worst_first(&losses, count).into_iter().filter_map(describe).collect()
    }

    /// For each level, unless the members share fewer than 250 periods.
    pub(crate) fn stress(&self) -> Vec<Option<Stress>> {
        let grid = ScenarioDates::new(&self.bases, LONGEST_RECORD);
        let record = |member: usize| {
            let basis = &self.bases[member];
            let periods = basis.timeline.latest(basis.returns.len().min(LONGEST_RECORD));
            let factor = basis.stance.factor(0);
            let returns = basis.latest_returns(periods.len()).iter().map(|own| factor * own);
            align(&grid.periods, &periods, returns)
        };
        let mut losses = vec![0.0; grid.periods.len()];
        for leg in &self.legs {
            let records: Vec<Vec<f64>> = leg.link.members().map(record).collect();
            for (place, loss) in losses.iter_mut().enumerate() {
                *loss -= leg.exposure
                    * leg.link.gain(|member| {
                        let own = records[usize::from(member != leg.link.instrument)][place];
                        (&self.bases[member].stance, if own.is_nan() { 0.0 } else { own })
                    });
            }
        }
        let stress = |&level: &Confidence| {
            let (start, es) = worst_stretch(&losses, level)?;
            let [from, to] = [start, start + SPAN - 1].map(|end| self.time_of(grid.periods[end]));
            Some(Stress { es, from: from?, to: to? })
        };
        self.levels.iter().map(stress).collect()
    }
}

/// Where the first stretch with the largest ES starts, and that ES.
fn worst_stretch(losses: &[f64], level: Confidence) -> Option<(usize, f64)> {
    let (size, widest) = (TailSize::Count(0), level.tail_probability());
    let request = TailRequest { tail: Tail::Empirical, size, widest, shrinks: false };
    let (mut worst, mut latest, mut scratch) = (None, None::<Risk>, TailScratch::default());
    for (start, stretch) in losses.windows(SPAN).enumerate() {
        // Only a loss that enters or leaves the tail changes it.
        if latest.is_some_and(|risk| losses[start - 1].max(stretch[SPAN - 1]) < risk.var) {
            continue;
        }
        let risk = request.fit(stretch, None, &mut scratch).ok()?.risk(level).ok()?;
        if worst.is_none_or(|(_, es)| risk.es > es) {
            worst = Some((start, risk.es));
        }
        latest = Some(risk);
    }
    worst
}
