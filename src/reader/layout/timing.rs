//! The time of a row.

use jiff::civil;
use jiff::tz::TimeZone;

use crate::market::{Time, TimeForm};
use crate::reader::cell::{DateFormat, Order, parse_clock};
use crate::reader::rows::Row;

/// The columns that hold the time, and their format.
pub(in crate::reader) struct Timing {
    /// The columns of the time: none; one; a date and a clock; or a year, a month and a day.
    pub columns: Vec<usize>,
    pub(super) format: DateFormat,
    /// How many digits a bare clock has, once its leading zeros are put back.
    pub(super) clock_digits: usize,
    /// Whether midnight stands for the whole day.
    pub(super) is_daily: bool,
    pub(super) zone: Option<TimeZone>,
}

impl Timing {
    pub(super) fn undated() -> Self {
        Self {
            columns: Vec::new(),
            format: DateFormat::FromText(Order::YearMonthDay),
            clock_digits: 0,
            is_daily: false,
            zone: None,
        }
    }

    /// A row's time. `number` counts the rows from 1.
    pub(super) fn read(&self, row: &Row, number: u64) -> Option<Time> {
        self.columns.first().map_or(Some(Time::row(number)), |&first| self.read_from(row, first))
    }

    pub(super) fn reads(&self, cell: &str) -> bool {
        self.format.parse(cell).is_some()
    }

    /// A row's time from columns that lie as these do, and start at `first`.
    pub(super) fn read_from(&self, row: &Row, first: usize) -> Option<Time> {
        let cell = |column: usize| row.cell((column + first).wrapping_sub(self.columns[0]));
        let time = match self.columns[..] {
            [] => return None,
            [_] => self.format.parse(row.cell(first))?,
            [date, clock] => {
                let date = self.format.parse(cell(date))?.civil()?.date();
                match parse_clock(&format!("{:0>1$}", cell(clock), self.clock_digits))? {
                    (clock, None) => Time::local(date.to_datetime(clock)).ok()?,
                    (clock, Some(offset)) => {
                        Time::with_offset(date.to_datetime(clock), offset).ok()?
                    }
                }
            }
            [year, month, day, ..] => self.format.parse(&[year, month, day].map(cell).join("-"))?,
        };
        if time.form() == TimeForm::Date {
            return Some(time);
        }
        let midnight = self
            .is_daily
            .then(|| time.civil())
            .flatten()
            .filter(|reading| reading.time() == civil::Time::midnight());
        match (midnight, &self.zone) {
            (Some(reading), _) => Time::date(reading.date()).ok(),
            (None, Some(zone)) => Some(time.in_zone(zone)),
            (None, None) => Some(time),
        }
    }
}
