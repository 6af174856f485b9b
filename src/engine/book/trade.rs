//! A change of positions within a period. What was lost stays lost, and what moved before a position
//! was taken is not its doing.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ledger::{Book, Desk};
use super::mark::News;
use super::position::Definition;
use super::pricing;
use super::track::{Progress, Track, Turn};
use crate::engine::Outlook;
use crate::market::{Symbol, Time};

/// What a period has that the present positions do not show. Part of the stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Carry {
    pub gain: f64,
    /// The largest measures of the positions that were held earlier in it.
    pub outlook: Option<Outlook>,
}

/// A series that is no longer held, but whose close still ends a period in which it was. Part of the
/// stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Departed {
    pub symbol: Symbol,
    held_until: Time,
    closed: Option<Time>,
    pub running: Option<Time>,
}

impl Departed {
    /// Absent if it has had no tick since the book's last close.
    fn of(track: Track, open: Option<Time>) -> Option<Self> {
        let running = track.running.map(|own| own.0);
        let periods = open.filter(|&open| track.has_moved_by(open)).into_iter().chain(running);
        let held_until = periods.max_by_key(|own| own.nanoseconds())?;
        Some(Self { held_until, closed: track.latest_period(), running, symbol: track.symbol })
    }

    pub(super) fn follow(&mut self, news: &News) {
        match news {
            &News::Moved(period, _) => self.running = Some(period),
            News::Closed(close) => (self.closed, self.running) = (close.stance.period, None),
            News::Aimed(_) | News::Stale(_) => {}
        }
    }

    pub(super) fn progress(&self, turn: Turn) -> Progress {
        Progress::of(self.closed, self.running, turn)
    }
}

impl Book {
    /// Those that have departed in a period that has not closed.
    pub(super) fn lingering(&self) -> impl Iterator<Item = &Departed> {
        self.departed.iter().filter(|own| !self.has_closed(own.held_until))
    }

    /// Every series whose marks it takes, by place.
    pub(super) fn followed(&self) -> impl Iterator<Item = &Symbol> {
        self.members().chain(self.departed.iter().map(|own| &own.symbol))
    }

    /// What the present positions show for the open period, and for any beyond it.
    fn shown_gains(&self) -> (f64, f64) {
        let (positions, tracks) = (&self.definition.positions, &self.tracks);
        self.open.or(self.closed).map_or((0.0, 0.0), |period| {
            (
                pricing::gain_until(positions, tracks, period),
                pricing::gain_after(positions, tracks, period),
            )
        })
    }

    /// Holds other positions from now on. `track` gives the record of a series that is new to it.
    pub(super) fn redefine(
        &mut self,
        definition: Arc<Definition>,
        track: impl Fn(&Symbol) -> Track,
        desk: &mut Desk<'_>,
    ) {
        self.release(true, desk);
        self.reckon(desk.instruments);
        if let Some(standard) = self.standard().ok().filter(|_| self.open.is_some()) {
            let turn = self.turn();
            if self.tracks.iter().any(|own| own.progress(turn).ahead > 0) {
                self.carry_ahead.outlook = Some(standard.clone());
            }
            self.carry.outlook = Some(standard);
        }
        let before = self.shown_gains();

        self.exchange_tracks(&definition, track);
        self.definition = definition;
        self.has_stale_members = self.tracks.iter().any(|track| track.is_stale);
        if self.open.is_none() {
            let periods = self.tracks.iter().filter_map(Track::latest_period).chain(self.closed);
            self.closed = periods.max_by_key(|period| period.nanoseconds());
            self.open_next();
        }
        self.outdate(true);
        self.is_live = true;

        let after = self.shown_gains();
        self.carry.gain += before.0 - after.0;
        self.carry_ahead.gain += before.1 - after.1;
    }

    fn exchange_tracks(&mut self, definition: &Definition, track: impl Fn(&Symbol) -> Track) {
        let mut symbols: Vec<&Symbol> =
            definition.positions.iter().flat_map(|own| own.symbols()).collect();
        symbols.sort();
        symbols.dedup();
        let is_held = |symbol: &Symbol| symbols.binary_search(&symbol).is_ok();
        self.departed = self.lingering().filter(|own| !is_held(&own.symbol)).cloned().collect();
        let (kept, dropped): (Vec<Track>, Vec<Track>) =
            std::mem::take(&mut self.tracks).into_iter().partition(|own| is_held(&own.symbol));
        self.departed.extend(dropped.into_iter().filter_map(|own| Departed::of(own, self.open)));
        let mut kept = kept.into_iter().peekable();
        let own = |&symbol: &&Symbol| {
            kept.next_if(|own| own.symbol == *symbol).unwrap_or_else(|| track(symbol))
        };
        self.tracks = symbols.iter().map(own).collect();
    }
}
