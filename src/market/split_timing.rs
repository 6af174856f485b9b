//! Where a split falls among a series' periods.

use super::{Sampling, Split, Time, TimeForm};

impl Split {
    /// The number of days from the date of a period to that of the split.
    pub(crate) fn days_after(self, period: Time, rules: &Sampling) -> Option<i32> {
        let date = if period.form() == TimeForm::Date {
            period.civil()?.date()
        } else {
            let moment = jiff::Timestamp::from_nanosecond(period.nanoseconds().into()).ok()?;
            rules.calendar.session_zone().to_datetime(moment).date()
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
