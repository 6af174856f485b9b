//! The time at a series' last close, and at those to come.
//!
//! Time is counted in days since 1970, and each date's session ends on its whole number. So the days from
//! one daily close to another, or to an expiry, are those of the calendar.

use std::sync::Arc;

use jiff::civil::{Date, Weekday};
use jiff::{SignedDuration, Span};

use crate::market::{Bar, NANOSECONDS_PER_DAY, Time, TimeForm};
use crate::scenario::FactorHistory;
use crate::settings::Settings;

pub(crate) const TRADING_DAYS_PER_YEAR: f64 = 252.0;
const EPOCH: Date = Date::constant(1970, 1, 1);
const DAY: f64 = NANOSECONDS_PER_DAY as f64;
/// The latest periods, from which the spacing of the next is told.
const RECENT_PERIODS: usize = 12;
/// The longest that a market is taken to stay closed.
const LONGEST_CLOSURE: usize = 31;

/// How a series' periods follow each other.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Spacing {
    TradingDays,
    Bars,
    /// Rows or ticks that lie about so many days apart.
    Even(f64),
}

#[derive(Debug)]
pub(crate) struct Timeline {
    settings: Arc<Settings>,
    period: Time,
    spacing: Spacing,
    /// Whether it has lately traded on weekdays only, whatever its calendar says.
    skips_weekends: bool,
    /// The time of the last close, and the one that is expected for the next.
    pub today: f64,
    pub next: f64,
}

pub(crate) fn day_of(date: Date) -> f64 {
    (date.duration_since(EPOCH).as_hours() / 24) as f64
}

/// The date of the session in which a time lies.
pub(crate) fn date_of(day: f64) -> Date {
    EPOCH.saturating_add(SignedDuration::from_hours(24 * day.clamp(-1e6, 1e6).ceil() as i64))
}

fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}

impl PartialEq for Timeline {
    fn eq(&self, other: &Self) -> bool {
        self.today == other.today && self.next == other.next
    }
}

impl Timeline {
    /// That of a factor, unless its rows have no dates.
    pub(super) fn of(factor: &FactorHistory, settings: &Arc<Settings>) -> Option<Self> {
        let period = factor.snapshot.period.filter(|period| period.form() != TimeForm::Row)?;
        let recent = factor.history.latest_periods(RECENT_PERIODS);
        let mut gaps: Vec<i64> = recent.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort_unstable();
        let gap = gaps.get(gaps.len().saturating_sub(1) / 2).map_or(1.0, |&gap| gap as f64 / DAY);
        let spacing = match gap {
            _ if factor.snapshot.bar_length.is_some() => Spacing::Bars,
            3.5.. => Spacing::Even(gap.round()),
            ..0.75 if period.form() != TimeForm::Date => Spacing::Even(gap),
            _ => Spacing::TradingDays,
        };
        let settings = Arc::clone(settings);
        let mut timeline =
            Self { settings, period, spacing, skips_weekends: false, today: 0.0, next: 0.0 };
        let time_of = |&moment: &i64| timeline.time_of(period.at_nanoseconds(moment));
        timeline.skips_weekends = spacing == Spacing::TradingDays
            && !recent.iter().any(|moment| is_weekend(date_of(time_of(moment))));
        timeline.today = timeline.time_of(period);
        let next = timeline.closes().next().unwrap_or(timeline.today);
        Some(Self { next, ..timeline })
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    fn time_at(&self, moment: i64) -> f64 {
        let sampling = &self.settings.sampling;
        let Some(date) = sampling.date_at(moment - 1) else { return self.today };
        let session = sampling.calendar.session_at(moment - 1);
        let Some(session) = session.or_else(|| sampling.calendar.session_on(date)) else {
            return day_of(date);
        };
        day_of(session.date) - (session.end - moment) as f64 / DAY
    }

    /// The time at which one of its periods closes.
    pub(crate) fn time_of(&self, period: Time) -> f64 {
        let sampling = &self.settings.sampling;
        let moment = period.nanoseconds();
        match self.spacing {
            _ if period.form() == TimeForm::Date => moment.div_euclid(NANOSECONDS_PER_DAY) as f64,
            Spacing::Bars => {
                let bar =
                    sampling.bar.and_then(|length| Bar::at(moment, length, &sampling.calendar));
                self.time_at(bar.map_or(moment, |bar| bar.end))
            }
            Spacing::Even(..1.0) => self.time_at(moment),
            // A daily row is its date's close, whatever its clock says.
            Spacing::TradingDays | Spacing::Even(_) => {
                period.civil().map_or(self.today, |reading| day_of(reading.date()))
            }
        }
    }

    /// The same for a period as a history names it.
    pub(super) fn time_of_bar(&self, period: i64) -> f64 {
        self.time_of(self.period.at_nanoseconds(period))
    }

    fn trades_on(&self, date: Date) -> bool {
        !(self.skips_weekends && is_weekend(date))
            && self.settings.sampling.calendar.session_on(date).is_some()
    }

    /// The first trading date from `date` on, in steps of `step` days.
    fn trading_date(&self, date: Date, step: i64) -> Date {
        let mut dates = date.series(Span::new().days(step)).take(LONGEST_CLOSURE);
        dates.find(|&date| self.trades_on(date)).unwrap_or(date)
    }

    /// The time of an expiry. One on a day without trading is settled at the close before.
    pub(super) fn expiry_on(&self, date: Date) -> f64 {
        day_of(self.trading_date(date, -1))
    }

    /// The times of the closes to come.
    pub(crate) fn closes(&self) -> impl Iterator<Item = f64> {
        let sampling = &self.settings.sampling;
        let bar_from = |moment: i64| Bar::first_from(moment, sampling.bar?, &sampling.calendar);
        let mut bar = bar_from(self.period.nanoseconds()).filter(|_| self.spacing == Spacing::Bars);
        let mut time = self.today;
        std::iter::from_fn(move || {
            time = match self.spacing {
                Spacing::TradingDays => day_of(self.trading_date(date_of(time + 1.0), 1)),
                Spacing::Even(gap) => time + gap,
                Spacing::Bars => {
                    bar = bar_from(bar?.end);
                    self.time_at(bar?.end)
                }
            };
            Some(time)
        })
    }

    /// The length of one period, in trading days.
    pub(crate) fn trading_days_per_period(&self) -> f64 {
        let sampling = &self.settings.sampling;
        let session = sampling.calendar.session_on(date_of(self.today));
        let open = session.map_or(DAY, |session| (session.end - session.start) as f64);
        match self.spacing {
            Spacing::TradingDays => 1.0,
            Spacing::Even(gap) if gap > 1.0 => gap * 5.0 / 7.0,
            Spacing::Even(gap) => (gap * DAY / open).min(1.0),
            Spacing::Bars => {
                let length = sampling.bar.and_then(|length| length.intraday());
                length.map_or(1.0, |length| (length as f64 / open).min(1.0))
            }
        }
    }

    /// A factor's price at its last close up to a time, if that is kept.
    pub(super) fn price_until(&self, factor: &FactorHistory, time: f64) -> Option<f64> {
        let bars = self.bars_around(factor, time);
        bars.take_while(|&(closed, _)| closed <= time).last()?.1
    }

    /// The price at which an expiry is settled: the factor's first close from then on.
    pub(crate) fn settlement_price(&self, factor: &FactorHistory, expiry: f64) -> Option<f64> {
        let mut bars = self.bars_around(factor, expiry).peekable();
        bars.peek().filter(|&&(closed, _)| closed <= expiry)?;
        bars.find(|&(closed, _)| closed >= expiry)?.1
    }

    /// The times and prices of a factor's closes, from shortly before a time on.
    fn bars_around(
        &self,
        factor: &FactorHistory,
        time: f64,
    ) -> impl Iterator<Item = (f64, Option<f64>)> {
        let bars = factor.history.bars_from(((time - 1.0) * DAY) as i64);
        bars.map(|bar| (self.time_of_bar(bar.period), bar.close.price()))
    }
}
