//! One book through time: its periods, its running loss and its record.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::carry::{Gap, TradeAdjustments};
use super::mark::{Close, SeriesUpdate, UpdateKind};
use super::position::PortfolioDefinition;
use super::queue::ReorderBuffer;
use super::reckoning::PortfolioRisk;
use super::running::IntradayPnl;
use super::track::{CloseCounts, FactorState, PeriodCursor};
use super::trade::SoldFactor;
use crate::engine::recent::RecentLosses;
use crate::engine::score::RunningBacktest;
use crate::engine::settings::SettingsBySymbol;
use crate::engine::watch::AlertState;
use crate::engine::{Event, LiveStatus, NoForecast, RiskMeasures};
use crate::market::{Symbol, Time};

/// All that a book needs from the engine for one step.
pub(super) struct Desk<'a> {
    pub instruments: &'a SettingsBySymbol,
    /// Absent in a backtest.
    pub now: Option<i64>,
    /// Whether each close is followed by an [`Event::Reckoned`].
    pub shares_reckonings: bool,
    pub events: &'a mut Vec<Event>,
}

/// Its encoding is part of the stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Portfolio {
    pub name: Symbol,
    pub(super) definition: Arc<PortfolioDefinition>,
    /// What the configuration last said of it, if anything.
    pub(super) configured: Option<Arc<PortfolioDefinition>>,
    /// By symbol. Among the members' places, those of `departed` follow theirs.
    pub(super) tracks: Vec<FactorState>,
    pub(super) departed: Vec<SoldFactor>,
    pub(super) queue: ReorderBuffer,
    pub(super) closed: Option<Time>,
    pub(super) open: Option<Time>,
    pub(super) periods: u64,
    pub(super) carries: TradeAdjustments,
    /// Whether late closes have been found, since the last close or change, to meet a book without a forecast.
    pub(super) is_catching_up: bool,
    /// The running loss to show between periods; absent if the last had no forecast.
    pub(super) resting_loss: Option<f64>,
    pub(super) recent: RecentLosses,
    pub(super) last_tick: Option<Time>,
    pub(super) is_live: bool,
    pub(super) scores: Vec<RunningBacktest>,
    pub(super) watch: AlertState,
    revision: u64,
    pub(super) has_stale_members: bool,
    #[serde(skip)]
    pub(super) derived: Derived,
}

/// What follows from the rest, and is worked out when it is needed.
#[derive(Clone, Default)]
pub(super) struct Derived {
    reckoning: Option<Arc<PortfolioRisk>>,
    /// One that no longer holds, whose columns may.
    outdated: Option<Arc<PortfolioRisk>>,
    running: Option<IntradayPnl>,
    progress: Option<CloseCounts>,
    /// Whether the running loss has changed since it was checked, and whether all else has.
    pub has_moved: bool,
    pub needs_review: bool,
}

impl Portfolio {
    pub(super) fn new(name: Symbol, instruments: &SettingsBySymbol) -> Self {
        Self {
            name,
            definition: Arc::default(),
            configured: None,
            tracks: Vec::new(),
            departed: Vec::new(),
            queue: ReorderBuffer::default(),
            closed: None,
            open: None,
            periods: 0,
            carries: TradeAdjustments::default(),
            is_catching_up: false,
            resting_loss: None,
            recent: RecentLosses::default(),
            last_tick: None,
            is_live: false,
            scores: instruments
                .default
                .levels
                .iter()
                .map(|&level| RunningBacktest::new(level))
                .collect(),
            watch: AlertState::default(),
            revision: 0,
            has_stale_members: false,
            derived: Derived::default(),
        }
    }

    pub(super) fn reckon(&mut self, instruments: &SettingsBySymbol) -> Arc<PortfolioRisk> {
        let Derived { reckoning, outdated, running, .. } = &mut self.derived;
        let reckoning = reckoning.get_or_insert_with(|| {
            let (positions, earlier) = (&self.definition.positions, outdated.take());
            Arc::new(PortfolioRisk::new(positions, &self.tracks, instruments, earlier.as_deref()))
        });
        if let (None, Ok(legs)) = (&running, &reckoning.legs) {
            *running = Some(IntradayPnl::new(legs, &self.tracks, self.open.or(self.closed)));
        }
        Arc::clone(reckoning)
    }

    /// Present once an input is over.
    pub(super) fn reckoning(&self) -> Option<&Arc<PortfolioRisk>> {
        self.derived.reckoning.as_ref()
    }

    /// With `keeps_columns`, most members are as they were.
    pub(super) fn outdate(&mut self, keeps_columns: bool) {
        let Derived { reckoning, outdated, has_moved, .. } = std::mem::take(&mut self.derived);
        let outdated = reckoning.or(outdated).filter(|_| keeps_columns);
        self.derived = Derived { outdated, has_moved, needs_review: true, ..Derived::default() };
        self.revision += 1;
    }

    /// Starts its record again, under another model or other levels.
    pub(super) fn forget_scores(&mut self, instruments: &SettingsBySymbol) {
        self.scores =
            instruments.default.levels.iter().map(|&level| RunningBacktest::new(level)).collect();
        self.carries.keep_to(&instruments.default.levels);
    }

    pub(super) fn open_next(&mut self) {
        let departed =
            self.lingering().filter_map(|own| own.running).chain(self.carries.later_periods());
        let running = self.tracks.iter().filter_map(|track| Some(track.running?.0)).chain(departed);
        self.set_open(
            running.filter(|&own| !self.has_closed(own)).min_by_key(|own| own.nanoseconds()),
        );
    }

    pub(super) fn has_closed(&self, period: Time) -> bool {
        self.closed.is_some_and(|closed| period.nanoseconds() <= closed.nanoseconds())
    }

    pub(super) fn open_loss(&self) -> Option<f64> {
        Some(0.0 - (self.carries.present.gain + self.derived.running.as_ref()?.gain()))
    }

    pub(crate) fn status(&self) -> LiveStatus {
        // Between periods, late moves have counted towards the next already.
        let is_open = self.open.is_some() || self.open_loss().is_some_and(|own| own != 0.0);
        let running_loss =
            self.open_loss().and_then(|own| if is_open { Some(own) } else { self.resting_loss });
        LiveStatus {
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
    pub(super) fn standard(&self) -> Result<RiskMeasures, NoForecast> {
        let mut outlook = self.reckoning().ok_or(NoForecast::WarmingUp)?.outlook.clone()?;
        if self.carries.present.gap == Gap::TheForecast {
            return Err(NoForecast::Unpriced);
        }
        self.carries.present.outlook.iter().for_each(|earlier| outlook.raise_to(earlier));
        if outlook.risk.iter().all(|risk| risk.var > 0.0) {
            Ok(outlook)
        } else {
            Err(NoForecast::NoRisk)
        }
    }

    pub(super) fn take(&mut self, member: usize, mark: &SeriesUpdate, desk: &mut Desk<'_>) {
        // Ticks of one moment are taken together, so that a hedge is not judged by one of its sides.
        if self.last_tick.is_none_or(|last| mark.time.nanoseconds() > last.nanoseconds()) {
            self.check_running(desk);
            self.last_tick = Some(mark.time);
        }
        if self.queue.is_empty() && !self.is_early(mark) {
            return self.apply(member, mark, desk);
        }
        self.queue.insert(member, mark, desk.now.unwrap_or(0));
        self.release(false, desk);
    }

    /// Whether a mark belongs to a later period while a member's bar of this one has yet to close.
    fn is_early(&mut self, mark: &SeriesUpdate) -> bool {
        let Some(open) = self.open.map(Time::nanoseconds).filter(|_| mark.is_live) else {
            return false;
        };
        let is_later = match &mark.news {
            UpdateKind::Closed(close) => {
                close.stance.period.is_some_and(|own| own.nanoseconds() > open)
            }
            UpdateKind::Aimed(_) => {
                self.bar_length().is_some_and(|length| mark.moment >= open + length)
            }
            UpdateKind::Moved(..) | UpdateKind::Stale(_) => false,
        };
        is_later && self.progress().trading > 0
    }

    /// Takes the marks that need wait no longer, or with `takes_all` every one.
    pub(super) fn release(&mut self, takes_all: bool, desk: &mut Desk<'_>) {
        let (mut queue, grace) =
            (std::mem::take(&mut self.queue), desk.instruments.default.vigilance.grace);
        let now = desk.now.unwrap_or(0);
        while let Some((member, mark)) =
            queue.pop(now, grace, |mark| takes_all || !self.is_early(mark))
        {
            self.apply(member, &mark, desk);
        }
        self.queue = queue;
    }

    fn apply(&mut self, member: usize, mark: &SeriesUpdate, desk: &mut Desk<'_>) {
        match member.checked_sub(self.tracks.len()) {
            None => self.apply_to_track(member, mark, desk),
            Some(place) => {
                self.departed[place].follow(&mark.news);
                self.derived.progress = None;
            }
        }
        while self.is_complete() {
            self.close(desk);
        }
    }

    fn apply_to_track(&mut self, member: usize, mark: &SeriesUpdate, desk: &mut Desk<'_>) {
        self.is_live = mark.is_live;
        match &mark.news {
            &UpdateKind::Moved(period, value) => {
                self.begin(period);
                self.change(member, |track| track.running = Some((period, value)));
            }
            UpdateKind::Closed(close) => self.take_close(member, close, desk),
            UpdateKind::Aimed(factors) => {
                if self.tracks[member].aim(factors) {
                    self.outdate(true);
                }
            }
            &UpdateKind::Stale(is_stale) => {
                self.tracks[member].is_stale = is_stale;
                self.has_stale_members = self.tracks.iter().any(|track| track.is_stale);
                self.revision += 1;
            }
        }
    }

    pub(super) fn begin(&mut self, period: Time) {
        if self.open.is_none() && !self.has_closed(period) {
            self.set_open(Some(period));
        }
    }

    fn set_open(&mut self, period: Option<Time>) {
        (self.open, self.derived.progress, self.derived.running) = (period, None, None);
        period.into_iter().for_each(|own| self.carries.open(own));
    }

    pub(super) fn turn(&self) -> PeriodCursor {
        PeriodCursor { closed: self.closed, open: self.open }
    }

    fn change(&mut self, member: usize, change: impl FnOnce(&mut FactorState)) {
        let turn = self.turn();
        let (track, derived) = (&mut self.tracks[member], &mut self.derived);
        let before = track.progress(turn);
        change(track);
        derived.progress.iter_mut().for_each(|own| own.exchange(before, track.progress(turn)));
        derived
            .running
            .iter_mut()
            .for_each(|own| own.update(member, track, turn.open.or(turn.closed)));
        derived.has_moved = true;
    }

    fn take_close(&mut self, member: usize, close: &Close, desk: &mut Desk<'_>) {
        match close.stance.period.filter(|_| close.period_return.is_some()) {
            Some(period) if !self.has_closed(period) => {
                if self.open.is_some_and(|open| open.nanoseconds() < period.nanoseconds()) {
                    self.close(desk);
                    self.set_open(Some(period));
                }
                self.begin(period);
            }
            // A late move counts in the open period, so that period's forecast must not see it.
            Some(_) if self.counts_late_moves(desk) => {}
            // A first price, or the past of a member that the book has been waiting for.
            _ => {
                self.outdate(false);
                return self.tracks[member].take_at_once(close);
            }
        }
        self.change(member, |track| track.take(close));
    }

    fn counts_late_moves(&mut self, desk: &Desk<'_>) -> bool {
        // Once is enough, and a whole history may be coming.
        self.is_catching_up = self.is_catching_up || self.reckon(desk.instruments).outlook.is_err();
        !self.is_catching_up || self.carries.present.gain != 0.0
    }

    fn progress(&mut self) -> CloseCounts {
        let progress = self.derived.progress.unwrap_or_else(|| {
            let (turn, mut total) = (self.turn(), CloseCounts::default());
            let departed = self.lingering().map(|own| own.progress(turn));
            let all = self.tracks.iter().map(|own| own.progress(turn)).chain(departed);
            all.for_each(|own| total.exchange(CloseCounts::default(), own));
            total
        });
        *self.derived.progress.insert(progress)
    }

    fn bar_length(&self) -> Option<i64> {
        self.tracks.iter().find_map(FactorState::latest_stance)?.bar_length
    }

    /// A member without a bar may be on holiday, or its day may not have begun. So a day ends only
    /// when all have closed it or one has begun the next.
    fn is_complete(&mut self) -> bool {
        let CloseCounts { unclosed, closed, trading, ahead } = self.progress();
        self.open.is_some()
            && trading == 0
            && (unclosed == 0 || ahead > 0 || closed > 0 && self.bar_length().is_some())
    }

    /// Brings all that is shown up to date, at the end of an input.
    pub(super) fn conclude(&mut self, desk: &mut Desk<'_>) {
        self.release(false, desk);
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
