//! A change of positions within a period. What was lost stays lost, and what moved before a position
//! was taken is not its doing.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::carry::Gap;
use super::ledger::{Desk, Portfolio};
use super::mark::UpdateKind;
use super::position::PortfolioDefinition;
use super::pricing;
use super::track::{CloseCounts, FactorState, PeriodCursor};
use crate::market::{Symbol, Time};

/// A series that is no longer held, but whose close still ends a period in which it was. Part of the
/// stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SoldFactor {
    pub symbol: Symbol,
    held_until: Time,
    closed: Option<Time>,
    pub running: Option<Time>,
}

impl SoldFactor {
    /// Absent if it has had no tick since the book's last close.
    fn of(track: FactorState, open: Option<Time>) -> Option<Self> {
        let running = track.running.map(|own| own.0);
        let periods = open.filter(|&open| track.has_moved_by(open)).into_iter().chain(running);
        let held_until = periods.max_by_key(|own| own.nanoseconds())?;
        Some(Self { held_until, closed: track.latest_period(), running, symbol: track.symbol })
    }

    pub(super) fn follow(&mut self, news: &UpdateKind) {
        match news {
            &UpdateKind::Moved(period, _) => self.running = Some(period),
            UpdateKind::Closed(close) => (self.closed, self.running) = (close.stance.period, None),
            UpdateKind::Aimed(_) | UpdateKind::Stale(_) => {}
        }
    }

    pub(super) fn progress(&self, turn: PeriodCursor) -> CloseCounts {
        CloseCounts::of(self.closed, self.running, turn)
    }
}

impl Portfolio {
    /// Those that have departed in a period that has not closed.
    pub(super) fn lingering(&self) -> impl Iterator<Item = &SoldFactor> {
        self.departed.iter().filter(|own| !self.has_closed(own.held_until))
    }

    /// Every series whose marks it takes, by place.
    pub(super) fn followed(&self) -> impl Iterator<Item = &Symbol> {
        self.members().chain(self.departed.iter().map(|own| &own.symbol))
    }

    /// Carries what the present positions show, or with a `sign` of −1 takes it off again.
    fn carry_gains(&mut self, sign: f64) {
        let (positions, tracks) = (&self.definition.positions, &self.tracks);
        let Some(period) = self.open.or(self.closed) else { return };
        self.carries.present.gain += sign * pricing::gain_until(positions, tracks, period);
        for (later, gain) in pricing::gains_after(positions, tracks, period) {
            self.carries.of(later).gain += sign * gain;
        }
    }

    /// Keeps the present forecast for every period that these positions have had a part in.
    fn carry_forecast(&mut self, desk: &Desk<'_>) {
        let (reckoning, turn) = (self.reckon(desk.instruments), self.turn());
        if turn.open.is_none() && self.tracks.iter().all(|track| track.pending.is_empty()) {
            return;
        }
        if reckoning.legs.is_err() {
            self.carries.present.gap = self.carries.present.gap.max(Gap::PartOfTheLoss);
        }
        let Some((_, valuation)) = reckoning.at_risk() else { return };
        self.carries.present.cover(&valuation.outlook);
        let ahead = self.tracks.iter().filter(|track| track.progress(turn).ahead > 0);
        for (period, _) in ahead.filter_map(|track| track.running) {
            self.carries.of(period).cover(&valuation.outlook);
        }
    }

    /// Holds other positions from now on. `track` gives the record of a series that is new to it.
    pub(super) fn redefine(
        &mut self,
        definition: Arc<PortfolioDefinition>,
        track: impl Fn(&Symbol) -> FactorState,
        desk: &mut Desk<'_>,
    ) {
        self.release(true, desk);
        self.carry_forecast(desk);
        self.carry_gains(1.0);
        self.exchange_tracks(&definition, track);
        self.definition = definition;
        self.has_stale_members = self.tracks.iter().any(|track| track.is_stale);
        if self.open.is_none() {
            self.join_members();
        }
        self.outdate(true);
        (self.is_live, self.is_catching_up) = (true, false);
        self.carry_gains(-1.0);
    }

    /// Moves on to where its members are. A period that only some of them have closed is open.
    fn join_members(&mut self) {
        let mut periods: Vec<Time> =
            self.tracks.iter().filter_map(FactorState::latest_period).collect();
        periods.sort_by_key(|own| std::cmp::Reverse(own.nanoseconds()));
        periods.dedup_by_key(|own| own.nanoseconds());
        let closed = periods.get(1).or(periods.first()).copied().into_iter().chain(self.closed);
        self.closed = closed.max_by_key(|own| own.nanoseconds());
        self.open_next();
        periods.first().into_iter().for_each(|&latest| self.begin(latest));
    }

    fn exchange_tracks(
        &mut self,
        definition: &PortfolioDefinition,
        track: impl Fn(&Symbol) -> FactorState,
    ) {
        let mut symbols: Vec<&Symbol> =
            definition.positions.iter().flat_map(|own| own.symbols()).collect();
        symbols.sort();
        symbols.dedup();
        let is_held = |symbol: &Symbol| symbols.binary_search(&symbol).is_ok();
        self.departed = self.lingering().filter(|own| !is_held(&own.symbol)).cloned().collect();
        let (kept, dropped): (Vec<FactorState>, Vec<FactorState>) =
            std::mem::take(&mut self.tracks).into_iter().partition(|own| is_held(&own.symbol));
        self.departed.extend(dropped.into_iter().filter_map(|own| SoldFactor::of(own, self.open)));
        let mut kept = kept.into_iter().peekable();
        let own = |&symbol: &&Symbol| {
            kept.next_if(|own| own.symbol == *symbol).unwrap_or_else(|| track(symbol))
        };
        self.tracks = symbols.iter().map(own).collect();
    }
}
