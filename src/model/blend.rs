//! Several members' forecasts, averaged with weights learned from their past losses.
//!
//! A single model is a blend of one.

use super::measures::RiskMeasures;
use super::member::{Evidence, Member, MemberFit};
use super::no_forecast::NoForecast;
use super::summary::{FitSummary, MemberForecast};
use super::tail_plot::TailPlot;
use crate::history::History;
use crate::numeric::scalar;
use crate::settings::{MemberSettings, Settings};
use crate::tail::Confidence;
use crate::validation::scoring::fz0;
use crate::volatility::{VolatilityFit, VolatilityModel};

/// How fast weight moves to the members that have scored best.
const LEARNING_RATE: f64 = 0.03;
/// How much of its regret a member keeps from one period to the next: a half-life of 346 periods.
const MEMORY: f64 = 0.998;
/// The most regret that one period can bring, so that one crash cannot silence a member for years.
const LARGEST_REGRET: f64 = 30.0;
/// The least ES of a blend, as a share of the mean absolute return since the start. A peg that has
/// held for a whole window can still break; no freely moving price comes near this floor.
const ES_FLOOR: f64 = 0.25;
/// The smallest probability that is told apart from smaller ones.
const LEAST_PROBABILITY: f64 = 1e-9;

/// The members of a model, and their weights.
///
/// A member's weight is proportional to prior·exp(−rate·regret), where its regret is the discounted sum
/// of how far its FZ0 score fell behind each period's best (Freund and Schapire's Hedge, 1997).
#[derive(Clone)]
pub(crate) struct Blend {
    pub members: Vec<Member>,
    pub regrets: Vec<f64>,
    /// The members' weights. They sum to one, and are zero for members that have no forecast.
    pub weights: Vec<f64>,
    /// The sum of the absolute returns that were fitted to, and their number.
    pub total_size: f64,
    pub moves: usize,
}

/// A member's fitted filter, with its weight in the blend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WeightedFilter {
    pub weight: f64,
    pub model: VolatilityModel,
    pub window: usize,
    pub fit: VolatilityFit,
}

/// A member with its settings and its weight.
struct WeightedMember<'a> {
    member: &'a Member,
    spec: &'a MemberSettings,
    weight: f64,
}

impl Blend {
    pub(super) fn new(settings: &Settings) -> Self {
        let zeros = vec![0.0; settings.members.len()];
        let members = settings.members.iter().map(Member::new).collect();
        Self { members, regrets: zeros.clone(), weights: zeros, total_size: 0.0, moves: 0 }
    }

    /// Takes in the last of the returns.
    pub(super) fn update(&mut self, evidence: Evidence<'_>, settings: &Settings) {
        let returns = evidence.returns;
        let unseen = &returns[if self.moves == 0 { 0 } else { returns.len() - 1 }..];
        self.total_size += unseen.iter().map(|value| value.abs()).sum::<f64>();
        self.moves += unseen.len();
        if let Some(&latest) = returns.last().filter(|_| self.members.len() > 1) {
            self.learn(settings.side.loss(latest), settings);
        }
        for (member, spec) in self.members.iter_mut().zip(&settings.members) {
            member.update(evidence, spec, settings);
        }
        let least = self.regrets.iter().copied().fold(f64::INFINITY, f64::min);
        for (index, weight) in self.weights.iter_mut().enumerate() {
            let is_usable = self.members[index].usable_fit(settings).is_ok();
            let earned = libm::exp(-LEARNING_RATE * (self.regrets[index] - least));
            *weight = if is_usable { settings.members[index].prior_weight * earned } else { 0.0 };
        }
        let total = self.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.weights.iter_mut().for_each(|weight| *weight /= total);
    }

    /// Scores the forecasts that were made before this loss.
    fn learn(&mut self, loss: f64, settings: &Settings) {
        let score = |member: &Member| {
            Some(fz0(member.usable_fit(settings).ok()?.learning_risk(settings)?, loss))
        };
        let scores: Vec<Option<f64>> = self.members.iter().map(score).collect();
        let best = scores.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let behind = |score: f64| (score - best).min(LARGEST_REGRET);
        // A member without a forecast neither gains nor loses on the blend.
        let usual: f64 = (scores.iter().zip(&self.weights))
            .map(|(score, weight)| weight * score.map_or(0.0, behind))
            .sum();
        for (regret, score) in self.regrets.iter_mut().zip(scores) {
            *regret = MEMORY * *regret + score.map_or(usual, behind);
        }
    }

    fn weighted_fits(&self) -> impl Iterator<Item = (f64, &MemberFit)> {
        let weighted = self.weights.iter().zip(&self.members).filter(|(weight, _)| **weight > 0.0);
        weighted.filter_map(|(&weight, member)| Some((weight, member.fit.as_ref().ok()?)))
    }

    /// The weighted mean of the members' measures. Averaging quantiles gives a distribution whose ES
    /// is the same average of the members' ES.
    pub(super) fn measures(&self, settings: &Settings) -> Result<RiskMeasures, NoForecast> {
        if self.weighted_fits().next().is_none() {
            return Err(self.members[0]
                .usable_fit(settings)
                .err()
                .unwrap_or(NoForecast::WarmingUp));
        }
        let mut measures = RiskMeasures::riskless(&settings.levels);
        for (weight, fit) in self.weighted_fits() {
            measures.add(
                weight,
                fit.volatility.volatility(),
                fit.tail.shape(),
                fit.risks(settings),
            );
        }
        let floor = self.es_floor(settings);
        measures.risk.iter_mut().for_each(|risk| risk.es = risk.es.max(floor));
        Ok(measures)
    }

    fn es_floor(&self, settings: &Settings) -> f64 {
        if settings.model.is_blend() { ES_FLOOR * self.total_size / self.moves as f64 } else { 0.0 }
    }

    /// The forecast probability of exceeding a loss that lies beyond the lowest level's VaR.
    pub(super) fn tail_probability(&self, loss: f64, settings: &Settings) -> f64 {
        let quantile = |probability: f64| {
            self.weighted_fits()
                .map(|(weight, fit)| weight * fit.quantile(probability, settings))
                .sum()
        };
        probability_beyond(&quantile, loss, settings.levels[0])
    }

    fn weighted_members<'a>(
        &'a self,
        settings: &'a Settings,
    ) -> impl Iterator<Item = WeightedMember<'a>> {
        let members = self.members.iter().zip(&settings.members).zip(&self.weights);
        members.map(|((member, spec), &weight)| WeightedMember { member, spec, weight })
    }

    /// The fitted tail of the member with the most weight, beside the residuals of a history.
    pub(crate) fn tail_plot(&self, history: &History, settings: &Settings) -> Option<TailPlot> {
        let members = self.weighted_members(settings);
        let WeightedMember { member, spec, .. } =
            members.max_by(|left, right| left.weight.total_cmp(&right.weight))?;
        TailPlot::of(member.fit.as_ref().ok()?, spec, history, settings)
    }

    /// The filters of the members that have a say in the forecast.
    pub(crate) fn filters(&self, settings: &Settings) -> Vec<WeightedFilter> {
        let filter = |WeightedMember { member, spec, weight }| {
            let fit = member.fit.as_ref().ok().filter(|_| weight > 0.0)?.volatility;
            Some(WeightedFilter { weight, model: spec.volatility, window: spec.window, fit })
        };
        self.weighted_members(settings).filter_map(filter).collect()
    }

    /// The longest run of failed fits that a member is in.
    pub(crate) fn failing_for(&self) -> u64 {
        self.members.iter().map(|member| member.failing_for).max().unwrap_or(0)
    }

    pub(crate) fn failed_fits(&self) -> u64 {
        self.members.iter().map(|member| member.failed_fits).sum()
    }

    /// Each member's own forecast, times `scale`.
    pub(super) fn member_forecasts(
        &self,
        scale: f64,
        range_weight: Option<f64>,
        settings: &Settings,
    ) -> Vec<MemberForecast> {
        let describe = |WeightedMember { member, spec, weight }| {
            let fit = member.usable_fit(settings);
            MemberForecast {
                model: spec.name.clone(),
                weight,
                volatility: fit.ok().map(|fit| scale * fit.volatility.volatility()),
                risk: fit.map_or_else(
                    |_| Vec::new(),
                    |fit| fit.risks(settings).map(|risk| risk.transformed(0.0, scale)).collect(),
                ),
                reason: fit.err().map(|reason| reason.to_string()),
                fit: fit.ok().map(|fit| FitSummary::of(fit, range_weight, settings)),
            }
        };
        self.weighted_members(settings).map(describe).collect()
    }

    pub(super) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let mut warnings = Vec::new();
        for (member, spec) in self.members.iter().zip(&settings.members) {
            let mut warn = |text: String| {
                warnings.push(if self.members.len() > 1 {
                    format!("{}: {text}", spec.name)
                } else {
                    text
                });
            };
            if let count @ 1.. = member.failing_for {
                warn(format!("the last good fit is in use, after {count} that did not converge"));
            }
            if member.usable_fit(settings).is_ok_and(|fit| fit.is_capped(settings)) {
                warn(
                    "the fitted tail is out of all proportion to the window's moves, and is capped"
                        .to_owned(),
                );
            }
            match member.usable_fit(settings).map(|fit| fit.tail.bounded_shape()) {
                Err(NoForecast::WarmingUp) if settings.pooled.is_some() => {}
                Ok(None) => {}
                Ok(Some(shape)) => {
                    let effect = if shape > 0.0 {
                        "the true ES may be far larger"
                    } else {
                        "losses look capped"
                    };
                    warn(format!("the tail's shape is held at its bound of {shape}: {effect}"));
                }
                Err(reason) => warn(format!("left out, since {reason}")),
            }
        }
        if self
            .measures(settings)
            .is_ok_and(|measures| measures.risk[0].es == self.es_floor(settings))
        {
            warnings.push(
                "the price moves far less than it once did, as on a peg; ES is held at its floor"
                    .to_owned(),
            );
        }
        warnings
    }
}

/// The probability at which a `quantile` function reaches a loss that breaches the `lowest` level.
pub(crate) fn probability_beyond(
    quantile: &dyn Fn(f64) -> f64,
    loss: f64,
    lowest: Confidence,
) -> f64 {
    let gap = |log_probability: f64| quantile(libm::exp(log_probability)) - loss;
    let least = libm::log(LEAST_PROBABILITY);
    let widest = lowest.tail_probability();
    if gap(least) < 0.0 {
        return LEAST_PROBABILITY;
    }
    scalar::root(&gap, least, libm::log(widest)).map_or(widest, libm::exp)
}
