//! Series that stand side by side with a time column each, as spreadsheet add-ins export them.

use std::ops::Range;

use super::Layout;
use crate::reader::cell::is_number;
use crate::reader::names::{Role, is_same_name, role, split_role};

/// The columns that hold times written as those of the table's time column are, that one included.
pub(super) fn time_columns(layout: &Layout<'_>) -> Vec<usize> {
    let Some(&main) = layout.timing.columns.first() else { return Vec::new() };
    let holds_times = |&column: &usize| {
        let name = layout.name(column);
        let is_named = role(name).or(split_role(name).map(|(role, _)| role)) == Some(Role::Time);
        // A price can pass for a serial date, so numbers need a name too.
        (is_named || !layout.mostly(column, is_number))
            && !layout.timing.columns.contains(&column)
            && layout.mostly(column, |cell| layout.timing.reads(cell))
    };
    (0..layout.header.width).filter(|column| *column == main || holds_times(column)).collect()
}

/// The time column that each column of values goes by, unless they all go by the table's.
///
/// That is the nearest on its left, or on its right if the values come first. A single series keeps the
/// table's if the nearer one has another name, as a settlement date has.
pub(super) fn separate_times(
    layout: &mut Layout<'_>,
    time_columns: &[usize],
    values: &[usize],
) -> Option<Vec<usize>> {
    let main = *layout.timing.columns.first().filter(|_| layout.options.time_column.is_none())?;
    let on_left = |&value: &usize| time_columns.iter().copied().rfind(|&column| column < value);
    let is_named_alike = |&column: &usize| {
        let bare = |column| {
            layout.name(column).trim_end_matches(|character: char| character.is_ascii_digit())
        };
        is_same_name(bare(column), bare(main))
    };
    let on_right = |&value: &usize| {
        time_columns.iter().copied().find(|&column| column > value).filter(is_named_alike)
    };
    let has_numbers =
        |mut columns: Range<usize>| columns.any(|column| layout.mostly(column, is_number));
    let values_lead = has_numbers(0..*time_columns.first()?)
        && !has_numbers(time_columns.last()? + 1..layout.header.width);
    let beside = |value: &usize| if values_lead { on_right(value) } else { on_left(value) };
    let nearest: Vec<usize> = values.iter().map(beside).collect::<Option<_>>()?;
    let first = *nearest.first()?;
    let is_twin = first != main
        && is_named_alike(&first)
        && has_numbers(first.min(main) + 1..first.max(main));
    (is_twin || nearest.iter().any(|&column| column != first)).then(|| {
        let reason = "the table has several columns of times";
        layout.decide("time", "for each series, the column beside it", reason);
        nearest
    })
}
