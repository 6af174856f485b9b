//! All that a series remembers.

use jiff::civil::Date;

use super::revisable::Revisable;
use super::step::{Mode, SeriesContext};
use crate::history::History;
use crate::market::{Admitted, Sampler, Symbol, Time, TimeForm};
use crate::model::SeriesModel;
use crate::monitor::{AlertSubject, AlertWriter, Monitor};
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::numeric::prefetch::prefetch;
use crate::scenario::LONGEST_RECORD;
use crate::settings::Settings;

/// One symbol's open period, history, model and monitor.
///
/// All that a tick inside a bar reads comes first, up to the model's forecast.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Series {
    pub sampler: Sampler,
    /// The clock when the latest tick came.
    pub arrived: Option<i64>,
    /// Whether the latest tick was live; a period made of history alone alerts nobody.
    pub is_live: bool,
    pub has_only_prices: bool,
    /// Whether it is known not to be stale, which spares a tick a look at its alerts. It is never stored.
    pub is_known_fresh: bool,
    /// A suspect price that waits for the next.
    pub pending_jump: Option<Box<Admitted>>,
    /// The wild prices that are in use and in doubt, oldest first.
    pub suspects: Vec<SuspectPrice>,
    pub symbol: Symbol,
    pub monitor: Monitor,
    pub model: SeriesModel,
    pub history: History,
    /// The last closed period, by its start on the series' own clock.
    pub as_of: Option<Time>,
    /// The same period, as other series name it.
    pub period: Option<Time>,
    pub last_return: Option<f64>,
    /// A count that rises whenever the model or the history may have changed.
    pub revision: u64,
    /// How often bars that had closed were changed.
    pub restatements: u64,
    pub revisable: CopyOnWrite<Revisable>,
    /// Whether any tick has been suspect.
    pub has_met_jump: bool,
    /// It follows from the latest tick, and is never stored.
    pub due_session: Option<DueSession>,
}

/// A wild price that is in use, and that no later one has borne out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SuspectPrice {
    pub price: f64,
    /// The price before it.
    pub previous: f64,
    /// The period that has closed with it, if one has.
    pub period: Option<Time>,
    /// The count of returns when it came.
    pub observations: u64,
    /// Whether the next price was nearer to the one before it.
    pub is_belied: bool,
}

/// The next session that must have a tick.
#[derive(Clone, Copy)]
pub(crate) struct DueSession {
    /// The moment of the tick that it follows.
    pub after: i64,
    pub date: Date,
    pub overdue_at: i64,
}

/// The latest periods whose verdicts are kept, so that a correction can change them: of days, and of
/// anything shorter. Each is well within what a history keeps beyond a model's window.
const REJUDGED_DAYS: u64 = 7500;
const REJUDGED_BARS: u64 = 1000;

/// The number of returns that are kept of a series that a portfolio holds.
pub(crate) fn held_returns(settings: &Settings) -> usize {
    settings.kept_returns().max(LONGEST_RECORD)
}

/// The number of returns that every series keeps, and so brings to a portfolio that takes it on. One
/// whose `period` is a date keeps all that a stress test can use, since those take little room.
pub(crate) fn shared_returns(period: Time, settings: &Settings) -> usize {
    if period.form() == TimeForm::Date { held_returns(settings) } else { settings.kept_returns() }
}

impl Series {
    pub(crate) fn new(symbol: Symbol, settings: &Settings) -> Self {
        Self {
            sampler: Sampler::new(),
            arrived: None,
            is_live: false,
            has_only_prices: true,
            is_known_fresh: false,
            pending_jump: None,
            monitor: Monitor::new(&settings.levels),
            model: SeriesModel::new(settings),
            symbol,
            history: History::default(),
            as_of: None,
            period: None,
            last_return: None,
            revision: 0,
            restatements: 0,
            suspects: Vec::new(),
            revisable: CopyOnWrite::default(),
            has_met_jump: false,
            due_session: None,
        }
    }

    /// Starts to load what a tick reads of it after a wild price or an alert.
    #[inline]
    pub(crate) fn prefetch_lists(&self) {
        if let Some(suspect) = self.suspects.last() {
            prefetch(suspect, size_of_val(suspect));
        }
        if let Some(announced) = self.monitor.alerts.announced.first() {
            prefetch(announced, size_of_val(announced));
        }
    }

    /// The end of the open bar.
    pub(crate) fn open_until(&self) -> Option<i64> {
        self.sampler.open_bar.map(|bar| bar.end)
    }

    /// Lets time in which the daemon did not run count for nothing.
    pub(crate) fn skip_time(&mut self, downtime: i64) {
        self.arrived = self.arrived.map(|arrived| arrived.saturating_add(downtime));
    }

    /// The number of returns that its history keeps, if `period` is the name of one of its own.
    pub(super) fn kept_returns(period: Time, context: &SeriesContext<'_>) -> usize {
        Self::kept_returns_of(period, context.is_held, context.settings)
    }

    pub(super) fn kept_returns_of(period: Time, is_held: bool, settings: &Settings) -> usize {
        if is_held { held_returns(settings) } else { shared_returns(period, settings) }
    }

    /// Packs its full chunks, if it is live and no portfolio reads them. A backtest has few series at
    /// a time, and would only be slower.
    pub(super) fn pack_history(&mut self, context: &SeriesContext<'_>) {
        if context.now.is_some() && !context.is_held {
            self.history.pack(context.settings.sampling.returns);
        }
    }

    /// The number of its latest periods that can be judged again.
    pub(super) fn rejudged_periods(&self) -> u64 {
        let is_daily = self.period.is_some_and(|period| period.form() == TimeForm::Date);
        if is_daily { REJUDGED_DAYS } else { REJUDGED_BARS }
    }

    /// The number of the last period that has had a loss or a gain, as its records count.
    pub(super) fn period_number(&self) -> u64 {
        self.model.counts.observations.saturating_add_signed(self.revisable.number_offset)
    }

    /// Whether its returns are known to be fractions of a price.
    pub(super) fn is_fraction(&self, settings: &Settings) -> bool {
        self.has_only_prices && settings.sampling.returns.is_relative()
    }

    /// The series as its alerts name it, unless this is history.
    pub(super) fn alert_subject(&self, context: &SeriesContext<'_>) -> Option<AlertSubject> {
        Some(AlertSubject {
            time: self.sampler.latest_time().filter(|_| context.mode == Mode::Live)?,
            symbol: self.symbol.clone(),
            is_portfolio: false,
            currency: None,
            first_period: None,
            is_between_periods: false,
            sampling: context.settings.sampling.clone(),
            periods: self.period_number(),
            is_fraction: self.is_fraction(context.settings),
        })
    }

    /// What words its alerts, unless this is history.
    pub(super) fn alert_writer<'a>(
        &self,
        context: &'a mut SeriesContext<'_>,
    ) -> Option<AlertWriter<'a>> {
        Some(AlertWriter { subject: self.alert_subject(context)?, events: context.events })
    }
}
