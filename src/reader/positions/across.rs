//! What rows of positions say about each other.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::entry::{Entry, leave_out};
use super::holdings::PassReason;
use crate::reader::Problem;
use crate::reader::cell::is_written_time;

fn is_near(left: f64, right: f64) -> bool {
    (left - right).abs() <= 1e-6 * right.abs()
}

fn size_of(entry: &Entry<'_>) -> f64 {
    entry.stated.quantity.or(entry.stated.value).unwrap_or(0.0)
}

fn pass_as_lot(entry: &mut Entry<'_>) {
    entry.passed = Some(PassReason::Lot);
    entry.holding = None;
    entry.refusal = None;
    entry.warnings.clear();
}

/// Passes over the lots that a summary row already counts.
pub(super) fn drop_lots(entries: &mut [Entry<'_>]) {
    let key = |entry: &Entry<'_>| {
        let date = entry.date.map(|date| date.to_string()).unwrap_or_default();
        [entry.portfolio, entry.account, &entry.label, &date].map(str::to_owned)
    };
    let mut summaries: HashMap<[String; 4], usize> = HashMap::new();
    let mut unexplained: BTreeMap<usize, f64> = BTreeMap::new();
    let is_summary = |entry: &Entry<'_>| {
        !entry.is_lot && !matches!(entry.passed, Some(PassReason::Text | PassReason::Total))
    };
    for (place, entry) in entries.iter().enumerate().filter(|(_, entry)| is_summary(entry)) {
        let first = *summaries.entry(key(entry)).or_insert(place);
        *unexplained.entry(first).or_default() += size_of(entry);
    }
    let mut with_lots = HashSet::new();
    for entry in entries.iter_mut().filter(|entry| entry.is_lot) {
        if let Some(&summary) = summaries.get(&key(entry)) {
            *unexplained.entry(summary).or_default() -= size_of(entry);
            with_lots.insert(summary);
            pass_as_lot(entry);
        }
    }
    for (place, rest) in unexplained.into_iter().filter(|(place, _)| with_lots.contains(place)) {
        let summary = &mut entries[place];
        if rest.abs() > 1e-4 * size_of(summary).abs() {
            summary.warnings.push(format!(
                "the lots of {} do not add up to its summary row, which is the one used",
                summary.label
            ));
        }
    }
    drop_unmarked_lots(entries);
}

/// Finds lots that no column marks: rows that add up to the one above them.
fn drop_unmarked_lots(entries: &mut [Entry<'_>]) {
    let mut place = 0;
    while let Some((summary, below)) = entries[place..].split_first_mut() {
        let is_nameless = |entry: &&Entry<'_>| {
            entry.passed == Some(PassReason::NoSymbol)
                && (entry.is_lot
                    || entry.label.is_empty()
                    || entry.label == summary.label
                    || is_written_time(&entry.label))
        };
        let is_namesake = |entry: &&Entry<'_>| {
            entry.passed.is_none()
                && entry.date == summary.date
                && (entry.portfolio, entry.account, &entry.label)
                    == (summary.portfolio, summary.account, &summary.label)
        };
        let nameless = below.iter().take_while(is_nameless).count();
        let count =
            if nameless > 0 { nameless } else { below.iter().take_while(is_namesake).count() };
        let adds_up = is_near(below[..count].iter().map(size_of).sum(), size_of(summary));
        if adds_up && nameless > 0 {
            below[..count].iter_mut().for_each(pass_as_lot);
        } else if adds_up && count > 1 && summary.passed.is_none() && !summary.is_lot {
            summary.warnings.push(format!("the next {count} rows of {} add up to this one, and all are counted; if they are its lots, {}", summary.label, leave_out(summary.row)));
        }
        place += if adds_up || nameless == 0 { count + 1 } else { count.max(1) };
    }
}

/// Refuses short positions of which some are negative and some are not: two minus signs may make a long.
pub(super) fn check_sides(entries: &[Entry<'_>]) -> Result<(), Problem> {
    let mut shorts =
        entries.iter().filter(|entry| entry.passed.is_none() && entry.short_sign.is_some());
    let first = shorts.next().map(|entry| entry.short_sign);
    shorts.find(|entry| Some(entry.short_sign) != first).map_or(Ok(()), |entry| {
        let message = format!(
            "some short positions are negative and some are not, as {} shows; write them alike",
            entry.label
        );
        Err(Problem::new(message).at(entry.row.line))
    })
}

/// Turns weights into fractions, and gives the unit that they were in with the reason.
pub(super) fn settle_weights(
    entries: &mut [Entry<'_>],
    is_marked: bool,
) -> (&'static str, &'static str) {
    let mut sums: HashMap<_, f64> = HashMap::new();
    for entry in entries
        .iter()
        .filter(|entry| !matches!(entry.passed, Some(PassReason::Total | PassReason::Lot)))
    {
        *sums.entry((entry.portfolio, entry.date)).or_default() +=
            entry.stated.weight.unwrap_or(0.0).abs();
    }
    let gross = sums.into_values().fold(0.0, f64::max);
    let has_signs = entries
        .iter()
        .any(|entry| entry.passed.is_none() && entry.row.cells().any(|cell| cell.ends_with('%')));
    let (is_percent, reason) = match gross {
        // A spreadsheet shows 0.05 as 5%, under a title that says percent.
        0.98..1.02 if !has_signs => (false, "they add up to 1"),
        _ if is_marked => (true, "a percent sign"),
        10.0.. => (true, "they add up to over 10"),
        _ => (false, "they add up to under 10"),
    };
    for holding in
        entries.iter_mut().filter_map(|entry| entry.holding.as_mut()).filter(|_| is_percent)
    {
        holding.weight = holding.weight.map(|weight| weight / 100.0);
    }
    (if is_percent { "percent" } else { "fractions" }, reason)
}
