//! How an exchange is described.

use std::ops::Range;

use jiff::civil::{self, Date};

use super::year::Year;

/// The last year that any rules are applied to.
pub(super) const LAST_YEAR: i16 = 2040;

/// An exchange's names and rules.
pub(super) struct Venue {
    /// Its market identifier codes (ISO 10383), the usual one first.
    pub codes: &'static [&'static str],
    pub zone: &'static str,
    pub hours: DayPlan,
    pub former_hours: Option<FormerHours>,
    /// The first year for which `mark` is right.
    pub first_year: i16,
    /// Marks a year's closures and early closes.
    pub mark: fn(&mut Year),
}

/// The times of one trading day, on the exchange's clock.
#[derive(Clone, Debug)]
pub(crate) struct DayPlan {
    /// It is on the day before if it is later than `close`.
    pub open: civil::Time,
    pub close: civil::Time,
    pub lunch: Option<Range<civil::Time>>,
}

/// Regular hours that have since changed.
pub(super) struct FormerHours {
    pub hours: DayPlan,
    pub changed_on: Date,
}

pub(super) const fn clock(hour: i8, minute: i8) -> civil::Time {
    civil::time(hour, minute, 0, 0)
}

impl DayPlan {
    pub(super) const fn unbroken(open: civil::Time, close: civil::Time) -> Self {
        Self { open, close, lunch: None }
    }
}
