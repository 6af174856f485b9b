//! Which columns hold the time, and how they write it.

use std::collections::HashSet;

use jiff::civil;
use jiff::tz::TimeZone;

use super::shapes::counts_rows;
use super::{Layout, Timing};
use crate::market::{FromText, List, Time, Zone};
use crate::reader::cell::{DateFormat, Order, is_number, is_written_time, parse_clock};
use crate::reader::error::quote;
use crate::reader::names::{Role, is_same_name, role, split_role};
use crate::reader::rows::Row;
use crate::reader::table::SourceTable;
use crate::reader::{Problem, ReadOptions};

impl<'a> Layout<'a> {
    /// A table with its times understood too.
    pub(in crate::reader) fn of(
        table: &'a SourceTable,
        options: &'a ReadOptions,
    ) -> Result<Self, Problem> {
        let mut layout = Self::undated(table, options, |_| false)?;
        layout.timing = Timing::find(&mut layout)?;
        Ok(layout)
    }
}

impl Timing {
    fn find(layout: &mut Layout<'_>) -> Result<Self, Problem> {
        let (columns, reason) =
            match layout.options.time_column.as_ref().map(|FromText(List(names))| &names[..]) {
                Some([none]) if none == "none" => (Vec::new(), "--time-column"),
                Some(given) => (
                    given
                        .iter()
                        .map(|name| layout.column(name, "--time-column"))
                        .collect::<Result<_, _>>()?,
                    "--time-column",
                ),
                None => (choose_columns(layout)?, "it holds times"),
            };
        let mut timing = Self { columns, ..Self::undated() };
        let Some(&first) = timing.columns.first() else {
            layout.decide(
                "time",
                "none",
                "no column holds times, so the rows are taken as oldest first",
            );
            return Ok(timing);
        };
        let labels: Vec<String> =
            timing.columns.iter().map(|&column| layout.label(column)).collect();
        layout.decide("time", labels.join(" and "), reason);

        if timing.columns.len() < 3 {
            let (format, reason) =
                match (&layout.options.date_format, format_of(layout, first, true)) {
                    (Some(given), None | Some(DateFormat::FromText(_))) => {
                        (given.0.clone(), "--date-format")
                    }
                    (None, Some(DateFormat::FromText(_))) => settle_order(layout, first)?,
                    (_, format) => (
                        format.ok_or_else(|| unreadable(layout, first))?,
                        "the size of its numbers, or --date-format",
                    ),
                };
            layout.decide("date format", &format, reason);
            timing.format = format;
        }
        if let [_, clock] = timing.columns[..] {
            let is_bare =
                layout.mostly(clock, |cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
            let longest = layout.cells(clock).map(str::len).max().unwrap_or(0);
            timing.clock_digits = if is_bare {
                [4, 6, 9].into_iter().find(|&digits| digits >= longest).unwrap_or(9)
            } else {
                0
            };
        }
        let readings: Vec<_> =
            layout.sample.iter().filter_map(|row| timing.read(row, 0)?.civil()).collect();
        if readings.is_empty() {
            return Err(unreadable(layout, first));
        }
        timing.is_daily = readings.iter().all(|reading| reading.time() == civil::Time::midnight())
            && readings.iter().any(|reading| *reading != readings[0]);
        let says_utc =
            ["gmt", "utc"].iter().any(|word| layout.name(first).to_lowercase().contains(word));
        timing.zone = layout
            .options
            .file_timezone
            .as_ref()
            .map(|FromText(Zone(zone))| zone.clone())
            .or(says_utc.then_some(TimeZone::UTC));
        Ok(timing)
    }
}

fn unreadable(layout: &Layout<'_>, column: usize) -> Problem {
    let example = layout.sample.iter().find(|row| !row.cell(column).is_empty());
    let message = format!(
        "cannot read {} in {} as a time; give --date-format, or --time-column (`none` for an undated file)",
        quote(example.map_or("", |row| row.cell(column))),
        layout.label(column)
    );
    Problem::new(message).at(example.map_or(1, |row| row.line))
}

/// How a column writes times, if it does. Small numbers are times only if the column is said to be one.
fn format_of(layout: &Layout<'_>, column: usize, is_named: bool) -> Option<DateFormat> {
    let reads = |format: &DateFormat, years: std::ops::Range<i16>| {
        layout.mostly(column, |cell| {
            format
                .parse(cell)
                .and_then(Time::civil)
                .is_some_and(|reading| years.contains(&reading.year()))
        })
    };
    match layout.options.date_format.as_ref().map(|given| &given.0) {
        // An order is no concern of files that write their times as numbers, in the same folder.
        None | Some(DateFormat::FromText(_)) => {}
        Some(given) => return Some(given.clone()).filter(|format| reads(format, 1700..2251)),
    }
    if layout.mostly(column, |cell| is_written_time(cell.strip_suffix(".0").unwrap_or(cell))) {
        return Some(DateFormat::FromText(Order::YearMonthDay));
    }
    let mut candidates = vec![
        (DateFormat::Compact(14), 1900..2100),
        (DateFormat::Compact(12), 1900..2100),
        (DateFormat::Unix, 1973..2251),
    ];
    if is_named {
        let years = is_same_name(layout.name(column), "year")
            .then_some((DateFormat::Compact(4), 1700..2251));
        candidates.extend(
            years
                .into_iter()
                .chain([(DateFormat::Compact(6), 1800..2100), (DateFormat::Excel, 1920..2100)]),
        );
    }
    candidates
        .into_iter()
        .find(|(format, years)| reads(format, years.clone()))
        .map(|(format, _)| format)
}

fn choose_columns(layout: &Layout<'_>) -> Result<Vec<usize>, Problem> {
    let all = 0..layout.header.width;
    let parts: Option<Vec<usize>> = ["year", "month", "day"]
        .iter()
        .map(|part| all.clone().find(|&column| is_same_name(layout.name(column), part)))
        .collect();
    let named: Vec<usize> =
        all.clone().filter(|&column| role(layout.name(column)) == Some(Role::Time)).collect();
    let is_written = |column: usize| layout.mostly(column, is_written_time);
    if let Some(parts) = parts.filter(|_| !named.iter().any(|&column| is_written(column))) {
        return Ok(parts);
    }
    // The finest wins, so that a timestamp beats the date beside it.
    let distinct = |column: usize| layout.cells(column).collect::<HashSet<_>>().len();
    let fineness = |&column: &usize| (distinct(column), is_written(column));
    let by_name = named
        .iter()
        .copied()
        .filter(|&column| format_of(layout, column, true).is_some())
        .rev()
        .max_by_key(fineness);
    let could_be = |column: usize| {
        let name = layout.name(column);
        let is_first = column == 0 && layout.header.width > 1;
        let is_hinted = split_role(name).is_some_and(|(role, _)| role == Role::Time)
            || name.is_empty() && is_first && is_monotonic(layout, column);
        let is_value = role(name).is_some_and(|role| role < Role::Time) && !is_first;
        let is_free = is_written(column) && !layout.mostly(column, is_number)
            || layout.header.width > 1 && !is_value && is_monotonic(layout, column);
        (is_hinted || is_free) && format_of(layout, column, is_hinted).is_some()
    };
    // Trade numbers can be as large as Unix times, but only count up.
    let is_counter = |column: usize| !is_written(column) && counts_rows(layout.cells(column));
    let unnamed = || {
        let mut usable = all.clone().filter(|&column| !is_counter(column) && could_be(column));
        let Some(first) = usable.next() else {
            return all.clone().find(|&column| could_be(column));
        };
        // The date of the export may stand before those of the prices.
        let is_constant = |column: usize| distinct(column) == 1;
        let varying = || usable.find(|&column| is_written(column) && !is_constant(column));
        is_constant(first).then(varying).flatten().or(Some(first))
    };
    let Some(date) = by_name.or_else(unnamed) else {
        let is_unread = |&&column: &&usize| {
            layout.name(column).len() > 1
                && layout.cells(column).next().is_some()
                && !counts_rows(layout.cells(column))
        };
        return named
            .iter()
            .find(is_unread)
            .map_or(Ok(Vec::new()), |&column| Err(unreadable(layout, column)));
    };
    let is_clock = |column: usize| {
        let is_named = named.contains(&column)
            && ["time", "zeit", "uhrzeit", "hora", "heure"]
                .iter()
                .any(|word| is_same_name(layout.name(column), word));
        let reads = |cell: &str| {
            parse_clock(&format!("{cell:0>6}")).is_some() && is_named
                || cell.contains(':') && parse_clock(cell).is_some()
        };
        column != date && (is_named || column == date + 1) && layout.mostly(column, reads)
    };
    Ok([date].into_iter().chain(all.clone().find(|&column| is_clock(column))).collect())
}

fn is_monotonic(layout: &Layout<'_>, column: usize) -> bool {
    let numbers: Vec<f64> = layout.cells(column).filter_map(|cell| cell.parse().ok()).collect();
    let rises = numbers.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let falls = numbers.windows(2).filter(|pair| pair[1] < pair[0]).count();
    rises.min(falls) * 10 < rises.max(falls)
}

/// Finds the order of day and month from dates that only one order can read, in the whole file if
/// the first rows do not settle it.
fn settle_order(layout: &Layout<'_>, column: usize) -> Result<(DateFormat, &'static str), Problem> {
    let mut evidence = OrderEvidence::default();
    layout.sample.iter().for_each(|row| evidence.add(row, column));
    if evidence.first_doubt.is_none() {
        return Ok((
            DateFormat::FromText(Order::YearMonthDay),
            "the year comes first, or the month is named",
        ));
    }
    evidence = OrderEvidence::default();
    layout.scan(|row| {
        evidence.add(row, column);
        Ok(true)
    })?;
    let fewest = evidence.failures.into_iter().min().unwrap_or(0);
    let mut left: Vec<usize> = (0..3).filter(|&order| evidence.failures[order] == fewest).collect();
    // With two-digit years, 24-01-02 may start with the year. That reading is kept or dropped by
    // whether it leaps about in time.
    if let [ref others @ .., 2] = left[..] {
        let year_last =
            others.iter().map(|&order| evidence.travel[order]).fold(f64::INFINITY, f64::min);
        if 5.0 * evidence.travel[2] < year_last {
            left = vec![2];
        } else if 5.0 * year_last < evidence.travel[2] {
            left.pop();
        }
    }
    let (line, cell) = evidence.first_doubt.unwrap_or_default();
    let is_mixed = fewest > 1 && fewest * 50 > evidence.dates;
    match left[..] {
        [only] if !is_mixed => Ok((DateFormat::FromText(ORDERS[only]), "no other order can read its dates")),
        _ if is_mixed => Err(Problem::new("some dates are day-first and some month-first, as after a spreadsheet has half converted them; export it again, or give --date-format dmy or mdy").at(line)),
        _ => Err(Problem::new(format!("nothing in the file tells the day from the month in {}; give --date-format dmy or --date-format mdy", quote(&cell))).at(line)),
    }
}

const ORDERS: [Order; 3] = [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay];

/// What a column's dates say for each of `ORDERS`.
#[derive(Default)]
struct OrderEvidence {
    dates: u64,
    failures: [u64; 3],
    last: [Option<i64>; 3],
    /// The total distance from each date to the next.
    travel: [f64; 3],
    first_doubt: Option<(u64, String)>,
}

impl OrderEvidence {
    fn add(&mut self, row: &Row, column: usize) {
        let readings = ORDERS.map(|order| {
            DateFormat::FromText(order).parse(row.cell(column)).map(Time::nanoseconds)
        });
        if readings.iter().all(Option::is_none) {
            return;
        }
        self.dates += 1;
        if readings.iter().any(|reading| *reading != readings[0]) {
            self.first_doubt.get_or_insert_with(|| (row.line, row.cell(column).to_owned()));
        }
        for (order, reading) in readings.into_iter().enumerate() {
            self.failures[order] += u64::from(reading.is_none());
            self.travel[order] += reading
                .zip(self.last[order])
                .map_or(0.0, |(this, last)| this.abs_diff(last) as f64);
            self.last[order] = reading.or(self.last[order]);
        }
    }
}
