//! An exchange by its code, with its rules worked out into a table.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use jiff::civil::{self, Date};
use jiff::tz::TimeZone;

use super::america::{CHICAGO, NEW_YORK, TORONTO};
use super::europe::{AMSTERDAM, BRUSSELS, LISBON, LONDON, PARIS, XETRA, ZURICH};
use super::hong_kong::HONG_KONG;
use super::tokyo::TOKYO;
use super::venue::{DayPlan, LAST_YEAR, Venue};
use super::year::{SpecialDay, Year};

const VENUE_COUNT: usize = 12;
static VENUES: [Venue; VENUE_COUNT] = [
    NEW_YORK, CHICAGO, TORONTO, LONDON, XETRA, PARIS, AMSTERDAM, BRUSSELS, LISBON, ZURICH, TOKYO,
    HONG_KONG,
];
/// Each venue's special days in order, from when it is first named.
static TABLES: [OnceLock<Vec<SpecialDay>>; VENUE_COUNT] = [const { OnceLock::new() }; VENUE_COUNT];

/// The value of `calendar`: an exchange's code, or `none` to do without an inherited one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NamedCalendar(pub Option<Exchange>);

/// When one exchange trades.
#[derive(Clone)]
pub(crate) struct Exchange {
    venue: &'static Venue,
    special_days: &'static [SpecialDay],
    pub zone: TimeZone,
}

/// A day on which an exchange opens, unless its week says otherwise.
pub(crate) struct TradingDay {
    pub regular: &'static DayPlan,
    pub early_close: Option<civil::Time>,
}

impl Exchange {
    pub(crate) fn code(&self) -> &'static str {
        self.venue.codes[0]
    }

    /// The regular hours of today.
    pub(crate) fn hours(&self) -> &'static DayPlan {
        &self.venue.hours
    }

    /// The last year whose holidays are known.
    pub(crate) fn last_year(&self) -> i16 {
        LAST_YEAR
    }

    /// A date's hours, unless it is a holiday. The years that are not covered have no holidays,
    /// since a wrong one would lose real prices.
    pub(crate) fn day(&self, date: Date) -> Option<TradingDay> {
        let early_close = match self.special_days.binary_search_by_key(&date, |day| day.date) {
            Ok(index) => Some(self.special_days[index].early_close?),
            Err(_) => None,
        };
        let former = self.venue.former_hours.as_ref().filter(|former| date < former.changed_on);
        Some(TradingDay {
            regular: former.map_or(self.hours(), |former| &former.hours),
            early_close,
        })
    }
}

fn special_days_of(venue: &Venue) -> Vec<SpecialDay> {
    let of_year = |number| {
        let mut year = Year::new(number);
        (venue.mark)(&mut year);
        year.into_special_days()
    };
    (venue.first_year..=LAST_YEAR).flat_map(of_year).collect()
}

impl FromStr for NamedCalendar {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_named = |name: &&str| name.eq_ignore_ascii_case(text.trim());
        if is_named(&"none") {
            return Ok(Self(None));
        }
        let Some(index) = VENUES.iter().position(|venue| venue.codes.iter().any(is_named)) else {
            let codes: Vec<_> = VENUES.iter().flat_map(|venue| venue.codes).copied().collect();
            return Err(format!(
                "give one of {} or none; for another market, set timezone, hours, days and holidays",
                codes.join(", ")
            ));
        };
        let venue = &VENUES[index];
        let zone = TimeZone::get(venue.zone)
            .map_err(|_| format!("its zone {} is missing; install tzdata", venue.zone))?;
        let special_days = TABLES[index].get_or_init(|| special_days_of(venue));
        Ok(Self(Some(Exchange { venue, special_days, zone })))
    }
}

impl fmt::Display for NamedCalendar {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.as_ref().map_or("none", Exchange::code))
    }
}

impl PartialEq for Exchange {
    fn eq(&self, other: &Self) -> bool {
        self.code() == other.code()
    }
}

impl fmt::Debug for Exchange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.code())
    }
}
