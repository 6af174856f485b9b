//! The scenarios of some factors, under each member of a blend.

use std::sync::Arc;

use super::dates::ScenarioDates;
use super::factor::FactorHistory;
use super::residuals::Residuals;
use crate::model::NoForecast;
use crate::settings::Settings;
use crate::tail::TailError;

/// The largest share of the risk whose factors may be idle in a scenario.
const MOST_IDLE: f64 = 0.5;

/// Why there are no scenarios, or no risk from them. Factors are given by their indices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ScenarioError {
    NoForecast {
        factor: usize,
        reason: NoForecast,
    },
    TooFew {
        scenarios: usize,
        needed: usize,
    },
    /// A factor trades in under half of the scenarios.
    Sparse {
        factor: usize,
        present: usize,
        scenarios: usize,
    },
    /// A factor has too few returns for a forecast, and nothing to make more from.
    CannotBeFilled {
        factor: usize,
    },
    Tail(TailError),
}

impl From<TailError> for ScenarioError {
    fn from(error: TailError) -> Self {
        Self::Tail(error)
    }
}

/// Factors, the past periods that count as their scenarios, and the weight of each member.
pub(crate) struct ScenarioSet {
    pub factors: Vec<Arc<FactorHistory>>,
    pub dates: ScenarioDates,
    /// The settings whose members the scenarios are made under.
    pub settings: Arc<Settings>,
    /// The indices of the dates that count as scenarios.
    pub scenario_dates: Vec<usize>,
    /// For each member, the index of its first date.
    starts: Vec<usize>,
    /// The weight of each member.
    pub weights: Vec<f64>,
    /// Each factor's share of the risk.
    pub risk_shares: Vec<f64>,
}

impl ScenarioSet {
    /// The scenarios of `factors`, whose `dates` are those over the longest window of `settings`.
    pub(crate) fn new(
        factors: Vec<Arc<FactorHistory>>,
        dates: ScenarioDates,
        risk_shares: Vec<f64>,
        settings: Arc<Settings>,
    ) -> Result<Self, ScenarioError> {
        let scenario_dates = busy_dates(&dates, &risk_shares, settings.least_returns() / 2)?;
        let weights = member_weights(&factors, &risk_shares, &settings);
        let starts = settings.members.iter().map(|member| dates.start_of(member.window)).collect();
        Ok(Self { factors, dates, settings, scenario_dates, starts, weights, risk_shares })
    }

    /// The number of scenarios under the member that looks furthest back.
    pub(crate) fn count(&self) -> usize {
        self.scenario_dates.len()
    }

    /// Whether a period in which only these factors traded would be no scenario.
    pub(crate) fn has_low_coverage(&self, has_traded: impl Fn(usize) -> bool) -> bool {
        self.idle_share(has_traded) > MOST_IDLE
    }

    /// The share of the risk whose factors have not traded.
    pub(crate) fn idle_share(&self, has_traded: impl Fn(usize) -> bool) -> f64 {
        let idle = (0..self.risk_shares.len()).filter(|&factor| !has_traded(factor));
        idle.map(|factor| self.risk_shares[factor]).sum()
    }

    /// The indices of the members that have weight.
    pub(crate) fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&member| self.weights[member] > 0.0)
    }

    /// The number of a member's dates, whether or not they count as scenarios. They are the latest ones.
    pub(crate) fn date_count(&self, member: usize) -> usize {
        self.dates.periods.len() - self.starts[member]
    }

    /// A member's scenarios, as indices of dates counted from its own first.
    pub(crate) fn rows(&self, member: usize) -> Vec<usize> {
        let start = self.starts[member];
        let first = self.scenario_dates.partition_point(|&date| date < start);
        self.scenario_dates[first..].iter().map(|date| date - start).collect()
    }

    /// Whether a factor that is unchanged has the same [`residuals`](Self::residuals) in both sets.
    pub(crate) fn has_same_dates(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.settings, &other.settings)
            && self.dates.periods == other.dates.periods
            && self.starts == other.starts
    }

    /// A factor's residuals on all of a member's dates, whether or not they count as scenarios.
    pub(crate) fn residuals(
        &self,
        member: usize,
        factor: usize,
    ) -> Result<Residuals<'_>, ScenarioError> {
        let periods = &self.dates.periods[self.starts[member]..];
        Residuals::new(
            &self.factors[factor],
            &self.settings.members[member],
            self.settings.coefficients(),
            periods,
            self.dates.names,
        )
        .map_err(|reason| ScenarioError::NoForecast { factor, reason })
    }

    /// Every factor's residuals in a member's scenarios.
    pub(crate) fn joint_residuals(
        &self,
        member: usize,
    ) -> Result<Vec<Residuals<'_>>, ScenarioError> {
        let rows = self.rows(member);
        (0..self.factors.len())
            .map(|factor| Ok(self.residuals(member, factor)?.at(&rows)))
            .collect()
    }
}

/// The members' weights, in which each factor has a say by its share of the risk.
fn member_weights(
    factors: &[Arc<FactorHistory>],
    risk_shares: &[f64],
    settings: &Settings,
) -> Vec<f64> {
    let mut weights = vec![0.0; settings.members.len()];
    for (factor, share) in factors.iter().zip(risk_shares) {
        for (weight, member) in weights.iter_mut().zip(&settings.members) {
            *weight +=
                share * factor.snapshot.filter_like(member).map_or(0.0, |filter| filter.weight);
        }
    }
    let total: f64 = weights.iter().sum();
    let equal = 1.0 / weights.len() as f64;
    weights.iter().map(|weight| if total > 0.0 { weight / total } else { equal }).collect()
}

/// The dates on which factors with at least half of the risk traded. Counting the others, such as
/// weekends on which only a small coin position moves, would thin out the tail.
fn busy_dates(
    dates: &ScenarioDates,
    risk_shares: &[f64],
    needed: usize,
) -> Result<Vec<usize>, ScenarioError> {
    let idle = dates.idle_shares(risk_shares);
    let is_busy = |date: &usize| idle[*date] <= MOST_IDLE;
    let mut busy: Vec<usize> = (0..idle.len()).collect();
    busy.retain(is_busy);
    let scenarios = busy.len();
    for (factor, absences) in dates.absences.iter().enumerate() {
        let present = scenarios - absences.iter().copied().filter(is_busy).count();
        if 2 * present < scenarios || present == 0 && !idle.is_empty() {
            let scenarios = if scenarios == 0 { idle.len() } else { scenarios };
            return Err(ScenarioError::Sparse { factor, present, scenarios });
        }
    }
    if scenarios < needed { Err(ScenarioError::TooFew { scenarios, needed }) } else { Ok(busy) }
}
