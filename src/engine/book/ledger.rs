//! One book through time: its periods, its running loss, its record and its alerts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::mark::{Close, Mark, News};
use super::position::Definition;
use super::pricing;
use super::reckoning::Reckoning;
use super::running::Running;
use super::track::{Progress, Track};
use crate::engine::recent::Recent;
use crate::engine::score::Score;
use crate::engine::settings::{Instruments, Vigilance};
use crate::engine::watch::{Health, Herald, Watch};
use crate::engine::{Event, Outlook, Period, Pulse, Unready};
use crate::market::{Symbol, Time};
use crate::tail::Risk;

/// All that a book needs from the engine for one step.
pub(super) struct Desk<'a> {
    pub instruments: &'a Instruments,
    /// Whether each close is followed by an [`Event::Reckoned`].
    pub shares_reckonings: bool,
    pub events: &'a mut Vec<Event>,
}

/// Its encoding is part of the stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Book {
    pub name: Symbol,
    pub(super) definition: Arc<Definition>,
    /// What the configuration last said of it, if anything.
    pub(super) configured: Option<Arc<Definition>>,
    /// By symbol.
    pub(super) tracks: Vec<Track>,
    pub(super) closed: Option<Time>,
    open: Option<Time>,
    pub(super) periods: u64,
    /// What the open period has gained that the present legs do not show: by earlier positions, and
    /// by moves that came too late for their own period.
    carried: f64,
    /// The largest measures of the positions that were held earlier in the open period.
    earlier_risk: Vec<Risk>,
    /// The running loss to show between periods; absent if the last had no forecast.
    resting_loss: Option<f64>,
    pub(super) recent: Recent,
    last_tick: Option<Time>,
    is_live: bool,
    pub(super) scores: Vec<Score>,
    watch: Watch,
    revision: u64,
    has_stale_members: bool,
    #[serde(skip)]
    derived: Derived,
}

/// What follows from the rest, and is worked out when it is needed.
#[derive(Clone, Default)]
struct Derived {
    reckoning: Option<Arc<Reckoning>>,
    /// One that no longer holds, whose columns may.
    outdated: Option<Arc<Reckoning>>,
    running: Option<Running>,
    progress: Option<Progress>,
    /// Whether the running loss has changed since it was checked, and whether all else has.
    has_moved: bool,
    needs_review: bool,
}

impl Book {
    pub(super) fn new(name: Symbol, instruments: &Instruments) -> Self {
        Self {
            name,
            definition: Arc::default(),
            configured: None,
            tracks: Vec::new(),
            closed: None,
            open: None,
            periods: 0,
            carried: 0.0,
            earlier_risk: Vec::new(),
            resting_loss: None,
            recent: Recent::default(),
            last_tick: None,
            is_live: false,
            scores: instruments.default.levels.iter().map(|&level| Score::new(level)).collect(),
            watch: Watch::default(),
            revision: 0,
            has_stale_members: false,
            derived: Derived::default(),
        }
    }

    pub(super) fn reckon(&mut self, instruments: &Instruments) -> Arc<Reckoning> {
        let Derived { reckoning, outdated, running, .. } = &mut self.derived;
        let reckoning = reckoning.get_or_insert_with(|| {
            let (positions, earlier) = (&self.definition.positions, outdated.take());
            Arc::new(Reckoning::new(positions, &self.tracks, instruments, earlier.as_deref()))
        });
        if let (None, Ok(legs)) = (&running, &reckoning.legs) {
            *running = Some(Running::new(legs, &self.tracks, self.open));
        }
        Arc::clone(reckoning)
    }

    /// Present once an input is over.
    pub(super) fn reckoning(&self) -> Option<&Arc<Reckoning>> {
        self.derived.reckoning.as_ref()
    }

    /// With `keeps_columns`, most members are as they were.
    pub(super) fn outdate(&mut self, keeps_columns: bool) {
        let Derived { reckoning, outdated, has_moved, .. } = std::mem::take(&mut self.derived);
        let outdated = reckoning.or(outdated).filter(|_| keeps_columns);
        self.derived = Derived { outdated, has_moved, needs_review: true, ..Derived::default() };
        self.revision += 1;
    }

    /// Holds other positions from now on. `track` gives the record of a series that is new to it.
    pub(super) fn redefine(
        &mut self,
        definition: Arc<Definition>,
        track: impl Fn(&Symbol) -> Track,
        instruments: &Instruments,
    ) {
        self.reckon(instruments);
        let before = (self.open.is_some()).then(|| (self.standard(), self.open_loss()));
        let mut symbols: Vec<&Symbol> =
            definition.positions.iter().flat_map(|own| own.symbols()).collect();
        symbols.sort();
        symbols.dedup();
        let mut old = std::mem::take(&mut self.tracks).into_iter().peekable();
        for symbol in symbols {
            while old.next_if(|own| own.symbol < *symbol).is_some() {}
            self.tracks
                .push(old.next_if(|own| own.symbol == *symbol).unwrap_or_else(|| track(symbol)));
        }
        self.definition = definition;
        self.has_stale_members = self.tracks.iter().any(|track| track.is_stale);
        if self.open.is_none() {
            let periods = self.tracks.iter().filter_map(Track::latest_period).chain(self.closed);
            self.closed = periods.max_by_key(|period| period.nanoseconds());
            self.open_next();
        }
        self.outdate(true);
        self.is_live = true;

        // What was lost stays lost, and what moved before a position was taken is not its doing.
        self.carried = 0.0;
        if self.open.is_some() {
            self.reckon(instruments);
            let (standard, loss) = before.unwrap_or((Err(Unready::WarmingUp), None));
            self.carried = self.open_loss().unwrap_or(0.0) - loss.unwrap_or(0.0);
            self.earlier_risk =
                standard.map_or_else(|_| Vec::new(), |outlook| outlook.risk.to_vec());
        }
    }

    /// Starts its record again, under another model or other levels.
    pub(super) fn forget_scores(&mut self, instruments: &Instruments) {
        self.scores = instruments.default.levels.iter().map(|&level| Score::new(level)).collect();
        self.earlier_risk.clear();
    }

    fn open_next(&mut self) {
        let running = self.tracks.iter().filter_map(|track| Some(track.running?.0));
        self.set_open(
            running.filter(|&own| !self.has_closed(own)).min_by_key(|own| own.nanoseconds()),
        );
    }

    fn has_closed(&self, period: Time) -> bool {
        self.closed.is_some_and(|closed| period.nanoseconds() <= closed.nanoseconds())
    }

    fn open_loss(&self) -> Option<f64> {
        Some(0.0 - (self.carried + self.derived.running.as_ref()?.gain()))
    }

    pub(crate) fn pulse(&self) -> Pulse {
        let is_open = self.open.is_some();
        let running_loss =
            self.open_loss().and_then(|own| if is_open { Some(own) } else { self.resting_loss });
        Pulse {
            running_loss,
            usage: match running_loss {
                Some(loss) if is_open || loss == 0.0 => {
                    self.standard().ok().and_then(|own| own.usage(loss))
                }
                _ => self.recent.last_usage,
            },
            last_usage: self.recent.last_usage,
            last_tick: self.last_tick,
            is_stale: self.has_stale_members,
            revision: self.revision,
        }
    }

    /// What the open period's loss is judged by: the largest forecast that was in force during it.
    /// Closing a position after a loss so makes no breach, and hides none.
    fn standard(&self) -> Result<Outlook, Unready> {
        let mut outlook = self.reckoning().ok_or(Unready::WarmingUp)?.outlook.clone()?;
        for (risk, earlier) in outlook.risk.iter_mut().zip(&self.earlier_risk) {
            (risk.var, risk.es) = (risk.var.max(earlier.var), risk.es.max(earlier.es));
        }
        if outlook.risk.iter().all(|risk| risk.var > 0.0) {
            Ok(outlook)
        } else {
            Err(Unready::NoRisk)
        }
    }

    pub(super) fn take(&mut self, member: usize, mark: &Mark, desk: &mut Desk<'_>) {
        // Ticks of one moment are taken together, so that a hedge is not judged by one of its sides.
        if self.last_tick.is_none_or(|last| mark.time.nanoseconds() > last.nanoseconds()) {
            self.check_running(desk);
            self.last_tick = Some(mark.time);
        }
        self.is_live = mark.is_live;
        match &mark.news {
            &News::Moved(period, value) => {
                self.begin(period);
                self.change(member, |track| track.running = Some((period, value)));
            }
            News::Closed(close) => self.take_close(member, close, desk),
            News::Aimed(factors) => {
                if self.tracks[member].aim(factors) {
                    self.outdate(true);
                }
            }
            &News::Stale(is_stale) => {
                self.tracks[member].is_stale = is_stale;
                self.has_stale_members = self.tracks.iter().any(|track| track.is_stale);
                self.revision += 1;
            }
        }
        while self.is_complete() {
            self.close(desk);
        }
    }

    fn begin(&mut self, period: Time) {
        if self.open.is_none() && !self.has_closed(period) {
            self.set_open(Some(period));
        }
    }

    fn set_open(&mut self, period: Option<Time>) {
        (self.open, self.derived.progress, self.derived.running) = (period, None, None);
    }

    fn change(&mut self, member: usize, change: impl FnOnce(&mut Track)) {
        let (track, derived) = (&mut self.tracks[member], &mut self.derived);
        let before = track.progress(self.open);
        change(track);
        derived.progress.iter_mut().for_each(|own| own.exchange(before, track.progress(self.open)));
        derived.running.iter_mut().for_each(|own| own.update(member, track, self.open));
        derived.has_moved = true;
    }

    fn take_close(&mut self, member: usize, close: &Close, desk: &mut Desk<'_>) {
        let period = close.stance.period.filter(|_| close.period_return.is_some());
        let Some(period) = period.filter(|&period| !self.has_closed(period)) else {
            // A first price, or a period that the book has closed without it.
            if let (Some(moved), Some(_)) = (close.period_return, self.resting_loss) {
                let legs = pricing::legs(&self.definition.positions, &self.tracks);
                let only = |own: usize| if own == member { moved } else { 0.0 };
                let gain = legs.ok().and_then(|legs| pricing::gain(&legs, &self.tracks, only));
                self.carried += gain.unwrap_or(0.0);
            }
            self.outdate(false);
            return self.tracks[member].take_at_once(close);
        };
        if self.open.is_some_and(|open| open.nanoseconds() < period.nanoseconds()) {
            self.close(desk);
            self.set_open(Some(period));
        }
        self.begin(period);
        self.change(member, |track| track.take(close));
    }

    /// A member without a bar may be on holiday, or its day may not have begun. So a day ends only
    /// when all have closed it or one has begun the next.
    fn is_complete(&mut self) -> bool {
        let Progress { closed, trading, ahead } = *self.derived.progress.get_or_insert_with(|| {
            let mut total = Progress::default();
            self.tracks
                .iter()
                .for_each(|own| total.exchange(Progress::default(), own.progress(self.open)));
            total
        });
        let is_intraday = || {
            let mut closes = self.tracks.iter().filter_map(|track| track.pending.last());
            closes.next().is_some_and(|close| close.stance.bar_length.is_some())
        };
        self.open.is_some()
            && trading == 0
            && (closed == self.tracks.len() || ahead > 0 || closed > 0 && is_intraday())
    }

    pub(super) fn close(&mut self, desk: &mut Desk<'_>) {
        let Some(time) = self.open else { return };
        let closes = || self.tracks.iter().flat_map(|track| &track.pending);
        let (has_moves, was_bar) = (closes().next().is_some(), closes().any(|close| close.was_bar));
        if has_moves {
            self.judge(time, was_bar, desk);
        }
        self.outdate(false);
        self.tracks.iter_mut().for_each(Track::settle);
        (self.closed, self.derived.has_moved) = (Some(time), false);
        self.open_next();
        if has_moves && desk.shares_reckonings {
            let reckoning = self.reckon(desk.instruments);
            desk.events.push(Event::Reckoned(super::Shared(reckoning)));
        }
        if self.is_live {
            self.review(desk);
        }
    }

    fn judge(&mut self, time: Time, was_bar: bool, desk: &mut Desk<'_>) {
        let (reckoning, mut outlook) = (self.reckon(desk.instruments), self.standard());
        let moved = |member: usize| self.tracks[member].return_until(None);
        let gain =
            reckoning.legs.as_ref().ok().and_then(|legs| pricing::gain(legs, &self.tracks, moved));
        let loss = 0.0 - (self.carried + gain.unwrap_or(0.0));
        if !loss.is_finite() {
            outlook = Err(Unready::Unpriced);
        }
        if let Ok(outlook) = &outlook {
            self.tell(desk, |watch, herald| watch.settle(herald, time, loss, outlook));
            self.scores
                .iter_mut()
                .zip(&outlook.risk)
                .for_each(|(score, &risk)| score.record(risk, loss));
        }
        self.watch.begin_period();
        self.periods += 1;
        self.recent.record(outlook.as_ref().ok(), loss);
        self.resting_loss = reckoning.outlook.is_ok().then_some(if was_bar { 0.0 } else { loss });
        (self.carried, self.earlier_risk) = (0.0, Vec::new());
        desk.events.push(Event::Closed(Period {
            symbol: self.name.clone(),
            is_portfolio: true,
            number: self.periods,
            time,
            loss,
            tail_probability: reckoning.at_risk().and_then(|(_, own)| own.tail_probability(loss)),
            outlook,
        }));
    }

    /// Lets the watch speak, unless this is history.
    fn tell(&mut self, desk: &mut Desk<'_>, speak: impl FnOnce(&mut Watch, &mut Herald<'_>)) {
        if let Some(time) = self.last_tick.or(self.closed).filter(|_| self.is_live) {
            let mut herald = Herald {
                symbol: &self.name,
                is_portfolio: true,
                time,
                observations: self.periods,
                is_fraction: false,
                events: desk.events,
            };
            speak(&mut self.watch, &mut herald);
        }
    }

    fn check_running(&mut self, desk: &mut Desk<'_>) {
        let has_moved = std::mem::take(&mut self.derived.has_moved);
        let Some(period) = self.open.filter(|_| has_moved && self.is_live) else { return };
        self.reckon(desk.instruments);
        if let (Ok(outlook), Some(loss)) = (self.standard(), self.open_loss()) {
            let near_var = desk.instruments.default.vigilance.near_var;
            self.tell(desk, |watch, herald| {
                watch.running(herald, period, loss, &outlook, near_var)
            });
        }
    }

    fn review(&mut self, desk: &mut Desk<'_>) {
        let reckoning = self.reckon(desk.instruments);
        let Definition { var_limit, es_limit, .. } = *self.definition;
        let rules = Vigilance { var_limit, es_limit, ..desk.instruments.default.vigilance.clone() };
        let health = Health {
            outlook: &reckoning.outlook,
            reason: reckoning.risk.as_ref().err().map(|hindrance| hindrance.reason.as_str()),
            failing_for: 0,
            scores: self.scores.iter().map(Score::summary).collect(),
        };
        if self.is_live {
            self.tell(desk, |watch, herald| watch.review(herald, health, &rules));
        } else {
            self.watch.note_lights(health.scores.into_iter());
        }
        self.derived.needs_review = false;
    }

    /// Brings all that is shown up to date, at the end of an input.
    pub(super) fn conclude(&mut self, desk: &mut Desk<'_>) {
        while self.is_complete() {
            self.close(desk);
        }
        self.reckon(desk.instruments);
        if self.derived.needs_review {
            self.review(desk);
        }
        self.check_running(desk);
    }
}
