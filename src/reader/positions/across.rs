//! What rows of positions say about each other.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::entry::{Entry, leave_out};
use super::fields::ColumnMap;
use super::holdings::PassReason;
use super::vocabulary::Field;
use crate::reader::cell::{is_number, is_written_time};
use crate::reader::error::quote;
use crate::reader::rows::Row;
use crate::reader::{Problem, currency};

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
    let key = |entry: &Entry<'_>| [entry.portfolio, entry.account, &entry.label].map(str::to_owned);
    let mut summaries: HashMap<[String; 3], usize> = HashMap::new();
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

/// Refuses one symbol under two dates, since several days' positions do not add up.
pub(super) fn check_dates(
    entries: &[Entry<'_>],
    header: &Row,
    map: &ColumnMap,
) -> Result<(), Problem> {
    let may_be_as_of =
        |column: &usize| matches!(map.known[*column], None | Some(Field::Detail | Field::Trade));
    for column in (0..map.known.len()).filter(may_be_as_of) {
        let mut dates = HashMap::new();
        for entry in entries.iter().filter(|entry| entry.passed.is_none() && !entry.is_lot) {
            let cell = entry.row.cell(column);
            let is_date = is_written_time(cell) && (!is_number(cell) || cell.len() == 8);
            if is_date && *dates.entry((entry.portfolio, &entry.label)).or_insert(cell) != cell {
                let message = format!(
                    "{} comes again under another {}; keep one day's rows, or remove that column if they are to add up",
                    entry.label,
                    quote(header.cell(column))
                );
                return Err(Problem::new(message).at(entry.row.line));
            }
        }
    }
    Ok(())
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

/// What a portfolio's rows show of its currency.
#[derive(Default)]
struct Currencies {
    stated: Option<String>,
    /// Each currency of the positions that have no fx series, with their number.
    unconverted: Vec<(String, usize)>,
    converted: Vec<String>,
}

impl Currencies {
    fn add(&mut self, entry: &Entry<'_>) {
        self.stated = self.stated.take().or_else(|| entry.base_currency.clone());
        let (Some(holding), Some(currency), None) = (&entry.holding, &entry.currency, entry.passed)
        else {
            return;
        };
        if holding.fx.is_some() {
            if !self.converted.contains(currency) {
                self.converted.push(currency.clone());
            }
        } else if let Some((_, count)) =
            self.unconverted.iter_mut().find(|(known, _)| currency::is_same(known, currency))
        {
            *count += 1;
        } else {
            self.unconverted.push((currency.clone(), 1));
        }
    }

    /// The currency that the file states, or else the commonest that is never converted.
    fn base(&self) -> Option<&str> {
        let candidates = self
            .unconverted
            .iter()
            .rev()
            .filter(|(currency, _)| !self.converted.contains(currency));
        let commonest =
            candidates.max_by_key(|&&(_, count)| count).map(|(currency, _)| currency.as_str());
        self.stated.as_deref().or(commonest).map(|base| if base == "GBX" { "GBP" } else { base })
    }
}

/// Refuses each row in another currency than its portfolio's that no fx series converts.
pub(super) fn check_currencies(entries: &mut [Entry<'_>]) {
    let mut portfolios: HashMap<&str, Currencies> = HashMap::new();
    entries.iter().for_each(|entry| portfolios.entry(entry.portfolio).or_default().add(entry));
    for entry in
        entries.iter_mut().filter(|entry| matches!(entry.passed, None | Some(PassReason::Cash)))
    {
        let currencies = &portfolios[entry.portfolio];
        let label = &entry.label;
        let currency = entry.currency.as_deref();
        let has_rate = entry.stated.rate.is_some_and(|rate| rate > 0.0 && rate != 1.0);
        let finding = match (currency, currencies.base()) {
            (Some(currency), Some(base)) if currency::is_same(currency, base) && !has_rate => {
                continue;
            }
            (Some(currency), Some(base)) if !currency::is_same(currency, base) => format!(
                "{label} is in a foreign currency: the portfolio has values in {base} and in {currency}"
            ),
            (Some(currency), None)
                if currencies.converted.iter().any(|other| other == currency) =>
            {
                format!("{label} is in {currency}, which other rows convert with an fx series")
            }
            _ if has_rate => format!("{label} is in a foreign currency, by its exchange rate"),
            _ => continue,
        };
        if entry.passed.is_some() {
            if size_of(entry) != 0.0 || entry.stated.value.is_some_and(|value| value != 0.0) {
                entry.refusal = Some(format!(
                    "{finding}; state this cash as a quantity of its exchange rate's series, or {}",
                    leave_out(entry.row)
                ));
            }
        } else if let Some(holding) = entry.holding.as_mut().filter(|holding| holding.fx.is_none())
        {
            let example =
                currency.filter(|currency| currency::is_code(currency)).unwrap_or("CURRENCY");
            holding.refusal = Some(format!(
                "{finding}; name its exchange rate's series in a column fx, or with --position-fx {example}=SERIES"
            ));
        }
    }
}

/// Turns weights into fractions, and gives the unit that they were in with the reason.
pub(super) fn settle_weights(
    entries: &mut [Entry<'_>],
    is_marked: bool,
) -> (&'static str, &'static str) {
    let mut sums: HashMap<&str, f64> = HashMap::new();
    for entry in entries
        .iter()
        .filter(|entry| !matches!(entry.passed, Some(PassReason::Total | PassReason::Lot)))
    {
        *sums.entry(entry.portfolio).or_default() += entry.stated.weight.unwrap_or(0.0).abs();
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
