//! When a market is open.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::{self, Date, Weekday};
use jiff::tz::TimeZone;

/// An IANA time zone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Zone(pub TimeZone);

impl FromStr for Zone {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let zone = TimeZone::get(name.trim());
        zone.map(Self).map_err(|_| "give an IANA time zone, like America/New_York or UTC")
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.iana_name().unwrap_or("UTC"))
    }
}

/// The daily session: `09:30-16:00`, `18:00-17:00` across midnight, or `17:00` for a market that
/// never closes and cuts its days at that time. The opening time is inside it, the closing time not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Hours {
    open: civil::Time,
    close: civil::Time,
}

impl FromStr for Hours {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let clock = |text: &str| match text.trim() {
            "24:00" => Ok(civil::Time::midnight()),
            text => civil::Time::strptime("%H:%M", text)
                .map_err(|_| "give hours like 09:30-16:00, or a daily cut-off like 17:00"),
        };
        let (open, close) = text.split_once(['-', '–']).unwrap_or((text, text));
        Ok(Self { open: clock(open)?, close: clock(close)? })
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.open.strftime("%H:%M"), self.close.strftime("%H:%M"))
    }
}

/// Some days of the week: `mon-fri`, `sun-thu`, `mon,wed,fri`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Weekdays(u8);

const DAY_NAMES: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

impl Weekdays {
    pub(crate) fn contains(self, day: Weekday) -> bool {
        self.0 >> day.to_monday_zero_offset() & 1 == 1
    }
}

impl FromStr for Weekdays {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let index_of = |name: &str| {
            let found = DAY_NAMES.iter().position(|day| day.eq_ignore_ascii_case(name.trim()));
            found.ok_or("give days like mon-fri, or a list like mon,wed,fri")
        };
        let mut days = 0;
        for span in text.split(',') {
            let (first, last) = span.split_once('-').unwrap_or((span, span));
            let first = index_of(first)?;
            let last = index_of(last)?;
            for step in 0..=(last + 7 - first) % 7 {
                days |= 1 << ((first + step) % 7);
            }
        }
        Ok(Self(days))
    }
}

impl fmt::Display for Weekdays {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = (0..7).filter(|index| self.0 >> index & 1 == 1).map(|index| DAY_NAMES[index]);
        formatter.write_str(&names.collect::<Vec<_>>().join(","))
    }
}

/// One trading day, in nanoseconds since 1970. It is named for the date on which it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Session {
    pub date: Date,
    pub start: i64,
    pub end: i64,
}

/// When one market is open.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Calendar {
    pub zone: TimeZone,
    pub hours: Hours,
    /// The days on which it opens; every day, if absent.
    pub days: Option<Weekdays>,
    /// The dates on which it stays closed, in order.
    pub holidays: Vec<Date>,
}

impl Calendar {
    /// Whether the market is ever closed.
    pub(crate) fn has_closures(&self) -> bool {
        self.has_daily_break() || self.days.is_some() || !self.holidays.is_empty()
    }

    pub(crate) fn has_daily_break(&self) -> bool {
        self.hours.open != self.hours.close
    }

    /// The session of a trading date, unless the market is closed all that day.
    pub(crate) fn session_on(&self, date: Date) -> Option<Session> {
        let is_open = self.days.is_none_or(|days| days.contains(date.weekday()));
        if !is_open || self.holidays.binary_search(&date).is_ok() {
            return None;
        }
        let Hours { open, close } = self.hours;
        let (first, last) = if close == civil::Time::midnight() {
            (date, date.tomorrow().ok()?)
        } else if close <= open {
            (date.yesterday().ok()?, date)
        } else {
            (date, date)
        };
        let moment = |day: Date, clock| {
            i64::try_from(self.zone.to_timestamp(day.to_datetime(clock)).ok()?.as_nanosecond()).ok()
        };
        Some(Session { date, start: moment(first, open)?, end: moment(last, close)? })
    }

    /// The session that is open at a moment.
    pub(crate) fn session_at(&self, moment: i64) -> Option<Session> {
        let today = self.reading(moment).date();
        let mut sessions =
            [today, today.tomorrow().ok()?].into_iter().flat_map(|date| self.session_on(date));
        sessions.find(|session| (session.start..session.end).contains(&moment))
    }

    /// The start of the next session, if there is one within a month.
    pub(super) fn next_opening(&self, moment: i64) -> Option<i64> {
        let dates =
            std::iter::successors(Some(self.reading(moment).date()), |date| date.tomorrow().ok());
        dates
            .take(31)
            .filter_map(|date| self.session_on(date))
            .map(|session| session.start)
            .find(|&start| start >= moment)
    }

    /// The session that is open at a moment, if ticks are to be expected in it. A market with set
    /// hours is taken to rest at the weekend unless its days say otherwise.
    pub(crate) fn active_session_at(&self, moment: i64) -> Option<Session> {
        let rests = self.days.is_none() && self.hours != Hours::default();
        let is_weekend = |session: &Session| {
            matches!(session.date.weekday(), Weekday::Saturday | Weekday::Sunday)
        };
        self.session_at(moment).filter(|session| !(rests && is_weekend(session)))
    }

    /// Nanoseconds on the wall clock since the opening time, which a change of the clocks does not shift.
    pub(crate) fn time_of_session(&self, moment: i64) -> i64 {
        let since = self.reading(moment).time().duration_since(self.hours.open);
        (since.as_nanos() as i64).rem_euclid(super::NANOSECONDS_PER_DAY)
    }

    fn reading(&self, moment: i64) -> civil::DateTime {
        let moment = Timestamp::from_nanosecond(moment.into()).unwrap_or(Timestamp::UNIX_EPOCH);
        self.zone.to_datetime(moment)
    }
}
