//! Declared share splits.

use std::fmt;
use std::str::FromStr;

use jiff::civil::Date;

use super::{Sampling, Time, TimeForm};

/// From `date` on, each share has become `ratio` shares: `2024-06-10=10`, or `2024-06-10=1:8` for a
/// reverse split.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Split {
    date: Date,
    pub ratio: f64,
}

/// A price that is within this factor of what a split should make it has split.
const USUAL_MOVE: f64 = 1.25;

impl Split {
    /// Whether a `fall`, as the old price over the new, is far more like no split than one by `ratio`.
    pub(super) fn is_belied(ratio: f64, fall: f64) -> bool {
        let restated = libm::log(fall / ratio).abs();
        restated > libm::log(USUAL_MOVE) && libm::log(fall).abs() < 0.5 * restated
    }

    /// Whether it is the cause of such a fall between two dates.
    pub(crate) fn explains(self, (from, to, fall): (Date, Date, f64)) -> bool {
        (from..=to).contains(&self.date)
            && (1.0 / USUAL_MOVE..USUAL_MOVE).contains(&(fall / self.ratio))
    }

    pub(crate) fn unmet(self) -> String {
        format!(
            "the split {self} is not applied, since the price did not move by it; check its date, and give it under [[instrument]] if it is for one series"
        )
    }

    /// From the date of a period to its own.
    pub(crate) fn days_after(self, period: Time, rules: &Sampling) -> Option<i32> {
        let date = if period.form() == TimeForm::Date {
            period.civil()?.date()
        } else {
            let moment = jiff::Timestamp::from_nanosecond(period.nanoseconds().into()).ok()?;
            rules.calendar.zone.to_datetime(moment).date()
        };
        Some(self.date.since(date).ok()?.get_days())
    }

    /// The first moment of prices on the new basis, for a series whose times are of this form.
    pub(super) fn moment(self, form: TimeForm, rules: &Sampling) -> Option<i64> {
        if form == TimeForm::Date && rules.bar.is_none() {
            return Time::date(self.date).ok().map(Time::nanoseconds);
        }
        let midnight = || {
            Time::local(self.date.at(0, 0, 0, 0))
                .ok()
                .map(|time| time.in_zone(&rules.calendar.zone).nanoseconds())
        };
        rules.calendar.session_on(self.date).map(|session| session.start).or_else(midnight)
    }
}

impl FromStr for Split {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let split = text.split_once('=').and_then(|(date, ratio)| {
            let (new, old) = ratio.split_once(':').unwrap_or((ratio, "1"));
            let ratio = new.trim().parse::<f64>().ok()? / old.trim().parse::<f64>().ok()?;
            (1e-6..=1e6).contains(&ratio).then_some(Self { date: date.trim().parse().ok()?, ratio })
        });
        split.ok_or("give the first day on the new basis and the new shares per old, like 2024-06-10=10 or 2024-06-10=1:8")
    }
}

impl fmt::Display for Split {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.date, self.ratio)
    }
}
