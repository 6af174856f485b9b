//! Whether a feed has fallen silent.

use super::state::{DueSession, Series};
use super::step::SeriesContext;
use super::update::SeriesChange;
use crate::market::{Duration, NANOSECONDS_PER_SECOND, TimeForm};
use crate::monitor::Silence;
use crate::monitor::alert::AlertKind;
use crate::settings::Settings;

/// How long after a session a feed of closes has to send its close. Vendors deliver overnight.
const TIME_FOR_A_CLOSE: i64 = 12 * 3600 * NANOSECONDS_PER_SECOND;
/// The time for a feed that is behind to send its next tick, as after a start.
const TIME_TO_CATCH_UP: i64 = 10 * NANOSECONDS_PER_SECOND;
/// The ticks in one session from which an hour without any is no chance.
const BUSY_SESSION: u32 = 100;
const SILENCE_OF_A_BUSY_FEED: Duration = Duration::seconds(3600);

impl Series {
    pub(super) fn is_stale(&self) -> bool {
        !self.is_known_fresh && self.monitor.alerts.is_firing(AlertKind::StaleFeed)
    }

    /// What the feed has failed to send by `now`, when its last tick came so long ago.
    pub(super) fn silence(
        &mut self,
        now: i64,
        elapsed: i64,
        settings: &Settings,
    ) -> Option<Silence> {
        let calendar = &settings.sampling.calendar;
        let is_overdue = |limit: Duration| calendar.is_overdue(now, elapsed, limit.nanoseconds());
        if let Some(limit) = settings.feed.stale_after {
            return is_overdue(limit).then_some(Silence::Longer(limit));
        }
        if !settings.feed.expects_each_session
            || elapsed < TIME_TO_CATCH_UP
            || !calendar.has_closures()
        {
            return None;
        }
        let is_busy = self.sampler.ticks_in_last_bar.max(self.sampler.ticks_in_bar) >= BUSY_SESSION;
        // The end of the session does not mend a feed that died in it.
        let is_still_silent = self.is_stale() && elapsed > SILENCE_OF_A_BUSY_FEED.nanoseconds();
        if is_busy && (is_still_silent || is_overdue(SILENCE_OF_A_BUSY_FEED)) {
            return Some(Silence::Longer(SILENCE_OF_A_BUSY_FEED));
        }
        let latest = self.sampler.latest_moment();
        let due = self.due_session.filter(|due| due.after == latest);
        self.due_session = due.or_else(|| self.next_due_session(settings));
        let due = self.due_session.filter(|due| now >= due.overdue_at)?;
        Some(Silence::Session(due.date))
    }

    fn next_due_session(&self, settings: &Settings) -> Option<DueSession> {
        let latest = self.sampler.latest?;
        let calendar = &settings.sampling.calendar;
        let date = match latest.time.form() {
            TimeForm::Row => return None,
            TimeForm::Date => latest.time.civil()?.date(),
            _ => calendar
                .session_at(latest.moment - 1)
                .map(|session| session.date)
                .or_else(|| settings.sampling.date_at(latest.moment))?,
        };
        let session = calendar.active_session_after(date)?;
        Some(DueSession {
            after: latest.moment,
            date: session.date,
            overdue_at: session.end.saturating_add(TIME_FOR_A_CLOSE),
        })
    }

    pub(super) fn set_stale(&mut self, silence: Option<Silence>, context: &mut SeriesContext<'_>) {
        if let Some(writer) = &mut self.alert_writer(context) {
            self.monitor.alerts.set_stale(writer, silence);
        }
        self.is_known_fresh = false;
        self.send_update(context, |_| SeriesChange::Stale(self.is_stale()));
    }
}
