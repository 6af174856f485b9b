//! Daily rows that were stamped at a market's midnight, and then written in UTC.

use std::collections::BTreeSet;

use jiff::Timestamp;
use jiff::civil::{self, Weekday};
use jiff::tz::TimeZone;

use super::{Layout, Timing};
use crate::market::{FromText, NANOSECONDS_PER_DAY, TimeForm, Zone};

/// One zone for each way in which the clocks of markets run.
const ZONES: &str = "Europe/London Europe/Berlin Europe/Athens Africa/Johannesburg Africa/Lagos Asia/Jerusalem Europe/Moscow Europe/Istanbul Asia/Riyadh Asia/Dubai Asia/Karachi Asia/Kolkata Asia/Dhaka Asia/Bangkok Asia/Shanghai Asia/Tokyo Australia/Brisbane Australia/Sydney Pacific/Auckland America/New_York America/Chicago America/Denver America/Los_Angeles America/Sao_Paulo America/Santiago";
const MOST_CLOCKS: usize = 8;

fn clock_of(moment: Timestamp) -> i64 {
    moment.as_nanosecond().rem_euclid(NANOSECONDS_PER_DAY.into()) as i64
}

/// The times of day in UTC, in nanoseconds, that are a local midnight; none unless every row is at one.
pub(super) fn find(layout: &mut Layout<'_>, timing: &Timing) -> Vec<i64> {
    let times = layout.sample.iter().filter_map(|row| timing.read(row, 0));
    let in_utc: Option<BTreeSet<Timestamp>> =
        times.map(|time| (time.form() == TimeForm::Offset(0)).then(|| time.timestamp())).collect();
    let mut left: Vec<Timestamp> = in_utc.into_iter().flatten().collect();
    let clocks: BTreeSet<i64> = left.iter().copied().map(clock_of).collect();
    let is_round = |clock: &i64| clock % (NANOSECONDS_PER_DAY / 48) == 0;
    if left.len() < 2 || clocks.len() > MOST_CLOCKS || !clocks.iter().all(is_round) {
        return Vec::new();
    }
    let is_midnight = |zone: &TimeZone, moment: Timestamp| {
        zone.to_datetime(moment).time() == civil::Time::midnight()
    };
    if let Some(FromText(Zone(zone))) = &layout.options.file_timezone
        && left.iter().all(|&moment| is_midnight(zone, moment))
    {
        layout.decide("dates", "the local date", "every time is midnight in --file-timezone");
        return clocks.into_iter().collect();
    }
    let zones: Vec<TimeZone> =
        ZONES.split(' ').filter_map(|name| TimeZone::get(name).ok()).collect();
    let mut names = Vec::new();
    while !left.is_empty() {
        let count =
            |zone: &&TimeZone| left.iter().filter(|&&moment| is_midnight(zone, moment)).count();
        let Some(zone) = zones.iter().rev().max_by_key(count) else { break };
        let matched: Vec<Timestamp> =
            left.extract_if(.., |moment| is_midnight(zone, *moment)).collect();
        if !is_proven(zone, &matched) {
            if left.is_empty() && changes_clock(&matched) {
                let name = zone.iana_name().unwrap_or_default();
                layout.doubt(format!("every time is midnight in {name}; if the rows are that zone's days, give --file-timezone {name}"));
            }
            return Vec::new();
        }
        names.extend(zone.iana_name());
    }
    layout.decide(
        "dates",
        "the local date",
        format!("every time is a midnight, as in {}", names.join(" or ")),
    );
    clocks.into_iter().collect()
}

fn changes_clock(moments: &[Timestamp]) -> bool {
    moments.windows(2).any(|pair| clock_of(pair[0]) != clock_of(pair[1]))
}

/// Whether moments that are midnight in a zone cannot as well be the hour at which a market closes.
///
/// East of Greenwich the week must start a day early in UTC. Elsewhere the date is the same, and
/// the clock must have changed when the zone's did.
fn is_proven(zone: &TimeZone, moments: &[Timestamp]) -> bool {
    let count = |zone: &TimeZone, day: Weekday| {
        moments.iter().filter(|&&moment| zone.to_datetime(moment).weekday() == day).count()
    };
    let starts_early = |[last_free, first_free]: [Weekday; 2]| {
        count(&TimeZone::UTC, last_free) > 0
            && 50 * (count(zone, last_free) + count(zone, first_free)) < moments.len()
    };
    let Some(hours) = moments.iter().map(|&moment| zone.to_offset(moment).seconds() / 3600).max()
    else {
        return false;
    };
    let western_week = [Weekday::Sunday, Weekday::Saturday];
    match hours {
        ..=0 => changes_clock(moments),
        // The Gulf's markets open on Sundays, and close at about New Zealand's midnight.
        12.. => changes_clock(moments) && starts_early(western_week),
        _ => starts_early(western_week) || starts_early([Weekday::Saturday, Weekday::Friday]),
    }
}
