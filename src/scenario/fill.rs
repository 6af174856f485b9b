//! Returns for the periods before a factor's own history begins.
//!
//! A missing return is k·(ρ·p + √(1 − ρ²)·σ·e). Here p is the return of another series in that period,
//! σ that series' EWMA volatility then, and k the ratio of the two series' volatilities. The noise e has
//! unit variance and is fixed by the factor's symbol and the period, so it is the same on every day.

use std::sync::Arc;

use super::factor::{FactorHistory, FactorSnapshot};
use super::returns::DatedReturns;
use crate::market::{ReturnKind, Symbol, fnv_hash};
use crate::numeric::random::Random;
use crate::volatility::VolatilityModel;

/// The returns from which a volatility ratio is estimated by itself. With fewer, a prior makes up the rest.
const RETURNS_FOR_A_RATIO: usize = 10;
/// The weight, in returns, of the belief that a declared proxy moves just as its instrument does.
const TRUST_IN_A_PROXY: f64 = 60.0;
/// The returns that a series' first variance is taken from.
const RETURNS_TO_START: usize = 30;
/// The worst simple return that is made up.
const WORST_RETURN: f64 = -0.95;

/// A factor as it was observed, with the series that may fill in its past.
#[derive(Clone)]
pub(crate) struct ObservedFactor {
    pub symbol: Symbol,
    pub history: Arc<FactorHistory>,
    /// The declared sources, nearest first.
    pub sources: Vec<DeclaredSource>,
    /// Whether its filters are for other models than the portfolio has asked for.
    pub needs_refit: bool,
}

/// A proxy or an earlier contract.
#[derive(Clone)]
pub(crate) struct DeclaredSource {
    pub history: Arc<FactorHistory>,
    pub is_previous_contract: bool,
}

/// How a factor is taken to have moved with the series that fills it.
#[derive(Clone, Copy)]
pub(crate) struct FillRule {
    /// ρ; if absent, it is estimated and drawn towards 1.
    pub correlation: Option<f64>,
    pub prior: VolatilityPrior,
}

/// What a factor's volatility is taken to be, as long as it has too few returns to tell.
#[derive(Clone, Copy)]
pub(crate) enum VolatilityPrior {
    /// So many times that of the other series.
    Ratio(f64),
    Volatility(f64),
}

/// A factor's returns after its declared sources have filled them.
pub(crate) struct Extended {
    pub returns: DatedReturns,
    /// The period from which its returns are its own or an earlier contract's, if a proxy gave some.
    pub proxied_until: Option<i64>,
}

/// The sums over the periods that two series share.
#[derive(Default)]
struct Overlap {
    count: usize,
    squares: f64,
    source_squares: f64,
    products: f64,
}

impl Overlap {
    fn of(returns: &DatedReturns, source: &DatedReturns, source_count: usize) -> Self {
        let mut overlap = Self::default();
        for (period, value) in returns.periods.iter().zip(&returns.values) {
            if let Ok(index) = source.periods[..source_count].binary_search(period) {
                let source_value = source.values[index];
                overlap.count += 1;
                overlap.squares += value * value;
                overlap.source_squares += source_value * source_value;
                overlap.products += value * source_value;
            }
        }
        overlap
    }

    /// k, where the other series' variance is `source_variance` today.
    fn volatility_ratio(&self, prior: VolatilityPrior, source_variance: f64) -> f64 {
        let weight = RETURNS_FOR_A_RATIO.saturating_sub(self.count) as f64;
        let prior_variance = match prior {
            VolatilityPrior::Ratio(ratio) => ratio * ratio * source_variance,
            VolatilityPrior::Volatility(volatility) => volatility * volatility,
        };
        ((self.squares + weight * prior_variance)
            / (self.source_squares + weight * source_variance))
            .sqrt()
    }

    fn correlation_with_proxy(&self) -> f64 {
        let seen = self.products / (self.squares * self.source_squares).sqrt();
        let count = if seen.is_finite() { self.count as f64 } else { return 1.0 };
        // An inverse fund has a good proxy too, once its returns leave no doubt of the sign.
        let belief = if seen * count.sqrt() < -3.0 { -1.0 } else { 1.0 };
        ((count * seen + TRUST_IN_A_PROXY * belief) / (count + TRUST_IN_A_PROXY)).clamp(-1.0, 1.0)
    }
}

/// The EWMA variance before each of the returns, and then that after the last.
fn variances(returns: &[f64]) -> Vec<f64> {
    let first = &returns[..returns.len().min(RETURNS_TO_START)];
    let mut variance = first.iter().map(|value| value * value).sum::<f64>() / first.len() as f64;
    let mut all = vec![variance];
    for value in returns {
        variance += (1.0 - VolatilityModel::DEFAULT_DECAY) * (value * value - variance);
        all.push(variance);
    }
    all
}

/// A Laplace variate of unit variance. Its 99% VaR and ES are close to those of Student's t with 5 degrees.
fn noise(seed: u64, period: i64) -> f64 {
    let mut random = Random::new(seed ^ period as u64);
    let size = random.exponential() * std::f64::consts::FRAC_1_SQRT_2;
    if random.uniform() < 0.5 { -size } else { size }
}

/// A series of unit volatility to fill from, where no factor has a history to lend. It is noise for `count`
/// periods before the `known` ones, and of size 1 in those, so that it adds no error to a ratio of volatilities.
pub(crate) fn noise_before(known: &[i64], first: i64, step: i64, count: usize) -> DatedReturns {
    let earlier =
        (1..=count as i64).rev().map(|back| first.saturating_sub(back.saturating_mul(step)));
    let mut returns = DatedReturns { periods: earlier.collect(), values: Vec::new() };
    returns.values = returns.periods.iter().map(|&period| noise(0, period)).collect();
    returns.periods.extend(known);
    returns.values.resize(returns.periods.len(), 1.0);
    returns
}

/// The price by which a factor's return becomes a share of its value.
pub(crate) fn return_scale(snapshot: &FactorSnapshot) -> f64 {
    if snapshot.return_kind.is_relative() { 1.0 } else { snapshot.price.map_or(1.0, f64::abs) }
}

impl ObservedFactor {
    /// The period before which other series are read. That is its own last, since their close of the same
    /// period may or may not have come yet. A first price has no return, and needs theirs of its day too.
    fn last_period(&self) -> i64 {
        let is_first_price = self.history.history.return_count() == 0;
        self.history
            .snapshot
            .period
            .map_or(i64::MIN, |period| period.nanoseconds().saturating_add(is_first_price.into()))
    }

    /// Up to `count` of its latest returns, made up from its declared sources as far as those reach.
    pub(crate) fn extended(&self, count: usize) -> Extended {
        let mut returns = DatedReturns::of(&self.history, count);
        let mut proxied_until = None;
        for DeclaredSource { history, is_previous_contract } in &self.sources {
            if returns.values.len() >= count {
                break;
            }
            let source = DatedReturns::of(history, count.saturating_mul(2));
            let [ours, theirs] = [&self.history, history].map(|factor| &*factor.snapshot);
            let start = self.start_of(&returns);
            if *is_previous_contract && ours.return_kind == theirs.return_kind {
                let end = source.count_before(start);
                let earlier = end.saturating_sub(count - returns.values.len())..end;
                returns.periods.splice(..0, source.periods[earlier.clone()].iter().copied());
                returns.values.splice(..0, source.values[earlier].iter().copied());
            } else {
                let prior = VolatilityPrior::Ratio(return_scale(ours) / return_scale(theirs));
                if self.fill(&mut returns, &source, FillRule { correlation: None, prior }, count) {
                    proxied_until.get_or_insert(start);
                }
            }
        }
        Extended { returns, proxied_until }
    }

    /// The period of the first of its `returns`, or that of its last price if there are none.
    pub(crate) fn start_of(&self, returns: &DatedReturns) -> i64 {
        returns.periods.first().copied().unwrap_or_else(|| self.last_period())
    }

    /// Puts returns made from `source` before its `returns`, up to `count` in all. Says whether it added any.
    pub(crate) fn fill(
        &self,
        returns: &mut DatedReturns,
        source: &DatedReturns,
        rule: FillRule,
        count: usize,
    ) -> bool {
        let known = source.count_before(self.last_period());
        let end = source.count_before(self.start_of(returns));
        let earlier = end.saturating_sub(count.saturating_sub(returns.values.len()))..end;
        if earlier.is_empty() {
            return false;
        }
        let variances = variances(&source.values[..known.max(end)]);
        let overlap = Overlap::of(returns, source, known);
        let ratio = overlap.volatility_ratio(rule.prior, variances[variances.len() - 1]);
        if !(ratio.is_finite() && ratio > 0.0) {
            return false;
        }
        let correlation = rule.correlation.unwrap_or_else(|| overlap.correlation_with_proxy());
        let unexplained = (1.0 - correlation * correlation).sqrt();
        let floor = if self.history.snapshot.return_kind == ReturnKind::Simple {
            WORST_RETURN
        } else {
            f64::MIN
        };
        let seed = u64::from(fnv_hash(self.symbol.as_str()));
        let made_up = earlier.clone().map(|index| {
            let specific = variances[index].sqrt() * noise(seed, source.periods[index]);
            (ratio * (correlation * source.values[index] + unexplained * specific)).max(floor)
        });
        returns.values.splice(..0, made_up);
        returns.periods.splice(..0, source.periods[earlier].iter().copied());
        true
    }
}
