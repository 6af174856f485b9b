//! One year of an exchange, in which its rules mark the days that are out of the ordinary.

use jiff::ToSpan;
use jiff::civil::{self, Date, Weekday};

/// A weekday on which an exchange closes early, or does not open.
#[derive(Clone, Copy, Debug)]
pub(super) struct SpecialDay {
    pub date: Date,
    /// If absent, it stays closed.
    pub early_close: Option<civil::Time>,
}

/// A year's closures and early closes, as far as they have been marked.
pub(super) struct Year {
    pub number: i16,
    closures: Vec<Date>,
    early_closes: Vec<SpecialDay>,
}

pub(super) fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}

pub(super) fn shifted(date: Date, days: i16) -> Date {
    date.saturating_add(days.days())
}

/// The date itself, or the Friday before it if it is at a weekend.
pub(super) fn weekday_up_to(date: Date) -> Date {
    let days_past_friday = date.weekday().to_monday_zero_offset() - 4;
    shifted(date, -i16::from(days_past_friday.max(0)))
}

impl Year {
    pub(super) fn new(number: i16) -> Self {
        Self { number, closures: Vec::new(), early_closes: Vec::new() }
    }

    pub(super) fn date(&self, month: i8, day: i8) -> Date {
        civil::date(self.number, month, day)
    }

    /// A month's first, second or later such weekday.
    pub(super) fn nth(&self, count: i16, weekday: Weekday, month: i8) -> Date {
        let first = self.date(month, 1);
        shifted(first, i16::from(weekday.since(first.weekday())) + 7 * (count - 1))
    }

    /// The last Monday that is not after a day.
    pub(super) fn monday_up_to(&self, month: i8, day: i8) -> Date {
        let date = self.date(month, day);
        shifted(date, -i16::from(date.weekday().to_monday_zero_offset()))
    }

    /// The day so long after Easter Sunday, by Gauss's rule as it stands from 1900 to 2099.
    pub(super) fn after_easter(&self, days: i16) -> Date {
        let to_full_moon = match (19 * (self.number % 19) + 24) % 30 {
            late @ 28.. => late - 1,
            usual => usual,
        };
        let full_moon = shifted(self.date(3, 21), to_full_moon);
        shifted(full_moon, 7 - i16::from(full_moon.weekday().to_sunday_zero_offset()) + days)
    }

    pub(super) fn good_friday(&self) -> Date {
        self.after_easter(-2)
    }

    pub(super) fn easter_monday(&self) -> Date {
        self.after_easter(1)
    }

    pub(super) fn is_closed(&self, date: Date) -> bool {
        self.closures.contains(&date)
    }

    /// Marks closures. Those of other years are passed over.
    pub(super) fn close(&mut self, dates: &[Date]) {
        self.closures.extend(dates.iter().filter(|date| date.year() == self.number));
    }

    /// Marks holidays in turn, each on the first day from its own that is neither `unfit` nor taken.
    pub(super) fn close_or_defer(&mut self, dates: &[Date], unfit: fn(Date) -> bool) {
        for &(mut date) in dates {
            while unfit(date) || self.is_closed(date) {
                date = shifted(date, 1);
            }
            self.close(&[date]);
        }
    }

    /// Marks early closes. Those of other years, and those on a closed day, are passed over.
    pub(super) fn close_early(&mut self, hour: i8, minute: i8, dates: &[Date]) {
        let early_close = Some(civil::time(hour, minute, 0, 0));
        let dates = dates.iter().filter(|date| date.year() == self.number);
        self.early_closes.extend(dates.map(|&date| SpecialDay { date, early_close }));
    }

    /// What has been marked on weekdays, in order.
    pub(super) fn into_special_days(self) -> Vec<SpecialDay> {
        let closures = self.closures.into_iter().map(|date| SpecialDay { date, early_close: None });
        let mut days: Vec<_> = closures.chain(self.early_closes).collect();
        days.retain(|day| !is_weekend(day.date));
        // The sort is stable, so a closure outlasts an early close of the same date.
        days.sort_by_key(|day| day.date);
        days.dedup_by_key(|day| day.date);
        days
    }
}
