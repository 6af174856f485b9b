//! Gives factors with short histories the periods that the others have.
//!
//! Declared proxies come first. What is still missing is filled by the automatic rule: the factor keeps
//! its own volatility, and loses together with the rest of the portfolio, whichever way it is held.

use std::sync::Arc;

use super::history::{Sensitivities, historical_pnl, shares};
use super::volatility_prior::VolatilityPriors;
use crate::instrument::Exposure;
use crate::market::{NANOSECONDS_PER_DAY, TimeForm};
use crate::model::NoForecast;
use crate::numeric::order::root_mean_square;
use crate::scenario::{
    CompletedFactor, DatedReturns, FactorHistory, FillRule, LONGEST_RECORD, ObservedFactor,
    PeriodNames, Refit, ScenarioDates, ScenarioError, VolatilityPrior, noise_before,
};
use crate::settings::Settings;

/// The correlation of an automatically filled position's P&L with that of the rest.
const ADVERSE_CORRELATION: f64 = 0.5;
/// The largest share of the risk that is filled although it has forecasts of its own. A larger one
/// shortens the scenarios instead, since its real co-movements then matter more than their number.
const MOST_FILLED: f64 = 0.1;
/// The share of the risk that must have a real or declared history for a period to be in the stress record.
const LEAST_IN_THE_RECORD: f64 = 0.25;
/// The missing periods that are not worth filling.
const FEW_PERIODS: usize = 5;
/// The exposures that stand for the rest of the portfolio.
const MOST_IN_THE_REFERENCE: usize = 100;

/// Factors after their declared sources, and after the automatic rule too.
#[derive(Default)]
pub(super) struct Completion {
    /// The factors after their declared sources. They do not depend on the exposures.
    pub declared: Vec<CompletedFactor>,
    pub completed: Vec<CompletedFactor>,
}

/// A factor's place in the choice of what to fill.
#[derive(Clone, Copy)]
struct Candidate {
    index: usize,
    start: i64,
    count: usize,
    has_forecast: bool,
    risk_share: f64,
}

/// The factors, with a plain filter for each that has none.
fn with_filters(
    mut factors: Vec<CompletedFactor>,
    settings: &Settings,
) -> Result<Vec<CompletedFactor>, ScenarioError> {
    for (index, factor) in factors.iter_mut().enumerate() {
        if factor.history.snapshot.filters.is_err() {
            let refitted =
                FactorHistory::clone(&factor.history).refitted(Refit::IfMissing(settings));
            if refitted.snapshot.filters.is_err() {
                return Err(ScenarioError::CannotBeFilled { factor: index });
            }
            factor.history = Arc::new(refitted);
        }
    }
    Ok(factors)
}

fn histories(factors: &[CompletedFactor]) -> Vec<Arc<FactorHistory>> {
    factors.iter().map(|factor| Arc::clone(&factor.history)).collect()
}

/// The factors, the one whose history starts latest first.
fn candidates(
    factors: &[Arc<FactorHistory>],
    sensitivities: &Sensitivities,
    window: usize,
) -> Vec<Candidate> {
    let volatility = |factor: &FactorHistory| match factor.snapshot.filters {
        Ok(_) => factor.snapshot.volatility(),
        Err(_) if factor.history.return_count() == 0 => 0.0,
        Err(_) => root_mean_square(&factor.history.latest_returns(window)),
    };
    let risks: Vec<f64> = factors
        .iter()
        .zip(&sensitivities.gross)
        .map(|(factor, size)| size * volatility(factor))
        .collect();
    let candidate = |(index, risk_share): (usize, f64)| {
        let FactorHistory { history, snapshot } = &*factors[index];
        Candidate {
            index,
            start: history.first_period(window).unwrap_or(i64::MAX),
            count: history.return_count().min(window),
            has_forecast: snapshot.filters.is_ok(),
            risk_share,
        }
    };
    let mut all: Vec<Candidate> = shares(&risks).into_iter().enumerate().map(candidate).collect();
    all.sort_by_key(|candidate| std::cmp::Reverse(candidate.start));
    all
}

/// The latest start that is as good as that of the factor `first`.
fn nearly_start_of(first: &FactorHistory, window: usize) -> i64 {
    let count = first.history.return_count().min(window);
    first.history.first_period(count.saturating_sub(FEW_PERIODS).max(1)).unwrap_or(i64::MIN)
}

impl Completion {
    /// Completes factors for the scenarios of `settings`, given as they are after their `declared` sources.
    /// If it `must_forecast`, that is done even if none has a history to lend.
    pub(super) fn for_scenarios(
        observed: &[ObservedFactor],
        declared: Vec<CompletedFactor>,
        exposures: &[Exposure],
        settings: &Settings,
        must_forecast: bool,
    ) -> Result<Self, ScenarioError> {
        let window = settings.longest_window();
        let factors = histories(&declared);
        let is_whole = |factor: &Arc<FactorHistory>| {
            factor.snapshot.filters.is_ok() && factor.history.return_count() >= window
        };
        if factors.iter().all(is_whole) {
            return Ok(Self { completed: declared.clone(), declared });
        }
        let warming_up =
            |factor: usize| ScenarioError::NoForecast { factor, reason: NoForecast::WarmingUp };
        if !must_forecast && factors.iter().all(|factor| factor.snapshot.filters.is_err()) {
            return Err(warming_up(0));
        }
        let sensitivities = Sensitivities::new(&factors, exposures);
        let candidates = candidates(&factors, &sensitivities, window);
        let mut completed = declared.clone();
        let fill = Fill { observed, exposures, sensitivities: &sensitivities, window };
        let Some(last_ready) = candidates.iter().rposition(|candidate| candidate.has_forecast)
        else {
            fill.with_noise(&mut completed, &candidates);
            return Ok(Self { declared, completed: with_filters(completed, settings)? });
        };
        let mut filled_share = 0.0;
        let sets_start = |candidate: &&Candidate| {
            filled_share += if candidate.has_forecast { candidate.risk_share } else { 0.0 };
            candidate.has_forecast && (candidate.count == window || filled_share > MOST_FILLED)
        };
        let first =
            candidates[..last_ready].iter().find(sets_start).unwrap_or(&candidates[last_ready]);
        let start = nearly_start_of(&factors[first.index], window);

        // Members that began together become ready within days of each other, and are waited for.
        let unready = candidates.iter().filter(|candidate| !candidate.has_forecast);
        let nearly_ready = unready
            .filter(|candidate| candidate.start <= start && 2 * candidate.count > first.count);
        if nearly_ready.clone().map(|candidate| candidate.risk_share).sum::<f64>() > MOST_FILLED
            && !must_forecast
        {
            return Err(warming_up(
                nearly_ready.map(|candidate| candidate.index).min().unwrap_or(0),
            ));
        }
        fill.automatically(&mut completed, &candidates, start);
        Ok(Self { declared, completed: with_filters(completed, settings)? })
    }

    /// Completes factors for the stress record, which needs no filters.
    pub(super) fn for_stress(
        observed: &[ObservedFactor],
        exposures: &[Exposure],
    ) -> Vec<CompletedFactor> {
        let mut completed: Vec<CompletedFactor> =
            observed.iter().map(|factor| factor.with_sources(LONGEST_RECORD)).collect();
        let factors = histories(&completed);
        let sensitivities = Sensitivities::new(&factors, exposures);
        let candidates = candidates(&factors, &sensitivities, LONGEST_RECORD);
        let mut share = 0.0;
        let first = candidates.iter().rev().find(|candidate| {
            share += candidate.risk_share;
            share >= LEAST_IN_THE_RECORD
        });
        // A record that is mostly a new listing's must still reach back to where the others have one.
        let has_record = |candidate: &&Candidate| candidate.has_forecast;
        if let Some(first) =
            first.filter(has_record).or_else(|| candidates.iter().rfind(has_record))
        {
            let start = nearly_start_of(&factors[first.index], LONGEST_RECORD);
            let fill =
                Fill { observed, exposures, sensitivities: &sensitivities, window: LONGEST_RECORD };
            fill.automatically(&mut completed, &candidates, start);
        }
        completed
    }
}

/// What the automatic rule works from.
struct Fill<'a> {
    observed: &'a [ObservedFactor],
    exposures: &'a [Exposure],
    sensitivities: &'a Sensitivities,
    window: usize,
}

impl Fill<'_> {
    /// Fills the factors that begin after `start`.
    fn automatically(&self, factors: &mut [CompletedFactor], candidates: &[Candidate], start: i64) {
        let (short, long): (Vec<Candidate>, Vec<Candidate>) =
            candidates.iter().partition(|candidate| candidate.start > start);
        if short.is_empty() {
            return;
        }
        let histories = histories(factors);
        let reference = self.reference(&histories, long.clone());
        let lenders = long.iter().map(|candidate| candidate.index).collect();
        let priors = VolatilityPriors::new(&histories, lenders, self.exposures);
        self.fill_from(&reference, &priors, factors, &short);
    }

    /// Fills every factor from one series of noise, through which they all lose together.
    fn with_noise(&self, factors: &mut [CompletedFactor], candidates: &[Candidate]) {
        let Some(&Candidate { index, .. }) = candidates.last() else { return };
        let longest = &factors[index].history;
        let known = DatedReturns::of(longest, self.window);
        let is_row = longest.snapshot.period.is_some_and(|period| period.form() == TimeForm::Row);
        let step =
            longest.snapshot.bar_length.unwrap_or(if is_row { 1 } else { NANOSECONDS_PER_DAY });
        let reference =
            noise_before(&known.periods, self.observed[index].start_of(&known), step, self.window);
        let histories = histories(factors);
        let priors = VolatilityPriors::new(&histories, Vec::new(), self.exposures);
        self.fill_from(&reference, &priors, factors, candidates);
    }

    /// Fills the `short` factors.
    fn fill_from(
        &self,
        reference: &DatedReturns,
        priors: &VolatilityPriors<'_>,
        factors: &mut [CompletedFactor],
        short: &[Candidate],
    ) {
        for &Candidate { index, .. } in short {
            let factor = &mut factors[index];
            let rule = FillRule {
                correlation: Some(ADVERSE_CORRELATION.copysign(self.sensitivities.net[index])),
                prior: VolatilityPrior::Volatility(priors.of(index)),
            };
            let mut returns = DatedReturns::of(&factor.history, self.window);
            let first_real = self.observed[index].start_of(&returns);
            if self.observed[index].fill(&mut returns, reference, rule, self.window) {
                factor.history = Arc::new(returns.in_place_of(&factor.history));
                factor.filled_until.get_or_insert(first_real);
                factor.is_automatic = true;
            }
        }
    }

    /// The past P&L of the largest exposures, as far as it comes from the `long` factors.
    fn reference(&self, factors: &[Arc<FactorHistory>], mut long: Vec<Candidate>) -> DatedReturns {
        let latest_to_start = long.first().map(|candidate| candidate.index);
        long.sort_by(|left, right| {
            right.risk_share.total_cmp(&left.risk_share).then(left.index.cmp(&right.index))
        });
        let mut chosen: Vec<usize> =
            long.iter().take(MOST_IN_THE_REFERENCE).map(|candidate| candidate.index).collect();
        let largest = chosen.first().copied();
        chosen.extend(latest_to_start);
        chosen.sort_unstable();
        chosen.dedup();
        let kept: Vec<_> = chosen.iter().map(|&index| Arc::clone(&factors[index])).collect();
        let reindexed =
            |exposure: &Exposure| exposure.following(|factor| chosen.binary_search(&factor).ok());
        let exposures: Vec<Exposure> = self
            .exposures
            .iter()
            .filter_map(|exposure| {
                // Without its price, a position would be taken for cash.
                reindexed(exposure)
                    .filter(|kept| kept.factors.price.is_some() == exposure.factors.price.is_some())
            })
            .collect();
        let dates = ScenarioDates::new(&kept, self.window, PeriodNames::Times);
        let values = historical_pnl(&kept, &exposures, &dates, self.window);
        match largest {
            Some(largest) if values.iter().all(|&pnl| pnl == 0.0) => {
                DatedReturns::of(&factors[largest], self.window)
            }
            _ => DatedReturns { periods: dates.periods.to_vec(), values },
        }
    }
}
