//! London, Xetra, Zurich and the markets of Euronext.

use jiff::civil::Weekday::Monday;
use jiff::civil::{Date, date};

use super::venue::{DayPlan, Venue, clock};
use super::year::{Year, is_weekend, weekday_up_to};

pub(super) const LONDON: Venue = Venue {
    codes: &["XLON"],
    zone: "Europe/London",
    hours: DayPlan::unbroken(clock(8, 0), clock(16, 30)),
    former_hours: None,
    first_year: 1990,
    mark: mark_london,
};

pub(super) const XETRA: Venue = Venue {
    codes: &["XETR"],
    zone: "Europe/Berlin",
    hours: DayPlan::unbroken(clock(9, 0), clock(17, 30)),
    former_hours: None,
    first_year: 2000,
    mark: mark_xetra,
};

pub(super) const ZURICH: Venue =
    Venue { codes: &["XSWX"], zone: "Europe/Zurich", mark: mark_zurich, ..XETRA };
pub(super) const PARIS: Venue =
    Venue { codes: &["XPAR"], zone: "Europe/Paris", mark: mark_paris, ..XETRA };
pub(super) const AMSTERDAM: Venue =
    Venue { codes: &["XAMS"], zone: "Europe/Amsterdam", mark: mark_amsterdam, ..XETRA };
pub(super) const BRUSSELS: Venue =
    Venue { codes: &["XBRU"], zone: "Europe/Brussels", mark: mark_brussels, ..XETRA };
pub(super) const LISBON: Venue = Venue {
    codes: &["XLIS"],
    zone: "Europe/Lisbon",
    first_year: 2000,
    mark: mark_lisbon,
    ..LONDON
};

// Feasts, in days after Easter Sunday.
const SHROVE_TUESDAY: i16 = -47;
const ASCENSION: i16 = 39;
const WHIT_MONDAY: i16 = 50;
const CORPUS_CHRISTI: i16 = 60;

/// The millennium, three jubilees, a royal wedding, a state funeral and a coronation.
const BRITISH_OCCASIONS: [Date; 7] = [
    date(1999, 12, 31),
    date(2002, 6, 3),
    date(2011, 4, 29),
    date(2012, 6, 5),
    date(2022, 6, 3),
    date(2022, 9, 19),
    date(2023, 5, 8),
];

fn mark_london(year: &mut Year) {
    let early_may = match year.number {
        // Moved to anniversaries of VE Day.
        1995 | 2020 => year.date(5, 8),
        _ => year.nth(1, Monday, 5),
    };
    let spring = match year.number {
        // Moved next to the jubilees.
        2002 | 2012 => year.date(6, 4),
        2022 => year.date(6, 2),
        _ => year.monday_up_to(5, 31),
    };
    let summer = year.monday_up_to(8, 31);
    year.close(&[year.good_friday(), year.easter_monday(), early_may, spring, summer]);
    year.close_or_defer(&[year.date(1, 1), year.date(12, 25), year.date(12, 26)], is_weekend);
    year.close(&BRITISH_OCCASIONS);
    year.close_early(12, 30, &[year.date(12, 24), year.date(12, 31)].map(weekday_up_to));
}

/// Marks the days that all the continent's exchanges keep. One at a weekend is not made up for.
fn mark_continent(year: &mut Year) {
    year.close(&[year.date(1, 1), year.date(5, 1), year.date(12, 25), year.date(12, 26)]);
    year.close(&[year.good_friday(), year.easter_monday()]);
}

fn mark_xetra(year: &mut Year) {
    mark_continent(year);
    year.close(&[year.date(12, 24), year.date(12, 31)]);
    if matches!(year.number, 2007 | 2015..=2021) {
        year.close(&[year.after_easter(WHIT_MONDAY)]);
    }
    if matches!(year.number, 2014..=2021) {
        let german_unity = year.date(10, 3);
        year.close(&[german_unity]);
    }
    let reformation_anniversary = date(2017, 10, 31);
    year.close(&[reformation_anniversary]);
    if year.number >= 2010 {
        year.close_early(14, 0, &[weekday_up_to(year.date(12, 30))]);
    }
}

fn mark_zurich(year: &mut Year) {
    mark_continent(year);
    year.close(&[year.date(1, 2), year.date(8, 1), year.date(12, 24), year.date(12, 31)]);
    year.close(&[year.after_easter(ASCENSION), year.after_easter(WHIT_MONDAY)]);
}

/// Marks the days of a founding market of Euronext, which gave up its national day in 2002.
fn mark_euronext(year: &mut Year, national_day: Date) {
    mark_continent(year);
    year.close_early(14, 5, &[year.date(12, 24), year.date(12, 31)]);
    if year.number < 2002 {
        year.close(&[national_day, year.after_easter(WHIT_MONDAY), year.date(12, 31)]);
    }
}

fn mark_paris(year: &mut Year) {
    mark_euronext(year, year.date(7, 14));
}

fn mark_amsterdam(year: &mut Year) {
    mark_euronext(year, year.date(4, 30));
    if year.number < 2001 {
        year.close(&[year.after_easter(ASCENSION)]);
    }
}

fn mark_brussels(year: &mut Year) {
    mark_euronext(year, year.date(7, 21));
    if year.number < 2001 {
        year.close(&[year.after_easter(ASCENSION)]);
    }
}

fn mark_lisbon(year: &mut Year) {
    mark_continent(year);
    year.close_early(13, 5, &[year.date(12, 24), year.date(12, 31)]);
    // It kept Portugal's holidays until it took Euronext's.
    if year.number < 2003 {
        year.close(&[year.after_easter(SHROVE_TUESDAY), year.after_easter(CORPUS_CHRISTI)]);
        year.close(&[year.date(4, 25), year.date(6, 10), year.date(8, 15), year.date(10, 5)]);
        year.close(&[year.date(11, 1), year.date(12, 1), year.date(12, 8), year.date(12, 24)]);
    }
    if year.number < 2002 {
        let saint_anthony = year.date(6, 13);
        year.close(&[saint_anthony]);
    }
}
