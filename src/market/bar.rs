//! The periods into which ticks are sampled.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;

use super::calendar::Session;
use super::{Calendar, Duration, Time};

/// From one second up to `1d`, which is a whole session however long that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BarLength(pub Duration);

impl BarLength {
    /// The length in nanoseconds, if it is less than a day.
    pub(crate) fn intraday(self) -> Option<i64> {
        (self.0 < Duration::DAY).then_some(self.0.nanoseconds())
    }
}

impl FromStr for BarLength {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let allowed = Duration::seconds(1)..=Duration::DAY;
        let length = text.parse().ok().filter(|length| allowed.contains(length));
        length.map(Self).ok_or("give a length from 1s to 1d, like 5m or 1h")
    }
}

impl fmt::Display for BarLength {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// One period, from `start` up to but not including `end`, in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bar {
    /// The start, on the instrument's own clock.
    pub label: Time,
    pub start: i64,
    pub end: i64,
}

impl Bar {
    /// The bar that holds a moment, unless the market is closed then. Bars count from the
    /// session's start, and the last is cut short at its end.
    pub(crate) fn at(moment: i64, length: BarLength, calendar: &Calendar) -> Option<Self> {
        let Session { mut start, mut end, .. } = calendar.session_at(moment)?;
        if let Some(length) = length.intraday() {
            start = moment - (moment - start) % length;
            end = end.min(start + length);
        }
        let label = Time::shown_in(Timestamp::from_nanosecond(start.into()).ok()?, &calendar.zone);
        Some(Self { label: label.ok()?, start, end })
    }

    /// The first bar in which the market is open, from a moment on.
    pub(crate) fn first_from(moment: i64, length: BarLength, calendar: &Calendar) -> Option<Self> {
        Self::at(calendar.skip_lunch(moment), length, calendar)
            .or_else(|| Self::at(calendar.next_opening(moment)?, length, calendar))
    }
}
