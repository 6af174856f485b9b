//! Looks a series over for what spoils a VaR.

use super::findings::{SkipLog, SkipReason, WarningKind};
use super::layout::looks_like_returns;
use super::spool::{Observation, Spooled};
use super::{Problem, Warning};
use crate::market::{NANOSECONDS_PER_DAY, Symbol, TimeForm, ValueKind};

/// The shortest step that is a gap: longer than a weekend with holidays on both sides.
const SHORTEST_GAP: u64 = 7 * NANOSECONDS_PER_DAY as u64;
const WITHIN_A_DAY: u64 = NANOSECONDS_PER_DAY as u64 / 4;
const STALE_DAYS: u64 = 5;
const STALE_TICKS: u64 = 200;
/// The factor of a move that is a jump. So is a smaller one that dwarfs those before it.
const JUMP_RATIO: f64 = 1.8;
const SMALLEST_JUMP_RATIO: f64 = 1.4;
const SPLIT_RATIOS: [f64; 13] =
    [1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 50.0];
const JUMPS_LISTED: usize = 3;

pub(super) struct SurveyedSeries<'a> {
    pub file: &'a str,
    pub symbol: &'a Symbol,
    pub kind: ValueKind,
    pub zero_is_missing: bool,
    pub is_rate: bool,
}

pub(crate) struct Extent {
    pub count: u64,
    pub first: Observation,
    pub last: Observation,
    /// The median step of the first thousand, in nanoseconds.
    pub spacing: Option<u64>,
    pub is_newest_first: bool,
}

/// How often something was seen, and its largest case.
#[derive(Default)]
struct Cases {
    count: u64,
    largest: Option<(u64, Observation, Observation)>,
}

impl Cases {
    fn add(&mut self, size: u64, from: Observation, to: Observation) {
        self.count += 1;
        self.largest =
            self.largest.filter(|&(largest, ..)| largest >= size).or(Some((size, from, to)));
    }
}

/// A price far from the one before it.
#[derive(Clone, Copy)]
struct Jump {
    from: Observation,
    to: Observation,
    /// Whether the next price undid it.
    is_undone: bool,
}

/// Equal values in a row.
#[derive(Clone, Copy)]
struct EqualRun {
    first: Observation,
    length: u64,
}

#[derive(Default)]
struct Survey {
    gaps: Cases,
    stale: Cases,
    repeats: Cases,
    non_positive: Cases,
    /// The first few jumps.
    jumps: Vec<Jump>,
    jump_count: usize,
    usual_move: Option<f64>,
}

pub(super) fn look_over(
    subject: &SurveyedSeries<'_>,
    spooled: &Spooled,
    skipped: &mut SkipLog<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Extent, Problem> {
    let is_missing = |row: &Observation| subject.zero_is_missing && row.value == 0.0;
    let start: Vec<Observation> =
        spooled.iter().flatten().filter(|row| !is_missing(row)).take(1000).collect();
    let first = *start.first().ok_or_else(|| Problem::not_data("all of its values are missing"))?;
    let step = |from: &Observation, to: &Observation| {
        to.time.nanoseconds().abs_diff(from.time.nanoseconds())
    };
    let mut steps: Vec<u64> =
        start.windows(2).map(|pair| step(&pair[0], &pair[1])).filter(|&step| step > 0).collect();
    steps.sort_unstable();
    let spacing =
        steps.get(steps.len() / 2).copied().filter(|_| first.time.form() != TimeForm::Row);
    let longest_step =
        spacing.map_or(u64::MAX, |spacing| spacing.saturating_mul(3).max(SHORTEST_GAP));
    let is_daily = spacing.is_some_and(|spacing| spacing >= NANOSECONDS_PER_DAY as u64 / 2);
    let longest_run = if is_daily || spacing.is_none() { STALE_DAYS } else { STALE_TICKS };
    let is_price = subject.kind == ValueKind::Price;

    let mut survey = Survey::default();
    let mut count = 0;
    let mut last = first;
    let mut run = EqualRun { first, length: 0 };
    for row in spooled.iter() {
        let row = row.map_err(Problem::scratch)?;
        if is_missing(&row) {
            skipped.add(SkipReason::ZeroPrice, row.line);
            continue;
        }
        count += 1;
        if step(&last, &row) > longest_step {
            survey.gaps.add(step(&last, &row), last, row);
        } else if count > 1
            && (is_price && step(&last, &row) == 0 && row.time.form() == TimeForm::Date
                || is_daily
                    && row.time.form() != TimeForm::Date
                    && step(&last, &row) < WITHIN_A_DAY)
        {
            survey.repeats.add(0, last, row);
        }
        if row.value != run.first.value {
            survey.end_run(run, last, longest_run, is_price);
            run = EqualRun { first: row, length: 0 };
        }
        run.length += 1;
        if is_price {
            survey.check_price(last, row);
        }
        last = row;
    }
    survey.end_run(run, last, longest_run, is_price);

    let mut warn = |kind: WarningKind, line: Option<u64>, message: String| {
        warnings.push(Warning {
            file: subject.file.to_owned(),
            symbol: Some(subject.symbol.to_string()),
            kind,
            line,
            message,
            fall: survey
                .jumps
                .iter()
                .find(|jump| kind == WarningKind::Jump && Some(jump.to.line) == line)
                .and_then(|Jump { from, to, .. }| {
                    Some((
                        from.time.civil()?.date(),
                        to.time.civil()?.date(),
                        from.value / to.value,
                    ))
                }),
        });
    };
    let values: Vec<f64> = start.iter().map(|row| row.value).collect();
    match doubt_kind(subject, &values) {
        Some(message) => warn(WarningKind::DoubtfulKind, None, message.to_owned()),
        None => survey.report_jumps(&mut warn),
    }
    survey.report(&mut warn);
    if let disorder @ 1.. = spooled.steps[0].min(spooled.steps[1]) {
        warn(
            WarningKind::Unordered,
            None,
            format!(
                "the rows are out of order in {disorder} of their steps, and were sorted; check for a mistyped date"
            ),
        );
    }
    Ok(Extent { count, first, last, spacing, is_newest_first: spooled.steps[1] > spooled.steps[0] })
}

fn doubt_kind(subject: &SurveyedSeries<'_>, values: &[f64]) -> Option<&'static str> {
    let is_level = values.len() >= 20
        && values.iter().all(|&value| value > 0.0)
        && values.windows(2).filter(|pair| (pair[1] / pair[0] - 1.0).abs() < 0.2).count() * 10
            > 9 * values.len();
    match subject.kind {
        ValueKind::Price if looks_like_returns(values) => Some(
            "these look like returns, but are read as prices; if they are returns, give --kind return",
        ),
        ValueKind::Price if subject.is_rate => Some(
            "this looks like a yield or an interest rate, whose relative change is no return; give --returns absolute, and --side short if a rise is the loss",
        ),
        ValueKind::Return if is_level => Some(
            "these look like prices or gross returns, but are read as returns; if they are prices, give --kind price",
        ),
        _ => None,
    }
}

impl Survey {
    fn end_run(
        &mut self,
        EqualRun { first, length }: EqualRun,
        last: Observation,
        longest: u64,
        is_price: bool,
    ) {
        if length >= longest && (is_price || first.value == 0.0) {
            self.stale.add(length, first, last);
        }
    }

    fn check_price(&mut self, last: Observation, row: Observation) {
        if row.value <= 0.0 {
            self.non_positive.add(0, row, row);
        }
        if row.value <= 0.0 || last.value <= 0.0 {
            return;
        }
        let ratio_of = |left: f64, right: f64| left.max(right) / left.min(right);
        let ratio = ratio_of(row.value, last.value);
        let usual = self.usual_move.unwrap_or(0.0);
        if ratio < SMALLEST_JUMP_RATIO || ratio < JUMP_RATIO && ratio - 1.0 < 15.0 * usual {
            self.usual_move = Some(
                self.usual_move.map_or(ratio - 1.0, |usual| 0.95 * usual + 0.05 * (ratio - 1.0)),
            );
        } else if let Some(jump) = self
            .jumps
            .last_mut()
            .filter(|jump| jump.to == last && ratio_of(row.value, jump.from.value) < 1.25)
        {
            jump.is_undone = true;
        } else {
            self.jump_count += 1;
            self.jumps.extend((self.jumps.len() < JUMPS_LISTED).then_some(Jump {
                from: last,
                to: row,
                is_undone: false,
            }));
        }
    }

    fn report_jumps(&self, warn: &mut impl FnMut(WarningKind, Option<u64>, String)) {
        for &Jump { from, to, is_undone } in &self.jumps {
            let ratio = (from.value / to.value).max(to.value / from.value);
            let near = |factor: &f64| (ratio / factor - 1.0).abs() < 0.07;
            let cause = match ([100.0, 1000.0].into_iter().find(near), SPLIT_RATIOS.into_iter().find(near), to.time.civil()) {
                (Some(factor), ..) => format!("likely a {factor}× error of units or of the decimal mark"),
                _ if is_undone => "the next price undoes it, so it is likely a bad tick, which --hold-jumps leaves out".to_owned(),
                (_, Some(factor), Some(reading)) => {
                    let declared = if to.value < from.value { factor.to_string() } else { format!("1:{factor}") };
                    format!("if that is a split, use adjusted prices or give --splits {}={declared}", reading.date())
                }
                _ => "check that it is real, and not a split or a bad tick".to_owned(),
            };
            let short = |price: f64| format!("{price:.6e}").parse().unwrap_or(price);
            let change = 100.0 * (to.value / from.value - 1.0);
            warn(
                WarningKind::Jump,
                Some(to.line),
                format!(
                    "the price jumps {change:+.0}% from {} to {} at {}; {cause}",
                    short(from.value),
                    short(to.value),
                    to.time
                ),
            );
        }
        if let more @ 1.. = self.jump_count - self.jumps.len() {
            warn(WarningKind::Jump, None, format!("further jumps like those above: {more}"));
        }
    }

    fn report(&self, warn: &mut impl FnMut(WarningKind, Option<u64>, String)) {
        let among = |cases: &Cases, word: &str| {
            if cases.count > 1 {
                format!(" (the {word} of {})", cases.count)
            } else {
                String::new()
            }
        };
        if let Some((length, from, to)) = self.gaps.largest {
            let days = length / NANOSECONDS_PER_DAY as u64;
            let among = among(&self.gaps, "longest");
            warn(
                WarningKind::Gap,
                Some(to.line),
                format!(
                    "a gap of {days} days from {} to {}{among} counts as one period",
                    from.time, to.time
                ),
            );
        }
        if let Some((length, from, to)) = self.stale.largest {
            let among = among(&self.stale, "longest");
            warn(
                WarningKind::StalePrices,
                Some(from.line),
                format!(
                    "a stale run of {length} equal values from {} to {}{among}; if they are filler, risk is understated",
                    from.time, to.time
                ),
            );
        }
        if let Some((_, _, row)) = self.repeats.largest {
            let effect = match row.time.form() {
                TimeForm::Date => "",
                _ => ", which without --bar 1d is a period of its own",
            };
            warn(
                WarningKind::RepeatedDates,
                Some(row.line),
                format!(
                    "{} has a second price in its day{}{effect}; if the file mixes instruments, give --symbol-column",
                    row.time,
                    among(&self.repeats, "first")
                ),
            );
        }
        if let Some((_, _, row)) = self.non_positive.largest {
            let among = among(&self.non_positive, "first");
            warn(
                WarningKind::NonPositivePrice,
                Some(row.line),
                format!(
                    "the price {} at {}{among} is zero or negative, and is used only under --returns absolute",
                    row.value, row.time
                ),
            );
        }
    }
}
