//! What keeps a portfolio's factors from giving a forecast, and what should make a reader doubt one.

use std::sync::Arc;

use super::factor::FactorState;
use super::pricing::{index_of, settled_snapshot};
use crate::instrument::{Position, PricingError};
use crate::market::{NANOSECONDS_PER_SECOND, Symbol};
use crate::model::NoForecast;
use crate::scenario::{FactorHistory, FactorSnapshot, ScenarioDates, ScenarioError, ScenarioSet};
use crate::settings::SettingsBySymbol;

/// The most periods of the portfolio's that a factor may miss and still have a price. The longest
/// regular closures, around the Chinese New Year, are shorter.
const LONGEST_LAG: usize = 10;
/// The silence that a thinly traded factor is allowed on short bars, if that is longer.
const LONGEST_SILENCE: i64 = 3600 * NANOSECONDS_PER_SECOND;
/// The days before and after a split in which quantities are warned of.
const DAYS_NEAR_A_SPLIT: i32 = 5;
const MOST_NAMED: usize = 5;

/// A list of symbols in words, such as "A, B and 3 more", unless there are none.
pub(super) fn named<'a>(symbols: impl Iterator<Item = &'a Symbol>) -> Option<String> {
    let all: Vec<&str> = symbols.map(Symbol::as_str).collect();
    let more = all.len().checked_sub(MOST_NAMED + 1).map(|more| format!(" and {} more", more + 1));
    (!all.is_empty())
        .then(|| all[..all.len().min(MOST_NAMED)].join(", ") + &more.unwrap_or_default())
}

/// The factors whose settled snapshots meet a condition, in words.
pub(super) fn named_where(
    factors: &[FactorState],
    condition: impl Fn(&FactorSnapshot) -> bool,
) -> Option<String> {
    let chosen = factors.iter().filter(|factor| factor.settled_snapshot().is_some_and(&condition));
    named(chosen.map(|factor| &factor.symbol))
}

/// The factors' settled histories, if each has a forecast and all have the same bars.
pub(super) fn ready_histories(
    factors: &[FactorState],
) -> Result<Vec<Arc<FactorHistory>>, PricingError> {
    let bar_length = settled_snapshot(&factors[0])?.bar_length;
    let no_forecast =
        |factor, reason| explain(ScenarioError::NoForecast { factor, reason }, factors);
    let mut warming_up = None;
    for (index, factor) in factors.iter().enumerate() {
        let snapshot = settled_snapshot(factor)?;
        let symbol = &factor.symbol;
        if snapshot.bar_length != bar_length {
            let first = &factors[0].symbol;
            return Err(PricingError::unpriced(format!(
                "{first} and {symbol} have different bars; give them the same"
            )));
        }
        match snapshot.filters {
            Err(NoForecast::WarmingUp) => _ = warming_up.get_or_insert(index),
            Err(reason) => return Err(no_forecast(index, reason)),
            Ok(_)
                if factor.settled.as_ref().is_some_and(|settled| settled.holds_no_fractions()) =>
            {
                let kind = NoForecast::NoFractions;
                return Err(PricingError {
                    kind,
                    reason: format!("{symbol} cannot be priced: {kind}"),
                });
            }
            Ok(_) => {}
        }
    }
    match warming_up {
        Some(index) => Err(no_forecast(index, NoForecast::WarmingUp)),
        None => Ok(factors.iter().filter_map(|factor| factor.settled.clone()).collect()),
    }
}

/// Refuses a factor that has been silent for too long, and warns of those that are a little behind.
pub(super) fn check_lags(
    factors: &[FactorState],
    dates: &ScenarioDates,
    settings: &SettingsBySymbol,
) -> Result<Option<String>, PricingError> {
    let mut behind = Vec::new();
    for factor in factors {
        let FactorSnapshot { period, bar_length, .. } = *settled_snapshot(factor)?;
        let symbol = &factor.symbol;
        let Some(period) = period else { continue };
        let missed =
            &dates.periods[dates.periods.partition_point(|&date| date <= period.nanoseconds())..];
        let mut lag = missed.len();
        let mut longest = LONGEST_LAG;
        if let Some(length) = bar_length.filter(|_| lag > 0) {
            let calendar = &settings.settings(symbol.as_str()).sampling.calendar;
            lag = missed.iter().filter(|&&date| calendar.session_at(date).is_some()).count();
            longest = longest.max((LONGEST_SILENCE / length) as usize);
        }
        if lag > longest {
            let hint = bar_length.map_or("", |_| "; if its market is closed, set its `hours`");
            return Err(PricingError::unpriced(format!(
                "{symbol} has had no price since {period}, for over {longest} of the book's periods{hint}"
            )));
        }
        behind.extend((lag > 0).then_some(symbol));
    }
    Ok(named(behind.into_iter()).map(|names| format!("valued at an earlier price: {names}")))
}

/// A warning for a quantity near a split. It is priced at the last close, so it must change just when
/// that does.
pub(super) fn near_split(
    position: &Position,
    factors: &[FactorState],
    settings: &SettingsBySymbol,
) -> Option<String> {
    let symbol = position.is_quantity().then_some(&position.symbol)?;
    let sampling = &settings.settings(symbol.as_str()).sampling;
    sampling.splits.iter().find_map(|split| {
        let period = factors[index_of(factors, symbol)?].settled_snapshot()?.period?;
        let days =
            split.days_after(period, sampling).filter(|days| days.abs() <= DAYS_NEAR_A_SPLIT)?;
        let shares =
            if days > 0 { "old shares until the first close after it" } else { "new shares" };
        Some(format!("{symbol} has the split {split}: its quantity must be in {shares}"))
    })
}

/// A warning if one factor's short history has halved the scenarios.
pub(super) fn short_history(scenarios: &ScenarioSet, factors: &[FactorState]) -> Option<String> {
    let window = scenarios.settings.longest_window();
    let lengths =
        || scenarios.factors.iter().map(|factor| factor.history.return_count().min(window));
    let (shortest, FactorState { symbol, .. }) =
        lengths().zip(factors).min_by_key(|(length, _)| *length)?;
    let count = scenarios.count();
    (2 * shortest <= lengths().max()?).then(|| {
        format!("there are only {count} scenarios, since the history of {symbol} is short")
    })
}

/// A scenario error, with its factor named.
pub(super) fn explain(error: ScenarioError, factors: &[FactorState]) -> PricingError {
    let warming_up = |reason| PricingError { kind: NoForecast::WarmingUp, reason };
    match error {
        ScenarioError::NoForecast { factor, reason: NoForecast::WarmingUp } => {
            warming_up(format!("{} is still warming up", factors[factor].symbol))
        }
        ScenarioError::NoForecast { factor, reason } => {
            PricingError::unpriced(format!("{} has no forecast: {reason}", factors[factor].symbol))
        }
        ScenarioError::TooFew { scenarios, needed } => {
            warming_up(format!("its members share {scenarios} periods, and it needs {needed}"))
        }
        ScenarioError::Sparse { factor, present, scenarios } => PricingError::unpriced(format!(
            "{} has a return in only {present} of the book's {scenarios} periods; \
             give the members periods in common, as with --bar 1d",
            factors[factor].symbol
        )),
        ScenarioError::Tail(error) => {
            PricingError { kind: error.into(), reason: error.to_string() }
        }
    }
}
