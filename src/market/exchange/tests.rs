use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, date};
use jiff::tz::TimeZone;

use super::year::{is_weekend, shifted};
use crate::market::{Bar, Calendar, NANOSECONDS_PER_SECOND, Sampling};
use crate::settings::Settings;

const MINUTE: i64 = 60 * NANOSECONDS_PER_SECOND;

/// A line for each exchange and year: its usual hours, and then other hours or `closed`, each with
/// the days that have them. It was printed with Python's `exchange_calendars` 4.13.4, by:
///
/// ```text
/// import exchange_calendars as xc, pandas as pd
/// print(f"# Made with exchange_calendars {xc.__version__} (Apache-2.0); see tests.rs.")
/// firsts = dict(XNYS=1990, CMES=1990, XTSE=1990, XLON=1990, XTKS=1997)
/// for code in [*firsts, *"XETR XPAR XAMS XBRU XLIS XSWX XHKG".split()]:
///     span = f"{firsts.get(code, 2000)}-01-01", "2040-12-31"
///     market = xc.get_calendar(code, *span)
///     clocks = market.schedule.apply(lambda times: times.dt.tz_convert(market.tz).dt.strftime("%H:%M"))
///     days = clocks.apply(lambda row: "-".join(row.dropna()), axis=1)
///     days = days.reindex(days.index.union(pd.bdate_range(*span)), fill_value="closed")
///     for year, plans in days.groupby(days.index.year):
///         usual = plans.mode()[0]
///         others = plans[plans != usual]
///         groups = (f"{plan} {' '.join(some.index.strftime('%m%d'))}" for plan, some in others.groupby(others))
///         print(code, market.tz, year, usual, *groups)
/// ```
const REFERENCE: &str = include_str!("reference.txt");

/// The days on which the reference is not followed. On each, Python's `holidays` 0.111 is.
const DIFFERENCES: [&str; 12] = [
    // Before 2007, a holiday on Sunday 3 May moved to the 4th, which was free.
    "XTKS 1998-05-06 09:00-11:30-12:30-15:00",
    // These two, and the day in 2036, make up for holidays at a weekend.
    "XHKG 2029-09-24 closed",
    "XHKG 2033-10-03 closed",
    // The reference has four festivals of 2034 a lunar month early.
    "XHKG 2034-04-26 09:30-12:00-13:00-16:00",
    "XHKG 2034-05-22 09:30-12:00-13:00-16:00",
    "XHKG 2034-05-25 closed",
    "XHKG 2034-06-20 closed",
    "XHKG 2034-08-29 09:30-12:00-13:00-16:00",
    "XHKG 2034-09-21 09:30-12:00-13:00-16:00",
    "XHKG 2034-09-28 closed",
    "XHKG 2034-10-20 closed",
    "XHKG 2036-10-06 closed",
];

fn sampling(settings: &str) -> Sampling {
    settings.parse::<Settings>().unwrap().sampling
}

fn calendar(code: &str, amendments: &str) -> Calendar {
    sampling(&format!("calendar = '{code}'\n{amendments}")).calendar
}

fn moment(calendar: &Calendar, reading: &str) -> i64 {
    let reading: DateTime = reading.parse().unwrap();
    calendar.zone.to_timestamp(reading).unwrap().as_nanosecond() as i64
}

/// A day as the reference writes it: the clock at the open, around a lunch break, and at the close.
fn plan(calendar: &Calendar, day: Date, zone: &TimeZone) -> String {
    let Some(session) = calendar.session_on(day) else { return "closed".to_owned() };
    let reading =
        |moment: i64| zone.to_datetime(Timestamp::from_nanosecond(moment.into()).unwrap());
    assert_eq!(reading(session.end).date(), day);
    assert!(session.end - session.start <= 24 * 60 * MINUTE);
    let steps = (session.start..session.end).step_by(30 * MINUTE as usize);
    let lunch = steps.map(|start| start..calendar.skip_lunch(start)).find(|rest| !rest.is_empty());
    let lunch = lunch.into_iter().flat_map(|lunch| [lunch.start, lunch.end]);
    let moments = [session.start].into_iter().chain(lunch).chain([session.end]);
    let clocks: Vec<_> =
        moments.map(|moment| reading(moment).strftime("%H:%M").to_string()).collect();
    clocks.join("-")
}

fn local_plan(calendar: &Calendar, day: Date) -> String {
    plan(calendar, day, &calendar.zone)
}

#[test]
fn every_day_is_as_exchange_calendars_has_it() {
    let mut differences = Vec::new();
    let mut sessions = 0;
    for line in REFERENCE.lines().skip(1) {
        let words: Vec<_> = line.split(' ').collect();
        let [code, zone, year, usual, ref others @ ..] = words[..] else { panic!("{line}") };
        let calendar = calendar(code, "");
        assert_eq!(calendar.zone.iana_name(), Some(zone));
        let mut unusual = BTreeMap::new();
        let mut heading = usual;
        for &word in others {
            match word.parse::<i16>() {
                Ok(day) => drop(unusual.insert(day, heading)),
                Err(_) => heading = word,
            }
        }
        let first = date(year.parse().unwrap(), 1, 1);
        for day in (0..first.days_in_year()).map(|days| shifted(first, days)) {
            let listed = unusual.get(&(100 * i16::from(day.month()) + i16::from(day.day())));
            let expected =
                listed.copied().unwrap_or(if is_weekend(day) { "closed" } else { usual });
            let found = local_plan(&calendar, day);
            sessions += usize::from(expected != "closed");
            if found != expected {
                differences.push(format!("{code} {day} {found}"));
            }
        }
    }
    assert_eq!(sessions, 135_257);
    assert_eq!(differences, DIFFERENCES);
}

#[test]
fn a_code_is_read_in_any_case_and_an_unknown_one_is_refused_with_the_list() {
    assert_eq!(calendar("xnas", ""), calendar("XNYS", ""));
    assert_eq!(calendar("Xcme", ""), calendar("CMES", ""));
    assert_eq!(calendar("None", ""), sampling("").calendar);
    let error = "calendar = 'NYSE'".parse::<Settings>().unwrap_err().to_string();
    assert!(error.contains("XNYS, XNAS, CMES") && error.contains("XHKG or none"), "{error}");
}

#[test]
fn other_keys_amend_a_calendar() {
    let holiday = date(2026, 11, 26);
    let half_day = date(2026, 11, 27);
    let sunday = date(2026, 11, 29);
    for (amendment, day, expected) in [
        ("holidays = [2026-11-27]", half_day, "closed"),
        ("holidays = [2026-11-27]", holiday, "closed"),
        ("days = 'sun-thu'", sunday, "09:30-16:00"),
        ("days = 'sun-thu'", half_day, "closed"),
        ("hours = '10:00-16:00'", half_day, "10:00-13:00"),
        ("hours = '14:00-16:00'", half_day, "closed"),
        ("hours = '04:00-20:00'", half_day, "04:00-20:00"),
        ("hours = '04:00-20:00'", holiday, "closed"),
        ("timezone = 'UTC'", half_day, "14:30-18:00"),
        ("timezone = 'UTC'\nhours = '15:00-21:00'", half_day, "15:00-18:00"),
    ] {
        assert_eq!(local_plan(&calendar("XNYS", amendment), day), expected, "{amendment}");
    }
}

#[test]
fn a_session_keeps_its_date_in_a_feed_from_another_zone() {
    let sampling = sampling("calendar = 'XNYS'\ntimezone = 'Asia/Tokyo'\nbar = '1d'");
    let saturday_night = moment(&sampling.calendar, "2026-12-19T03:00");
    let bar = Bar::at(saturday_night, sampling.bar.unwrap(), &sampling.calendar).unwrap();
    assert_eq!(sampling.period_of(bar).to_string(), "2026-12-18");
}

#[test]
fn silence_does_not_count_at_lunch_or_after_an_early_close() {
    let tokyo = calendar("XTKS", "");
    let extended = calendar("XNYS", "hours = '04:00-20:00'");
    for (calendar, last_tick, now, minutes, expected) in [
        (&tokyo, "11:20", "11:26", 5, true),
        (&tokyo, "11:29", "12:00", 5, false),
        (&tokyo, "11:29", "12:33", 5, false),
        (&tokyo, "11:29", "12:35", 5, true),
        (&tokyo, "12:31", "12:37", 5, true),
        // A limit that is longer than the morning and than the afternoon can still be passed.
        (&tokyo, "10:00", "14:00", 190, false),
        (&tokyo, "10:00", "14:11", 190, true),
        (&extended, "12:00", "12:30", 5, true),
        (&extended, "12:59", "13:30", 5, false),
    ] {
        let at = |clock| moment(calendar, &format!("2026-11-27T{clock}"));
        let is_overdue = calendar.is_overdue(at(now), at(now) - at(last_tick), minutes * MINUTE);
        assert_eq!(is_overdue, expected, "{last_tick} to {now}");
    }
}

#[test]
fn the_bar_after_the_morning_is_the_first_of_the_afternoon() {
    let Sampling { calendar, bar, .. } = sampling("calendar = 'XHKG'\nbar = '5m'");
    let noon = moment(&calendar, "2026-12-18T12:00");
    assert_eq!(Bar::first_from(noon, bar.unwrap(), &calendar).unwrap().start, noon + 60 * MINUTE);
    assert!(calendar.session_at(noon).is_some(), "the morning's last price is taken");
}

#[test]
fn every_weekday_is_open_outside_the_years_covered() {
    let new_york = calendar("XNYS", "");
    assert_eq!(local_plan(&new_york, date(1989, 12, 25)), "09:30-16:00");
    assert_eq!(local_plan(&new_york, date(2041, 12, 25)), "09:30-16:00");
    assert_eq!(local_plan(&new_york, date(2041, 12, 28)), "closed");
}

#[test]
fn a_calendar_runs_out_unless_later_holidays_are_listed() {
    for (amendment, day, expected) in [
        ("", date(2040, 10, 1), false),
        ("", date(2040, 10, 2), true),
        ("", date(2050, 1, 3), true),
        ("holidays = [2041-01-01]", date(2041, 6, 3), false),
        ("holidays = [2041-01-01]", date(2041, 11, 1), true),
    ] {
        let is_running_out = calendar("XLON", amendment).exchange_running_out(day).is_some();
        assert_eq!(is_running_out, expected, "{day}");
    }
}
