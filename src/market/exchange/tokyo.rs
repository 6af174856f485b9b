//! Tokyo.

use jiff::civil::Weekday::{Monday, Sunday};
use jiff::civil::{Date, date};

use super::venue::{DayPlan, FormerHours, Venue, clock};
use super::year::{Year, shifted};

const HOURS: DayPlan =
    DayPlan { open: clock(9, 0), close: clock(15, 30), lunch: Some(clock(11, 30)..clock(12, 30)) };

pub(super) const TOKYO: Venue = Venue {
    codes: &["XTKS"],
    zone: "Asia/Tokyo",
    hours: HOURS,
    former_hours: Some(FormerHours {
        hours: DayPlan { close: clock(15, 0), ..HOURS },
        changed_on: date(2024, 11, 5),
    }),
    first_year: 1997,
    mark,
};

const SYSTEM_FAILURE: Date = date(2020, 10, 1);

fn mark(year: &mut Year) {
    let holidays = national_holidays(year);
    year.close(&holidays);
    for &holiday in &holidays {
        if holiday.weekday() == Sunday {
            year.close_or_defer(&[holiday], |_| false);
        }
    }
    // The law makes a holiday of a day that lies between two.
    for &holiday in &holidays {
        if holidays.contains(&shifted(holiday, 2)) {
            year.close(&[shifted(holiday, 1)]);
        }
    }
    year.close(&[year.date(1, 2), year.date(1, 3), year.date(12, 31), SYSTEM_FAILURE]);
}

fn national_holidays(year: &Year) -> Vec<Date> {
    let number = year.number;
    let coming_of_age = if number < 2000 { year.date(1, 15) } else { year.nth(2, Monday, 1) };
    let respect_for_age = if number < 2003 { year.date(9, 15) } else { year.nth(3, Monday, 9) };
    // These three were moved for the Olympic Games, and again when the Games were put off.
    let marine = match number {
        ..2003 => year.date(7, 20),
        2020 => year.date(7, 23),
        2021 => year.date(7, 22),
        _ => year.nth(3, Monday, 7),
    };
    let sports = match number {
        ..2000 => year.date(10, 10),
        2020 => year.date(7, 24),
        2021 => year.date(7, 23),
        _ => year.nth(2, Monday, 10),
    };
    let mountain = match number {
        ..2016 => None,
        2020 => Some(year.date(8, 10)),
        2021 => Some(year.date(8, 8)),
        _ => Some(year.date(8, 11)),
    };
    let greenery = (number >= 2007).then(|| year.date(5, 4));

    let mut holidays = vec![coming_of_age, respect_for_age, marine, sports];
    holidays.extend([year.date(1, 1), year.date(2, 11), year.date(4, 29), year.date(5, 3)]);
    holidays.extend([year.date(5, 5), year.date(11, 3), year.date(11, 23)]);
    holidays.extend([equinox(year, 3, 20.8431), equinox(year, 9, 23.2488)]);
    holidays.extend(mountain.into_iter().chain(greenery));
    match number {
        // The emperor's birthday, or in 2019 the new one's accession and enthronement.
        ..2019 => holidays.push(year.date(12, 23)),
        2019 => holidays.extend([year.date(5, 1), year.date(10, 22)]),
        _ => holidays.push(year.date(2, 23)),
    }
    holidays
}

/// The date of an equinox in Japan, from its day and fraction of a day in 1980. It comes later each
/// year by what the solar year has over 365 days, and each leap day takes it back.
fn equinox(year: &Year, month: i8, day_in_1980: f64) -> Date {
    let years = year.number - 1980;
    let day = day_in_1980 + 0.242_194 * f64::from(years) - f64::from(years / 4);
    year.date(month, day as i8)
}
