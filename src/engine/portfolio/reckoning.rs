//! A book's risk, as a pure function of its positions and of its members at its last close.

use std::sync::Arc;

use super::position::{Position, Size};
use super::pricing::{self, PricingError, stance_of};
use super::track::FactorState;
use crate::engine::scenario::{
    Exposure, FactorHistory, FactorSnapshot, ScenarioDates, ScenarioError, ScenarioRisk, Scenarios,
    TAKEN_AS_FRACTIONS, Unit,
};
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{NoForecast, RiskMeasures, Settings};
use crate::market::{NANOSECONDS_PER_SECOND, Symbol};

/// A member that has missed more of the book's periods than this has no price. The longest regular
/// closures, around the Chinese New Year, are shorter.
const LONGEST_LAG: usize = 10;
/// On short bars a thinly traded member may be silent for this long too.
const LONGEST_SILENCE: i64 = 3600 * NANOSECONDS_PER_SECOND;
/// In days.
const NEAR_A_SPLIT: i32 = 5;
const MOST_NAMED: usize = 5;

pub(crate) struct PortfolioRisk {
    /// In the order of the members' places.
    pub symbols: Vec<Symbol>,
    pub legs: Result<Vec<Exposure>, PricingError>,
    /// Absent for a book that holds nothing.
    pub risk: Result<Option<(Scenarios, ScenarioRisk)>, PricingError>,
    pub outlook: Result<RiskMeasures, NoForecast>,
    /// Those of the first position's symbol.
    pub settings: Arc<Settings>,
    /// Each member's unit value and growth.
    pub(super) standings: Vec<(f64, f64)>,
    pub warnings: Vec<String>,
}

/// Such as "A, B and 3 more".
pub(super) fn named<'a>(symbols: impl Iterator<Item = &'a Symbol>) -> Option<String> {
    let all: Vec<&str> = symbols.map(Symbol::as_str).collect();
    let more = all.len().checked_sub(MOST_NAMED + 1).map(|more| format!(" and {} more", more + 1));
    (!all.is_empty())
        .then(|| all[..all.len().min(MOST_NAMED)].join(", ") + &more.unwrap_or_default())
}

impl PortfolioRisk {
    /// An `earlier` one under the same settings only saves work.
    pub(super) fn new(
        positions: &[Position],
        tracks: &[FactorState],
        instruments: &SettingsBySymbol,
        earlier: Option<&Self>,
    ) -> Self {
        let legs = pricing::legs(positions, tracks);
        let first = positions.iter().map(|position| &position.symbol).min();
        let settings = first.map_or(&instruments.default, |own| instruments.settings(own.as_str()));
        let levels = &instruments.default.levels;
        let earlier = earlier.and_then(|old| old.risk.as_ref().ok()?.as_ref());
        let mut warnings = Vec::new();
        let risk = legs.clone().and_then(|legs| {
            if legs.is_empty() {
                return Ok(None);
            }
            let bases = ready_bases(tracks)?;
            let is_same = |old: &Scenarios| {
                Arc::ptr_eq(&old.settings, settings)
                    && old.bases.iter().map(Arc::as_ptr).eq(bases.iter().map(Arc::as_ptr))
            };
            let grid = match earlier.filter(|(old, _)| is_same(old)) {
                Some((old, _)) => Arc::clone(&old.grid),
                None => Arc::new(ScenarioDates::new(&bases, settings.longest_window())),
            };
            warnings.extend(check_lags(tracks, &grid, instruments)?);
            let explain = |obstacle| explain(obstacle, tracks);
            let scenarios = Scenarios::new(
                (bases, grid),
                (legs, Unit::Money),
                Arc::clone(settings),
                levels.clone(),
            )
            .map_err(explain)?;
            let earlier = earlier.map(|(scenarios, valuation)| (scenarios, valuation));
            let valuation = scenarios.next_period(earlier).map_err(explain)?;
            if !valuation.is_riskless() && valuation.outlook.risk.iter().any(|own| own.var <= 0.0) {
                let kind = NoForecast::NoLosses;
                return Err(PricingError { kind, reason: kind.to_string() });
            }
            warnings.extend(short_history(&scenarios, tracks, settings.longest_window()));
            Ok(Some((scenarios, valuation)))
        });
        let doubtful = tracks.iter().filter(|own| stance_of(own).is_ok_and(|own| own.has_warnings));
        let doubtful = named(doubtful.map(|track| &track.symbol));
        warnings.extend(doubtful.map(|names| format!("see the warnings of {names}")));
        let large = tracks
            .iter()
            .filter(|own| stance_of(own).is_ok_and(FactorSnapshot::seems_like_percent));
        let large = named(large.map(|track| &track.symbol)).filter(|_| risk.is_ok());
        warnings.extend(
            large.map(|names| {
                format!("it is priced by the returns of {names}, {TAKEN_AS_FRACTIONS}")
            }),
        );
        warnings.extend(positions.iter().filter_map(|own| near_split(own, tracks, instruments)));
        let standing =
            |own: &FactorState| (stance_of(own).map_or(0.0, |own| own.unit_value()), own.growth);
        Self {
            symbols: tracks.iter().map(|track| track.symbol.clone()).collect(),
            outlook: match &risk {
                Ok(Some((_, valuation))) => Ok(valuation.outlook.clone()),
                Ok(None) => Ok(RiskMeasures::riskless(levels)),
                Err(hindrance) => Err(hindrance.kind),
            },
            legs,
            risk,
            settings: Arc::clone(settings),
            standings: tracks.iter().map(standing).collect(),
            warnings,
        }
    }

    /// Absent if there is no risk or no forecast.
    pub(crate) fn at_risk(&self) -> Option<&(Scenarios, ScenarioRisk)> {
        self.risk.as_ref().ok()?.as_ref().filter(|(_, valuation)| !valuation.is_riskless())
    }

    pub(super) fn value_of(&self, leg: &Exposure) -> f64 {
        leg.exposure * self.standings[leg.link.instrument].0
    }

    /// What these legs, left as they are, have lost by a `later` close of the same book.
    pub(crate) fn loss_until(&self, later: &Self) -> Option<f64> {
        let (scenarios, _) = self.at_risk().filter(|_| self.symbols == later.symbols)?;
        let moved = |member: usize| {
            let stance = &scenarios.bases[member].stance;
            (stance, stance.kind.total(later.standings[member].1 - self.standings[member].1))
        };
        Some(
            0.0 - scenarios.legs.iter().map(|leg| leg.exposure * leg.link.gain(moved)).sum::<f64>(),
        )
    }
}

fn ready_bases(tracks: &[FactorState]) -> Result<Vec<Arc<FactorHistory>>, PricingError> {
    let (mut warming_up, length) = (None, stance_of(&tracks[0])?.bar_length);
    for (member, track) in tracks.iter().enumerate() {
        let stance = stance_of(track)?;
        if stance.bar_length != length {
            let (first, symbol) = (&tracks[0].symbol, &track.symbol);
            let reason = format!("{first} and {symbol} have different bars; give them the same");
            return Err(PricingError::unpriced(reason));
        }
        match stance.filters {
            Err(NoForecast::WarmingUp) => _ = warming_up.get_or_insert(member),
            Err(reason) => return Err(explain(ScenarioError::NoForecast(member, reason), tracks)),
            Ok(_) if track.basis.as_ref().is_some_and(|own| own.holds_no_fractions()) => {
                let reason =
                    format!("{} cannot be priced: {}", track.symbol, NoForecast::NoFractions);
                return Err(PricingError { kind: NoForecast::NoFractions, reason });
            }
            Ok(_) => {}
        }
    }
    match warming_up {
        Some(member) => {
            Err(explain(ScenarioError::NoForecast(member, NoForecast::WarmingUp), tracks))
        }
        None => Ok(tracks.iter().filter_map(|track| track.basis.clone()).collect()),
    }
}

/// Refuses a member that has been silent for too long, and warns of those that are a little behind.
fn check_lags(
    tracks: &[FactorState],
    grid: &ScenarioDates,
    instruments: &SettingsBySymbol,
) -> Result<Option<String>, PricingError> {
    let mut behind = Vec::new();
    for track in tracks {
        let (stance, symbol) = (stance_of(track)?, &track.symbol);
        let Some(period) = stance.period else { continue };
        let missed =
            &grid.periods[grid.periods.partition_point(|&own| own <= period.nanoseconds())..];
        let (lag, longest) = match stance.bar_length.filter(|_| !missed.is_empty()) {
            Some(length) => {
                let calendar = &instruments.settings(symbol.as_str()).sampling.calendar;
                let while_open = missed.iter().filter(|&&own| calendar.session_at(own).is_some());
                (while_open.count(), LONGEST_LAG.max((LONGEST_SILENCE / length) as usize))
            }
            None => (missed.len(), LONGEST_LAG),
        };
        if lag > longest {
            let hint =
                stance.bar_length.map_or("", |_| "; if its market is closed, set its `hours`");
            return Err(PricingError::unpriced(format!(
                "{symbol} has had no price since {period}, for over {longest} of the book's periods{hint}"
            )));
        }
        behind.extend((lag > 0).then_some(symbol));
    }
    Ok(named(behind.into_iter()).map(|names| format!("valued at an earlier price: {names}")))
}

/// A quantity is priced at the last close, so it must change just when that does.
fn near_split(
    position: &Position,
    tracks: &[FactorState],
    instruments: &SettingsBySymbol,
) -> Option<String> {
    let Position { symbol, size: Size::Quantity(..), .. } = position else { return None };
    let sampling = &instruments.settings(symbol.as_str()).sampling;
    let stance = || stance_of(&tracks[pricing::place_of(tracks, symbol.as_str())?]).ok();
    let (split, days) = sampling.splits.iter().find_map(|split| {
        let days = split.days_after(stance()?.period?, sampling)?;
        (days.abs() <= NEAR_A_SPLIT).then_some((split, days))
    })?;
    let shares = if days > 0 { "old shares until the first close after it" } else { "new shares" };
    Some(format!("{symbol} has the split {split}: its quantity must be in {shares}"))
}

fn short_history(scenarios: &Scenarios, tracks: &[FactorState], window: usize) -> Option<String> {
    let lengths = || scenarios.bases.iter().map(|basis| basis.returns.len().min(window));
    let (shortest, track) = lengths().zip(tracks).min_by_key(|(length, _)| *length)?;
    (2 * shortest <= lengths().max()?).then(|| {
        let (count, symbol) = (scenarios.count(), &track.symbol);
        format!("there are only {count} scenarios, since the history of {symbol} is short")
    })
}

fn explain(obstacle: ScenarioError, tracks: &[FactorState]) -> PricingError {
    let (kind, reason) = match obstacle {
        ScenarioError::NoForecast(member, NoForecast::WarmingUp) => {
            (NoForecast::WarmingUp, format!("{} is still warming up", tracks[member].symbol))
        }
        ScenarioError::NoForecast(member, reason) => {
            (NoForecast::Unpriced, format!("{} has no forecast: {reason}", tracks[member].symbol))
        }
        ScenarioError::TooFew { scenarios, needed } => (
            NoForecast::WarmingUp,
            format!("its members share {scenarios} periods, and it needs {needed}"),
        ),
        ScenarioError::Sparse { member, present, scenarios } => (
            NoForecast::Unpriced,
            format!(
                "{} has a return in only {present} of the book's {scenarios} periods; \
                 give the members periods in common, as with --bar 1d",
                tracks[member].symbol
            ),
        ),
        ScenarioError::Tail(error) => (error.into(), error.to_string()),
    };
    PricingError { kind, reason }
}
