//! One series of an engine.

use std::sync::Arc;

use crate::market::{Rejection, Resends, Symbol, Tick};
use crate::monitor::LiveStatus;
use crate::series::{Mode, Series, SeriesContext, SeriesEvent, SeriesState, Snapshot};
use crate::settings::Settings;

/// A series with the settings that apply to it.
#[repr(C)]
pub(crate) struct SeriesEntry {
    pub settings: Arc<Settings>,
    pub(super) is_held: bool,
    pub(super) is_held_as_option: bool,
    /// Whether work is waiting for it, behind which its next tick must wait too.
    pub(super) has_backlog: bool,
    /// The number of the last batch of which it has taken a tick.
    last_batch: u32,
    pub series: Series,
}

/// The time and the mode of one input.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub now: Option<i64>,
    pub set_back: i64,
    pub mode: Mode,
}

impl SeriesEntry {
    /// The bytes at its start that hold all that a tick inside a bar reads.
    pub(super) const BUSY_BYTES: usize =
        std::mem::offset_of!(Self, series.model.time_of_day_factor);
    /// The same for a tick that is put off.
    pub(super) const QUEUEING_BYTES: usize = std::mem::offset_of!(Self, series.model.blend);

    pub(super) fn new(series: Series, settings: &Arc<Settings>, is_held: bool) -> Self {
        Self {
            settings: Arc::clone(settings),
            is_held,
            is_held_as_option: false,
            has_backlog: false,
            last_batch: 0,
            series,
        }
    }

    pub(crate) fn symbol(&self) -> &Symbol {
        &self.series.symbol
    }

    pub(crate) fn status(&self) -> LiveStatus {
        self.series.status(&self.settings)
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        self.series.snapshot(&self.settings)
    }

    /// A snapshot that can also give an interval.
    pub(crate) fn snapshot_for_interval(&self) -> Snapshot {
        self.series.snapshot_for_interval(&self.settings)
    }

    pub(crate) fn state(&self) -> SeriesState {
        self.series.state(&self.settings)
    }

    /// The moment up to which ticks can be stamped that belong to its open bar.
    pub(super) fn end_of_ticks(&self) -> Option<i64> {
        self.series.sampler.open_bar.map(|bar| self.settings.sampling.end_of_ticks(bar))
    }

    /// Gives the series a tick of the batch with this number.
    #[inline]
    pub(super) fn push(
        &mut self,
        tick: &Tick,
        batch: u32,
        step: Step,
        events: &mut Vec<SeriesEvent>,
    ) -> Result<(), Rejection> {
        self.run(step, events, |series, context| series.push(tick, context))?;
        if std::mem::replace(&mut self.last_batch, batch) != batch {
            self.series.sampler.latest_values.note_batch();
        }
        Ok(())
    }

    /// Whether a tick of this batch may begin a run of ticks that an earlier batch has had.
    #[inline]
    pub(super) fn may_be_resent(&self, tick: &Tick, batch: u32) -> bool {
        self.last_batch != batch && self.series.sampler.may_be_resent(tick)
    }

    /// Shows it the clock, and says whether that has changed it.
    pub(super) fn pass_time(&mut self, step: Step, events: &mut Vec<SeriesEvent>) -> bool {
        self.run(step, events, Series::pass_time)
    }

    /// The repeats among its `ticks` in the batch with this number.
    pub(super) fn resends<'a>(
        &self,
        ticks: impl Iterator<Item = &'a Tick> + Clone,
        batch: u32,
    ) -> Resends {
        if ticks.clone().next().is_some_and(|first| self.may_be_resent(first, batch)) {
            self.series.sampler.resends(ticks, &self.settings.sampling)
        } else {
            Resends::default()
        }
    }

    /// Has the series do some work, whose events are added to `events`.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        Step { now, set_back, mode }: Step,
        events: &mut Vec<SeriesEvent>,
        work: impl FnOnce(&mut Series, &mut SeriesContext<'_>) -> T,
    ) -> T {
        let Self { settings, is_held, is_held_as_option, series, .. } = self;
        work(
            series,
            &mut SeriesContext {
                settings,
                now,
                set_back,
                mode,
                is_held: *is_held,
                is_held_as_option: *is_held_as_option,
                events,
            },
        )
    }
}
