//! Times written as bare numbers that one cell alone cannot settle.

use super::Layout;
use super::shapes::is_monotonic;
use crate::market::{FromText, NANOSECONDS_PER_SECOND, Time};
use crate::reader::Problem;
use crate::reader::cell::{DateFormat, Order};
use crate::reader::error::quote;

/// Unix time with the unit of the whole column, if some of it is negative.
///
/// Near 1970 a number's size does not tell its unit, but the steps between numbers do.
pub(super) fn unix_before_1970(layout: &Layout<'_>, column: usize) -> Option<DateFormat> {
    layout.cells(column).find(|cell| cell.starts_with('-'))?;
    let counts: Vec<i64> = layout
        .cells(column)
        .map(|cell| cell.trim_end_matches(".0").parse().ok())
        .collect::<Option<_>>()?;
    let largest = counts
        .iter()
        .map(|count| count.unsigned_abs())
        .max()
        .filter(|&largest| largest >= 86_400)?;
    let step =
        counts.windows(2).map(|pair| pair[0].abs_diff(pair[1])).filter(|&step| step > 0).min()?;
    // Within three centuries of 1970, and a row at least every 400 days.
    let fits = |&per_second: &u64| {
        largest / per_second < 10_000_000_000 && step / per_second < 400 * 86_400
    };
    let per_second = [1, 1000, 1_000_000, 1_000_000_000].into_iter().find(fits)?;
    is_monotonic(layout.cells(column))
        .then_some(DateFormat::UnixIn(NANOSECONDS_PER_SECOND / per_second as i64))
}

fn readings(layout: &Layout<'_>, column: usize, format: &DateFormat) -> Option<Vec<i64>> {
    layout.cells(column).map(|cell| format.parse(cell).map(Time::nanoseconds)).collect()
}

/// Whether a column holds dates like `230102`, and not months like `202301`.
pub(super) fn has_six_digit_dates(layout: &Layout<'_>, column: usize) -> bool {
    let is_month = |cell: &str| {
        DateFormat::Compact(6)
            .parse(cell)
            .and_then(Time::civil)
            .is_some_and(|reading| (1800..2100).contains(&reading.year()))
    };
    let is_read = |format: DateFormat| {
        readings(layout, column, &format).is_some_and(|times| !times.is_empty())
    };
    let is_given = layout.options.date_format.is_some();
    // The clock of a day's first hours would read as a date too.
    let is_clock = !is_given && layout.name(column).to_lowercase().contains("time");
    !is_clock
        && Order::ALL.map(DateFormat::SixDigits).into_iter().any(is_read)
        && !layout.cells(column).all(is_month)
}

/// The order of such dates: the one given, or else the one in which they do not leap about.
pub(super) fn settle_six_digits(
    layout: &Layout<'_>,
    column: usize,
) -> Result<(DateFormat, &'static str), Problem> {
    if let Some(FromText(DateFormat::Written(order))) = layout.options.date_format {
        return Ok((DateFormat::SixDigits(order), "--date-format"));
    }
    let travel = |order: Order| {
        let times = readings(layout, column, &DateFormat::SixDigits(order))?;
        Some((times.windows(2).map(|pair| pair[0].abs_diff(pair[1]) as f64).sum::<f64>(), order))
    };
    let mut orders: Vec<(f64, Order)> = Order::ALL.into_iter().filter_map(travel).collect();
    orders.sort_by(|(left, _), (right, _)| left.total_cmp(right));
    match orders[..] {
        [(_, only)] => Ok((DateFormat::SixDigits(only), "no other order can read its dates")),
        [(least, order), (next, _), ..] if 5.0 * least < next => Ok((DateFormat::SixDigits(order), "in any other order its dates leap about")),
        _ => Err(Problem::new(format!(
            "nothing in the file tells the order of year, month and day in {}; give --date-format ymd, dmy or mdy",
            quote(layout.cells(column).next().unwrap_or_default())
        )).at(layout.header.first_data_line)),
    }
}
