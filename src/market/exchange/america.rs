//! New York, Chicago and Toronto.

use jiff::civil::Weekday::{Friday, Monday, Saturday, Sunday, Thursday, Wednesday};
use jiff::civil::{Date, date};

use super::venue::{DayPlan, Venue, clock};
use super::year::{Year, is_weekend, shifted};

pub(super) const NEW_YORK: Venue = Venue {
    codes: &["XNYS", "XNAS"],
    zone: "America/New_York",
    hours: DayPlan::unbroken(clock(9, 30), clock(16, 0)),
    former_hours: None,
    first_year: 1990,
    mark: mark_new_york,
};

pub(super) const CHICAGO: Venue = Venue {
    codes: &["CMES", "XCME"],
    zone: "America/Chicago",
    hours: DayPlan::unbroken(clock(17, 0), clock(16, 0)),
    former_hours: None,
    first_year: 1990,
    mark: mark_chicago,
};

pub(super) const TORONTO: Venue =
    Venue { codes: &["XTSE"], zone: "America/Toronto", mark: mark_toronto, ..NEW_YORK };

/// For Presidents Nixon, Reagan, Ford, Bush and Carter.
const DAYS_OF_MOURNING: [Date; 5] =
    [date(1994, 4, 27), date(2004, 6, 11), date(2007, 1, 2), date(2018, 12, 5), date(2025, 1, 9)];
const SEPTEMBER_ATTACKS: [Date; 4] =
    [date(2001, 9, 11), date(2001, 9, 12), date(2001, 9, 13), date(2001, 9, 14)];
const HURRICANE_SANDY: [Date; 2] = [date(2012, 10, 29), date(2012, 10, 30)];

fn nearest_weekday(date: Date) -> Date {
    match date.weekday() {
        Saturday => shifted(date, -1),
        Sunday => shifted(date, 1),
        _ => date,
    }
}

fn thanksgiving(year: &Year) -> Date {
    year.nth(4, Thursday, 11)
}

/// Marks the days on which both shares and futures rest.
fn mark_major_holidays(year: &mut Year) {
    // A New Year's Day on a Saturday is lost, since its Friday lies in the year before.
    year.close(&[nearest_weekday(year.date(1, 1)), nearest_weekday(year.date(12, 25))]);
    year.close(&[year.good_friday()]);
    year.close(&DAYS_OF_MOURNING);
}

/// The days on which shares rest, and futures trade until noon.
fn minor_holidays(year: &Year) -> Vec<Date> {
    let washington = year.nth(3, Monday, 2);
    let memorial = year.monday_up_to(5, 31);
    let independence = nearest_weekday(year.date(7, 4));
    let labor = year.nth(1, Monday, 9);
    let martin_luther_king = (year.number >= 1998).then(|| year.nth(3, Monday, 1));
    let juneteenth = (year.number >= 2022).then(|| nearest_weekday(year.date(6, 19)));
    let always = [washington, memorial, independence, labor, thanksgiving(year)];
    always.into_iter().chain(martin_luther_king).chain(juneteenth).collect()
}

fn mark_new_york(year: &mut Year) {
    mark_major_holidays(year);
    year.close(&minor_holidays(year));
    year.close(&SEPTEMBER_ATTACKS);
    year.close(&HURRICANE_SANDY);

    let hour = if year.number >= 1993 { 13 } else { 14 };
    year.close_early(hour, 0, &[year.date(12, 24)]);
    if year.number >= 1992 {
        year.close_early(hour, 0, &[shifted(thanksgiving(year), 1)]);
    }
    if year.number >= 1995 {
        // Until 2013, a Fourth of July on a Thursday shortened the day after it instead.
        let eve = year.date(7, 3);
        let is_bridged = year.number < 2013 && eve.weekday() == Wednesday;
        year.close_early(13, 0, &[if is_bridged { year.nth(1, Friday, 7) } else { eve }]);
    }
    year.close_early(13, 0, &[date(1997, 12, 26), date(1999, 12, 31), date(2003, 12, 26)]);
}

fn mark_chicago(year: &mut Year) {
    mark_major_holidays(year);
    year.close_early(12, 0, &minor_holidays(year));
    year.close_early(12, 0, &[year.date(12, 24)]);
    if year.number >= 1993 {
        year.close_early(12, 0, &[shifted(thanksgiving(year), 1)]);
    }
}

fn mark_toronto(year: &mut Year) {
    let canada = year.date(7, 1);
    let victoria = year.monday_up_to(5, 24);
    let civic = year.nth(1, Monday, 8);
    let labour = year.nth(1, Monday, 9);
    let thanksgiving = year.nth(2, Monday, 10);
    year.close(&[year.good_friday(), victoria, civic, labour, thanksgiving]);
    let fixed = [year.date(1, 1), canada, year.date(12, 25), year.date(12, 26)];
    year.close_or_defer(&fixed, is_weekend);
    year.close(&SEPTEMBER_ATTACKS[..2]);
    if year.number >= 2008 {
        let family = year.nth(3, Monday, 2);
        year.close(&[family]);
    }
    if year.number >= 2010 {
        year.close_early(13, 0, &[year.date(12, 24)]);
    }
}
